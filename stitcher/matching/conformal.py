"""Finding a fisheye's features in a stereographic view of it.

A fisheye squeezes what lies near its rim. The stereographic projection keeps shapes everywhere, so a patch
then differs between photos only by the size and the turn that detectors ignore.
"""

from collections.abc import Callable

import numpy as np

from stitcher.geometry.fisheye import Fisheye
from stitcher.imaging.resampling import resample
from stitcher.matching.detectors import Detection

_WIDEST = np.radians(115)  # off axis: beyond it the view would be nearly all rim


def detect_conformally(
    detect: Callable[[np.ndarray, np.ndarray | None, int], Detection],
    lens: Fisheye,
    grey_from_photo: Callable[[np.ndarray], np.ndarray],
    grey: np.ndarray,
    mask: np.ndarray | None,
    count: int,
) -> Detection:
    """What `detect` finds in a view of about the size of `grey`, in the pixels of `grey`."""
    edge = lens.bearings(lens.edge(16))
    edge = edge[:, :2] / (1 + np.maximum(edge[:, 2:], np.cos(_WIDEST)))
    corner, extent = edge.min(axis=0), np.ptp(edge, axis=0)
    scale = np.sqrt(grey.size / extent.prod())

    def in_grey(points: np.ndarray) -> np.ndarray:
        flat = points / scale + corner
        return grey_from_photo(lens.pixels(np.column_stack([2 * flat, 1 - np.sum(flat**2, axis=1)])))

    shape = tuple(np.ceil(extent[::-1] * scale).astype(int))
    usable = resample(np.full_like(grey, 255) if mask is None else mask, in_grey, shape) == 255
    view = np.where(usable, resample(grey, in_grey, shape), np.uint8(128))
    points, sigmas, descriptors = detect(view, usable * np.uint8(255), count)
    return in_grey(points), sigmas, descriptors
