"""Letting clouds fade toward a burnt-out photo, so that they do not stop at its seam.

The overlap is often too narrow for a fade between the photos. So the bright, plain areas on both sides of
such a seam are evened toward their local mean, less and less with the distance. Lengths are in preview
pixels.
"""

from functools import reduce

import cv2
import numpy as np

from stitcher.rendering.canvas import Canvas

_LEAST_EDGE = 24  # pixels of the rim, which is two deep
_FADE, _SMOOTHING = 60, 31  # about a third of a photo; and the side of the mean
_DARKER = (-0.45, -0.3)  # in the logarithm, than the light at the seam: from a tree or a roof to a cloud
_STEEP = (0.05, 0.08)  # in the logarithm, from one pixel to the next: from a cloud's edge to a building's


def soften_burnt_edges(
    preview: Canvas, mosaic: np.ndarray, change: np.ndarray, edges: np.ndarray, shown: np.ndarray
) -> None:
    """Add to the blend's `change` of a `mosaic`, both (H, W, 3) in logarithms, round the `edges`."""
    if np.count_nonzero(edges) < _LEAST_EDGE:
        return
    _, groups, stats, _ = cv2.connectedComponentsWithStats(
        cv2.dilate(edges.view(np.uint8), np.ones((9, 9), np.uint8))
    )
    edges = edges & (np.bincount(groups[edges], minlength=len(stats)) >= _LEAST_EDGE)[groups.astype(int)]
    if not edges.any():
        return
    window = preview.clip(preview.window.around(edges).grown(_FADE + _SMOOTHING))
    near, usable = (preview.read(mask, preview.window, window) for mask in (edges, shown))
    blend = preview.read(mosaic, preview.window, window) + preview.read(change, preview.window, window)
    grey = cv2.transform(blend, np.full((1, 3), 1 / 3))

    distance = cv2.distanceTransform((~near).view(np.uint8), cv2.DIST_L2, 5)
    darker = grey - _mean(grey, near.astype(np.float32), 2 * _FADE + 1)
    ranges = cv2.morphologyEx(blend, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    steepness = _mean(reduce(cv2.max, cv2.split(ranges)) / 2, (distance > 2) * np.float32(1) + 1e-3, 5)
    is_sky = _ramp(darker, *_DARKER) * _ramp(steepness, *_STEEP[::-1]) * usable
    nearness = _ramp(distance, _FADE, 0)
    strength = nearness**2 * (3 - 2 * nearness) * is_sky
    softening = (_mean(blend, cv2.merge([is_sky] * 3), _SMOOTHING, passes=2) - blend) * strength[..., None]
    once = window if not preview.wraps or window.shape[1] <= preview.width else window & preview.window
    preview.add(change, softening[once.within(window)], once)


def _ramp(values: np.ndarray, zero: float, one: float) -> np.ndarray:
    return np.clip((values - zero) / (one - zero), 0, 1)


def _mean(values: np.ndarray, weights: np.ndarray, side: int, passes: int = 1) -> np.ndarray:
    values = values * weights
    for _ in range(passes):
        values, weights = cv2.blur(values, (side, side)), cv2.blur(weights, (side, side))
    return values / np.maximum(weights, 1e-6)
