"""Tiled TIFF and BigTIFF, streamed.

TIFF lets tiles lie in the file in any order, which is how they are finished. The libraries take them only
row by row, and that would keep a whole row of photos in memory.
"""

import struct
from itertools import islice
from typing import BinaryIO

import numpy as np
from PIL import TiffTags
from PIL.ExifTags import Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from stitcher.formats.pictures.deflate import compressor, differences
from stitcher.formats.pictures.metadata import Metadata, Tags
from stitcher.formats.pictures.picture import Picture, Tile
from stitcher.parallel import core_count, in_threads

_CLASSIC_LIMIT = 2**32 - 2**25  # offsets have 32 bits, and the directory comes last
_HEADER_BYTES = 16
_DEFLATE, _RGB, _HORIZONTAL_DIFFERENCES, _UNASSOCIATED_ALPHA = 8, 2, 2, 2


def write_tiff(file: BinaryIO, picture: Picture, metadata: Metadata) -> None:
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

    file.write(bytes(_HEADER_BYTES))
    while batch := list(islice(picture.tiles, 8 * core_count())):
        for tile, data in zip(batch, in_threads(compress, batch), strict=True):
            store(tile.top // side * columns + tile.left // side, data)
    blank = compress(Tile(0, 0, np.zeros((1, 1, picture.channels), picture.dtype)))
    for index in [index for index, size in enumerate(sizes) if not size]:
        store(index, blank)

    file.write(bytes(file.tell() % 2))
    start = file.tell()
    big = start > _CLASSIC_LIMIT
    header = struct.pack("<2sHHHQ", b"II", 43, 8, 0, start) if big else struct.pack("<2sHI", b"II", 42, start)
    directory = ImageFileDirectory_v2(header)
    directory.tagtype[Base.TileOffsets] = TiffTags.LONG8 if big else TiffTags.LONG
    directory.update(
        _tags(picture, metadata) | {Base.TileOffsets: tuple(offsets), Base.TileByteCounts: tuple(sizes)}
    )
    file.write(directory.tobytes(start))
    file.seek(0)
    file.write(header)


def _tags(picture: Picture, metadata: Metadata) -> Tags:
    tags = metadata.exif | {
        Base.ImageWidth: picture.width,
        Base.ImageLength: picture.height,
        Base.BitsPerSample: (np.iinfo(picture.dtype).bits,) * picture.channels,
        Base.Compression: _DEFLATE,
        Base.PhotometricInterpretation: _RGB,
        Base.SamplesPerPixel: picture.channels,
        Base.PlanarConfiguration: 1,
        Base.Predictor: _HORIZONTAL_DIFFERENCES,
        Base.TileWidth: picture.tile_side,
        Base.TileLength: picture.tile_side,
        Base.XResolution: 72,
        Base.YResolution: 72,
        Base.ResolutionUnit: 2,
        Base.ExtraSamples: (_UNASSOCIATED_ALPHA,) if picture.channels == 4 else None,
        Base.InterColorProfile: metadata.icc_profile,
        Base.XMLPacket: metadata.xmp,
    }
    return {int(tag): value for tag, value in tags.items() if value is not None}
