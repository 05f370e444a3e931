"""Making matches several times more precise, by aligning the patches around them.

A detector places a point in each photo alone, so its error grows with the point's size and with the change
of perspective. Here the point in a is kept, and its partner is put where the two patches agree best.
"""

import cv2
import numpy as np

from stitcher.capture.preview import Preview
from stitcher.geometry.matches import Matches
from stitcher.geometry.transfer import Transfer
from stitcher.imaging.resampling import resample
from stitcher.imaging.tracking import track
from stitcher.matching.features import Features

_RADIUS = 9
_SURE = 1.1
"""The largest sigma, in preview pixels, of a point that only the tracker has found in b."""


def refine(inliers: Matches, a: Features, b: Preview, transfer: Transfer, enough: int = 200) -> Matches:
    """The inliers, moved in b where their patches are distinct and alike.

    Fewer than `enough` are topped up with a's other features, which are sought where `transfer` puts them.
    Beyond that it only gives the patches one shape: its errors do not enter the positions.
    """
    spare = _spare(inliers, a, b, transfer, enough - len(inliers))
    start, pixel = inliers + spare, np.array([a.preview.pixel, b.pixel])
    found, shift, sigmas = _track(start, a.preview, b, transfer)
    better = ((sigmas * pixel[0] < start.sigmas[:, 0]) & (shift * pixel[0] < 2 * start.sigmas[:, 0]))[:, None]
    refined = Matches(
        start.a, np.where(better, found, start.b), np.where(better, sigmas[:, None] * pixel, start.sigmas)
    )
    return refined[better[:, 0] | (np.arange(len(start)) < len(inliers))]


def _spare(inliers: Matches, a: Features, b: Preview, transfer: Transfer, count: int) -> Matches:
    """Up to `count` features of a that are no inliers, with their predicted places in b."""
    if count <= 0:
        return Matches.none()
    places = np.setdiff1d(a.points @ [1, 1j], inliers.a @ [1, 1j])
    points = np.column_stack([places.real, places.imag])
    sigmas = np.tile(_SURE * np.array([a.preview.pixel, b.pixel]), (len(points), 1))
    spare = Matches(points, transfer.forward(points), sigmas)
    spare = spare[b.frame.contains(spare.b)]
    return spare[np.linspace(0, len(spare) - 1, min(count, len(spare))).astype(int)]


def _track(
    matches: Matches, a: Preview, b: Preview, transfer: Transfer
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The new positions in b, and in a's preview pixels how far each moved and its sigma (inf if lost)."""
    if not len(matches):
        return matches.b, np.zeros(0), np.zeros(0)
    grey, shape = a.detail.pixels, a.grey.shape
    if transfer.homography is not None:
        transfer = Transfer.by_homography(transfer.homography)

    def in_b(points: np.ndarray) -> np.ndarray:
        return transfer.forward(a.detail.to_photo(points.reshape(-1, 2))).reshape(points.shape)

    if transfer.homography is None:
        warped = resample(b.detail.pixels, lambda points: b.detail.from_photo(in_b(points)), shape)
    else:
        b_from_a = b.detail.image_from_photo @ transfer.homography @ np.linalg.inv(a.detail.image_from_photo)
        warped = cv2.warpPerspective(b.detail.pixels, np.linalg.inv(b_from_a), shape[::-1])
    fixed = a.detail.from_photo(matches.a)
    start = np.nan_to_num(a.detail.from_photo(transfer.backward(matches.b)), nan=-1)
    end, gradients = track(grey, warped, fixed, start, window=2 * _RADIUS + 1)
    end = np.nan_to_num(end, nan=-1)

    # The error goes with the patches' difference over their weakest gradient. Measured against known cameras,
    # that ratio is on the scale of the detectors' sigmas.
    sigmas = np.hypot(0.35, np.std(_patches(grey, fixed) - _patches(warped, end), axis=1) / gradients)
    corners = _RADIUS * np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
    is_whole = _within(fixed[:, None] + corners, grey) & _within(end[:, None] + corners, grey)
    is_whole &= _within(b.detail.from_photo(in_b(end[:, None] + corners)), b.grey)
    return in_b(end), np.hypot(*(end - start).T), np.where(is_whole, sigmas, np.inf)


def _patches(grey: np.ndarray, centres: np.ndarray) -> np.ndarray:
    y, x = np.mgrid[-_RADIUS : _RADIUS + 1 : 2, -_RADIUS : _RADIUS + 1 : 2].reshape(2, -1)
    maps = (centres[:, :1] + x).astype(np.float32), (centres[:, 1:] + y).astype(np.float32)
    return cv2.remap(grey, *maps, cv2.INTER_LINEAR).astype(np.float32)


def _within(corners: np.ndarray, grey: np.ndarray) -> np.ndarray:
    return np.all((corners >= 0) & (corners <= np.array(grey.shape[::-1]) - 1), axis=(1, 2))
