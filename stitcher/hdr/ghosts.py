"""Finding what moved between the frames of a bracket, so that each such place is taken from one frame."""

from collections.abc import Callable

import cv2
import numpy as np

from stitcher.hdr.frames import NEIGHBOURS, greatest

PIXELS = 600_000
"""The size at which frames are compared."""

_NOISE, _CROSSTALK = 3 / 255, 0.04  # a value's error: a part of its own, and one of the brightest colour
_SURE, _LIKELY = 0.35, 0.05  # in stops: a gap between frames that shows movement, and one that extends it
_LEAST_PIXELS = 4
_REACH = 4  # pixels round what moved, for its faint edges
_MOST_CLIPPED = 0.15  # of a place that is to be taken from the brighter frame
_CLIPPED = 0.95
_READABLE = 10 / 255  # a place that is darker in its frame is mostly noise


class Ghosts:
    """Follows a merge from the darkest frame up, knowing between which bounds the light so far lies."""

    def __init__(self, values: np.ndarray, light: Callable[[np.ndarray], np.ndarray]) -> None:
        """From a frame's stored values (H, W, 3), from 0 to 1, and its curve from those to stops."""
        self._known = _bounds(values, light)

    def admit(
        self, values: np.ndarray, light: Callable[[np.ndarray], np.ndarray], is_preferred: bool
    ) -> np.ndarray:
        """How far each pixel of the next brighter frame may be used, from 0 to 1.

        Where the frame contradicts the merge, one of them is taken whole. That is the frame if it is not
        clipped there, and if it `is_preferred` or the merge has only noise.
        """
        new = _bounds(values, light)
        (low, high, level), (new_low, new_high, new_level) = self._known, new
        gap = greatest(np.maximum(low - new_high, new_low - high))
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * _REACH + 1,) * 2)
        likely, clipped = gap > _LIKELY, new_level > _CLIPPED
        count, places = cv2.connectedComponents(cv2.dilate(likely.view(np.uint8), disc))

        def total(amounts: np.ndarray) -> np.ndarray:
            return np.bincount(places[likely], amounts[likely], count)

        area = total(likely)
        is_better = (total(clipped) <= _MOST_CLIPPED * area) & (
            is_preferred | (total(level) < _READABLE * area)
        )
        refused = ((total(gap > _SURE) >= _LEAST_PIXELS) & ~is_better)[places]
        taken = (~refused & ~clipped).view(np.uint8)
        for old, bound in zip(self._known, new, strict=True):
            cv2.copyTo(bound, taken, old)
        return 1 - cv2.GaussianBlur(cv2.dilate(refused.astype(np.float32), NEIGHBOURS), (0, 0), _REACH / 2)


def _bounds(values: np.ndarray, light: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, ...]:
    """The least and the most light at each pixel, allowing for noise and a pixel's shift; and its level."""
    level = greatest(values)
    error = (_NOISE + _CROSSTALK * level)[..., None]
    least, most = cv2.erode(values, NEIGHBOURS) - error, cv2.dilate(values, NEIGHBOURS) + error
    low, high = light(least), light(most)
    low[least <= 0], high[most > _CLIPPED] = -100, 100
    return low, high, level
