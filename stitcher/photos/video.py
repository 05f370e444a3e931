"""A video's frames as photos. Their pixels wait in a temporary file, as finding one again is slow."""

import tempfile
import threading
import weakref
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from stitcher.model.errors import InputError, file_error
from stitcher.photos.footage import Footage, open_footage
from stitcher.photos.keyframes import follow, new_views, small_size, spaced_frames
from stitcher.photos.photo import Photo, check_size

_ENOUGH_RATE = 24
"""Frames a second. A faster video has only every second or third frame looked at."""


def choose_frames(path: Path) -> list[Photo]:
    """The frames to stitch. The video is read twice: to follow the pan, and to take them."""
    with open_footage(path) as footage:
        check_size(Photo(path, str(path), *footage.size))
        stride = int(footage.rate // _ENOUGH_RATE) if _ENOUGH_RATE < footage.rate <= 240 else 1
        looked_at, size = footage.frames(lambda number: number % stride == 0), small_size(footage.size)
        numbers = set(
            spaced_frames(follow((number, footage.grey(frame, size)) for number, frame in looked_at))
        )
    if len(numbers) > 1:
        with open_footage(path) as footage:
            photos = _photos(footage, new_views(_pixels(footage, numbers)))
        if len(photos) > 1:
            return photos
    raise InputError(
        f"{path}: the camera never turns in this video, or sees nothing to follow; "
        "the video command stitches a fixed rig's or a 360 camera's"
    )


def open_frames(path: Path, numbers: Collection[int]) -> list[Photo]:
    """The frames of these numbers, each once, in the video's order."""
    wanted = set(numbers)
    with open_footage(path) as footage:
        photos = _photos(footage, _pixels(footage, wanted))
    if len(photos) < len(wanted):
        raise InputError(f"{path}: has no frame {max(wanted)}; it is not the video that was aligned")
    return photos


def _pixels(footage: Footage, numbers: set[int]) -> Iterator[tuple[int, np.ndarray]]:
    frames = islice(footage.frames(numbers.__contains__), len(numbers))
    return ((number, footage.rgb(frame)) for number, frame in frames)


def _photos(footage: Footage, frames: Iterable[tuple[int, np.ndarray]]) -> list[Photo]:
    path, exif = footage.path, footage.exif
    width, height = footage.size[::-1] if exif.orientation > 4 else footage.size
    try:
        spool = _Spool()
        return [
            Photo(
                path,
                f"{path} frame {number}",
                width,
                height,
                format="video",
                exif=exif,
                frame=number,
                read=spool.keep(pixels),
            )
            for number, pixels in frames
        ]
    except OSError as error:
        raise file_error(f"{path}: a temporary file for its frames", "write", error) from error


class _Spool:
    """A file without a name, which lasts as long as anything can read from it."""

    def __init__(self) -> None:
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def keep(self, pixels: np.ndarray) -> Callable[[], np.ndarray]:
        offset, shape = self._file.seek(0, 2), pixels.shape
        self._file.write(pixels.data)

        def read() -> np.ndarray:
            again = np.empty(shape, np.uint8)
            with self._lock:
                self._file.seek(offset)
                self._file.readinto(again.data)
            return again

        return read
