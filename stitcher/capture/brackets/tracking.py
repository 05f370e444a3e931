"""Precise matches between frames of one view, whose features may be too unlike for descriptors."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.capture.brackets.comparison import Comparison, even_detail, pixels_from_shares, shared_tones
from stitcher.capture.preview import Preview, as_bytes
from stitcher.geometry.matches import Matches
from stitcher.geometry.transfer import transformed
from stitcher.imaging.tracking import track_both_ways
from stitcher.model.masks import USABLE

_POINTS, _WINDOW = 200, 21
_MOST_DRIFT = 0.5  # in tracked pixels, there and back
_TELLING, _LEAST_SHARE = 20, 0.4  # of so many points or more, this share is found again in a still scene
_MORE_POINTS, _LEAST_STILL = 1000, 30  # where much has moved, so many of so many must agree on a homography
_LEAST_AREA = 0.12  # of the picture, for those to span: more than a stamp does
_NEAR, _STILL = 1.5, 0.6  # in tracked pixels from a homography. Waves meet the first by chance.


@dataclass(frozen=True, eq=False)
class FrameMatches:
    matches: Matches
    """From the first frame to the second, the most distinct first. Their sigmas are one tracked pixel."""
    rough: np.ndarray
    """The homography from which tracking began, as in `Comparison`."""


def match_frames(
    darker: Preview, brighter: Preview, comparison: Comparison, mask: np.ndarray | None, black: float = 0
) -> FrameMatches | None:
    """Track points between two frames. None where they are two views, only laid out alike as windows are."""
    size = min(darker.grey.shape, brighter.grey.shape)[::-1]
    frames = [
        frame.detail.with_pixels(cv2.resize(frame.grey, size, interpolation=cv2.INTER_AREA))
        for frame in (darker, brighter)
    ]
    tones = shared_tones(*(above_black(frame.pixels, black) for frame in frames))
    a, b = (as_bytes(even_detail(picture)) for picture in tones)
    usable = np.full_like(a, USABLE) if mask is None else cv2.resize(mask, size)

    def found(points: np.ndarray, rough: np.ndarray) -> FrameMatches:
        in_a, in_b = (frame.to_photo(at[:_POINTS]) for frame, at in zip(frames, points, strict=True))
        sigmas = np.tile([1 / frame.scale[0] for frame in frames], (len(in_a), 1))
        return FrameMatches(Matches(in_a, in_b, sigmas), rough)

    if comparison.close is not None:
        tried, points = _tracked(a, b, usable, comparison.close, _POINTS)
        if tried < _TELLING or _agreeing(points, _NEAR).sum() >= _LEAST_SHARE * tried:
            return found(points, comparison.close)
    if comparison.loose is not None:
        _, points = _tracked(a, b, usable, comparison.loose, _MORE_POINTS)
        still = points[:, _agreeing(points, _STILL)]
        if still.shape[1] >= _LEAST_STILL and _area(still[0]) > _LEAST_AREA * a.size:
            return found(still, comparison.loose)
    return None


def above_black(grey: np.ndarray, black: float) -> np.ndarray:
    """A uint8 picture in float32, from 0 at the level `black` to 1 at white."""
    return np.maximum(grey - np.float32(black), 0) / np.float32(255 - black)


def _tracked(
    a: np.ndarray, b: np.ndarray, usable: np.ndarray, rough: np.ndarray, count: int
) -> tuple[int, np.ndarray]:
    """How many points were tried, and where (2, N, 2) in each picture those are that were found."""
    b_from_a = pixels_from_shares(a) @ rough @ np.linalg.inv(pixels_from_shares(a))
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    b, covered = (cv2.warpPerspective(image, b_from_a, a.shape[::-1], flags=flags) for image in (b, usable))
    usable = (np.minimum(usable, covered) == USABLE).view(np.uint8)
    usable = cv2.erode(usable, np.ones((_WINDOW, _WINDOW), np.uint8), borderValue=(0,))
    # The brighter frame's corners are the scene's, where some of the darker one's are noise.
    corners = cv2.goodFeaturesToTrack(b, count, 0.05, math.sqrt(a.size) / 50, mask=usable, blockSize=7)
    if corners is None:
        return 0, np.zeros((2, 0, 2))
    start = corners.reshape(-1, 2).astype(float)
    end = transformed(b_from_a, track_both_ways(a, b, start, window=_WINDOW, levels=2, drift=_MOST_DRIFT))
    return len(start), np.array([start, end])[:, np.isfinite(end[:, 0])]


def _agreeing(points: np.ndarray, within: float) -> np.ndarray:
    """Which matches (2, N, 2) fit one homography. It only tells whether the view is the same."""
    found = cv2.findHomography(points[0], points[1], cv2.RANSAC, within)[1] if points.shape[1] > 4 else None
    return np.zeros(points.shape[1], bool) if found is None else found.ravel() > 0


def _area(points: np.ndarray) -> float:
    return cv2.contourArea(cv2.convexHull(points.astype(np.float32)))
