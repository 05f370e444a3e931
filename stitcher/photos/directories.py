"""A block of EXIF data from the directories of a TIFF file, or of a RAW file that is built like one.

Values are copied byte for byte. Pillow would rewrite their text, and cannot read a big-endian BigTIFF.
"""

import struct
from typing import BinaryIO, NamedTuple

from PIL.ExifTags import IFD, Base

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8}
_LONG = 4
_MAX_ENTRIES, _MAX_VALUE_BYTES = 1000, 2**16
_CHILDREN = {None: (IFD.Exif, IFD.GPSInfo), IFD.Exif: (IFD.Interop,)}

_ABOUT_THE_PHOTO = (
    *(Base.Make, Base.Model, Base.Orientation, Base.Software, Base.DateTime, Base.Artist, Base.Copyright),
    *(Base.ImageDescription, IFD.Exif, IFD.GPSInfo),
)
_DETAILS = (
    *(Base.ExposureTime, Base.FNumber, Base.ISOSpeedRatings, Base.ExposureBiasValue, Base.DateTimeOriginal),
    *(Base.FocalLength, Base.FocalLengthIn35mmFilm),
)
"""What TIFF/EP, and so DNG, allows in the first directory, and EXIF keeps in its own."""


class Entry(NamedTuple):
    kind: int
    length: int
    value: bytes


Directory = dict[int, "Entry | Directory"]


def read_directory(file: BinaryIO) -> tuple[Directory, str]:
    """The first directory with those under it, as far as they can be read, and struct's byte order."""
    file.seek(0)
    head = file.read(16).ljust(16, b"\0")
    order = "<" if head.startswith(b"II") else ">"
    is_big = head[2:4] in {b"+\0", b"\0+"}
    count, entry, pointer = (
        struct.Struct(order + code) for code in (("Q", "HHQ8s", "Q") if is_big else ("H", "HHI4s", "I"))
    )
    end = file.seek(0, 2)

    def read(offset: int, size: int) -> bytes:
        file.seek(min(offset, end))
        return file.read(size)

    def directory(offset: int, parent: IFD | None) -> Directory:
        if not 0 < offset <= end - count.size:
            return {}
        table = file.read(min(count.unpack(read(offset, count.size))[0], _MAX_ENTRIES) * entry.size)
        found: Directory = {}
        for tag, kind, length, value in entry.iter_unpack(table[: len(table) - len(table) % entry.size]):
            size = length * _TYPE_BYTES.get(kind, 0)
            if tag in _CHILDREN.get(parent, ()) and tag not in found:
                target = (
                    struct.unpack_from(order + "I", value) if kind in {_LONG, 13} else pointer.unpack(value)
                )
                found[tag] = directory(target[0], IFD(tag))
            elif 0 < size <= _MAX_VALUE_BYTES and tag != Base.MakerNote:
                value = value[:size] if size <= pointer.size else read(pointer.unpack(value)[0], size)
                if len(value) == size:
                    found[tag] = Entry(kind, length, value)
        return found

    return directory(pointer.unpack_from(head, pointer.size)[0], None), order


def exif_block(first: Directory, order: str) -> bytes:
    """What the directories say of the photo, without what they say of its pixels."""
    kept = {tag: value for tag, value in first.items() if tag in _ABOUT_THE_PHOTO}
    details = first.get(IFD.Exif)
    kept[IFD.Exif] = {tag: value for tag, value in first.items() if tag in _DETAILS} | (
        details if isinstance(details, dict) else {}
    )
    head = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8)
    return b"Exif\0\0" + head + _packed(kept, order, len(head))


def xmp_packet(first: Directory) -> bytes:
    entry = first.get(Base.XMLPacket)
    return entry.value if isinstance(entry, Entry) else b""


def _packed(directory: Directory, order: str, offset: int) -> bytes:
    tags = sorted(tag for tag, value in directory.items() if value)
    table, values = struct.pack(order + "H", len(tags)), b""
    for tag in tags:
        item, where = directory[tag], offset + 6 + 12 * len(tags) + len(values)
        kind, length, value = item if isinstance(item, Entry) else (_LONG, 1, _packed(item, order, where))
        if len(value) > 4:
            value, values = struct.pack(order + "I", where), values + value + bytes(len(value) % 2)
        table += struct.pack(order + "HHI4s", tag, kind, length, value)
    return table + bytes(4) + values
