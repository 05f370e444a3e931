"""The rectangle of most worth that a mask fills. Worth is never negative."""

from bisect import bisect

import cv2
import numpy as np

from stitcher.rendering.canvas import Window

_NOTHING = Window(0, 0, 0, 0)
_SMALLER = np.linspace(1, 0.6, 9)  # the sizes that are tried for a given shape, beside the largest that fits


def best_rectangle(mask: np.ndarray, worth: np.ndarray) -> Window:
    """Return the best rectangle of any shape in which every pixel is set. It is empty if none is.

    Row by row, each pixel keeps the height of the run above it and how far left and right a rectangle of
    that height can reach. Every maximal rectangle is one of these.
    """
    if mask.shape[0] > mask.shape[1]:
        turned = best_rectangle(np.ascontiguousarray(mask.T), np.ascontiguousarray(worth.T))
        return Window(turned.top, turned.left, turned.bottom, turned.right)
    width = mask.shape[1]
    columns = np.arange(width, dtype=np.int32)
    lefts = np.maximum.accumulate(np.where(mask, 0, columns + 1), axis=1) * mask
    rights = np.where(
        mask, np.minimum.accumulate(np.where(mask, width, columns)[:, ::-1], axis=1)[:, ::-1], width
    )
    for y in range(1, len(mask)):
        np.maximum(lefts[y], lefts[y - 1], out=lefts[y], where=mask[y])
        np.minimum(rights[y], rights[y - 1], out=rights[y], where=mask[y])
    bottoms = np.arange(1, len(mask) + 1, dtype=np.int32)[:, None]
    tops = np.maximum.accumulate(np.where(mask, 0, bottoms), axis=0)
    # One that can grow downward is no better than the one below it.
    ends = mask.copy()
    ends[:-1] &= ~mask[1:] | (lefts[1:] != lefts[:-1]) | (rights[1:] != rights[:-1])
    if not ends.any():
        return _NOTHING
    left, top, right, bottom = lefts[ends], tops[ends], rights[ends], np.nonzero(ends)[0] + 1
    sums = cv2.integral(worth, sdepth=cv2.CV_64F)
    best = np.argmax(sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left])
    return Window(int(left[best]), int(top[best]), int(right[best]), int(bottom[best]))


def best_band(mask: np.ndarray, worth: np.ndarray) -> Window:
    """Return the best rectangle of the mask's whole width."""
    rows = best_rectangle(np.all(mask, axis=1)[:, None], worth.sum(axis=1, keepdims=True))
    return Window(0, rows.top, mask.shape[1], rows.bottom)


def best_of_shape(mask: np.ndarray, worth: np.ndarray, shape: float) -> Window:
    """Return the best rectangle whose width over its height is `shape`, as nearly as whole pixels allow."""
    gaps, sums = cv2.integral((~mask).view(np.uint8)), cv2.integral(worth, sdepth=cv2.CV_64F)

    def placed(longer: int) -> tuple[float, Window]:
        width, height = (max(round(longer * min(ratio, 1)), 1) for ratio in (shape, 1 / shape))
        if height > mask.shape[0] or width > mask.shape[1]:
            return -1, _NOTHING
        missing, total = (
            s[height:, width:] - s[:-height, width:] - s[height:, :-width] + s[:-height, :-width]
            for s in (gaps, sums)
        )
        if missing.all():
            return -1, _NOTHING
        best = np.where(missing, -1, total).max()
        places = np.argwhere((missing == 0) & (total >= best * (1 - 1e-6)))
        y, x = places[
            np.abs(places - places.mean(axis=0)).sum(axis=1).argmin()
        ].tolist()  # of equals, the middle
        return best, Window(x, y, x + width, y + height)

    largest = bisect(range(1, max(mask.shape) + 1), False, key=lambda longer: placed(longer)[1].is_empty)
    return max((placed(max(round(largest * share), 1)) for share in _SMALLER), key=lambda found: found[0])[1]
