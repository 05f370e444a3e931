"""Building the view graph. Effort goes where links are missing: more pairs first, then more features."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from stitcher.capture.captures import SMALL_SET, Capture
from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.graph import Edge, edge
from stitcher.matching.features import HASTY, QUICK, WIDE
from stitcher.matching.given import given_pairs
from stitcher.matching.shortlist import count_votes
from stitcher.matching.stitched import find_panoramas
from stitcher.matching.tiles import join_tiles
from stitcher.matching.view_graph import ViewGraph
from stitcher.matching.views import View, fisheye_of, verify_matches
from stitcher.model.alignment import Points
from stitcher.model.options import AlignOptions
from stitcher.parallel import Progress, in_threads

_FEW_PHOTOS = 4  # up to so many, every pair is tried
_PARTNERS = 5  # for each photo, in the first round
_LEAST_VOTES = 0.1  # of a photo's best partner's: fewer are chance likenesses
_BRIDGES, _THOROUGH_BRIDGES = 30, 3  # for each group of photos that is not linked to the rest
_PATIENCE = 16  # of the likeliest pairs: if more features join none of so many, the rest are given up
_SMALL_RING = 6  # fisheyes: up to here, the last link of a ring closes no long loop, and is sought anyway


def match_views(
    captures: Sequence[Capture],
    stated: Sequence[Camera],
    points: Points,
    options: AlignOptions,
    progress: Progress,
) -> ViewGraph:
    """Detect each capture's features, and find the pairs that overlap. `stated` are the lenses so far."""

    def view(index: int) -> View:
        capture, lens = captures[index], stated[index]
        is_known = options.calibration is not None or options.lens == "rectilinear"
        fisheye = lens if isinstance(lens, Fisheye) else None
        if not is_known and (capture.circles or options.lens == "fisheye"):
            fisheye = fisheye_of(capture)
        return View.of(
            capture, options.features, QUICK if len(ids) <= SMALL_SET else HASTY, fisheye, is_known
        )

    ids = [index for index, capture in enumerate(captures) if not capture.is_sphere]
    views = dict(zip(ids, in_threads(view, ids, "Finding features", progress), strict=True))
    graph = explore(ViewGraph(views, progress, given_pairs(points, captures)))
    if stitched := find_panoramas(graph):
        graph = explore(graph.without(stitched))  # for the photos that only those joined
    return graph


def through_fisheyes(graph: ViewGraph, lenses: Mapping[int, Fisheye]) -> ViewGraph:
    """The graph matched again, now that some of its views' lenses are known to be these fisheyes."""

    def view(index: int) -> View:
        known = graph.views[index]
        if known.fisheye:
            return replace(known, fisheye=lenses[index], is_lens_known=True)
        return View.of(known.capture, known.detector, WIDE, lenses[index], True)

    found = dict(zip(lenses, in_threads(view, list(lenses), "Finding features", graph.progress), strict=True))
    stale = {index for index in lenses if not graph.views[index].fisheye}
    views = {**graph.views, **found}
    pairs = {
        (a, b): verify_matches(matched.matches, views[a], views[b]) if a in found or b in found else matched
        for (a, b), matched in graph.pairs.items()
        if stale.isdisjoint((a, b))
    }
    thorough = frozenset(pair for pair in graph.thorough if stale.isdisjoint(pair))
    graph = explore(
        replace(graph, views=views, pairs=pairs | graph.given, thorough=thorough).trying(graph.edges)
    )
    if len(lenses) > _SMALL_RING:
        return graph
    ends = [
        index
        for index, around in enumerate(graph.linked().neighbours)
        if index in lenses and len(around) == 1
    ]
    return graph.retrying(pair for pair in combinations(ends, 2) if pair not in graph.edges)


def explore(graph: ViewGraph) -> ViewGraph:
    """Try the pairs that look most alike, and then try hard to join what is still apart."""
    graph = join_tiles(graph.trying(_shortlist(graph)))
    return _until_joined(_until_joined(graph, _try_bridges), _retry_bridges)


def _shortlist(graph: ViewGraph) -> list[Edge]:
    ids = list(graph.views)
    if len(ids) <= _FEW_PHOTOS:
        return list(combinations(ids, 2))
    votes = count_votes([view.features for view in graph.views.values()], np.arange(len(ids)))
    return [
        edge(index, ids[other])
        for index, row in zip(ids, votes, strict=True)
        for other in np.argsort(-row, kind="stable")[:_PARTNERS]
        if row[other] > _LEAST_VOTES * row.max()
    ]


def _until_joined(graph: ViewGraph, join: Callable[[ViewGraph, np.ndarray], ViewGraph]) -> ViewGraph:
    """Repeat `join`, with each view's component, for as long as it makes them fewer."""
    ids, before = [index for index in graph.views if index not in graph.excluded], np.inf
    while 1 < (count := len(set((labels := graph.linked().labels())[ids]))) < before:
        graph, before = join(graph, labels), count
    return graph


def _try_bridges(graph: ViewGraph, labels: np.ndarray) -> ViewGraph:
    ids, scores = list(graph.views), np.zeros((graph.size, graph.size))
    scores[np.ix_(ids, ids)] = count_votes([view.features for view in graph.views.values()], labels[ids]) + 1
    for pair in graph.pairs:
        scores[pair] = 0
    return graph.trying(_best_bridges(scores, labels, _BRIDGES))


def _retry_bridges(graph: ViewGraph, labels: np.ndarray) -> ViewGraph:
    scores = np.zeros((graph.size, graph.size))
    for pair in graph.pairs.keys() - graph.thorough:
        scores[pair] = graph.pairs[pair].consensus + 1
    bridges = sorted(
        set(_best_bridges(scores, labels, _THOROUGH_BRIDGES)), key=lambda pair: (-scores[pair], pair)
    )
    for start in range(0, len(bridges), _PATIENCE):
        graph, before = graph.retrying(bridges[start : start + _PATIENCE]), len(graph.edges)
        if len(graph.edges) == before:
            break
    return graph


def _best_bridges(scores: np.ndarray, labels: np.ndarray, count: int) -> list[Edge]:
    """For each group, the pairs that lead out of it with the highest positive `scores[a, b]`, a < b."""
    scores = np.triu(scores, 1) * (labels[:, None] != labels)
    scores = scores + scores.T
    bridges = []
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        rows = scores[members]
        best = np.argsort(-rows, axis=None, kind="stable")[
            : min(count, 8 * len(members), np.count_nonzero(rows))
        ]
        bridges += [
            edge(members[row], other) for row, other in zip(*np.divmod(best, len(labels)), strict=True)
        ]
    return bridges
