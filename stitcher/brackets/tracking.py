"""Precise matches between the frames of a bracket, whose features are too unlike for descriptors."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.brackets.frames import fractions
from stitcher.brackets.likeness import pixels_from_shares, shared_detail
from stitcher.matching.features import Features
from stitcher.matching.matches import Matches
from stitcher.model.masks import USABLE

_POINTS, _WINDOW = 200, 21
_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 0.01)
_MOST_DRIFT = 0.5  # in tracked pixels, there and back
_MOST_CHANGE = 3.0  # in tracked pixels: how far a point of the same view lies from where its likeness puts it
_TELLING, _LEAST_SHARE = 20, 0.4  # of so many points or more, this share is found again in the same view


@dataclass(frozen=True, eq=False)
class Track:
    matches: Matches
    """From the darker frame to the brighter, the most distinct first. Their sigmas are one tracked pixel."""
    rough: np.ndarray
    """The homography from which tracking began, as in `Likeness`."""


def track(darker: Features, brighter: Features, rough: np.ndarray, mask: np.ndarray | None) -> Track | None:
    """None where a close look shows two views that are only laid out alike, as a wall's windows are."""
    details = shared_detail(fractions(darker.plain), fractions(brighter.plain))
    a, b = (cv2.addWeighted(own, 45, own, 0, 128, dtype=cv2.CV_8U) for own in details)
    size, to_pixels = a.shape[::-1], pixels_from_shares(a)
    b_from_a = to_pixels @ rough @ np.linalg.inv(to_pixels)

    def as_a(picture: np.ndarray) -> np.ndarray:
        return cv2.warpPerspective(picture, b_from_a, size, flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP)

    usable = np.full_like(a, USABLE) if mask is None else cv2.resize(mask, size)
    usable = (np.minimum(usable, as_a(usable)) == USABLE).view(np.uint8)
    usable = cv2.erode(usable, np.ones((_WINDOW, _WINDOW), np.uint8), borderValue=(0,))
    b = as_a(b)  # its corners are the scene's, where some of the darker frame's are noise
    start = cv2.goodFeaturesToTrack(b, _POINTS, 0.05, math.sqrt(a.size) / 50, mask=usable, blockSize=7)
    if start is None:
        return Track(Matches(*np.zeros((3, 0, 2))), rough)
    end = _follow(a, b, start)
    kept = np.linalg.norm(_follow(b, a, end) - start, axis=2).ravel() < _MOST_DRIFT
    kept &= np.linalg.norm(end - start, axis=2).ravel() < _MOST_CHANGE
    if len(start) >= _TELLING and kept.mean() < _LEAST_SHARE:
        return None
    in_a = cv2.perspectiveTransform(start.astype(float), np.linalg.inv(darker.grey_from_photo))[kept, 0]
    in_b = cv2.perspectiveTransform(end.astype(float), np.linalg.inv(brighter.grey_from_photo) @ b_from_a)[
        kept, 0
    ]
    return Track(Matches(in_a, in_b, np.full(in_a.shape, 1 / darker.grey_from_photo[0, 0])), rough)


def _follow(source: np.ndarray, target: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Lost points go far away."""
    moved, found, _ = cv2.calcOpticalFlowPyrLK(
        source, target, points, points.copy(), winSize=(_WINDOW, _WINDOW), maxLevel=1, criteria=_UNTIL
    )
    return np.where(found[..., None], moved, np.float32(-1e4))
