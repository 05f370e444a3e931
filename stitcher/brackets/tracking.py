"""Precise matches between the frames of a bracket, whose features are too unlike for descriptors."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.brackets.likeness import Likeness, detail, pixels_from_shares, shared_tones
from stitcher.hdr.frames import fractions
from stitcher.matching.features import Features
from stitcher.matching.matches import Matches
from stitcher.model.masks import USABLE

_POINTS, _WINDOW = 200, 21
_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 0.01)
_MOST_DRIFT = 0.5  # in tracked pixels, there and back
_TELLING, _LEAST_SHARE = 20, 0.4  # of so many points or more, this share is found again in a still scene
_MORE_POINTS, _LEAST_STILL = 1000, 30  # where much has moved, so many of so many must agree on a homography
_LEAST_AREA = 0.12  # of the picture, for those to span: more than a stamp does
_NEAR, _STILL = 1.5, 0.6  # in tracked pixels from a homography. Waves meet the first by chance.


@dataclass(frozen=True, eq=False)
class Track:
    matches: Matches
    """From the darker frame to the brighter, the most distinct first. Their sigmas are one tracked pixel."""
    rough: np.ndarray
    """The homography from which tracking began, as in `Likeness`."""


def track(darker: Features, brighter: Features, likeness: Likeness, mask: np.ndarray | None) -> Track | None:
    """None where a close look shows two views that are only laid out alike, as a wall's windows are."""
    details = map(detail, shared_tones(fractions(darker.plain), fractions(brighter.plain)))
    a, b = (cv2.addWeighted(own, 45, own, 0, 128, dtype=cv2.CV_8U) for own in details)
    usable = np.full_like(a, USABLE) if mask is None else cv2.resize(mask, a.shape[::-1])

    def as_track(points: np.ndarray, rough: np.ndarray) -> Track:
        in_a, in_b = (
            (own - frame.grey_from_photo[:2, 2]) / frame.grey_from_photo.diagonal()[:2]
            for own, frame in zip(points[:, :_POINTS], (darker, brighter), strict=True)
        )
        return Track(Matches(in_a, in_b, np.full(in_a.shape, 1 / darker.grey_from_photo[0, 0])), rough)

    if likeness.close is not None:
        tried, points = _tracked(a, b, usable, likeness.close, _POINTS)
        if tried < _TELLING or _agreeing(points, _NEAR).sum() >= _LEAST_SHARE * tried:
            return as_track(points, likeness.close)
    if likeness.loose is not None:
        _, points = _tracked(a, b, usable, likeness.loose, _MORE_POINTS)
        still = points[:, _agreeing(points, _STILL)]
        if still.shape[1] >= _LEAST_STILL and _area(still[0]) > _LEAST_AREA * a.size:
            return as_track(still, likeness.loose)
    return None


def _tracked(
    a: np.ndarray, b: np.ndarray, usable: np.ndarray, rough: np.ndarray, count: int
) -> tuple[int, np.ndarray]:
    """How many points were tried, and where (2, N, 2) in each picture those are that were found."""
    b_from_a = pixels_from_shares(a) @ rough @ np.linalg.inv(pixels_from_shares(a))
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    b, covered = (cv2.warpPerspective(own, b_from_a, a.shape[::-1], flags=flags) for own in (b, usable))
    usable = (np.minimum(usable, covered) == USABLE).view(np.uint8)
    usable = cv2.erode(usable, np.ones((_WINDOW, _WINDOW), np.uint8), borderValue=(0,))
    # The brighter frame's corners are the scene's, where some of the darker one's are noise.
    start = cv2.goodFeaturesToTrack(b, count, 0.05, math.sqrt(a.size) / 50, mask=usable, blockSize=7)
    if start is None:
        return 0, np.zeros((2, 0, 2))
    end = _follow(a, b, start)
    kept = np.linalg.norm(_follow(b, a, end) - start, axis=2).ravel() < _MOST_DRIFT
    return len(start), np.array([start, cv2.perspectiveTransform(end, b_from_a)], float)[:, kept, 0]


def _agreeing(points: np.ndarray, within: float) -> np.ndarray:
    """Which matches (2, N, 2) fit one homography. It only tells whether the view is the same."""
    found = cv2.findHomography(points[0], points[1], cv2.RANSAC, within)[1] if points.shape[1] > 4 else None
    return np.zeros(points.shape[1], bool) if found is None else found.ravel() > 0


def _area(points: np.ndarray) -> float:
    return cv2.contourArea(cv2.convexHull(points.astype(np.float32)))


def _follow(source: np.ndarray, target: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Lost points go far away."""
    moved, found, _ = cv2.calcOpticalFlowPyrLK(
        source, target, points, points.copy(), winSize=(_WINDOW, _WINDOW), maxLevel=2, criteria=_UNTIL
    )
    return np.where(found[..., None], moved, np.float32(-1e4))
