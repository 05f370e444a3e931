"""The chunks of a PNG that Pillow mishandles: those that state its colours, and very long text."""

import zlib
from collections.abc import Mapping
from typing import Any, BinaryIO

from stitcher.photos.profiles import PRIMARIES, SRGB_CURVE, WHITE_POINTS, coded_profile, described_profile

_TEXT_BYTES = 1_000_000
"""Just under Pillow's limit for one chunk, once inflated."""

_SIGNATURE_BYTES = 8
_USUAL_GAMMA = 2.2
"""Programs write it for sRGB."""


def png_profile(file: BinaryIO, info: Mapping[Any, Any]) -> bytes | None:
    """The colours by the chunk of highest rank: cICP, iCCP, sRGB, and then cHRM with gAMA."""
    file.seek(_SIGNATURE_BYTES)
    while len(head := file.read(8)) == 8 and head[4:] != b"IDAT":
        if head == b"\0\0\0\4cICP":
            return coded_profile(*file.read(2))
        file.seek(int.from_bytes(head[:4]) + 4, 1)
    if info.get("icc_profile") or "srgb" in info:
        return info.get("icc_profile")
    points = info.get("chromaticity", ())
    points = points if len(points) == 8 and all(points) else (*WHITE_POINTS[1], *PRIMARIES[1])
    gamma = 1 / info["gamma"] if info.get("gamma") else _USUAL_GAMMA
    return described_profile(
        points[:2], points[2:], SRGB_CURVE, gamma if abs(gamma - _USUAL_GAMMA) > 0.05 else None
    )


def without_long_text(data: bytes) -> bytes:
    """The file, with only those text chunks that fit in `_TEXT_BYTES` together. Editors write far more."""
    view, allowed = memoryview(data), _TEXT_BYTES
    kept, start = [], 0
    position = _SIGNATURE_BYTES
    while position < len(data) and (kind := data[position + 4 : position + 8]).isalpha():
        end = position + 12 + int.from_bytes(data[position : position + 4])
        if kind in {b"tEXt", b"zTXt", b"iTXt"}:
            length = _text_length(kind, data[position + 8 : end - 4], allowed)
            if length <= allowed:
                allowed -= length
            else:
                kept.append(view[start:position])
                start = end
        position = end
    return b"".join([*kept, view[start:]]) if kept else data


def _text_length(kind: bytes, body: bytes, allowed: int) -> int:
    """Inflated, but no further than shows it to be more than `allowed`."""
    text = body.partition(b"\0")[2]
    if kind == b"tEXt" or (kind == b"iTXt" and text.startswith(b"\0")):
        return len(text)
    deflated = text[1:] if kind == b"zTXt" else text[2:].split(b"\0", 2)[-1]
    try:
        return len(zlib.decompressobj().decompress(deflated, allowed + 1))
    except zlib.error:
        return allowed + 1
