"""An image that arrives in tiles."""

from collections.abc import Generator
from dataclasses import dataclass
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
    """3 for RGB, 4 for RGBA."""
    dtype: type[np.uint8] | type[np.uint16] | type[np.float16]
    tile_side: int
    tiles: Generator[Tile, None, None]
    """Squares of one grid, cut short at the right and the bottom, in any order. A missing one is zero."""

    @property
    def row_bytes(self) -> int:
        return self.width * self.channels * np.dtype(self.dtype).itemsize

    def assemble(self) -> np.ndarray:
        """All the pixels, as (height, width, channels). This uses up the tiles."""
        try:
            image = np.zeros((self.height, self.width, self.channels), self.dtype)
        except MemoryError:
            raise InputError(
                f"a panorama of {self.width:,} x {self.height:,} pixels does not fit in memory; "
                "write it to a .jpg, .png or .tif, or give a smaller --width"
            ) from None
        for left, top, pixels in self.tiles:
            image[top : top + pixels.shape[0], left : left + pixels.shape[1]] = pixels
        return image
