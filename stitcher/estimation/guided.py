"""Guided matching: each scene's model predicts the pairs that the first search missed, such as a ring's ends.

The models are fitted again as their scenes grow, which leaves lenses that are good enough for bearing
vectors. What still stays apart gets a last round.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from stitcher.estimation.candidates import FISHEYE_VARIANTS, Family
from stitcher.estimation.last_round import link_leftovers
from stitcher.estimation.models.crops import crop_variants
from stitcher.estimation.models.observations import Link, Observations
from stitcher.estimation.models.priors import GUESS_SIGMA, Intrinsics, LensPrior
from stitcher.estimation.models.scoring import Fit
from stitcher.estimation.models.variants import best_variant
from stitcher.estimation.neighbours import predict_overlaps, wanted_pairs
from stitcher.estimation.rings import closing_zoom, loose_ends
from stitcher.estimation.selection import Scene, known_lenses, select_model
from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.graph import Edge, Graph
from stitcher.geometry.transfer import Transfer
from stitcher.matching.dust import without_dust
from stitcher.matching.patches import match_patches
from stitcher.matching.search import through_fisheyes
from stitcher.matching.two_view import MatchedPair, fit_homography
from stitcher.matching.view_graph import ViewGraph
from stitcher.model.options import AlignOptions
from stitcher.parallel import in_threads

_ROUNDS = 5
_OBSERVATIONS, _LEAST_OBSERVATIONS = 2500, 30  # of all links together, and of each
_SURPRISE = 5  # tolerances: a pair that is found this far from its predicted place will move the cameras
_LENS_CHANGE = 0.03  # of the focal length: past it, a ring's last link may have been judged by a wrong lens
_DRIFT = 0.25  # of a photo's size: before a ring is closed, its two ends may be predicted that far apart
_FEW_LINKS = 3
_SHORT_LOOP = 3  # links: photos that are further apart in the graph than this can drift apart
_WIDE, _USEFUL, _THIN = 0.25, 0.15, 0.05
"""Shares of a photo: overlaps for features, for more of them, for patches."""
_PATCH_REACH = 0.04  # of the diagonal: how far a flat layout with open loops is likely to be off


def match_guided(
    graph: ViewGraph, scenes: Sequence[Scene], stated: Sequence[LensPrior], options: AlignOptions
) -> tuple[ViewGraph, list[Scene]]:
    """The graph with the pairs that the models predict, and its scenes with every member placed."""
    lenses = known_lenses(scenes, stated)
    cameras = {view: lenses[view].camera for view in graph.views}
    fisheyes = {view: camera for view, camera in cameras.items() if isinstance(camera, Fisheye)}
    if fisheyes and options.calibration is None:
        graph = through_fisheyes(graph, fisheyes)
    if tiles := {view for scene in scenes if scene.family == "flat" for view in scene.members}:
        graph = without_dust(graph, tiles)
    while True:
        grown = []
        for members in graph.linked().components():
            known = next((scene for scene in scenes if not set(scene.members).isdisjoint(members)), None)
            scene = known or select_model(graph, members, stated, options)
            lenses |= {} if known else scene.fit.model.intrinsics()
            graph, scene = _grow(graph, replace(scene, members=tuple(members)), lenses)
            grown.append(scene)
        scenes, lenses, before = grown, known_lenses(grown, stated), len(graph.edges)
        graph = link_leftovers(graph, scenes, lenses, options)
        if len(graph.edges) == before:
            return graph, grown


def _grow(graph: ViewGraph, scene: Scene, lenses: Mapping[int, Intrinsics]) -> tuple[ViewGraph, Scene]:
    """Place all the members and try the pairs that this predicts, until lenses and long loops are settled."""
    fit, lenses = scene.fit, {view: lenses[view] for view in scene.members}
    is_flat = scene.family == "flat"
    is_guess = not is_flat and all(lens.prior.focal_sigma == GUESS_SIGMA for lens in lenses.values())
    for attempt in range(_ROUNDS):
        links = {
            pair: Link(seen.inliers, graph.trust(pair, seen.strength))
            for pair, seen in graph.backbone(scene.members).items()
        }
        if attempt or links.keys() != set(fit.observations.edges):
            fit = _refit(graph, scene.family, fit, links, lenses, may_vary=not attempt)
        before, lenses, cameras = lenses, fit.model.intrinsics(), fit.model.cameras()
        overruled = links.keys() - set(fit.observations.edges)
        change = np.median([cameras[view].focal / before[view].camera.focal for view in cameras])
        if overruled and not is_flat and abs(change - 1) > _LENS_CHANGE:
            continue
        if is_guess and attempt < _ROUNDS - 1 and (zoom := closing_zoom(cameras, links, overruled)):
            lenses = {
                i: replace(lens, camera=lens.camera.ideal().with_focal(zoom * lens.camera.focal))
                for i, lens in lenses.items()
            }
            continue
        known = graph.edges
        if is_flat:
            graph = _match_by_patches(graph, cameras, fit.observations.edges)
        else:
            graph = graph.trying(loose_ends(cameras) if is_guess else [])
            graph = _match_by_features(graph, cameras, overruled)
        found = [pair for pair, seen in graph.edges.items() if seen is not known.get(pair)]
        if all(_is_as_predicted(graph, pair, cameras) for pair in found):
            break
    return graph, replace(scene, fit=fit)


def _is_as_predicted(graph: ViewGraph, pair: Edge, cameras: Mapping[int, Camera]) -> bool:
    a, b = (cameras[view] for view in pair)
    return graph.edges[pair].residual(Transfer.between(a, b), b) < _SURPRISE


def _refit(
    graph: ViewGraph,
    family: Family,
    fit: Fit,
    links: Mapping[Edge, Link],
    lenses: Mapping[int, Intrinsics],
    may_vary: bool,
) -> Fit:
    """The model on other links. Photos that it had not met may call for another of its variants."""
    start, kept = fit.model.over(links, lenses)
    most = max(_OBSERVATIONS // len(kept), _LEAST_OBSERVATIONS)
    refit = Fit.of(start, Observations.of(kept, {view: lens.camera for view, lens in lenses.items()}, most))
    masks = {view: graph.views[view].capture.photo.mask for view in lenses}
    is_new = may_vary and len(refit.model.cameras()) > len(fit.model.cameras())
    if family == "rectilinear":
        return best_variant(refit, crop_variants(masks) if is_new else ())
    return best_variant(refit, FISHEYE_VARIANTS if family == "fisheye" else ())


def _match_by_features(
    graph: ViewGraph, cameras: Mapping[int, Camera], overruled: Collection[Edge]
) -> ViewGraph:
    """Try the pairs that would hold a poorly linked photo, and thoroughly those that close a long loop."""

    def is_useful(links: Graph, a: int, b: int, share: float) -> bool:
        is_weak = not links.share_neighbour(a, b) or links.fewest_links(a, b) < _FEW_LINKS
        return (share > _WIDE and is_weak) or links.hops(a, b) > _SHORT_LOOP

    def closes_ring(links: Graph, a: int, b: int, share: float) -> bool:
        return share > _USEFUL and links.hops(a, b) > _SHORT_LOOP

    overlaps = predict_overlaps(cameras, _DRIFT)
    for _ in range(_ROUNDS):
        graph = graph.trying(wanted_pairs(overlaps, graph.edges.keys() - overruled, graph.pairs, is_useful))
    return graph.retrying(wanted_pairs(overlaps, graph.edges.keys() - overruled, (), closes_ring))


def _match_by_patches(graph: ViewGraph, cameras: Mapping[int, Camera], linked: Collection[Edge]) -> ViewGraph:
    """Correlate the tiles that overlap and share no neighbour.

    In a thin overlap that finds more than features.
    """

    def is_open(links: Graph, a: int, b: int, share: float) -> bool:
        return share > _THIN and not links.share_neighbour(a, b)

    def matched(pair: Edge) -> MatchedPair:
        a, b = (graph.views[view].capture.preview for view in pair)
        first, second = (cameras[view] for view in pair)
        b_from_a = second.homography_from(first, second.world_from_camera.T @ first.world_from_camera)
        return fit_homography(match_patches(a, b, b_from_a, _PATCH_REACH), (a, b))

    pairs = wanted_pairs(predict_overlaps(cameras, 0, grid=24), linked, set(linked), is_open)
    found = in_threads(matched, pairs, "Matching", graph.progress)
    return graph.with_pairs(dict(zip(pairs, found, strict=True)))
