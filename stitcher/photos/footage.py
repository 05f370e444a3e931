"""Reading a video through OpenCV's FFmpeg, from its start.

A frame's number is the count of those decoded before it. Seeking goes by time stamps, and misses where
the rate varies, as a phone's does.
"""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import cv2
import numpy as np

from stitcher.model.errors import InputError, file_error
from stitcher.photos.header import image_format

VIDEO_SUFFIXES = frozenset({".3gp", ".avi", ".m2ts", ".m4v", ".mkv", ".mov", ".mp4", ".mpg", ".mts", ".webm"})

_BOXES = re.compile(rb"....(ftyp(?!he|mi|ms|crx|avi)|moov|mdat|wide|free)", re.DOTALL)
_AVI = re.compile(rb"RIFF....AVI ", re.DOTALL)
_MATROSKA, _MATROSKA_SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"
_MPEG = re.compile(rb"\0\0\x01\xba|(....)?G.{187}(....)?G.{187}(....)?G", re.DOTALL)
_ORIENTATIONS = {90: 6, 180: 3, 270: 8}
"""EXIF's number for each clockwise turn."""
_RETRIES = 300
"""A frame that does not decode looks like the end. It is damage if one of this many after it does."""


def is_video(path: Path) -> bool:
    """By its content, or else by its name, so that a damaged one is reported as a video."""
    head = _head(path)
    return not image_format(head) and (_is_container(head) or path.suffix.lower() in VIDEO_SUFFIXES)


class Footage:
    """An open video, to be read once."""

    def __init__(self, path: Path, capture: cv2.VideoCapture) -> None:
        self.path, self._capture = path, capture
        capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)  # whose default differs between versions
        self.orientation = _ORIENTATIONS.get(round(capture.get(cv2.CAP_PROP_ORIENTATION_META)) % 360, 1)
        self.rate = capture.get(cv2.CAP_PROP_FPS)
        wide, high = capture.get(cv2.CAP_PROP_SAR_NUM), capture.get(cv2.CAP_PROP_SAR_DEN)
        stretch = wide / high if 0 < high / 4 < wide < 4 * high else 1  # a camcorder's pixels are not square
        width, height = capture.get(cv2.CAP_PROP_FRAME_WIDTH), capture.get(cv2.CAP_PROP_FRAME_HEIGHT)
        self.size = round(width * stretch), round(height)
        """Before `orientation`."""

    def frames(self, is_wanted: Callable[[int], bool]) -> Iterator[tuple[int, np.ndarray]]:
        """The number and the BGR pixels of each frame that is wanted."""
        number = 0
        while self._capture.grab():
            if is_wanted(number):
                is_sound, pixels = self._capture.retrieve()
                if not is_sound:
                    raise _damaged(self.path)
                yield number, pixels if pixels.shape[1::-1] == self.size else cv2.resize(pixels, self.size)
            number += 1
        # A trimmed video also has fewer frames than it states, but only an unfinished copy ends in zeros.
        is_short = number < self._capture.get(cv2.CAP_PROP_FRAME_COUNT) - 1 and _ends_in_zeros(self.path)
        if not number or is_short or any(self._capture.grab() for _ in range(_RETRIES)):
            raise _damaged(self.path)


@contextmanager
def open_footage(path: Path) -> Iterator[Footage]:
    if not _is_container(_head(path)):  # FFmpeg would take a playlist, and follow it anywhere
        raise InputError(f"{path}: is damaged, or not a video (MP4, MOV, AVI, Matroska, WebM or MPEG)")
    with path.open("rb") as file, _quietly():
        if _stated_length(file) > file.seek(0, os.SEEK_END):
            raise _damaged(path)
        file.seek(0)
        # Not by name, which OpenCV could take for a URL, and on which it crashes if it is not Unicode.
        capture = cv2.VideoCapture(file, cv2.CAP_FFMPEG, [])  # type: ignore[call-overload]
        try:
            if not capture.isOpened():
                raise _damaged(path)
            yield Footage(path, capture)
        finally:
            capture.release()


@contextmanager
def _quietly() -> Iterator[None]:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # FFmpeg's only switch, which OpenCV reads once
    log = getattr(cv2.utils, "logging", cv2)  # the latter in OpenCV 4.11
    level = log.getLogLevel()
    log.setLogLevel(0)
    try:
        yield
    finally:
        log.setLogLevel(level)


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(512)
    except OSError as error:
        raise file_error(path, "read", error) from error


def _ends_in_zeros(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 1024, 0))
        return not any(file.read())


def _is_container(head: bytes) -> bool:
    return head.startswith(_MATROSKA) or any(start.match(head) for start in (_BOXES, _AVI, _MPEG))


def _stated_length(file: BinaryIO) -> int:
    """The bytes that the container says it has, where it does. FFmpeg plays a cut file to the cut."""
    head = file.read(512)
    if _AVI.match(head):
        return int.from_bytes(head[4:8], "little") % 0xFFFFFFFF
    if head.startswith(_MATROSKA):
        coded = head.partition(_MATROSKA_SEGMENT)[2][:8]
        return int.from_bytes(coded[1:]) % (2**56 - 1) if coded.startswith(b"\1") else 0  # all ones: unknown
    end = position = 0
    while _BOXES.match(head):
        file.seek(position)
        box = file.read(16)
        size = int.from_bytes(box[:4] if box[:4] != b"\0\0\0\1" else box[8:])
        if len(box) < 16 or not 8 <= size < 2**50:
            break
        position += size
        end = position if box[4:8] in {b"mdat", b"moov"} else end  # cameras append data that is no box
    return end


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: the video is truncated or damaged, or has a codec that OpenCV does not know")
