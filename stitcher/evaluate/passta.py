"""The paper's stitching experiment: the estimators on each pair of a ring of PASSTA photos."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import quasar
from stitcher.adjustment.priors import Prior, stated_lenses
from stitcher.evaluate.comparison import Comparison, compare_pair, strongest_matches
from stitcher.evaluate.measures import Tightness, timed
from stitcher.evaluate.scoring import View
from stitcher.geometry.camera import Camera
from stitcher.matching.features import find_features
from stitcher.model.errors import InputError, StitchWarning
from stitcher.model.options import AlignOptions
from stitcher.parallel import Progress, in_threads, one_blas_thread
from stitcher.photos.photo import Photo
from stitcher.survey.focal import settle_lenses
from stitcher.survey.survey import Survey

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
        find = partial(find_features, name=options.features)
        features = list(in_threads(find, photos, "Finding features", progress))
        camera = _turned_camera(Survey(photos, features, options.features, progress), stated)
        views = list(in_threads(partial(View.of, camera=camera), photos, "Reducing photos", progress))
        return list(in_threads(work, range(len(photos)), "Estimating", progress))


def _shape(photo: Photo) -> tuple[int, int, int]:
    return photo.width, photo.height, photo.exif.orientation


def _turned_camera(survey: Survey, stated: Sequence[Prior]) -> Camera:
    """A calibration does not say which way the photos were turned, but their matches do."""
    if len(stated[0].options) == 1:
        return stated[0].camera
    neighbours = [(index, index + 1) for index in range(len(stated) - 1)]
    survey.try_pairs(neighbours)
    if not survey.sightings:
        survey.retry_pairs(neighbours)
    if not survey.sightings:
        message = "no pair overlaps clearly enough to tell which way the calibration is turned"
        warnings.warn(message, StitchWarning, stacklevel=1)
        return stated[0].camera
    return settle_lenses(stated, survey.sightings)[0].camera
