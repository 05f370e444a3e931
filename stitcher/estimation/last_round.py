"""The last round of matching, for views and groups that stay apart.

Until here a pair had to pass a ratio test and RANSAC, which fog, darkness, bare walls and thin overlaps do
not let it. Here QUASAR gets all the mutual nearest neighbours, of which 99% may be wrong. A false link is
worse than a missing one, so its rotation must be significant, and then the pictures or a closed loop must
bear it out.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stitcher.estimation.models.priors import GUESS_SIGMA, Intrinsics
from stitcher.estimation.neighbours import beside_gaps
from stitcher.estimation.pairs.estimators import estimate
from stitcher.estimation.pairs.significance import false_alarms
from stitcher.estimation.selection import Scene
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge, Graph, edge
from stitcher.geometry.matches import MIN_INLIERS, default_noise_bound
from stitcher.geometry.transfer import Transfer
from stitcher.matching.overlap import Overlap
from stitcher.matching.two_view import MatchedPair, Origin, TwoViewGeometry
from stitcher.matching.view_graph import ViewGraph
from stitcher.model.options import AlignOptions

_MOST_FALSE_ALARMS = 1.0
_FAINT = 0.3  # a thumbnail's contrast. Sky and water have less; pictures with more must be alike, loop or not
_ALIKE_IF_FAINT, _ALIKE = 0.35, 0.6
"""The NCC that bears a link out. Noise lowers it in faint pictures, and like shop fronts reach 0.55."""
_CLOSES = np.radians(5)  # what unadjusted links leave open of a true loop
_PER_GROUP, _FOR_GAPS = 3, 48
"""Pairs: a group's likeliest by their matches, and all those that may fill a sphere."""
_PATIENCE = 16  # pairs in a row without a significant rotation, after which the rest are given up
_BATCH = 8
_OTHER_FOCALS = 0.7, 1.5  # times a focal length that is only a guess
_SCALES = 1.12 ** np.array([0, 1, -1, 2, -2, 3, -3, 4, -4])  # between two photos of a flat scene
_FAR = 50  # in diagonals: the focal length at which a rotation is a shift and a turn


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A significant rotation."""

    pair: MatchedPair
    b_from_a: np.ndarray
    overlap: Overlap


def link_leftovers(
    graph: ViewGraph, scenes: Sequence[Scene], lenses: Mapping[int, Intrinsics], options: AlignOptions
) -> ViewGraph:
    """The graph with the links that QUASAR finds between its groups."""
    candidates: dict[Edge, _Candidate] = {}
    flat = {view for scene in scenes if scene.family == "flat" for view in scene.members}
    placed, edges = {view for scene in scenes for view in scene.members}, len(graph.edges)
    waiting, failures = [pair for pair in _aimed_pairs(graph, scenes) if pair not in graph.exhausted], 0
    for start in range(0, len(waiting), _BATCH):
        batch = waiting[start : start + _BATCH]
        graph = graph.retrying(batch)
        graph = replace(graph, exhausted=graph.exhausted.union(batch))
        for done, pair in enumerate((pair for pair in batch if pair not in graph.edges), start + 1):
            is_flat = options.motion == "flat" or not flat.isdisjoint(pair)
            guesses = _guesses(pair, lenses, is_flat, is_fitted=not placed.isdisjoint(pair))
            if found := _significant(graph, pair, list(guesses), options):
                candidates[pair] = found
            failures = 0 if found else failures + 1
            graph.progress("Trying what is left", done, len(waiting))
        if len(graph.edges) > edges or failures >= _PATIENCE + len(placed) // 2:
            break
    turning = {pair: found for pair, found in candidates.items() if flat.isdisjoint(pair)}

    def is_borne_out(pair: Edge, overlap: Overlap) -> bool:
        if overlap.contrast >= _FAINT:
            return overlap.ncc > _ALIKE
        return overlap.ncc > _ALIKE_IF_FAINT or (pair in turning and _closes_loop(pair, turning, scenes))

    links = {pair: found.pair for pair, found in candidates.items() if is_borne_out(pair, found.overlap)}
    return graph.with_pairs(links)


def _aimed_pairs(graph: ViewGraph, scenes: Sequence[Scene]) -> list[Edge]:
    """Pairs of views in different groups: shot one after the other, most nearly matched, or round a gap."""
    labels, order = graph.linked().labels(), graph.shooting_order
    if len(set(labels[order])) < 2:
        return []
    tried = sorted(
        (p for p in graph.pairs if labels[p[0]] != labels[p[1]]), key=lambda p: -graph.pairs[p].consensus
    )
    in_turn = {(a, b) for a, b in graph.consecutive if labels[a] != labels[b]}
    likeliest, counts = [], np.zeros(graph.size, int)
    for pair in tried:
        if counts[labels[list(pair)]].min() < _PER_GROUP:
            counts[labels[list(pair)]] += 1
            likeliest.append(pair)
    # Those that are aimed at twice come first.
    pairs = [pair for pair in likeliest if pair in in_turn] + sorted(in_turn) + likeliest
    if scenes and scenes[0].family != "flat":
        others = [view for view in order if view not in scenes[0].members]
        pairs += [
            edge(view, other) for view in beside_gaps(scenes[0].fit.model.cameras()) for other in others
        ][:_FOR_GAPS]
    return list(dict.fromkeys(pairs))


def _guesses(
    pair: Edge, lenses: Mapping[int, Intrinsics], is_flat: bool, is_fitted: bool
) -> Iterator[tuple[Camera, Camera]]:
    """The lenses through which the pair is tried.

    Over a flat scene, what is unknown is the change of scale.
    """
    a, b = (lenses[view] for view in pair)
    if is_flat:
        far = (
            Camera.centred(c.width, c.height, _FAR * np.hypot(c.width, c.height))
            for c in (a.camera, b.camera)
        )
        first, second = far
        yield from ((first, second.with_focal(scale * second.focal)) for scale in _SCALES)
        return
    is_guess = not is_fitted and a.prior.focal_sigma == GUESS_SIGMA
    yield a.camera, b.camera
    for zoom in _OTHER_FOCALS if is_guess else ():
        yield a.camera.with_focal(zoom * a.camera.focal), b.camera.with_focal(zoom * b.camera.focal)


def _significant(
    graph: ViewGraph, pair: Edge, guesses: Sequence[tuple[Camera, Camera]], options: AlignOptions
) -> _Candidate | None:
    """The pair's least likely rotation under any of the guesses, if chance would not give it."""
    matches = graph.pairs[pair].mutual
    best, least = None, _MOST_FALSE_ALARMS / len(guesses)
    for a, b in guesses if len(matches) >= MIN_INLIERS else ():
        rays_a, rays_b, bound = a.bearings(matches.a), b.bearings(matches.b), default_noise_bound(a, b)
        if found := estimate(rays_a, rays_b, bound, options.estimator, options.solver):
            alarms = false_alarms(rays_a, rays_b, found.b_from_a, bound)
            if alarms < least:
                is_inlier = np.linalg.norm(rays_b - rays_a @ found.b_from_a.T, axis=1) <= bound
                best, least = (
                    (found.b_from_a, Transfer.by_rotation(found.b_from_a, a, b), matches[is_inlier]),
                    alarms,
                )
    if best is None:
        return None
    b_from_a, transfer, inliers = best
    overlap = Overlap.under(
        transfer, (graph.views[pair[0]].capture.preview, graph.views[pair[1]].capture.preview)
    )
    geometry = TwoViewGeometry(transfer, inliers, overlap.strength(len(inliers)))
    return _Candidate(MatchedPair(matches, len(inliers), geometry, origin=Origin.MUTUAL), b_from_a, overlap)


def _closes_loop(pair: Edge, candidates: Mapping[Edge, _Candidate], scenes: Sequence[Scene]) -> bool:
    """Whether other candidates, with the cameras of the scenes, lead to the same rotation."""
    steps = {other: found.b_from_a for other, found in candidates.items() if other != pair}
    for cameras in (scene.fit.model.cameras() for scene in scenes if scene.family != "flat"):
        root = min(cameras)
        steps |= {
            (root, i): c.world_from_camera.T @ cameras[root].world_from_camera
            for i, c in cameras.items()
            if i != root
        }
    path = Graph(1 + max(max(step) for step in [pair, *steps]), steps).path(*pair)
    if path is None:
        return False
    b_from_a = np.eye(3)
    for a, b in pairwise(path):
        b_from_a = (steps[a, b] if a < b else steps[b, a].T) @ b_from_a
    return rotations.angle(b_from_a.T @ candidates[pair].b_from_a) < _CLOSES
