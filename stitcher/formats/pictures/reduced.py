"""A small copy of a picture, made from its tiles as they go by."""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace

import cv2
import numpy as np

from stitcher.formats.pictures.picture import Picture, Tile
from stitcher.photos.colour import convert_profile

MAX_SIDE = 16_384
"""The largest picture that every browser shows."""


def with_reduced_copy(picture: Picture, profile: bytes | None, pixels: int) -> tuple[Picture, np.ndarray]:
    """The same picture, and an array of about `pixels` at most that fills as its tiles are used.

    The array is as `for_screen` gives it. `profile` is the picture's ICC profile.
    """
    size = np.array([picture.width, picture.height])
    scale = min(1, math.sqrt(pixels / size.prod(dtype=float)), MAX_SIDE / size.max())
    reduced_size = np.maximum(np.floor(size * scale), 1)
    copy = np.zeros((*reduced_size[::-1].astype(int), 3), np.uint8)

    def keep(tile: Tile) -> None:
        # A tile's edges go to the nearest edges of the copy's pixels, so no pixel needs two tiles.
        corners = np.array([(0, 0), tile.pixels.shape[1::-1]]) + np.array([tile.left, tile.top])
        (left, top), (right, bottom) = np.rint(corners * reduced_size / size).astype(int).tolist()
        if left < right and top < bottom:
            small = cv2.resize(tile.pixels, (right - left, bottom - top), interpolation=cv2.INTER_AREA)
            copy[top:bottom, left:right] = for_screen(small, profile)

    def tiles() -> Generator[Tile, None, None]:
        with closing(picture.tiles):
            for tile in picture.tiles:
                keep(tile)
                yield tile

    return replace(picture, tiles=tiles()), copy


def for_screen(pixels: np.ndarray, profile: bytes | None) -> np.ndarray:
    """RGB or RGBA of any depth, as 8-bit sRGB that is black where it was transparent."""
    if pixels.dtype == np.uint16:
        pixels = cv2.convertScaleAbs(pixels, alpha=1 / 257)
    elif pixels.dtype != np.uint8:  # linear light, in which white is 1
        pixels = cv2.convertScaleAbs(np.clip(pixels, 0, 1) ** (1 / 2.2), alpha=255)
    if pixels.shape[2] == 4:
        pixels = cv2.cvtColor(cv2.cvtColor(pixels, cv2.COLOR_RGBA2mRGBA), cv2.COLOR_RGBA2RGB)
    return convert_profile(pixels, profile, None)
