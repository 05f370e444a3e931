"""The boxes that tell a player that an MP4 is equirectangular: Google's Spherical Video, V1 and V2."""

import struct
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from stitcher.photos.exif import SOFTWARE

_VERSION_1 = bytes.fromhex("ffcc8263f8554a938814587a02521fdd")
_TRACK = b"moov", b"trak"
_SAMPLE_ENTRY = *_TRACK, b"mdia", b"minf", b"stbl", b"stsd", b"avc1"
_FIELD_BYTES = {b"stsd": 8}
"""What a box holds before its children."""


def mark_as_sphere(file: BinaryIO, box: np.ndarray, size: tuple[int, int]) -> None:
    """Add them to the first track of a file that ends in its `moov`. `box` has its corners in radians."""
    start = next(start for kind, start, _ in _boxes(file, 0, file.seek(0, 2)) if kind == b"moov")
    (west, north), (east, south) = (box / [2 * np.pi, np.pi] + 0.5).tolist()
    left = min(max(west, 0), max(1 - (east - west), 0))  # a part that crosses the back is moved to end there
    margins = np.array([north, 1 - south, left, 1 - left - (east - west)])
    margins[margins < 1 / np.repeat(size[::-1], 2)] = 0  # under a pixel

    pose = _box(b"prhd", bytes(16))
    bounds = _box(b"equi", struct.pack(">5I", 0, *(margins * 2**32).astype(int).tolist()))
    header = _box(b"svhd", bytes(4) + SOFTWARE.encode() + b"\0")
    _append(file, start, _SAMPLE_ENTRY, _box(b"sv3d", header + _box(b"proj", pose + bounds)))
    if not margins.any():  # players of version 1 would stretch a part over the whole sphere
        _append(file, start, _TRACK, _box(b"uuid", _VERSION_1 + _xml()))


def _append(file: BinaryIO, start: int, path: Sequence[bytes], child: bytes) -> None:
    """Put `child` last in the first box at this path, and lengthen the boxes around it."""
    end = file.seek(0, 2)
    for name in path:
        start, end = next((first, last) for kind, first, last in _boxes(file, start, end) if kind == name)
        file.seek(start)
        file.write((end - start + len(child)).to_bytes(4))
        start += 8 + _FIELD_BYTES.get(name, 0)
    file.seek(end)
    rest = file.read()
    file.seek(end)
    file.write(child + rest)


def _boxes(file: BinaryIO, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    while start < end:
        file.seek(start)
        head = file.read(16)
        size = int.from_bytes(head[8:] if head[:4] == b"\0\0\0\1" else head[:4])
        yield head[4:8], start, (start := start + size)


def _box(kind: bytes, body: bytes) -> bytes:
    return (8 + len(body)).to_bytes(4) + kind + body


def _xml() -> bytes:
    fields = {"Spherical": "true", "Stitched": "true", "StitchingSoftware": SOFTWARE}
    fields["ProjectionType"] = "equirectangular"
    return (
        '<?xml version="1.0"?><rdf:SphericalVideo xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
        'xmlns:GSpherical="http://ns.google.com/videos/1.0/spherical/">'
        + "".join(f"<GSpherical:{name}>{value}</GSpherical:{name}>" for name, value in fields.items())
        + "</rdf:SphericalVideo>"
    ).encode()
