"""Warnings about photos that the cameras do not bring together."""

from collections.abc import Mapping

import numpy as np

from stitcher.adjustment.link import tolerance_px
from stitcher.geometry.graph import Edge, Graph
from stitcher.matching.overlap import correlation, within_reach
from stitcher.model.alignment import Concern, Pair
from stitcher.review.case import Case

# A pair's typical error, in tolerances.
_LARGE_ERROR = 4  # hand-held pairs stay below it, and rendering warps their error away
_WRONG_LENS = 0.25  # the right lens leaves less than this of a pair without parallax
_TELLING_PAIRS = 4

# Lengths are in diagonals of a photo.
_BEYOND_MENDING = 0.08  # rendering can warp a smaller mismatch away, and warns where it cannot
_NEIGHBOURHOOD, _NEIGHBOURS = 0.1, 3  # wrong matches scatter, so this many that move alike are a real thing
_ALIKE = 0.25  # of their displacement
_LARGE_PART = 0.15  # of an overlap: seams go round a smaller thing
_SMALL_PATCH = 0.35  # of an overlap
_UNRELATED = 0.2  # repeated windows also give matches that move alike, but there the pictures agree


def large_error(case: Case) -> Concern | None:
    """Judged on a homography's inliers, since the rotation's own are those that it happens to fit."""
    cameras = case.cameras
    misfits = {(a, b): seen.misfit(cameras[a], cameras[b]) for (a, b), seen in case.sightings.items()}
    worst = sorted(misfits, key=lambda pair: -misfits[pair])
    if case.focal_sigma == 0 and worst and _another_lens_fits(case, worst[: len(worst) // 2 + 1], misfits):
        limit, advice = _WRONG_LENS, "The lens that you gave seems to be wrong: correct it, or give none"
    else:
        limit, advice = _LARGE_ERROR, "Turn the camera about its lens, or leave one of them out"
    if not (worst := [pair for pair in worst if misfits[pair] > limit]):
        return None
    pixels = misfits[worst[0]] * tolerance_px(cameras[worst[0][1]].width, cameras[worst[0][1]].height)
    message = f"these photos miss each other by up to {pixels:.0f} px, so edges may break or bend. {advice}"
    return case.concern("large-error", message, worst)


def _another_lens_fits(case: Case, pairs: list[Edge], misfits: Mapping[Edge, float]) -> bool:
    """Whether a plain lens of some other focal length leaves less than half of these pairs' error."""
    if misfits[pairs[0]] <= _WRONG_LENS:
        return False

    def misfit(scale: float) -> float:
        cameras = {i: case.cameras[i].ideal().with_focal(scale * case.cameras[i].focal) for i in case.cameras}
        seen = ((case.sightings[a, b], cameras[a], cameras[b]) for a, b in pairs[:_TELLING_PAIRS])
        return sum(own.misfit(a, b, own.link((0, 1), (a, b)).b_from_a) for own, a, b in seen)

    return (
        min(map(misfit, np.geomspace(0.4, 2.5, 41)))
        < sum(map(misfits.__getitem__, pairs[:_TELLING_PAIRS])) / 2
    )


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
    return case.concern("two-motions", message, (p for p, own in case.sightings.items() if own.is_contested))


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
