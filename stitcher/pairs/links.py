"""Deciding whether to believe a pair's rotation, and keeping what is known of it."""

from dataclasses import dataclass

import numpy as np

from stitcher.adjustment.link import MOST_PARALLAX, Link
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge
from stitcher.matching import overlap
from stitcher.matching.matches import Matches
from stitcher.matching.refinement import refine
from stitcher.model.alignment import Pair
from stitcher.model.evidence import PairEvidence
from stitcher.survey.survey import Survey

_CONTROL_POINTS = 25


@dataclass(frozen=True, eq=False)
class Estimate:
    b_from_a: np.ndarray
    homography: np.ndarray
    """The estimator's own model, b ~ H a for bearing vectors. For QUASAR it is the rotation."""
    inliers: np.ndarray
    """bool, one for each match that the estimator used. Those are the first ones."""
    cost: float
    """The truncated least squares cost of the rotation on those matches."""
    lower_bound: float = 0.0
    certified: bool = False
    proof: str = "none"
    evidence: PairEvidence | None = None


@dataclass(frozen=True, eq=False)
class EstimatedLink(Link):
    estimate: Estimate
    noise_bound: float
    matches: Matches
    """Those that the estimator was given."""

    def as_pair(self, a: int, b: int) -> Pair:
        """With the numbers by which the user knows photos `self.a` and `self.b`, the lower one first."""
        found = self.estimate
        chosen = self.inliers[_spread(self.inliers.a)]
        points, given = np.hstack([chosen.a, chosen.b]), np.hstack([self.matches.a, self.matches.b])
        b_from_a = found.b_from_a
        if a > b:
            a, b, b_from_a, points, given = b, a, b_from_a.T, np.roll(points, 2, 1), np.roll(given, 2, 1)
        return Pair(
            a=a,
            b=b,
            matches=len(found.inliers),
            inliers=int(found.inliers.sum()),
            b_from_a=b_from_a,
            noise_bound=self.noise_bound,
            cost=found.cost,
            lower_bound=found.lower_bound,
            certified=found.certified,
            proof=found.proof,
            control_points=points,
            evidence=found.evidence,
            points=given,
            is_inlier=found.inliers,
        )


def link_if_overlapping(
    pair: Edge, survey: Survey, cameras: tuple[Camera, Camera], found: Estimate, bound: float
) -> EstimatedLink | None:
    """None where the rotation, though it is the best one, does not show that the photos overlap."""
    matches, sighting = survey.matches[pair], survey.sightings.get(pair)
    features = survey.features[pair[0]], survey.features[pair[1]]
    rays_a, rays_b = cameras[0].bearings(matches.a), cameras[1].bearings(matches.b)
    # This counts every match, also where the solver took only the strongest.
    inliers = matches[np.linalg.norm(rays_b - rays_a @ found.b_from_a.T, axis=1) <= bound]
    transfer = overlap.by_rotation(found.b_from_a, *cameras)
    evidence = overlap.weigh(transfer, matches, len(inliers), cameras, features)
    if not evidence.convincing:
        # Parallax can spoil the rotation's own evidence, where the homography has already shown the overlap.
        misfit = sighting.misfit(*cameras, found.b_from_a) if sighting else np.inf
        if misfit > MOST_PARALLAX or len(inliers) < overlap.MIN_INLIERS:
            return None
    predicted = transfer(features[0].points)
    predicted[~cameras[1].contains(predicted)] = np.nan
    refined = refine(inliers, *features, overlap.both_ways(found.b_from_a, *cameras), predicted)
    return EstimatedLink(
        *pair, refined, found.b_from_a, evidence.strength, found, bound, matches[: len(found.inliers)]
    )


def _spread(points: np.ndarray) -> np.ndarray:
    """The indices of a few points, each the farthest from those before it."""
    chosen, distances = [], np.full(len(points), np.inf)
    for _ in range(min(_CONTROL_POINTS, len(points))):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.hypot(*(points - points[chosen[-1]]).T))
    return np.array(chosen)
