"""Making matches several times more precise, by aligning the patches around them (Lucas and Kanade, 1981).

A detector places a point in each photo alone, so its error grows with the point's size and with the change
of perspective. Here the point in a is kept, and its partner is put where the two patches agree best.
"""

from functools import partial

import cv2
import numpy as np

from stitcher.matching.features import Features
from stitcher.matching.matches import Matches
from stitcher.matching.overlap import BothWays, Transfer
from stitcher.matching.resampling import resample

_RADIUS = 9
_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 0.005)
_ENOUGH = 200
"""A pair with fewer inliers is topped up with points that only the tracker has found in b."""
_SURE = 1.1
"""The largest sigma, in grey pixels, of such a point."""


def refine(
    inliers: Matches, a: Features, b: Features, b_from_a: np.ndarray | BothWays, predicted: np.ndarray
) -> Matches:
    """The inliers, moved in b where their patches are distinct and alike, and perhaps some more.

    `predicted` (N, 2) is where each of a's features should be in b, or NaN. `b_from_a`, a homography or
    any other mapping, only gives the patches one shape: its errors do not enter the positions.
    """
    spare = np.flatnonzero(np.isfinite(predicted[:, 0]) & ~np.isin(a.points @ [1, 1j], inliers.a @ [1, 1j]))
    spare = spare[np.unique(a.points[spare] @ [1, 1j], return_index=True)[1]]
    wanted = min(len(spare), max(0, _ENOUGH - len(inliers)))
    spare = spare[np.linspace(0, len(spare) - 1, wanted).astype(int)]
    in_a, in_b = np.vstack([inliers.a, a.points[spare]]), np.vstack([inliers.b, predicted[spare]])

    found, shift, sigmas = _track(in_a, in_b, a, b, b_from_a)
    pixel = 1 / np.array([a.grey_from_photo[0, 0], b.grey_from_photo[0, 0]])
    before = np.vstack([inliers.sigmas, np.tile(_SURE * pixel, (len(spare), 1))])
    better = ((sigmas * pixel[0] < before[:, 0]) & (shift * pixel[0] < 2 * before[:, 0]))[:, None]
    refined = Matches(in_a, np.where(better, found, in_b), np.where(better, sigmas[:, None] * pixel, before))
    return refined[better[:, 0] | (np.arange(len(in_a)) < len(inliers))]


def _track(
    in_a: np.ndarray, in_b: np.ndarray, a: Features, b: Features, b_from_a: np.ndarray | BothWays
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The new positions in b; and in a's grey pixels, how far each moved and its sigma, infinite if lost."""
    warped, warp, back = _warped(a, b, b_from_a)
    fixed, start = _mapped(a.grey_from_photo, in_a), np.nan_to_num(warp(in_b), nan=-1)
    moved, tracked, texture = cv2.calcOpticalFlowPyrLK(
        a.grey,
        warped,
        fixed.astype(np.float32),
        start.astype(np.float32),
        winSize=(2 * _RADIUS + 1, 2 * _RADIUS + 1),
        maxLevel=0,
        criteria=_UNTIL,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW | cv2.OPTFLOW_LK_GET_MIN_EIGENVALS,
    )
    end = moved.reshape(-1, 2).astype(float)

    # The error goes with the patches' difference over their weakest gradient, which OpenCV scales by 1/32.
    # Measured against known cameras, that ratio is on the scale of the detectors' sigmas.
    difference = np.std(_patches(a.grey, fixed) - _patches(warped, end), axis=1)
    sigmas = np.hypot(0.35, difference / (32 * np.sqrt(texture.ravel().clip(1e-9))))
    corners = _RADIUS * np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
    whole = _within(fixed[:, None] + corners, a.grey) & _within(end[:, None] + corners, a.grey)
    whole &= _within(_mapped(b.grey_from_photo, back(end[:, None] + corners)), b.grey)
    return (
        back(end),
        np.hypot(*(end - start).T),
        np.where(whole & (tracked.ravel() > 0), sigmas, np.inf),
    )


def _warped(
    a: Features, b: Features, b_from_a: np.ndarray | BothWays
) -> tuple[np.ndarray, Transfer, Transfer]:
    """b's grey picture as a sees it, and the mappings from b's pixels to that picture and back."""
    if isinstance(b_from_a, np.ndarray):
        matrix = a.grey_from_photo @ np.linalg.inv(b_from_a)
        warped = cv2.warpPerspective(b.grey, matrix @ np.linalg.inv(b.grey_from_photo), a.grey.shape[::-1])
        return warped, partial(_mapped, matrix), partial(_mapped, np.linalg.inv(matrix))
    to_b, to_a = b_from_a

    def back(points: np.ndarray) -> np.ndarray:
        return to_b(_mapped(np.linalg.inv(a.grey_from_photo), points.reshape(-1, 2))).reshape(points.shape)

    warped = resample(b.grey, lambda points: _mapped(b.grey_from_photo, back(points)), a.grey.shape)
    return warped, lambda pixels: _mapped(a.grey_from_photo, to_a(pixels)), back


def _patches(grey: np.ndarray, centres: np.ndarray) -> np.ndarray:
    y, x = np.mgrid[-_RADIUS : _RADIUS + 1 : 2, -_RADIUS : _RADIUS + 1 : 2].reshape(2, -1)
    maps = (centres[:, :1] + x).astype(np.float32), (centres[:, 1:] + y).astype(np.float32)
    return cv2.remap(grey, *maps, cv2.INTER_LINEAR).astype(np.float32)


def _mapped(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    mapped = cv2.perspectiveTransform(points.reshape(-1, 1, 2), homography).reshape(points.shape)
    return np.where(np.isnan(points), np.nan, mapped)  # OpenCV makes them zero


def _within(corners: np.ndarray, grey: np.ndarray) -> np.ndarray:
    return np.all((corners >= 0) & (corners <= np.array(grey.shape[::-1]) - 1), axis=(1, 2))
