"""The paper's stitching experiment: the estimators on each pair of a ring of PASSTA photos."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import quasar
from stitcher.capture.captures import single_captures
from stitcher.estimation.models.priors import LensPrior, stated_lenses
from stitcher.estimation.selection import select_models
from stitcher.evaluate.comparison import Comparison, compare_pair, strongest_matches
from stitcher.evaluate.measures import Tightness, timed
from stitcher.evaluate.scoring import View
from stitcher.geometry.camera import Camera
from stitcher.matching import views as matching_views
from stitcher.matching.features import QUICK
from stitcher.matching.view_graph import ViewGraph
from stitcher.model.errors import InputError, StitchWarning
from stitcher.model.options import AlignOptions
from stitcher.parallel import Progress, in_threads, one_blas_thread
from stitcher.photos.photo import Photo

PAPER_BOUND = 0.001**0.5


@dataclass(frozen=True, eq=False)
class RingPair:
    comparison: Comparison
    tightness: Tightness | None
    """Of the relaxation on all the matches. None where there are too many or too few for it."""
    relaxation_ms: float | None


def evaluate_ring(
    photos: Sequence[Photo], options: AlignOptions, count: int, seed: int, progress: Progress
) -> list[RingPair]:
    """Each photo with the next, and the last with the first."""
    for photo in photos:
        if _shape(photo) != _shape(photos[0]):
            raise InputError(f"{photo.name}: differs in size or orientation from {photos[0].name}")
    bound = options.noise_bound or PAPER_BOUND
    stated = stated_lenses(photos, options)

    def work(a: int) -> RingPair:
        b = (a + 1) % len(photos)
        matches = strongest_matches(features[a], features[b], count=count)
        comparison = compare_pair((photos[a], photos[b]), (views[a], views[b]), matches, bound, seed)
        if not 0 < len(matches) <= quasar.MAX_MATCHES["sdp"]:
            return RingPair(comparison, None, None)
        rays = camera.bearings(matches.a), camera.bearings(matches.b)
        relaxation, cpu_ms = timed(partial(quasar.relax, *rays, bound))
        return RingPair(comparison, Tightness.of(relaxation), cpu_ms)

    with one_blas_thread():
        find = partial(matching_views.View.of, detector=options.features, effort=QUICK, is_lens_known=True)
        nodes = list(in_threads(find, single_captures(photos, progress), "Finding features", progress))
        features = [node.features for node in nodes]
        camera = _turned_camera(ViewGraph(dict(enumerate(nodes)), progress), stated, options)
        views = list(in_threads(partial(View.of, camera=camera), photos, "Reducing photos", progress))
        return list(in_threads(work, range(len(photos)), "Estimating", progress))


def _shape(photo: Photo) -> tuple[int, int, int]:
    return photo.width, photo.height, photo.exif.orientation


def _turned_camera(graph: ViewGraph, stated: Sequence[LensPrior], options: AlignOptions) -> Camera:
    """The lens, turned as the photos were.

    A calibration does not say which way that is, but the matches do.
    """
    if len(stated[0].calibrations) < 2:
        return stated[0].mean
    neighbours = [(index, index + 1) for index in range(len(stated) - 1)]
    graph = graph.trying(neighbours)
    if not (graph := graph if graph.edges else graph.retrying(neighbours)).edges:
        message = "no pair overlaps clearly enough to tell which way the calibration is turned"
        warnings.warn(message, StitchWarning, stacklevel=1)
        return stated[0].mean
    scene = select_models(graph, stated, replace(options, motion="rotation"))[0]
    return scene.fit.model.lenses[scene.members[0]].prior.mean
