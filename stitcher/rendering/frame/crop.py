"""The largest rectangle that a mask fills."""

import numpy as np

from stitcher.rendering.canvas import Window


def largest_rectangle(mask: np.ndarray) -> Window:
    """The rectangle of greatest area in which every pixel is set. Empty if none is.

    Row by row, each pixel keeps the height of the run above it and how far left and right a rectangle of
    that height can reach. Every maximal rectangle is one of these.
    """
    if mask.shape[0] > mask.shape[1]:
        turned = largest_rectangle(np.ascontiguousarray(mask.T))
        return Window(turned.top, turned.left, turned.bottom, turned.right)
    width = mask.shape[1]
    columns = np.arange(width, dtype=np.int32)
    run_starts = np.maximum.accumulate(np.where(mask, 0, columns + 1), axis=1)
    run_ends = np.minimum.accumulate(np.where(mask, width, columns)[:, ::-1], axis=1)[:, ::-1]
    height, left, right = np.zeros_like(columns), np.zeros_like(columns), np.full_like(columns, width)
    best, best_area = Window(0, 0, 0, 0), 0
    for y, row in enumerate(mask):
        height = (height + 1) * row
        left = np.maximum(left, run_starts[y]) * row
        right = np.where(row, np.minimum(right, run_ends[y]), width)
        areas = height * (right - left)
        x = areas.argmax()
        if areas[x] > best_area:
            best, best_area = Window(int(left[x]), y + 1 - int(height[x]), int(right[x]), y + 1), areas[x]
    return best


def tallest_band(mask: np.ndarray) -> Window:
    """The tallest rectangle of the mask's whole width in which every pixel is set. Empty if there is none."""
    rows = largest_rectangle(np.all(mask, axis=1)[:, None])
    return Window(0, rows.top, mask.shape[1], rows.bottom)
