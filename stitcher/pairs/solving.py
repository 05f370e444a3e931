"""Each pair's rotation: its pixels become unit bearing vectors, and QUASAR finds and proves the best turn."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

import quasar
from stitcher.adjustment.link import default_noise_bound
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge, Graph
from stitcher.matching.overlap import MIN_INLIERS, could_agree
from stitcher.model.evidence import PairEvidence
from stitcher.model.options import AlignOptions, Estimator, Solver
from stitcher.pairs.links import Estimate, EstimatedLink, link_if_overlapping
from stitcher.pairs.rivals import rival_estimate
from stitcher.parallel import Progress
from stitcher.survey.survey import Survey


def find_rotations(
    survey: Survey, cameras: Sequence[Camera], options: AlignOptions, progress: Progress
) -> dict[Edge, EstimatedLink]:
    """For the survey's backbone, and then for any pair that would still matter, with a sighting or not."""

    def links(pairs: list[Edge]) -> dict[Edge, EstimatedLink]:
        found = {}
        for done, (a, b) in enumerate(pairs, 1):  # many small array operations: threads would only slow them
            if link := solve_pair((a, b), survey, (cameras[a], cameras[b]), options):
                found[a, b] = link
            progress("Finding rotations", done, len(pairs))
        return found

    first = links(backbone := survey.backbone())
    graph = Graph(len(cameras), first)
    rest = sorted(survey.matches.keys() - set(backbone))
    return first | links([(a, b) for a, b in rest if not graph.share_neighbour(a, b)])


def solve_pair(
    pair: Edge, survey: Survey, cameras: tuple[Camera, Camera], options: AlignOptions
) -> EstimatedLink | None:
    """None where the photos do not overlap. A pair without a sighting must first pass a cheap test."""
    matches = survey.matches[pair]
    a, b = cameras[0].bearings(matches.a), cameras[1].bearings(matches.b)
    bound = options.noise_bound or default_noise_bound(*cameras)
    if len(matches) < MIN_INLIERS or not (pair in survey.sightings or could_agree(a, b, bound)):
        return None
    found = estimate(a, b, bound, options.estimator, options.solver)
    return link_if_overlapping(pair, survey, cameras, found, bound) if found else None


def estimate(
    a: np.ndarray,
    b: np.ndarray,
    noise_bound: float,
    estimator: Estimator | Literal["magsac"] = "quasar",
    solver: Solver = "auto",
) -> Estimate | None:
    """From unit vectors (N, 3), the strongest match first. None where the estimator finds no model."""
    if len(a) < 4:
        return None
    if estimator != "quasar":
        return rival_estimate(a, b, noise_bound, estimator)
    count = quasar.MAX_MATCHES.get(solver)
    found = quasar.solve(a[:count], b[:count], noise_bound, solver)
    verdict = found.cost, found.lower_bound, found.certified, found.proof
    evidence = PairEvidence(a[:count], b[:count], noise_bound, found)
    return Estimate(found.rotation, found.rotation, found.inliers, *verdict, evidence)
