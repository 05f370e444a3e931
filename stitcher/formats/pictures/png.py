"""PNG, compressed on all cores. Pillow cannot write 16-bit colour, and OpenCV works on one core."""

import struct
import zlib
from typing import BinaryIO

import numpy as np

from stitcher.formats.pictures.deflate import compressor, differences
from stitcher.formats.pictures.metadata import Metadata
from stitcher.formats.pictures.picture import Picture
from stitcher.formats.pictures.spool import Rows
from stitcher.parallel import in_threads

_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the number of channels
_SUBTRACT_LEFT = 1
_BYTES_A_STRIP = 1 << 21


def write_png(file: BinaryIO, picture: Picture, pixels: Rows, metadata: Metadata) -> None:
    """Strips are deflated separately and flushed to a whole byte, so that they join into one zlib stream."""
    height, width, sample = picture.height, picture.width, np.dtype(picture.dtype).newbyteorder(">")
    rows = max(_BYTES_A_STRIP // picture.row_bytes, 1)

    def chunk(kind: bytes, data: bytes) -> None:
        file.write(struct.pack(">I4s", len(data), kind) + data + struct.pack(">I", zlib.crc32(kind + data)))

    def compress(top: int) -> tuple[np.ndarray, bytes]:
        stored = pixels(top, top + rows).astype(sample, copy=False).view(np.uint8)
        lines = np.insert(differences(stored).reshape(len(stored), -1), 0, _SUBTRACT_LEFT, axis=1)
        deflate = compressor(bare=True)
        return lines, deflate.compress(lines.data) + deflate.flush(
            zlib.Z_SYNC_FLUSH if top + rows < height else zlib.Z_FINISH
        )

    file.write(b"\x89PNG\r\n\x1a\n")
    chunk(
        b"IHDR", struct.pack(">IIBBxxx", width, height, 8 * sample.itemsize, _COLOUR_TYPES[picture.channels])
    )
    chunk(b"eXIf", metadata.exif_block(width, height))
    if metadata.scale:
        per_metre = (
            min(max(round(dpi / 0.0254), 1), 2**31 - 1) for dpi in (metadata.scale.x, metadata.scale.y)
        )
        chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1))
    if metadata.icc_profile:
        chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc_profile))
    if metadata.xmp:
        chunk(b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + metadata.xmp)
    chunk(b"IDAT", b"\x78\x01")
    checksum = zlib.adler32(b"")
    for lines, data in in_threads(compress, range(0, height, rows)):
        checksum = zlib.adler32(lines.data, checksum)
        chunk(b"IDAT", data)
    chunk(b"IDAT", struct.pack(">I", checksum))
    chunk(b"IEND", b"")
