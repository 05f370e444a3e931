"""Normalised cross-correlation (NCC), and the peak of a map of it."""

from dataclasses import dataclass

import cv2
import numpy as np

_NEIGHBOURS = np.ones((3, 3), np.uint8)


def ncc(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation of two arrays of one shape with means of zero, such as band-passed pictures."""
    energy = float(np.vdot(first, first)) * float(np.vdot(second, second))
    return float(np.vdot(first, second)) / max(energy**0.5, 1e-12)


@dataclass(frozen=True, eq=False)
class Peak:
    position: np.ndarray
    """x and y in the map, to a fraction of a pixel."""
    height: float
    curvature: float
    """In the direction in which it is flattest, per square pixel. It is near zero along an edge."""
    runner_up: float
    """The height of the next local maximum, which is nearly as great in a repeated pattern."""


def find_peak(scores: np.ndarray, least: float) -> Peak | None:
    """The highest peak, from a quadric through its neighbours. None if it is under `least`, or at the rim."""
    _, height, _, (x, y) = cv2.minMaxLoc(scores)
    if height < least or not (0 < x < scores.shape[1] - 1 and 0 < y < scores.shape[0] - 1):
        return None
    (nw, north, ne), (west, _, east), (sw, south, se) = near = scores[y - 1 : y + 2, x - 1 : x + 2].tolist()
    xx, yy, xy = 2 * height - west - east, 2 * height - north - south, (ne + sw - nw - se) / 4
    curvature = (xx + yy - ((xx - yy) ** 2 + 4 * xy**2) ** 0.5) / 2
    if curvature <= 0 or not np.all(near):  # a score of zero is one that the caller has masked
        return None
    slope_x, slope_y = (east - west) / 2, (south - north) / 2
    shift = np.array([yy * slope_x - xy * slope_y, xx * slope_y - xy * slope_x]) / (xx * yy - xy**2)
    if np.abs(shift).max() > 1:
        return None
    maxima = np.sort(scores[scores == cv2.dilate(scores, _NEIGHBOURS)])
    return Peak(shift + np.array([x, y]), height, curvature, float(maxima[-2]) if len(maxima) > 1 else -1.0)
