"""Initial intrinsics, from which a rotation model's adjustment starts.

With the right lenses, and only with those, a rotation carries the rays of one photo onto those of the other.
The lenses that are tried have the curves r = f tan(s t) / s and f sin(s t) / s in the angle t. Each is named
by its k1, the coefficient of t³: 1/3 is rectilinear, 1/12 stereographic, 0 equidistant and -1/24 equisolid.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stitcher.estimation.models.observations import Observations
from stitcher.estimation.models.priors import LensPrior
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge, Graph
from stitcher.geometry.matches import MIN_INLIERS
from stitcher.matching.two_view import TwoViewGeometry

SAME_ZOOM = 0.06
"""In log focal length: refocusing, and the error of `relative_zooms`, stay below it."""
_TELLING = 2 * MIN_INLIERS  # fewer inliers cannot tell a change of zoom

Curves = tuple[Sequence[float], np.ndarray]
"""Some values of k1, and the angles from the axis to the rim that are tried with each."""
RECTILINEAR: Curves = (1 / 3,), np.arctan(0.5 / np.geomspace(0.18, 3, 14))
"""Longer lenses are left to the adjustment. Distortion can hide their slight perspective from this search,
and the adjustment finds its way up from a short focal length, but not down from a nearly infinite one."""
BARREL: Curves = (0.18,), np.radians([20, 27, 33, 39, 45, 51, 57, 63, 69])
"""As strong a barrel distortion as Brown's model is meant for."""
FISHEYES: Curves = (-1 / 24, 0.0, 1 / 24, 1 / 12), np.radians(np.geomspace(48, 122, 14))

_POINTS = 16  # of each link


@dataclass(frozen=True)
class Guess:
    k1: float
    half_view: float
    error: float
    """The geometric mean of the links' mean errors, in reaches."""


def best_guess(
    observations: Observations, centres: np.ndarray, reaches: np.ndarray, curves: Curves, finely: bool = True
) -> Guess:
    """The lens under which rotations fit the links best.

    Each view has its axis at its row of `centres` (N, 2), and sees the lens's half view at its `reaches`
    (N,).
    """
    step = max(observations.in_a.shape[1] // _POINTS, 1)
    a, b = (
        (pixels[:, ::step] - centres[rows, None]) / reaches[rows, None, None]
        for pixels, rows in zip((observations.in_a, observations.in_b), observations.rows.T, strict=True)
    )

    def best(k1: float, half_views: np.ndarray) -> Guess:
        errors = _errors(k1, half_views, a, b)
        return Guess(k1, float(half_views[errors.argmin()]), float(errors.min()))

    guesses = [best(k1, curves[1]) for k1 in curves[0]]
    if finely:
        guesses = [best(guess.k1, guess.half_view * np.linspace(0.92, 1.08, 7)) for guess in guesses]
    return min(guesses, key=lambda guess: guess.error)


def _errors(k1: float, half_views: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For each half view, what the links' best rotations leave of their points (L, M, 2)."""
    bend = max(3 * k1, -6 * k1, 1e-12) ** 0.5

    def radius(angle: np.ndarray) -> np.ndarray:
        return np.tan(np.minimum(bend * angle, 1.55)) if k1 > 0 else np.sin(bend * angle)

    def bearings(points: np.ndarray) -> np.ndarray:
        lengths = np.hypot(points[..., :1], points[..., 1:]).clip(1e-12)
        angles = (np.arctan(rims * lengths) if k1 > 0 else np.arcsin(np.minimum(rims * lengths, 1))) / bend
        return np.concatenate([np.sin(angles) * points / lengths, np.cos(angles)], axis=-1)

    rims = radius(half_views)[:, None, None, None]
    rays_a = bearings(a)
    rays = rays_a @ rotations.fit(rays_a, bearings(b)).mT
    across = np.hypot(rays[..., :1], rays[..., 1:2]).clip(1e-12)
    misses = rays[..., :2] * radius(np.arctan2(across, rays[..., 2:])) / (rims * across) - b
    return np.exp(np.log(np.hypot(misses[..., 0], misses[..., 1]).mean(axis=2) + 1e-6).mean(axis=1))


def relative_zooms(
    lenses: Mapping[int, LensPrior], edges: Mapping[Edge, TwoViewGeometry]
) -> dict[int, float]:
    """Each focal length over the first one's. Photos of a group that show no change of zoom get the same."""
    ratios = {(a, b): _zoom(lenses[a].mean, lenses[b].mean, geometry) for (a, b), geometry in edges.items()}
    same = {
        (a, b)
        for (a, b), ratio in ratios.items()
        if lenses[a].group == lenses[b].group and abs(ratio) < SAME_ZOOM
    }
    telling = {pair for pair, geometry in edges.items() if len(geometry.inliers) >= _TELLING}
    tree, labels = Graph(max(lenses) + 1), np.arange(max(lenses) + 1)
    for a, b in sorted(ratios, key=lambda p: (p in telling, p in same, edges[p].strength), reverse=True):
        if labels[a] != labels[b]:
            labels[labels == labels[b]] = labels[a]
            tree.add(a, b)
    first = min(lenses)
    logs, known = {first: 0.0}, {lenses[first].group: [0.0]}
    for parent, child in tree.walk(first):
        log = logs[parent] + (ratios[parent, child] if parent < child else -ratios[child, parent])
        alike = known.setdefault(lenses[child].group, [])
        nearest = min(alike, key=lambda other: abs(other - log), default=math.inf)
        if abs(nearest - log) >= SAME_ZOOM:
            alike.append(nearest := log)
        logs[child] = nearest
    return {view: math.exp(log) for view, log in logs.items()}


def _zoom(a: Camera, b: Camera, geometry: TwoViewGeometry) -> float:
    """log(focal b / focal a).

    A point that is equally far off both axes is magnified by that ratio, whatever the focal lengths and the
    distortion, and its distances from the two centres are in that ratio too.
    """
    inliers, homography = geometry.inliers, geometry.transfer.homography
    if homography is None or len(inliers) < _TELLING:  # fisheyes do not zoom
        return math.log(math.hypot(b.width, b.height) / math.hypot(a.width, a.height))
    magnification = -1.5 * np.log(inliers.a @ homography[2, :2] + homography[2, 2])  # as det H = 1
    off_a, off_b = (np.linalg.norm(p - c.K[:2, 2], axis=1) for p, c in ((inliers.a, a), (inliers.b, b)))
    imbalance = off_b**2 - (off_a * np.exp(magnification)) ** 2
    if imbalance.min() < 0 < imbalance.max() and np.ptp(imbalance) > 1:
        centred = imbalance - imbalance.mean()
        return float(
            magnification.mean() - imbalance.mean() * (centred @ magnification) / (centred @ centred)
        )
    return float(magnification[np.abs(imbalance).argmin()])
