"""Warnings about photos that the cameras do not bring together."""

from collections.abc import Mapping

import numpy as np

from stitcher.estimation.models.observations import Link
from stitcher.estimation.models.rotation import rotation_of
from stitcher.geometry.graph import Edge
from stitcher.geometry.matches import MOST_PARALLAX, tolerance_px
from stitcher.geometry.transfer import Transfer
from stitcher.model.alignment import Concern
from stitcher.review.case import Case

# A pair's typical error, in tolerances.
_LARGE_ERROR = 6  # hand-held pairs stay below it, and rendering warps their error away
_WRONG_LENS = 0.25  # the right lens leaves less than this of a pair without parallax
_TELLING_PAIRS = 4

# Lengths are in diagonals of a photo.
_BEYOND_WARPING = 0.08  # rendering can warp a smaller mismatch away, and warns where it cannot
_NEIGHBOURHOOD, _NEIGHBOURS = 0.1, 3  # wrong matches scatter, so this many that move alike are a real thing
_ALIKE = 0.25  # of their displacement
_LARGE_PART = 0.15  # of an overlap: seams go round a smaller thing
_SMALL_PATCH = 0.35  # of an overlap
_UNRELATED = 0.2  # repeated windows also give matches that move alike, but there the pictures agree


def large_error(case: Case) -> Concern | None:
    """Pairs whose two-view inliers the cameras miss. The rotation's own are those that it happens to fit."""
    cameras, scene = case.cameras, case.placed.scene
    residuals = {
        (a, b): seen.residual(case.transfer(a, b), cameras[b]) for (a, b), seen in case.geometries.items()
    }
    worst = sorted(residuals, key=lambda pair: -residuals[pair])
    is_given = (
        scene
        and not case.placed.transform
        and not scene.fit.model.lenses[min(scene.members)].prior.focal_sigma
    )
    if is_given and worst and _another_lens_fits(case, worst[: len(worst) // 2 + 1], residuals):
        limit, advice = _WRONG_LENS, "The lens that you gave seems to be wrong: correct it, or give none"
    else:
        limit, advice = _LARGE_ERROR, "Turn the camera about its lens, or leave one of them out"
    if not (worst := [pair for pair in worst if residuals[pair] > limit]):
        return None
    pixels = residuals[worst[0]] * tolerance_px(cameras[worst[0][1]].width, cameras[worst[0][1]].height)
    message = f"these photos miss each other by up to {pixels:.0f} px, so edges may break or bend. {advice}"
    return case.concern("large-error", message, worst)


def _another_lens_fits(case: Case, pairs: list[Edge], residuals: Mapping[Edge, float]) -> bool:
    """Whether a plain lens of some other focal length leaves less than half of these pairs' error."""
    if residuals[pairs[0]] <= _WRONG_LENS:
        return False

    def residual(pair: Edge, zoom: float) -> float:
        a, b = (case.cameras[view].ideal().with_focal(zoom * case.cameras[view].focal) for view in pair)
        seen = case.geometries[pair]
        return seen.residual(Transfer.by_rotation(rotation_of(Link(seen.inliers, 1), a, b), a, b), b)

    telling = pairs[:_TELLING_PAIRS]
    least = min(sum(residual(pair, zoom) for pair in telling) for zoom in np.geomspace(0.4, 2.5, 41))
    return least < sum(residuals[pair] for pair in telling) / 2


def parallax(case: Case) -> Concern | None:
    message = (
        "no motion of the camera brings all of these photos' overlap into agreement, so something may be "
        "cut, doubled or missing there. Turn the camera about its lens without walking, or mask what moved"
    )
    return case.concern(
        "parallax", message, (pair for pair in case.distinct_pairs if _has_stray_part(case, pair))
    )


def two_motions(case: Case) -> Concern | None:
    message = (
        "two parts of these photos move differently, and the wrong one may have been taken for the scene. "
        "Black out what is not the scene with --mask"
    )
    return case.concern(
        "two-motions", message, (pair for pair, seen in case.geometries.items() if seen.is_contested)
    )


def doubtful_link(case: Case) -> Concern | None:
    """Pairs that only a small patch joins, with no third photo to bear them out."""
    alone = (pair for pair in case.distinct_pairs if not case.linked.share_neighbour(*pair))
    message = (
        "these photos match in one small patch only, which may be a thing that moved, and so one may be "
        "in the wrong place. Leave it out, or black out the patch with --mask"
    )
    return case.concern("doubtful-link", message, (pair for pair in alone if _is_patch(case, pair)))


def _is_patch(case: Case, pair: Edge) -> bool:
    link, overlap = case.placed.links[pair], case.overlap(*pair)
    a, b = (case.cameras[view] for view in pair)
    is_near = case.transfer(*pair).errors(link.matches) < MOST_PARALLAX * tolerance_px(b.width, b.height)
    rest = overlap.part(~overlap.near(link.matches.a[is_near], a))
    return rest.share > (1 - _SMALL_PATCH) * overlap.share and rest.is_contradicted


def _has_stray_part(case: Case, pair: Edge) -> bool:
    """Whether many matches, side by side, are far off in the same way, and the pictures differ there."""
    matches, (a, b) = case.placed.links[pair].matches, (case.cameras[view] for view in pair)
    misses = (matches.b - case.transfer(*pair).forward(matches.a)) @ [1, 1j] / np.hypot(b.width, b.height)
    far = ~(np.abs(misses) < _BEYOND_WARPING)
    points, shifts = matches.a[far], np.nan_to_num(misses[far], nan=1)
    places = points @ [1, 1j] / np.hypot(a.width, a.height)
    together = np.abs(places - places[:, None]) < _NEIGHBOURHOOD
    together &= np.abs(shifts - shifts[:, None]) < _ALIKE * np.abs(shifts)
    points = points[together.sum(axis=1) > _NEIGHBOURS]
    if not len(points):
        return False
    overlap = case.overlap(*pair)
    part = overlap.part(overlap.near(points, a))
    return part.share > _LARGE_PART * overlap.share and part.ncc < _UNRELATED
