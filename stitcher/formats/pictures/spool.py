"""Tiles that wait in a temporary file, because they arrive in another order than they are needed in."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from stitcher.formats.pictures.picture import Picture, Tile

_MOST_IN_MEMORY = 64 << 20  # bytes. A file that stays in the cache is no slower, but here would save little

Rows = Callable[[int, int], np.ndarray]
"""Gives a picture's rows from a top to before a bottom. Any thread may call it."""


class Spool:
    """Some of a picture's tiles. Any thread may read, once all have been added."""

    def __init__(self, picture: Picture, file: IO[bytes]) -> None:
        self._picture, self._file, self._lock = picture, file, threading.Lock()
        self._starts: dict[tuple[int, int], int] = {}

    def add(self, tile: Tile) -> None:
        self._starts[tile.left, tile.top] = self._file.tell()
        self._file.write(np.ascontiguousarray(tile.pixels).data)

    def read(self, left: int, top: int, right: int, bottom: int) -> np.ndarray:
        """A rectangle of pixels. They are zero where no tile was added, and outside the picture."""
        picture, side = self._picture, self._picture.tile_side
        pixels: np.ndarray = np.zeros((bottom - top, right - left, picture.channels), picture.dtype)
        for y in range(top // side * side, bottom, side):
            first, last = max(y, top), min(y + side, bottom, picture.height)
            for x in range(left // side * side, right, side):
                if (x, y) not in self._starts or first >= last:
                    continue
                rows = np.empty((last - first, min(side, picture.width - x), picture.channels), pixels.dtype)
                with self._lock:
                    self._file.seek(self._starts[x, y] + (first - y) * rows[0].nbytes)
                    self._file.readinto(rows.data)  # type: ignore[attr-defined]
                part, at = rows[:, max(left - x, 0) : right - x], max(x - left, 0)
                pixels[first - top : last - top, at : at + part.shape[1]] = part
        return pixels


@contextmanager
def spooled(picture: Picture, folder: Path | None = None, in_memory: int = 1) -> Iterator[Spool]:
    """An empty spool. Past `in_memory` bytes it moves to a nameless file in `folder`."""
    import tempfile

    with tempfile.SpooledTemporaryFile(in_memory, dir=str(folder) if folder else None) as file:
        yield Spool(picture, file)


@contextmanager
def in_rows(picture: Picture, folder: Path) -> Iterator[Rows]:
    """Use up the tiles, for a format that is written from top to bottom.

    Photos are drawn from left to right, so no row is complete until nearly all are. A large picture waits
    beside its output, in `folder`, since the system's own temporary folder may itself be in memory.
    """
    if picture.row_bytes * picture.height <= _MOST_IN_MEMORY:
        pixels = picture.assemble()
        yield lambda top, bottom: pixels[top:bottom]
        return
    with spooled(picture, folder) as spool:
        for tile in picture.tiles:
            spool.add(tile)
        yield lambda top, bottom: spool.read(0, top, picture.width, min(bottom, picture.height))
