"""Matching patches by correlation, for tiles whose overlap is too thin to hold enough features."""

import cv2
import numpy as np

from stitcher.capture.preview import Preview
from stitcher.geometry.matches import Matches
from stitcher.geometry.transfer import transformed
from stitcher.imaging.correlation import find_peak

_RADIUS, _PATCHES = 6, 48
_FAINT = 4  # a patch's standard deviation, in levels of `Preview.detail`
_ALIKE, _DISTINCT = 0.6, 0.85  # the least NCC, and the most that any other place may have of it
_EDGE = 0.03  # a peak that curves less than this in some direction lies on an edge, and can slide along it
_SIGMA = 1.2  # in preview pixels, on the scale of the detectors'


def match_patches(a: Preview, b: Preview, b_from_a: np.ndarray, reach: float) -> Matches:
    """Patches of a, each sought on its own in b, within `reach` diagonals of where a homography puts it."""
    side, margin = 2 * _RADIUS + 1, round(reach * np.hypot(*a.grey.shape))
    detail_b_from_a = b.detail.image_from_photo @ b_from_a @ np.linalg.inv(a.detail.image_from_photo)
    flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, (side + 2 * margin,) * 2
    found = []
    for x, y in _textured_patches(a.detail.pixels, detail_b_from_a, b.grey.shape):
        left, top = x - _RADIUS, y - _RADIUS
        b_from_window = detail_b_from_a @ [[1, 0, left - margin], [0, 1, top - margin], [0, 0, 1]]
        window = cv2.warpPerspective(b.detail.pixels, b_from_window, size, flags=flags, borderValue=(128,))
        patch = a.detail.pixels[top : top + side, left : left + side]
        peak = find_peak(cv2.matchTemplate(window, patch, cv2.TM_CCOEFF_NORMED), _ALIKE)
        if peak and peak.runner_up < _DISTINCT * peak.height and peak.curvature > _EDGE:
            found.append((-peak.height, x, y, *(peak.position + np.array([x, y]) - margin)))
    rows = np.array(sorted(found)).reshape(-1, 5)
    sigmas = np.tile(_SIGMA * np.array([a.pixel, b.pixel]), (len(rows), 1))
    return Matches(
        a.detail.to_photo(rows[:, 1:3]), transformed(b_from_a, a.detail.to_photo(rows[:, 3:])), sigmas
    )


def _textured_patches(grey: np.ndarray, b_from_a: np.ndarray, b_shape: tuple[int, ...]) -> list[list[int]]:
    """The x and y of patches that share no pixel, and are predicted to lie in b."""
    side = 2 * _RADIUS + 1
    x, y = (np.linspace(_RADIUS, size - _RADIUS - 1, size // side).astype(int) for size in grey.shape[::-1])
    centres = np.stack(np.meshgrid(x, y), axis=2).reshape(-1, 2)
    in_b = transformed(b_from_a, centres)
    centres = centres[((in_b > _RADIUS - 2) & (in_b < np.array(b_shape[::-1]) - _RADIUS + 1)).all(axis=1)]
    if not len(centres):
        return []
    patches = np.lib.stride_tricks.sliding_window_view(grey, (side, side))[*(centres[:, ::-1] - _RADIUS).T]
    centres = centres[patches.std(axis=(1, 2)) > max(_FAINT, np.quantile(patches.std(axis=(1, 2)), 0.9) / 3)]
    return centres[np.linspace(0, len(centres) - 1, min(len(centres), _PATCHES)).astype(int)].tolist()
