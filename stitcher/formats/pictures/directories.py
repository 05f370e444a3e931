"""TIFF's directories of tags, which are also how the other formats hold EXIF data."""

import struct
from typing import Any

from PIL import TiffTags
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2

Tags = dict[int, Any]
"""Values by tag number. Text is in Latin-1, a character to a byte. A nested directory is a dictionary."""


def header(start: int, big: bool = False) -> bytes:
    """The start of a TIFF or a BigTIFF whose first directory lies at `start`."""
    return struct.pack("<2sHHHQ", b"II", 43, 8, 0, start) if big else struct.pack("<2sHI", b"II", 42, start)


def directories(tags: Tags, start: int, big: bool = False, group: int | None = None) -> bytes:
    """The directory that is to lie at `start`, followed by those nested in it.

    Left to itself, Pillow writes question marks for text that is not ASCII, and guesses the types of the
    nested tags.
    """
    offset = TiffTags.LONG8 if big else TiffTags.LONG
    directory = ImageFileDirectory_v2(header(start, big), group=group)
    for tag, value in tags.items():
        if isinstance(value, str):
            directory.tagtype[tag], value = TiffTags.ASCII, value.encode("latin-1")
        elif isinstance(value, bytes) and group == IFD.Exif:
            directory.tagtype[tag] = TiffTags.UNDEFINED
        elif isinstance(value, dict) or tag == Base.TileOffsets:
            directory.tagtype[tag] = offset
        directory[tag] = 0 if isinstance(value, dict) else value

    end, nested = start + len(directory.tobytes(start)), b""
    if Base.StripOffsets in tags:  # Pillow counts these from the directory's end
        directory[Base.StripOffsets] = tuple(at - end for at in tags[Base.StripOffsets])
    for tag, value in tags.items():
        if isinstance(value, dict):
            directory[tag] = end + len(nested)
            nested += directories(value, end + len(nested), big, tag)
    return directory.tobytes(start) + nested


def exif_bytes(tags: Tags) -> bytes:
    """The tags as a TIFF of their own."""
    start = len(header(0))
    return header(start) + directories(tags, start)
