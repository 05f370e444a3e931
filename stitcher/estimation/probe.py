"""The few pairs, and their matches, on which the models of a scene are compared."""

from collections.abc import Mapping, Sequence

import numpy as np

from stitcher.estimation.models.observations import Link, views_of
from stitcher.estimation.models.plane import PlaneModel
from stitcher.estimation.models.priors import Intrinsics, LensPrior
from stitcher.estimation.models.rotation import RotationModel
from stitcher.geometry.graph import Edge, Graph
from stitcher.geometry.matches import MIN_INLIERS, tolerance_px
from stitcher.matching.coherence import are_coherent
from stitcher.matching.refinement import refine
from stitcher.matching.two_view import SLACK, Origin
from stitcher.matching.view_graph import ViewGraph
from stitcher.parallel import in_threads

POINTS = 40
"""Of each pair."""

_VIEWS, _PAIRS = 8, 10
"""Enough for a loop or a wide sweep, and few enough for each model to take milliseconds."""
_SHORT_LOOP = 3  # links: a longer one, such as a ring, closes only under a lens that is nearly right
_FARTHEST = 16  # tolerances from the pair's mapping: parallax stays within it, and what moved need not
_STRETCH = 0.1  # of the distance between neighbours, for a slanted surface or a lens that bends
_CANDIDATES = 300


def probe_links(graph: ViewGraph, stated: Mapping[int, LensPrior]) -> dict[Edge, Link]:
    """Pairs of the connected views that tell most of the motion, with precise matches all over each overlap.

    The matches are not just the inliers of a homography. Those may lie on one plane, such as a square's
    paving, and it is the rest of the overlap that shows the scene not to be flat.
    """
    ranked = sorted(graph.backbone(stated), key=lambda pair: -_worth(graph, pair))
    # A few clicks fit some flat scene exactly, even wrong ones, so they have a say only if nothing else has.
    ranked = [pair for pair in ranked if not _is_clicked(graph, pair)] or ranked
    views = set(views_of(_tree(ranked)))
    links = {
        pair: Link(graph.edges[pair].inliers, graph.trust(pair, graph.edges[pair].strength))
        for pair in ranked
        if views.issuperset(pair)
    }
    if len(links) >= len(views):  # a link between repeats of a pattern fails its loop under any motion
        lenses = {view: Intrinsics(stated[view], stated[view].mean) for view in views}
        kept = [model.over(links, lenses)[1] for model in (RotationModel(lenses), PlaneModel(lenses))]
        links = {pair: link for pair, link in links.items() if pair in kept[0] or pair in kept[1]}
    tree = _tree(list(links))
    around = Graph(graph.size, tree)
    pairs = sorted([*tree, *(pair for pair in links if 1 < around.hops(*pair) <= _SHORT_LOOP)][:_PAIRS])
    return dict(zip(pairs, in_threads(lambda pair: _link(graph, pair), pairs), strict=True))


def _is_clicked(graph: ViewGraph, pair: Edge) -> bool:
    return pair in graph.given and len(graph.given[pair].matches) < MIN_INLIERS


def _worth(graph: ViewGraph, pair: Edge) -> float:
    """How much a pair tells. Two shots of the same view say nothing about the lens or the motion."""
    inliers, (a, b) = graph.edges[pair].inliers, (graph.views[view].frame for view in pair)
    shifts = inliers.a / (a.width, a.height) - inliers.b / (b.width, b.height)
    return graph.edges[pair].strength ** 0.3 * float(np.linalg.norm(shifts, axis=1).mean()) ** 2


def _tree(ranked: Sequence[Edge]) -> list[Edge]:
    """A tree over a few views, grown from the first pair by the first that adds a view."""
    chosen, views = [ranked[0]], set(ranked[0])
    while len(views) < _VIEWS and (
        pair := next((p for p in ranked if len(views.intersection(p)) == 1), None)
    ):
        chosen.append(pair)
        views.update(pair)
    return chosen


def _link(graph: ViewGraph, pair: Edge) -> Link:
    (a, b), geometry = (graph.views[view] for view in pair), graph.edges[pair]
    if graph.pairs[pair].origin is not Origin.DISTINCT:
        return Link(
            refine(geometry.inliers.spread(POINTS), a.features, b.capture.preview, geometry.transfer, POINTS),
            geometry.strength,
        )
    matches, tolerance = graph.pairs[pair].matches, tolerance_px(b.frame.width, b.frame.height)
    matches = matches[geometry.transfer.errors(matches) < _FARTHEST * tolerance][:_CANDIDATES]
    predicted = geometry.transfer.forward(matches.a)
    is_inlier = np.linalg.norm(predicted - matches.b, axis=1) < SLACK * tolerance
    real = matches[is_inlier | are_coherent(matches, predicted, tolerance / 2, _STRETCH)]
    refined = refine(real.spread(POINTS), a.features, b.capture.preview, geometry.transfer, POINTS)
    return Link(refined, geometry.strength)
