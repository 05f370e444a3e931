"""JPEG, encoded on all cores.

Strips are encoded as images of their own, with the same standard tables. A restart marker resets a decoder
to the state in which it starts an image, so the strips' data, joined by such markers, is one valid scan.
"""

import struct
from typing import BinaryIO

import simplejpeg

from stitcher.formats.pictures.metadata import Metadata
from stitcher.formats.pictures.picture import Picture
from stitcher.formats.pictures.spool import Rows
from stitcher.parallel import in_threads

_APP0, _APP1, _APP2, _FRAME, _RESTART_INTERVAL, _SCAN = 0xE0, 0xE1, 0xE2, 0xC0, 0xDD, 0xDA
_FULL_COLOUR_FROM = 95  # the quality from which colour keeps its full resolution
_BLOCKS_A_STRIP = 8_192
_PROFILE_BYTES_A_SEGMENT = 65_519


def write_jpeg(file: BinaryIO, picture: Picture, pixels: Rows, metadata: Metadata, quality: int) -> None:
    height, width = picture.height, picture.width
    sampling, block = ("444", 8) if quality >= _FULL_COLOUR_FROM else ("420", 16)
    colours, sampling, block = ("GRAY", "Gray", 8) if picture.channels == 1 else ("RGB", sampling, block)
    blocks_a_row = -(-width // block)
    rows = max(_BLOCKS_A_STRIP // blocks_a_row, 1)

    def encode(top: int) -> tuple[list[tuple[int, bytes]], bytes]:
        strip = pixels(top, top + rows * block)
        return _split(simplejpeg.encode_jpeg(strip, int(quality), colours, sampling, fastdct=False))

    for index, (segments, data) in enumerate(in_threads(encode, range(0, height, rows * block))):
        if index:
            file.write(bytes([0xFF, 0xD0 + (index - 1) % 8]))
        else:
            file.write(_header(segments, metadata, width, height, rows * blocks_a_row))
        file.write(data)
    file.write(b"\xff\xd9")


def _split(jpeg: bytes) -> tuple[list[tuple[int, bytes]], bytes]:
    """The marker and contents of each segment up to the scan's header, and the scan's data."""
    segments, position = [], 2
    while True:
        marker, length = struct.unpack_from(">xBH", jpeg, position)
        segments.append((marker, jpeg[position + 4 : position + 2 + length]))
        position += 2 + length
        if marker == _SCAN:
            return segments, jpeg[position:-2]


def _header(
    strip_segments: list[tuple[int, bytes]], metadata: Metadata, width: int, height: int, interval: int
) -> bytes:
    """The first strip's header, made into that of the whole image."""
    segments = [(_APP1, b"Exif\0\0" + metadata.exif_block(width, height))]
    if metadata.xmp:
        segments.append((_APP1, b"http://ns.adobe.com/xap/1.0/\0" + metadata.xmp))
    profile, size = metadata.icc_profile or b"", _PROFILE_BYTES_A_SEGMENT
    parts = [profile[start : start + size] for start in range(0, len(profile), size)]
    segments += [(_APP2, b"ICC_PROFILE\0" + bytes([n, len(parts)]) + part) for n, part in enumerate(parts, 1)]
    for marker, contents in strip_segments:
        if (
            marker == _APP0
            and (scale := metadata.scale)
            and 1 <= min(scale.x, scale.y) <= max(scale.x, scale.y) < 2**16 - 1
        ):
            contents = contents[:7] + struct.pack(">BHH", 1, round(scale.x), round(scale.y)) + contents[12:]
        if marker == _FRAME:
            contents = contents[:1] + struct.pack(">H", height) + contents[3:]
        if marker == _SCAN:
            segments.append((_RESTART_INTERVAL, struct.pack(">H", interval)))
        segments.insert(0 if marker == _APP0 else len(segments), (marker, contents))
    return b"\xff\xd8" + b"".join(struct.pack(">BBH", 0xFF, m, len(c) + 2) + c for m, c in segments)
