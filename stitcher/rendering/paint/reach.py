"""Finding the tiles of a canvas in which each photo may have weight, without painting them."""

import math
from collections.abc import Mapping

import cv2
import numpy as np

from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.blending import Share

_MOST_PIXELS, _MOST_RADIANS = 64, 0.1  # along a block, over which the map to the preview is close to linear
_BULGE = 0.25  # of a block: how far its sides may bow out past its corners


def find_reach(
    preview: Canvas, shares: Mapping[int, Share], canvas: Canvas, window: Window, side: int, step: int
) -> dict[int, list[Window]]:
    """Return the tiles of `window` for each share that has any. `step` is the spacing of the nodes."""
    block = max(min(_MOST_PIXELS, int(_MOST_RADIANS * canvas.scale.min())), 1)
    x, y = (
        np.union1d(np.arange(first, end, side), [*range(first, end, block), end])
        for first, end in ((window.left, window.right), (window.top, window.bottom))
    )
    (left, right), (top, bottom) = _boxes(preview, canvas, x - 0.5, y - 0.5, step / block)
    reach = {}
    for index, share in sorted(shares.items()):
        counts, area = cv2.integral((share.weight > 0).view(np.uint8)), share.window
        first_row, end_row = ((edge - area.top).clip(0, area.shape[0]) for edge in (top, bottom))
        reached = np.zeros(left.shape, bool)
        for turn in (-preview.width, 0, preview.width) if preview.wraps else (0,):
            first, end = ((edge + turn - area.left).clip(0, area.shape[1]) for edge in (left, right))
            near = np.nonzero((first < end) & (first_row < end_row))
            first, end, upper, lower = first[near], end[near], first_row[near], end_row[near]
            reached[near] |= (
                counts[lower, end] - counts[upper, end] > counts[lower, first] - counts[upper, first]
            )
        rows, columns = np.nonzero(reached)
        tiles = np.unique((y[rows] - window.top) // side + 1j * ((x[columns] - window.left) // side)) * side
        if len(tiles):
            corners = ((window.left + int(tile.imag), window.top + int(tile.real)) for tile in tiles)
            reach[index] = [Window(x, y, x + side, y + side) & window for x, y in corners]
    return reach


def _boxes(
    preview: Canvas, canvas: Canvas, x: np.ndarray, y: np.ndarray, overreach: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the ends, in x and in y, of a box on the preview round each block of a grid of the canvas."""
    corners = np.array(
        [
            [values[:-1, :-1], values[:-1, 1:], values[1:, :-1], values[1:, 1:]]
            for values in np.broadcast_arrays(*canvas.positions_on(preview, x, y))
        ]
    )
    if preview.wraps:  # each corner on the turn that is nearest to the first
        corners[0] -= preview.width * np.rint((corners[0] - corners[0, 0]) / preview.width)
    low, high = corners.min(axis=1), corners.max(axis=1)
    margin = 2 + (_BULGE + 2 * overreach) * (high - low).max(axis=0).clip(
        max=math.hypot(*preview.window.shape)
    )
    low, high = low - margin, high + margin
    if preview.wraps:
        is_round_pole = high[0] - low[0] > preview.width / 2
        low[0, is_round_pole], high[0, is_round_pole] = 0, preview.width
    return [
        (np.floor(low[axis]).astype(int), np.ceil(high[axis]).astype(int) + 1)
        if preview.wraps and axis == 0
        else (
            low[axis].clip(0, length - 1).astype(int),
            np.ceil(high[axis].clip(0, length - 1)).astype(int) + 1,
        )
        for axis, length in enumerate((preview.width, preview.height))
    ]
