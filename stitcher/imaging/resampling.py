"""Warping a picture by a smooth mapping."""

from collections.abc import Callable

import cv2
import numpy as np

_STEP = 4  # pixels between exact positions: a fisheye's mapping is straight over so few, to 0.02 pixels
_NOWHERE = -1e6


def resample(
    image: np.ndarray, source_of: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]
) -> np.ndarray:
    """A picture of `shape`. `source_of` takes its pixels (N, 2) to those of `image`, or to NaN for black."""
    rows, columns = (side // _STEP + 3 for side in shape[:2])
    y, x = (np.mgrid[:rows, :columns] - 0.5) * _STEP - 0.5
    nodes = np.nan_to_num(source_of(np.column_stack([x.ravel(), y.ravel()])), nan=_NOWHERE)
    x, y = (
        cv2.resize(values.reshape(rows, columns).astype(np.float32), None, fx=_STEP, fy=_STEP)[
            _STEP : _STEP + shape[0], _STEP : _STEP + shape[1]
        ]
        for values in nodes.T
    )
    return cv2.remap(image, x, y, cv2.INTER_LINEAR)
