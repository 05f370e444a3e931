"""Each pair's rotation: its pixels become unit bearing vectors, and QUASAR finds and proves the best one.

In a flat scene a photo's lens is its scale and tilt, and the rotation is then the pair's shift and turn.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from stitcher.estimation.models.priors import Intrinsics
from stitcher.estimation.pairs.estimators import estimate
from stitcher.estimation.pairs.links import SolvedLink
from stitcher.estimation.selection import Scene
from stitcher.geometry.flat import FlatCamera
from stitcher.geometry.graph import Edge, Graph
from stitcher.geometry.matches import MIN_INLIERS, MOST_PARALLAX, default_noise_bound
from stitcher.geometry.transfer import Transfer
from stitcher.matching.overlap import Support
from stitcher.matching.refinement import refine
from stitcher.matching.two_view import Origin
from stitcher.matching.view_graph import ViewGraph
from stitcher.model.options import AlignOptions

_BY_HAND = 3  # times the usual bound, for a few points that were placed by hand
_LEAST_GIVEN, _LEAST_SIGNIFICANT = 2, 4  # inliers: those that fix a rotation, and the fewest that beat chance


def solve_pairs(
    graph: ViewGraph, scenes: Sequence[Scene], lenses: Mapping[int, Intrinsics], options: AlignOptions
) -> dict[Edge, SolvedLink]:
    """Solve each scene's backbone, and then any other matched pair that would still close a loop."""
    planes = {
        view: number
        for number, scene in enumerate(scenes)
        if scene.family == "flat"
        for view in scene.members
    }

    def solved(pairs: list[Edge]) -> dict[Edge, SolvedLink]:
        found = {}
        for done, pair in enumerate(pairs, 1):  # many small array operations: threads would only slow them
            if link := _solve_pair(graph, pair, (lenses[pair[0]], lenses[pair[1]]), options):
                found[pair] = link
            graph.progress("Finding rotations", done, len(pairs))
        return found

    backbone = [pair for scene in scenes for pair in graph.backbone(scene.members)]
    backbone += [(a, b) for a, b in graph.given if planes.get(a) == planes.get(b) and (a, b) not in backbone]
    first = solved(backbone)
    linked, rest = Graph(graph.size, first), sorted(graph.pairs.keys() - set(backbone))
    return first | solved(
        [(a, b) for a, b in rest if planes.get(a) == planes.get(b) and not linked.share_neighbour(a, b)]
    )


def noise_bound(a: Intrinsics, b: Intrinsics, options: AlignOptions) -> float:
    """The user's bound, or the default.

    A flat camera is far from its plane, so its bound spans as many pixels.
    """
    if not options.noise_bound:
        return default_noise_bound(a.camera, b.camera)
    zoom = a.camera.focal / a.prior.mean.focal if isinstance(a.camera, FlatCamera) else 1
    return max(options.noise_bound / zoom, 1e-6)


def _solve_pair(
    graph: ViewGraph, pair: Edge, lenses: tuple[Intrinsics, Intrinsics], options: AlignOptions
) -> SolvedLink | None:
    """The pair's link.

    None where its rotation, though it is the best one, does not show that they overlap.
    """
    matched, views = graph.pairs[pair], [graph.views[view] for view in pair]
    matches, geometry, (a, b) = matched.matches, matched.geometry, (lens.camera for lens in lenses)
    rays_a, rays_b, bound = a.bearings(matches.a), b.bearings(matches.b), noise_bound(*lenses, options)
    is_given = matched.origin is Origin.GIVEN
    if is_given and len(matches) < MIN_INLIERS and not options.noise_bound:
        bound *= _BY_HAND
    if not (geometry or is_given or (len(matches) >= MIN_INLIERS and could_agree(rays_a, rays_b, bound))):
        return None
    if (found := estimate(rays_a, rays_b, bound, options.estimator, options.solver)) is None:
        return None
    # This counts every match, also where the solver took only the strongest.
    inliers = matches[np.linalg.norm(rays_b - rays_a @ found.b_from_a.T, axis=1) <= bound]
    transfer = Transfer.by_rotation(found.b_from_a, a, b)
    previews = views[0].capture.preview, views[1].capture.preview
    support = Support.of(transfer, matches, len(inliers), previews)
    if is_given:
        is_believed = len(inliers) >= _LEAST_GIVEN
    else:
        # Parallax can spoil the rotation's own support, where the two-view geometry has shown the overlap.
        most = np.inf if options.motion != "auto" else MOST_PARALLAX
        least = MIN_INLIERS if matched.origin is Origin.DISTINCT else _LEAST_SIGNIFICANT
        is_borne_out = geometry and len(inliers) >= least and geometry.residual(transfer, b) <= most
        is_believed = support.is_convincing or bool(is_borne_out)
    if not is_believed:
        return None
    refined = refine(inliers, views[0].features, previews[1], transfer)
    strength = np.inf if is_given else graph.trust(pair, support.overlap.strength(len(inliers)))
    return SolvedLink.of(found, matches, bound, refined, strength)


def could_agree(a: np.ndarray, b: np.ndarray, noise_bound: float) -> bool:
    """Whether `MIN_INLIERS` of the matched unit vectors could share a rotation. It is a quick necessary test.

    A rotation keeps distances, so inliers form a clique in the graph of matches that keep theirs, and each
    edge of that clique lies in `MIN_INLIERS - 2` triangles.
    """
    chords_a, chords_b = (np.sqrt(np.maximum(2 - 2 * v @ v.T, 0)) for v in (a, b))
    agree = (np.abs(chords_a - chords_b) <= 2 * noise_bound).astype(np.float32)
    np.fill_diagonal(agree, 0)
    for _ in range(5):
        agree *= agree @ agree >= MIN_INLIERS - 2
    return bool(agree.any())
