"""Decoding JPEG: whatever has all of its picture, however oddly it is written, and nothing that has not.

libjpeg only warns of lost data, and reports just its first warning. So the oddities that draw harmless
warnings are mended before it is asked again.
"""

import io
import math
import re
from collections.abc import Iterator

import numpy as np
import simplejpeg
from PIL.JpegImagePlugin import JpegImageFile

from stitcher.photos.colour import cmyk_to_srgb

_LOST_DATA = ("premature end", "bad huffman", "bad arithmetic", "instead of rst")
"""In libjpeg's warnings, the signs that part of the picture is missing."""

_START, _END = b"\xff\xd8", b"\xff\xd9"
_SCAN, _JFIF, _PROFILE = 0xDA, 0xE0, 0xE2
_SEQUENTIAL = {0xC0, 0xC1, 0xC9}
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")  # restart markers belong to their scan
_RESTART = re.compile(rb"\xff([\xd0-\xd7])")
_BAIT = b"".join(b"\x55" * 256 + bytes([0xFF, 0xD0 + number]) for number in range(8)) + b"\x55" * 256
"""More for a scan to read, whichever restart marker it waits for."""


def decode_jpeg(data: bytes, scale: float) -> tuple[np.ndarray, int]:
    """RGB pixels as stored, and the factor by which they are reduced, which is at most 1 / `scale`."""
    reduction = next(factor for factor in (8, 4, 2, 1) if scale * factor <= 1 or factor == 1)
    try:
        pixels = _decode_strictly(data, reduction)
    except (ValueError, KeyError):
        tidy = b"".join(_tidy_segments(data))
        try:
            pixels = _decode_strictly(tidy, reduction)
        except (ValueError, KeyError) as complaint:  # the latter for a sampling that simplejpeg cannot name
            if any(sign in str(complaint).lower() for sign in _LOST_DATA):
                raise
            pixels, reduction = _decode_with_pillow(tidy), 1
    if pixels.shape[2] == 4:
        pixels = cmyk_to_srgb(pixels, JpegImageFile(io.BytesIO(data)).info.get("icc_profile"))
    return pixels, reduction


def _decode_strictly(data: bytes, reduction: int) -> np.ndarray:
    """RGB, or four inks."""
    height, width, colour_space, _ = simplejpeg.decode_jpeg_header(data)
    is_cmyk = colour_space in {"CMYK", "YCCK"}
    pixels = simplejpeg.decode_jpeg(
        data,
        colorspace="CMYK" if is_cmyk else "RGB",
        min_width=math.ceil(width / reduction),
        min_height=math.ceil(height / reduction),
        min_factor=reduction,
        strict=True,
    )
    return 255 - pixels if is_cmyk else pixels  # JPEG stores ink inverted


def _decode_with_pillow(tidy: bytes) -> np.ndarray:
    """Pillow passes over every warning. A scan that ends early shows by reading what is put after it."""
    plain, padded = (JpegImageFile(io.BytesIO(data)) for data in (tidy, tidy[:-2] + _BAIT + _END))
    if plain.tobytes() != padded.tobytes():
        raise ValueError("its pixels end early")
    return np.asarray(plain if plain.mode == "CMYK" else plain.convert("RGB"))


def _tidy_segments(data: bytes) -> Iterator[bytes]:
    """The first picture in the file, without stray bytes, wrong constants or what trails it."""
    yield _START
    position, is_sequential = len(_START), False
    while (marker := _MARKER.search(data, position)) and marker[0] != _END:
        kind = marker[0][1]
        position = marker.end() + max(int.from_bytes(data[marker.end() : marker.end() + 2]), 2)
        segment = data[marker.start() : position]
        is_sequential |= kind in _SEQUENTIAL
        if kind == _JFIF and segment[4:9] == b"JFIF\0":
            yield segment[:9] + b"\1" + segment[10:]  # the only major version
        elif kind == _SCAN:
            yield segment[:-3] + bytes([0, 63, 0]) if is_sequential else segment  # all 64 coefficients
            following = _MARKER.search(data, position)
            scan = data[position : following.start() if following else None]
            if any(number[0] % 8 != index % 8 for index, number in enumerate(_RESTART.findall(scan))):
                raise ValueError("part of its pixels is missing")
            yield scan
        elif kind != _PROFILE:
            yield segment
    # Only a sequential scan shows by itself that it is whole, and zeros would pass for its pixels.
    if not marker and (not is_sequential or data.endswith(bytes(4))):
        raise ValueError("it has no end marker")
    yield _END
