"""TIFF: in strips, as EXIF's standard has it, or else, if very large, in tiles.

TIFF lets tiles lie in the file in any order, which is how they are finished. The libraries take them only
row by row, and write no EXIF directory.
"""

from itertools import accumulate, islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL.ExifTags import Base

from stitcher.formats.pictures.deflate import compressor, differences
from stitcher.formats.pictures.directories import Tags, directories, header
from stitcher.formats.pictures.metadata import Metadata
from stitcher.formats.pictures.picture import Picture, Tile
from stitcher.formats.pictures.spool import Rows, in_rows
from stitcher.parallel import core_count, in_threads

_CLASSIC_LIMIT = 2**32 - 2**25  # offsets have 32 bits, and the directory comes last
_MOST_IN_STRIPS = 512 << 20  # bytes. Tiles need no spool, and let a viewer read a part of a huge picture
_BYTES_A_STRIP = 1 << 19
_UNCOMPRESSED, _LZW, _DEFLATE = 1, 5, 8
_GREY, _RGB, _HORIZONTAL_DIFFERENCES, _UNASSOCIATED_ALPHA = 1, 2, 2, 2


def write_tiff(file: BinaryIO, picture: Picture, metadata: Metadata, folder: Path) -> None:
    """`folder` is as for `in_rows`."""
    if picture.row_bytes * picture.height > _MOST_IN_STRIPS:
        _write_tiles(file, picture, _tags(picture, metadata))
    else:
        with in_rows(picture, folder) as rows:
            _write_strips(file, picture, rows, _tags(picture, metadata))


def _write_strips(file: BinaryIO, picture: Picture, pixels: Rows, tags: Tags) -> None:
    """Deflate is no part of TIFF 6. LZW does as well on 8 bits, but would make 16 larger than they are."""
    from imagecodecs import lzw_encode

    rows = max(_BYTES_A_STRIP // picture.row_bytes, 1)
    tops, start = range(0, picture.height, rows), len(header(0))
    tags = tags | {Base.RowsPerStrip: rows, Base.Compression: _UNCOMPRESSED}
    if is_compressed := picture.dtype == np.uint8:
        tags |= {Base.Compression: _LZW, Base.Predictor: _HORIZONTAL_DIFFERENCES}

    def encode(top: int) -> bytes:
        strip = pixels(top, top + rows)
        if is_compressed:
            return bytes(lzw_encode(differences(strip).tobytes()))
        return strip.astype("<u2").tobytes()

    def directory(first: int, sizes: list[int]) -> bytes:
        offsets = tuple(accumulate(sizes[:-1], initial=first))
        return directories(tags | {Base.StripOffsets: offsets, Base.StripByteCounts: tuple(sizes)}, start)

    first = file.seek(start + len(directory(_CLASSIC_LIMIT, [0] * len(tops))))
    sizes = [file.write(data) for data in in_threads(encode, tops)]
    file.seek(0)
    file.write(header(start) + directory(first, sizes))


def _write_tiles(file: BinaryIO, picture: Picture, tags: Tags) -> None:
    """Write each tile as it comes, then the directory. The file is a BigTIFF only if it has to be."""
    side = picture.tile_side
    columns, rows = -(-picture.width // side), -(-picture.height // side)
    offsets, sizes = [0] * (rows * columns), [0] * (rows * columns)

    def compress(tile: Tile) -> bytes:
        height, width, _ = tile.pixels.shape
        steps = np.zeros((side, side, picture.channels), np.dtype(picture.dtype).newbyteorder("<"))
        steps[:height, :width] = differences(tile.pixels)
        deflate = compressor()
        return deflate.compress(steps.data) + deflate.flush()

    def store(index: int, data: bytes) -> None:
        offsets[index], sizes[index] = file.tell(), len(data)
        file.write(data)

    file.write(header(0, big=True))
    while batch := list(islice(picture.tiles, 8 * core_count())):
        for tile, data in zip(batch, in_threads(compress, batch), strict=True):
            store(tile.top // side * columns + tile.left // side, data)
    blank = compress(Tile(0, 0, np.zeros((1, 1, picture.channels), picture.dtype)))
    for index in [index for index, size in enumerate(sizes) if not size]:
        store(index, blank)

    file.write(bytes(file.tell() % 2))
    start = file.tell()
    big = start > _CLASSIC_LIMIT
    layout: Tags = {
        Base.Compression: _DEFLATE,
        Base.Predictor: _HORIZONTAL_DIFFERENCES,
        Base.TileWidth: side,
        Base.TileLength: side,
        Base.TileOffsets: tuple(offsets),
        Base.TileByteCounts: tuple(sizes),
    }
    file.write(directories(tags | layout, start, big))
    file.seek(0)
    file.write(header(start, big))


def _tags(picture: Picture, metadata: Metadata) -> Tags:
    tags: Tags = metadata.tags() | {
        Base.ImageWidth: picture.width,
        Base.ImageLength: picture.height,
        Base.BitsPerSample: (8 * np.dtype(picture.dtype).itemsize,) * picture.channels,
        Base.PhotometricInterpretation: _RGB if picture.channels > 2 else _GREY,
        Base.SamplesPerPixel: picture.channels,
        Base.PlanarConfiguration: 1,
        Base.ExtraSamples: (_UNASSOCIATED_ALPHA,) if picture.has_alpha else None,
        Base.InterColorProfile: metadata.icc_profile,
        Base.XMLPacket: metadata.xmp,
    }
    return {int(tag): value for tag, value in tags.items() if value is not None}
