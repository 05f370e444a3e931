"""The warning that a scene which was placed as flat has depth after all."""

import numpy as np

from stitcher.geometry.graph import Edge
from stitcher.geometry.matches import tolerance_px
from stitcher.matching.coherence import are_coherent
from stitcher.model.alignment import Concern
from stitcher.review.case import Case

_ENOUGH = 20  # matches that move together, for their share to mean something
_OFF_PLANE = 2  # tolerances: seams hide less
_MOST_OFF_PLANE, _MOST_PAIRS = 0.25, 0.25  # shares: of a pair's real matches, and of the pairs


def scene_with_depth(case: Case) -> Concern | None:
    links = case.placed.links if case.placed.transform else {}
    deep = [pair for pair in links if _off_plane(case, pair) > _MOST_OFF_PLANE]
    message = (
        "the camera moved and the scene is not flat, so things at other depths may be cut or doubled; "
        "turn the camera on one spot, or shoot from farther away"
    )
    return case.concern("parallax", message, deep if len(deep) > _MOST_PAIRS * len(links) else ())


def _off_plane(case: Case, pair: Edge) -> float:
    """The share of the pair's real matches that the plane does not explain."""
    matches, b = case.placed.links[pair].matches, case.cameras[pair[1]]
    predicted, tolerance = case.transfer(*pair).forward(matches.a), tolerance_px(b.width, b.height)
    matches, predicted = matches[b.contains(predicted)], predicted[b.contains(predicted)]
    is_off = np.linalg.norm(matches.b - predicted, axis=1) > _OFF_PLANE * tolerance
    if not is_off.any():
        return 0.0
    is_real = are_coherent(matches, predicted, tolerance, 0)
    return float(is_off[is_real].mean()) if is_real.sum() >= _ENOUGH else 0.0
