"""QUASAR and its rivals on the same matches of two photos."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, get_args

import numpy as np

from stitcher.capture.captures import single_captures
from stitcher.estimation.models.priors import stated_lenses
from stitcher.estimation.pairs.estimators import estimate
from stitcher.estimation.pairs.links import Estimate
from stitcher.estimation.selection import known_lenses, select_models
from stitcher.evaluate.measures import timed
from stitcher.evaluate.scoring import MAX_ERROR, View, photometric_error
from stitcher.formats.points import read_points
from stitcher.geometry.matches import Matches, default_noise_bound
from stitcher.matching.descriptors import match
from stitcher.matching.features import Features
from stitcher.matching.search import match_views
from stitcher.model.options import AlignOptions
from stitcher.parallel import Progress, one_blas_thread
from stitcher.photos.photo import Photo

Contender = Literal["quasar", "msac", "ransac", "magsac"]
CONTENDERS: tuple[Contender, ...] = get_args(Contender)


@dataclass(frozen=True, eq=False)
class Attempt:
    """One estimator on one pair."""

    estimate: Estimate | None
    """None where it found no model."""
    model: np.ndarray | None
    """Its own homography on bearing vectors, with determinant 1. For QUASAR that is the rotation."""
    inliers: np.ndarray
    """bool, in the order of the matches."""
    cpu_ms: float
    error: float | None
    """`photometric_error`."""

    @property
    def success(self) -> bool:
        return self.error is not None and self.error < MAX_ERROR


@dataclass(frozen=True, eq=False)
class Comparison:
    photos: tuple[Photo, Photo]
    views: tuple[View, View]
    matches: Matches
    noise_bound: float
    attempts: dict[Contender, Attempt]


def compare_photos(
    photos: Sequence[Photo], options: AlignOptions, count: int | None, seed: int, progress: Progress
) -> tuple[Comparison, bool]:
    """With the lenses and, unless `count` is given, the matches that `stitch` would use.

    Also whether the matches could check those lenses. If not, they are as stated or guessed.
    """
    stated = stated_lenses(photos, options)
    points = {} if options.points is None else read_points(options.points, photos)
    with one_blas_thread():
        options = replace(options, motion="rotation", lens="auto" if options.calibration else "rectilinear")
        graph = match_views(
            single_captures(photos, progress), [lens.mean for lens in stated], points, options, progress
        )
        a, b = (lens.camera for lens in known_lenses(select_models(graph, stated, options), stated).values())
        features = [view.features for view in graph.views.values()]
        comparison = compare_pair(
            (photos[0], photos[1]),
            (View.of(photos[0], a), View.of(photos[1], b)),
            graph.pairs[0, 1].matches[:count]
            if count is None or points
            else strongest_matches(*features, count=count),
            options.noise_bound or default_noise_bound(a, b),
            seed,
        )
    return comparison, bool(graph.edges)


def strongest_matches(a: Features, b: Features, *, count: int) -> Matches:
    """The most distinctive mutual nearest neighbours, however poor the last of them are."""
    return match(a, b, ratio=np.inf)[:count]


def compare_pair(
    photos: tuple[Photo, Photo], views: tuple[View, View], matches: Matches, noise_bound: float, seed: int
) -> Comparison:
    # OpenCV's samplers take no seed, so the seed shuffles what they draw from.
    order = np.random.default_rng(seed).permutation(len(matches))
    rays = views[0].camera.bearings(matches.a[order]), views[1].camera.bearings(matches.b[order])
    attempts = {}
    for name in CONTENDERS:
        found, cpu_ms = timed(partial(estimate, *rays, noise_bound, name))
        model = None if found is None else _normalised(found.homography)
        inliers = np.zeros(len(matches), bool)
        inliers[order] = False if found is None else found.inliers
        error = None if model is None else photometric_error(*views, model)
        attempts[name] = Attempt(found, model, inliers, cpu_ms, error)
    return Comparison(photos, views, matches, noise_bound, attempts)


def _normalised(homography: np.ndarray) -> np.ndarray | None:
    """With the sign that keeps a point in front of both cameras. None if it is singular."""
    if not np.isfinite(homography).all() or np.linalg.cond(homography) > 1e10:
        return None
    return homography / np.cbrt(np.linalg.det(homography))
