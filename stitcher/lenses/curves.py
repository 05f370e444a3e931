"""The lens's curve and angle of view that let rotations explain the matches best.

The curves are r = f tan(s t) / s and f sin(s t) / s in the angle t. Each is named by its k1, the
coefficient of t³: 1/3 is rectilinear, 1/12 stereographic, 0 equidistant and -1/24 equisolid.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stitcher.geometry import rotations
from stitcher.lenses.consensus import polished, rough_rotations

FISHEYES = (-1 / 24, 0.0, 1 / 24, 1 / 12)
RECTILINEAR = (0.18, 1 / 3)
"""With as strong a barrel distortion as Brown's model is meant for, and with none."""

_FISHEYE_VIEWS = np.radians(np.geomspace(48, 122, 14))
_RECTILINEAR_VIEWS = np.radians([3, 12, 20, 27, 33, 39, 45, 51, 57, 63, 69])
_FINER = (0.06, 0.01)  # the share of the best view so far that each later search spans, to either side
_MATCHES = 120
_TOLERANCE = 0.01
"""In reaches. It is the alignment's usual tolerance, where the reach is half the diagonal."""
_OUTLIER = 3  # tolerances
_PLAINER = 0.8  # times k1, off the score: a narrow overlap fits any curve, and equidistant is the best bet

Offsets = tuple[np.ndarray, np.ndarray]
"""A pair's matches (N, 2) in a and in b, from the lens's axis, in reaches: 1 at the farthest pixel shown."""


@dataclass(frozen=True)
class Fit:
    k1: float
    view: float
    """The angle off axis at a reach of 1, in radians."""
    score: float
    """About the number of matches that it explains, each counted by how well."""

    @property
    def focal(self) -> float:
        """In reaches."""
        return 1 / float(_radius(self.k1, np.array(self.view)))


def best_fit(pairs: Sequence[Offsets], curves: Sequence[float]) -> Fit:
    """Any share of the matches may be wrong."""
    pairs = [(a[:_MATCHES], b[:_MATCHES]) for a, b in pairs]
    fits = []
    for k1 in curves:
        views = _views(k1)
        turns = [
            rough_rotations(*_rays(k1, views, pair), _OUTLIER * _TOLERANCE * views[:, None]) for pair in pairs
        ]
        best = np.argmax(sum(_score(k1, views, *own) for own in zip(pairs, turns, strict=True)))
        view, turns = views[best], [own[best] for own in turns]
        for spread in _FINER:
            views = view * np.linspace(1 - spread, 1 + spread, 7)
            tried = [_polished(k1, views, *own) for own in zip(pairs, turns, strict=True)]
            scores = np.sum([_score(k1, views, *own) for own in zip(pairs, tried, strict=True)], axis=0)
            view, turns = views[scores.argmax()], [own[scores.argmax()] for own in tried]
        fits.append(Fit(k1, float(view), float(scores.max())))
    return max(fits, key=lambda fit: fit.score * (1 - _PLAINER * abs(fit.k1)))


def least_error(pairs: Sequence[Offsets], k1: float) -> float:
    """The mean error in tolerances that this curve leaves at its best view, for matches that are all true."""
    views = _views(k1)
    errors = np.zeros(len(views))
    for pair in pairs:
        errors += _errors(k1, views, pair, rotations.fit(*_rays(k1, views, pair))).mean(axis=1)
    return float(errors.min()) / len(pairs)


def _polished(k1: float, views: np.ndarray, pair: Offsets, b_from_a: np.ndarray) -> np.ndarray:
    turns, (a, b) = np.tile(b_from_a, (len(views), 1, 1)), _rays(k1, views, pair)
    for tolerance in (_OUTLIER * _TOLERANCE, _TOLERANCE):
        turns = polished(turns, a, b, tolerance * views[:, None])
    return turns


def _views(k1: float) -> np.ndarray:
    return _RECTILINEAR_VIEWS if k1 in RECTILINEAR else _FISHEYE_VIEWS


def _score(k1: float, views: np.ndarray, pair: Offsets, b_from_a: np.ndarray) -> np.ndarray:
    """One for an exact match, falling with the logarithm of its error to none for an outlier."""
    errors = np.minimum(_errors(k1, views, pair, b_from_a), _OUTLIER)
    return np.sum(1 - np.log1p((4 * errors) ** 2) / np.log1p((4 * _OUTLIER) ** 2), axis=1)


def _errors(k1: float, views: np.ndarray, pair: Offsets, b_from_a: np.ndarray) -> np.ndarray:
    """(views, N), in tolerances."""
    rays = _bearings(k1, views, pair[0]) @ b_from_a.mT
    across = np.hypot(rays[..., 0], rays[..., 1]).clip(1e-12)
    radii = _radius(k1, np.arctan2(across, rays[..., 2])) / _radius(k1, views)[:, None]
    return np.linalg.norm(rays[..., :2] * (radii / across)[..., None] - pair[1], axis=2) / _TOLERANCE


def _rays(k1: float, views: np.ndarray, pair: Offsets) -> tuple[np.ndarray, np.ndarray]:
    return _bearings(k1, views, pair[0]), _bearings(k1, views, pair[1])


def _bearings(k1: float, views: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """(views, N, 3)"""
    radii = np.hypot(*offsets.T).clip(1e-12)
    angles = _angle(k1, np.outer(_radius(k1, views), radii))[..., None]
    return np.concatenate([np.sin(angles) * offsets / radii[:, None], np.cos(angles)], axis=2)


def _radius(k1: float, angle: np.ndarray) -> np.ndarray:
    s = _bend(k1)
    return (np.tan(np.minimum(s * angle, 1.55)) if k1 > 0 else np.sin(s * angle)) / s


def _angle(k1: float, radius: np.ndarray) -> np.ndarray:
    s = _bend(k1)
    return (np.arctan(s * radius) if k1 > 0 else np.arcsin(np.minimum(s * radius, 1))) / s


def _bend(k1: float) -> float:
    return max(3 * k1, -6 * k1, 1e-12) ** 0.5
