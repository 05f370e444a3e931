"""The frames of a bracket, brought into the view of one of them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.photos.decode import Raster
from stitcher.photos.photo import Photo

NEIGHBOURS = np.ones((3, 3), np.uint8)

_NODE_SPACING = 16  # the turn between frames is small, so the map between them is smooth
_STRIP_ROWS = 8 * _NODE_SPACING
_STILL_PX = 0.1  # a frame that has moved less would lose more by resampling than it gained


class Frame(Protocol):
    @property
    def photo(self) -> Photo: ...

    @property
    def camera(self) -> Camera: ...

    def read(self, most_reduction: float) -> Raster: ...


def reduction_for(frame: Frame, pixels: int) -> float:
    """The reduction that leaves a frame so many pixels."""
    return math.sqrt(frame.photo.width * frame.photo.height / pixels)


def above_black(raster: Raster, black: np.ndarray) -> Raster:
    """Return the raster with the levels `black` (3,), from 0 to 1, brought down to zero. White stays."""
    if not black.any():
        return raster
    matrix = np.column_stack([np.eye(3), -black * np.iinfo(raster.rgb.dtype).max]) / (1 - black[:, None])
    return replace(raster, rgb=cv2.transform(raster.rgb, matrix))


def fractions(pixels: np.ndarray) -> np.ndarray:
    """From 0 to 1, in float32."""
    return pixels * np.float32(1 / np.iinfo(pixels.dtype).max)


def greatest(rgb: np.ndarray) -> np.ndarray:
    """Of the three channels. NumPy's `max` is many times slower."""
    red, green, blue = cv2.split(rgb)
    return cv2.max(cv2.max(red, green), blue)


def strips(height: int) -> Iterator[slice]:
    """Rows in runs so short that floating-point copies of them take little memory."""
    return (slice(top, min(top + _STRIP_ROWS, height)) for top in range(0, height, _STRIP_ROWS))


def transfer(pixels: np.ndarray, view: Camera, frame: Camera) -> np.ndarray:
    """Where pixels (N, 2) of the view lie in a frame. Those that the lens does not show stay as they are."""
    rays = view.bearings(pixels)
    moved = frame.pixels(rays @ view.world_from_camera.T @ frame.world_from_camera) - frame.pixels(rays)
    return (
        (pixels + 0.5) * (frame.width / view.width, frame.height / view.height) - 0.5 + np.nan_to_num(moved)
    )


def seen_from(view: Camera, like: Raster, frame: Camera, raster: Raster) -> np.ndarray:
    """The colours of a frame's raster, on the grid of a raster of the view. Its edge continues outward."""
    height, width = like.rgb.shape[:2]
    x, y = (
        (np.arange(-1, side // _NODE_SPACING + 2) + 0.5) * _NODE_SPACING - 0.5 for side in (width, height)
    )
    nodes = np.stack(np.meshgrid(x, y), axis=-1)
    pixels = transfer((nodes.reshape(-1, 2) - like.offset) / like.scale, view, frame)
    found = (pixels * raster.scale + raster.offset).reshape(nodes.shape).astype(np.float32)
    if raster.rgb.shape == like.rgb.shape and np.abs(found - nodes).max() < _STILL_PX:
        return raster.rgb
    warped = np.empty((height, width, 3), raster.rgb.dtype)
    for rows in strips(height):
        nodes = found[rows.start // _NODE_SPACING : rows.stop // _NODE_SPACING + 3]
        maps = (cv2.resize(nodes[..., axis], None, fx=_NODE_SPACING, fy=_NODE_SPACING) for axis in (0, 1))
        x, y = (m[_NODE_SPACING:, _NODE_SPACING:][: rows.stop - rows.start, :width] for m in maps)
        cv2.remap(raster.rgb, x, y, cv2.INTER_CUBIC, warped[rows], cv2.BORDER_REPLICATE)
    return warped
