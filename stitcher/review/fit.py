"""Warnings about photos that the cameras do not bring together."""

import numpy as np

from stitcher.matching.overlap import correlation, within_reach
from stitcher.model.alignment import Concern, Pair
from stitcher.model.graph import Graph
from stitcher.review.case import Case

# Lengths are in diagonals of a photo.
_LARGE_ERROR = 0.0075  # of a pair's typical inlier: half again what the estimator allowed it
_BEYOND_MENDING = 0.08  # rendering can warp a smaller mismatch away, and warns where it cannot
_NEIGHBOURHOOD, _NEIGHBOURS = 0.1, 3  # wrong matches scatter, so this many that move alike are a real thing
_ALIKE = 0.25  # of their displacement
_LARGE_PART = 0.15  # of an overlap: seams go round a smaller thing
_SMALL_PATCH = 0.35  # of an overlap
_UNRELATED = 0.2  # repeated windows also give matches that move alike, but there the pictures agree


def large_error(case: Case) -> Concern | None:
    errors = {
        (pair.a, pair.b): float(np.median(np.linalg.norm(case.residuals(pair, pair.control_points), axis=1)))
        for pair in case.pairs
        if len(pair.control_points)
    }
    worst = sorted((pair for pair in errors if errors[pair] > _LARGE_ERROR), key=lambda pair: -errors[pair])
    if not worst:
        return None
    camera = case.cameras[worst[0][1]]
    pixels = errors[worst[0]] * np.hypot(camera.width, camera.height)
    message = (
        f"these photos miss each other by up to {pixels:.0f} px, so edges may break or bend there. "
        "Check any focal length or calibration that you gave, or leave one of them out"
    )
    return case.concern("large-error", message, worst)


def parallax(case: Case) -> Concern | None:
    message = (
        "no motion of the camera brings all of these photos' overlap into agreement, so something may be "
        "cut, doubled or missing there. Turn the camera about its lens without walking, or mask what moved"
    )
    return case.concern("parallax", message, ((p.a, p.b) for p in case.pairs if _has_stray_part(case, p)))


def two_motions(case: Case) -> Concern | None:
    message = (
        "two parts of these photos move differently, and the wrong one may have been taken for the scene. "
        "Black out what is not the scene with --mask"
    )
    return case.concern(
        "two-motions", message, ((p.a, p.b) for p in case.pairs if (p.a, p.b) in case.contested)
    )


def doubtful_link(case: Case) -> Concern | None:
    """Pairs that only a small patch joins, with no third photo to bear them out."""
    graph = Graph(max(case.cameras) + 1, ((pair.a, pair.b) for pair in case.pairs))
    alone = (pair for pair in case.pairs if not graph.share_neighbour(pair.a, pair.b))
    message = (
        "these photos match in one small patch only, which may be a thing that moved, and so one may be "
        "in the wrong place. Leave it out, or black out the patch with --mask"
    )
    return case.concern("doubtful-link", message, ((p.a, p.b) for p in alone if _is_patch(case, p)))


def _is_patch(case: Case, pair: Pair) -> bool:
    seen = case.agreement(pair.a, pair.b)
    rest = seen.part(~within_reach(seen.pixels, pair.points[pair.is_inlier, :2], case.cameras[pair.a]))
    return rest.share > (1 - _SMALL_PATCH) * seen.share and rest.is_contradicted


def _has_stray_part(case: Case, pair: Pair) -> bool:
    """Whether many matches, side by side, are far off in the same way, and the pictures differ there."""
    camera, residuals = case.cameras[pair.a], case.residuals(pair, pair.points)
    lengths = np.linalg.norm(residuals, axis=1)
    far = lengths > _BEYOND_MENDING
    points, shifts = pair.points[far, :2], residuals[far] @ [1, 1j]
    places = points @ [1, 1j] / np.hypot(camera.width, camera.height)
    together = np.abs(places - places[:, None]) < _NEIGHBOURHOOD
    together &= np.abs(shifts - shifts[:, None]) < _ALIKE * lengths[far]
    points = points[together.sum(axis=1) > _NEIGHBOURS]
    if not len(points):
        return False
    seen = case.agreement(pair.a, pair.b)
    part = seen.part(within_reach(seen.pixels, points, camera))
    return part.share > _LARGE_PART * seen.share and correlation(part.in_a, part.in_b) < _UNRELATED
