"""An image that arrives in tiles."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stitcher.model.errors import InputError


class Tile(NamedTuple):
    left: int
    top: int
    pixels: np.ndarray


@dataclass(frozen=True, eq=False)
class Picture:
    width: int
    height: int
    channels: int
    """1 for grey and 3 for RGB, or one more with alpha."""
    dtype: type
    tile_side: int
    tiles: Generator[Tile, None, None]
    """Squares of one grid, cut short at the right and the bottom, in any order. A missing one is zero."""

    @property
    def has_alpha(self) -> bool:
        return self.channels % 2 == 0

    @property
    def row_bytes(self) -> int:
        return self.width * self.channels * np.dtype(self.dtype).itemsize

    def in_grey(self) -> "Picture":
        """Return the green of an RGB picture, and any alpha. This uses up the tiles."""

        def tiles() -> Generator[Tile, None, None]:
            with closing(self.tiles):
                yield from (Tile(left, top, pixels[..., 1::2].copy()) for left, top, pixels in self.tiles)

        return replace(self, channels=self.channels - 2, tiles=tiles())

    def assemble(self) -> np.ndarray:
        """All the pixels, as (height, width, channels). This uses up the tiles."""
        image = blank(self.width, self.height, self.channels, self.dtype)
        for left, top, pixels in self.tiles:
            image[top : top + pixels.shape[0], left : left + pixels.shape[1]] = pixels
        return image


def blank(width: int, height: int, channels: int, dtype: type) -> np.ndarray:
    """Return a black picture, or refuse one that is too large."""
    try:
        return np.zeros((height, width, channels), dtype)
    except MemoryError:
        raise InputError(
            f"a panorama of {width:,} x {height:,} pixels does not fit in memory; "
            "write it to a .jpg, .png or .tif, or give a smaller --width"
        ) from None
