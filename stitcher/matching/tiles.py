"""Joining tiles that features have left apart. A stage steps in order, by a frame less a thin overlap."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from stitcher.geometry.graph import Edge, edge
from stitcher.geometry.matches import Matches, tolerance_px
from stitcher.geometry.transfer import Transfer
from stitcher.matching.overlap import Overlap
from stitcher.matching.refinement import refine
from stitcher.matching.shifts import find_shift
from stitcher.matching.two_view import MatchedPair, TwoViewGeometry
from stitcher.matching.view_graph import ViewGraph
from stitcher.matching.views import View

_SHIFTED = 0.4  # in tolerances: what a mere shift may leave of a usual pair
_MISSES = 10, 3
"""A group is given up after so many pairs, and so many more for each of its photos: enough to find the
length of a row."""
_FIRST_MISSES = 12  # photos that show no shift at all in so many pairs are no tiles
_AT_ONE_STEP = 3  # pairs between the same two groups
_SAME_STEP = 0.03  # of the diagonal
_GRID, _SIGMA = 5, 1.2  # the points that stand for an overlap's shift: along each side, and in preview pixels


def join_tiles(graph: ViewGraph) -> ViewGraph:
    """The graph with the shifts that correlation finds between its groups, if it has only shifts so far."""
    views = graph.views
    if (
        graph.edges
        and np.median([_residual(seen, views[b]) for (_, b), seen in graph.edges.items()]) > _SHIFTED
    ):
        return graph
    while len(found := _shifts_between_groups(graph)):  # a step that is new may be what others lacked
        graph = graph.with_pairs(found)
    return graph


def _shifts_between_groups(graph: ViewGraph) -> dict[Edge, MatchedPair]:
    """Try the pairs that are as far apart in the order of shooting as the known ones, and then the others."""
    labels, views = graph.linked().labels(), graph.views
    order = np.array(graph.shooting_order, int)
    places = {view: place for place, view in enumerate(order.tolist())}
    usual = Counter(abs(places[a] - places[b]) for a, b in graph.edges).most_common(2)
    found: dict[Edge, MatchedPair] = {}
    steps, misses = _usual_steps(graph), np.zeros(graph.size)
    for apart in dict.fromkeys([*(apart for apart, _ in usual), *range(1, len(order))]):
        tried: Counter[Edge] = Counter()
        for first in np.flatnonzero(labels[order[apart:]] != labels[order[:-apart]]).tolist():
            a, b = edge(order[first], order[first + apart])
            size, smaller = min((np.count_nonzero(labels == labels[i]), labels[i]) for i in (a, b))
            tried[groups := edge(labels[a], labels[b])] += 1
            is_spent = misses[smaller] >= _MISSES[0] + _MISSES[1] * size or tried[groups] > _AT_ONE_STEP
            if labels[a] == labels[b] or is_spent or not _are_twins(views[a], views[b]):
                continue
            if matched := _correlated(views[a], views[b], steps):
                labels[labels == labels[b]] = labels[a]
                found[a, b] = matched
                steps = steps or _usual_steps(graph.with_pairs(found))
            else:
                misses[smaller] += 1
            if not steps and misses.sum() >= _FIRST_MISSES:
                return found
    return found


def _usual_steps(graph: ViewGraph) -> list[np.ndarray]:
    """The commonest shifts among the graph's pairs, each in both directions."""
    shifts = np.array(
        [np.median(seen.inliers.b - seen.inliers.a, axis=0) @ [1, 1j] for seen in graph.edges.values()]
    )
    steps: list[np.ndarray] = []
    while len(shifts) and len(steps) < 4:
        sample, reach = (
            shifts[:100, None],
            _SAME_STEP * next(iter(graph.views.values())).capture.preview.diagonal,
        )
        alike = np.minimum(np.abs(sample - shifts), np.abs(sample + shifts)) < reach
        best = int(alike.sum(axis=1).argmax())
        steps += [sign * np.array([shifts[best].real, shifts[best].imag]) for sign in (1, -1)]
        shifts = shifts[~alike[best]]
    return steps


def _residual(geometry: TwoViewGeometry, b: View) -> float:
    """What a shift leaves of the pair's inliers, in tolerances."""
    shifts = (geometry.inliers.b - geometry.inliers.a) @ [1, 1j]
    return float(np.median(np.abs(shifts - shifts.mean()))) / tolerance_px(b.frame.width, b.frame.height)


def _are_twins(a: View, b: View) -> bool:
    return (a.frame.width, a.frame.height) == (b.frame.width, b.frame.height) and not (a.fisheye or b.fisheye)


def _correlated(a: View, b: View, steps: Sequence[np.ndarray]) -> MatchedPair | None:
    """The pair, with matches on a grid that have its overlap's shift, each refined where it has detail."""
    previews = a.capture.preview, b.capture.preview
    if (found := find_shift(*previews, steps)) is None:
        return None
    x, y = found
    last = np.array([a.frame.width, a.frame.height]) - 1
    low, high = np.maximum((-x, -y), 0), last - np.maximum((x, y), 0)
    points = low + (high - low) * (np.mgrid[:_GRID, :_GRID].reshape(2, -1).T + 0.5) / _GRID
    transfer = Transfer.by_homography(np.array([[1, 0, x], [0, 1, y], [0, 0, 1]]))
    grid = Matches(points, transfer.forward(points), np.full(points.shape, _SIGMA * previews[0].pixel))
    matches = refine(grid, a.features, previews[1], transfer, 2 * len(grid))
    return MatchedPair(
        matches,
        len(matches),
        TwoViewGeometry(transfer, matches, Overlap.under(transfer, previews).strength(len(grid))),
    )
