"""Telling a video's container from its first bytes, and whether the file is all there."""

import os
import re
import struct
from pathlib import Path
from typing import BinaryIO

from stitcher.model.errors import file_error
from stitcher.photos.header import image_format

CONTAINER_NAMES = "MP4, MOV, AVI, Matroska, WebM, MPEG, WMV or FLV"
_SUFFIXES = ".3gp .avi .flv .m2ts .m4v .mkv .mov .mp4 .mpg .mts .webm .wmv"
VIDEO_SUFFIXES = frozenset(_SUFFIXES.split())

_SIGNATURES = {
    "mov": rb"....(ftyp(?!he|mi|ms|crx|avi)|moov|mdat|wide|free)",
    "avi": rb"RIFF....AVI ",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "mpeg": rb"\0\0\x01\xba",
    "mpegts": rb"(....)?G.{187}(....)?G.{187}(....)?G",
    "asf": rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",
    "flv": rb"FLV\x01",
}
"""By FFmpeg's names. Left to choose, it would also take a playlist, and follow it anywhere."""
_HEAD_BYTES = 512
_MATROSKA_SEGMENT = b"\x18\x53\x80\x67"
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")


def is_video(path: Path) -> bool:
    """Tell by its content, or else by its name, so that a damaged one is reported as a video."""
    try:
        with path.open("rb") as file:
            is_picture, container = image_format(file.read(32)), container_of(file)
    except OSError as error:
        raise file_error(path, "read", error) from error
    return not is_picture and bool(container or path.suffix.lower() in VIDEO_SUFFIXES)


def container_of(file: BinaryIO) -> str | None:
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    return next((name for name, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL)), None)


def is_cut(file: BinaryIO, container: str) -> bool:
    """Whether it is shorter than it says. FFmpeg would play it to the cut without a word."""
    return _stated_length(file, container) > file.seek(0, os.SEEK_END)


def ends_in_zeros(file: BinaryIO) -> bool:
    """Whether it ends as an unfinished copy does, for which the room was set aside."""
    file.seek(max(file.seek(0, os.SEEK_END) - 1024, 0))
    return not any(file.read())


def _stated_length(file: BinaryIO, container: str) -> int:
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    if container == "avi":
        return int.from_bytes(head[4:8], "little") % 0xFFFFFFFF
    if container == "asf":
        return int.from_bytes(head.partition(_ASF_PROPERTIES)[2][24:32], "little")
    if container == "flv":
        (stated,) = struct.unpack(">d", head.partition(b"\0\x08filesize\0")[2][:8].ljust(8, b"\0"))
        return int(stated) if 0 < stated < 2**60 else 0
    if container == "matroska":
        coded = head.partition(_MATROSKA_SEGMENT)[2][:8]
        return int.from_bytes(coded[1:]) % (2**56 - 1) if coded.startswith(b"\1") else 0  # all ones: unknown
    end = position = 0
    while container == "mov":
        file.seek(position)
        box = file.read(16)
        size = int.from_bytes(box[:4] if box[:4] != b"\0\0\0\1" else box[8:])
        if len(box) < 16 or not 8 <= size < 2**50:
            break
        position += size
        end = position if box[4:8] in {b"mdat", b"moov"} else end  # cameras append data that is no box
    return end
