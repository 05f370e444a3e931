"""The geometry of two views through a fisheye, which no homography fits: a rotation under a guessed lens."""

from collections.abc import Sequence

import numpy as np

from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.matches import MIN_INLIERS, Matches, default_noise_bound
from stitcher.geometry.transfer import Transfer
from stitcher.matching.overlap import Previews, Support
from stitcher.matching.two_view import SLACK, MatchedPair, TwoViewGeometry

_SAMPLES, _MATCHES = 240, 200


def fit_rotation(
    matches: Matches, previews: Previews, guesses: Sequence[tuple[Camera, Camera]]
) -> MatchedPair:
    """The pair, with its rotation under the best of the `guesses` at its two lenses, if that convinces."""
    if len(matches) < MIN_INLIERS:
        return MatchedPair(matches)
    rays_a = np.array([a.bearings(matches.a) for a, _ in guesses])
    rays_b = np.array([b.bearings(matches.b) for _, b in guesses])
    bounds = SLACK * np.array([[default_noise_bound(*cameras)] for cameras in guesses])
    b_from_a = _ransac(rays_a[:, :_MATCHES], rays_b[:, :_MATCHES], bounds)
    errors = np.linalg.norm(rays_b - rays_a @ b_from_a.mT, axis=2) / bounds
    best = int(np.sum(np.minimum(errors, 1) ** 2, axis=1).argmin())
    inliers, transfer = matches[errors[best] < 1], Transfer.by_rotation(b_from_a[best], *guesses[best])
    support = Support.of(transfer, matches, len(inliers), previews)
    geometry = (
        TwoViewGeometry(transfer, inliers, support.overlap.strength(len(inliers)))
        if support.is_convincing
        else None
    )
    return MatchedPair(matches, len(inliers), geometry)


def _ransac(a: np.ndarray, b: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """b_from_a (C, 3, 3) for C sets of unit vectors (C, N, 3), the strongest first, with bounds (C, 1)."""
    picks = (np.random.default_rng(0).random((2, _SAMPLES)) ** 2 * a.shape[1]).astype(int)
    samples = _frames(b[:, picks[0]], b[:, picks[1]]).mT @ _frames(a[:, picks[0]], a[:, picks[1]])
    cosines = samples.reshape(len(a), -1, 9) @ (b[..., :, None] * a[..., None, :]).reshape(len(a), -1, 9).mT
    best = np.count_nonzero(cosines > 1 - bounds[..., None] ** 2 / 2, axis=2).argmax(axis=1)
    b_from_a = samples[np.arange(len(a)), best]
    for _ in range(4):  # least squares under Geman and McClure's weights
        errors = np.sum((b - a @ b_from_a.mT) ** 2, axis=2) / bounds**2
        b_from_a = rotations.fit(a / (1 + 2 * errors[..., None]) ** 2, b)
    return b_from_a


def _frames(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Rows of the right-handed frames that pairs of unit vectors span. Singular where the two are equal."""
    x, y = (
        v / np.linalg.norm(v, axis=-1, keepdims=True).clip(1e-12) for v in (first + second, first - second)
    )
    return np.stack([x, y, np.cross(x, y)], axis=-2)
