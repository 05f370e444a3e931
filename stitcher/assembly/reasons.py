"""Refusing what would be a smear, and saying why a photo is in no panorama, with the flag that may help."""

from collections.abc import Sequence

import cv2
import numpy as np

from stitcher.estimation.models.priors import LensPrior
from stitcher.estimation.placed import PlacedViews
from stitcher.geometry.graph import Edge
from stitcher.geometry.matches import MIN_INLIERS, MOST_PARALLAX, tolerance_px
from stitcher.geometry.transfer import Transfer
from stitcher.matching.view_graph import ViewGraph
from stitcher.model.options import AlignOptions

_EPIPOLAR_MATCHES = 40  # among fewer, some fundamental matrix fits half of them by chance

_NOT_FLAT = "no flat scene explains the overlap: the camera turned too far (try --motion rotation)"


def refusal(
    graph: ViewGraph, placed: PlacedViews, stated: Sequence[LensPrior], options: AlignOptions
) -> str | None:
    """The reason to refuse linked views whose panorama would be a smear, if there is one.

    A motion that the user asked for is refused only where no picture can be drawn from it.
    """
    cameras = placed.cameras
    residuals = [
        geometry.residual(Transfer.between(cameras[a], cameras[b]), cameras[b])
        for (a, b), geometry in graph.backbone(cameras).items()
        if (a, b) in placed.links
    ]
    is_smear = bool(residuals) and np.median(residuals) > MOST_PARALLAX
    if placed.transform:
        return _NOT_FLAT if is_smear or (placed.scene and not placed.scene.fit.model.is_possible) else None
    return _no_rotation(stated[min(cameras)], options) if is_smear and options.motion == "auto" else None


def why_unlinked(graph: ViewGraph, view: int, stated: LensPrior, options: AlignOptions) -> str:
    """The reason why a view is in no panorama."""
    if view in graph.excluded:
        return graph.excluded[view]
    if pair := next((pair for pair in graph.given if view in pair), None):
        other = graph.views[sum(pair) - view].capture.photo.name
        return f"no two of the points given between it and {other} fit one motion (check them, or add more)"
    if len(graph.views[view].features.points) < 2 * MIN_INLIERS:
        return "it has too few features to match: it is blank or blurred (place it with --points)"
    tried = sorted(
        (pair for pair in graph.pairs if view in pair), key=lambda pair: -len(graph.pairs[pair].matches)
    )
    for pair in tried[:3]:
        if pair in graph.edges or _seen_from_two_places(graph, pair):
            other = graph.views[sum(pair) - view].capture.photo.name
            cause = _NOT_FLAT if options.motion == "flat" else _no_rotation(stated, options)
            return f"it shows the same scene as {other}, but {cause}"
    return (
        "no match was found with any other photo (if it overlaps one, give two matching points with --points)"
    )


def _no_rotation(stated: LensPrior, options: AlignOptions) -> str:
    cause = "the camera moved, and the scene is not flat"
    cause = cause if stated.focal_sigma else f"the given lens is wrong, or {cause}"
    flag = "--motion rotation joins the photos anyway" if options.motion == "auto" else "try --motion flat"
    return f"no rotation of the camera explains the overlap: {cause} ({flag})"


def _seen_from_two_places(graph: ViewGraph, pair: Edge) -> bool:
    """Whether epipolar geometry explains far more matches than chance would."""
    matches, frame = graph.pairs[pair].matches, graph.views[pair[1]].frame
    if len(matches) < _EPIPOLAR_MATCHES:
        return False
    threshold = tolerance_px(frame.width, frame.height) / 3
    mask = cv2.findFundamentalMat(matches.a, matches.b, cv2.USAC_FAST, threshold, 0.99, 2000)[1]
    return mask is not None and int(mask.sum()) >= 15 + 0.5 * len(matches)


def sort_out(
    graph: ViewGraph, panoramas: Sequence[PlacedViews], stated: Sequence[LensPrior], options: AlignOptions
) -> tuple[list[PlacedViews], dict[int, str]]:
    """The panoramas that can be drawn, and the reason for each view that is in none of them."""
    refusals = [refusal(graph, placed, stated, options) for placed in panoramas]
    reasons = {
        view: why for placed, why in zip(panoramas, refusals, strict=True) if why for view in placed.cameras
    }
    linked = {view for placed in panoramas for view in placed.cameras}
    reasons |= {
        view: why_unlinked(graph, view, stated[view], options) for view in graph.views if view not in linked
    }
    return [placed for placed, why in zip(panoramas, refusals, strict=True) if not why], reasons
