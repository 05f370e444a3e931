"""The few pairs, and their matches, on which the models of a scene are compared."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stitcher.estimation.models.observations import Link
from stitcher.geometry.graph import Edge, Graph
from stitcher.geometry.matches import tolerance_px
from stitcher.matching.coherence import are_coherent
from stitcher.matching.refinement import refine
from stitcher.matching.two_view import SLACK, TwoViewGeometry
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


def probe_links(graph: ViewGraph, members: Sequence[int]) -> dict[Edge, Link]:
    """Connected pairs that tell most of the motion, with precise matches all over each overlap.

    The matches are not just the inliers of a homography. Those may lie on one plane, such as a square's
    paving, and it is the rest of the overlap that shows the scene not to be flat.
    """
    pairs = _most_telling(graph, graph.backbone(members))
    return dict(zip(pairs, in_threads(lambda pair: _link(graph, pair), pairs), strict=True))


def _most_telling(graph: ViewGraph, edges: Mapping[Edge, TwoViewGeometry]) -> list[Edge]:
    """Strong pairs that are far apart.

    Two shots of the same view say nothing about the lens or the motion.
    """

    def worth(pair: Edge) -> float:
        inliers, (a, b) = edges[pair].inliers, (graph.views[view].frame for view in pair)
        shifts = inliers.a / (a.width, a.height) - inliers.b / (b.width, b.height)
        return math.sqrt(edges[pair].strength) * float(np.linalg.norm(shifts, axis=1).mean()) ** 2

    ranked = sorted(edges, key=worth, reverse=True)
    chosen, views = ranked[:1], set(ranked[0])
    while len(views) < _VIEWS and (
        pair := next((p for p in ranked if len(views.intersection(p)) == 1), None)
    ):
        chosen.append(pair)
        views.update(pair)
    tree = Graph(graph.size, chosen)
    chosen += [pair for pair in ranked if views.issuperset(pair) and 1 < tree.hops(*pair) <= _SHORT_LOOP]
    return sorted(chosen[:_PAIRS])


def _link(graph: ViewGraph, pair: Edge) -> Link:
    (a, b), geometry = (graph.views[view] for view in pair), graph.edges[pair]
    matches, tolerance = graph.pairs[pair].matches, tolerance_px(b.frame.width, b.frame.height)
    matches = matches[geometry.transfer.errors(matches) < _FARTHEST * tolerance][:_CANDIDATES]
    predicted = geometry.transfer.forward(matches.a)
    is_inlier = np.linalg.norm(predicted - matches.b, axis=1) < SLACK * tolerance
    real = matches[is_inlier | are_coherent(matches, predicted, tolerance / 2, _STRETCH)]
    refined = refine(real.spread(POINTS), a.features, b.capture.preview, geometry.transfer, POINTS)
    return Link(refined, geometry.strength)
