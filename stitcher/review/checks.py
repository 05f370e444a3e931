"""Reviewing a panorama. A proof is about a rotation and its matches, not about the picture."""

from collections.abc import Callable
from dataclasses import replace

from stitcher.estimation.placed import PlacedViews
from stitcher.matching.view_graph import ViewGraph
from stitcher.model.alignment import Concern
from stitcher.review.case import Case
from stitcher.review.depth import scene_with_depth
from stitcher.review.fit import doubtful_link, large_error, parallax, two_motions
from stitcher.review.model import doubtful_model, loose_focal_length, overruled_model
from stitcher.review.rings import open_ring, unjoined_overlap


def unproved_pairs(case: Case) -> Concern | None:
    message = (
        "the rotation between these photos is not proved to be the best for their matches. "
        "Look at their seam, and use the default --estimator and --solver"
    )
    unproved = (pair for pair, link in case.placed.links.items() if not link.estimate.certified)
    return case.concern("unproved", message, unproved)


CHECKS: tuple[Callable[[Case], Concern | None], ...] = (
    scene_with_depth,
    parallax,
    two_motions,
    doubtful_link,
    large_error,
    unjoined_overlap,
    open_ring,
    doubtful_model,
    overruled_model,
    loose_focal_length,
    unproved_pairs,
)


def review(placed: PlacedViews, graph: ViewGraph) -> PlacedViews:
    """The panorama with its warnings, one of each code at most.

    A 360 camera's has only its own link to check.
    """
    case = Case(placed, graph)
    concerns = {concern.code: concern for concern in placed.concerns}
    for check in CHECKS if len(placed.cameras) > 1 else (unproved_pairs,):
        if concern := check(case):
            concerns.setdefault(concern.code, concern)
    return replace(placed, concerns=tuple(concerns.values()))
