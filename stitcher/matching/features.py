"""The features of a photo."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stitcher.capture.preview import PREVIEW_PIXELS, Preview, make_preview
from stitcher.geometry.fisheye import Fisheye
from stitcher.imaging.scaled import reduced
from stitcher.matching.conformal import detect_conformally
from stitcher.matching.detectors import detector
from stitcher.model.options import Detector
from stitcher.photos.photo import Photo


@dataclass(frozen=True)
class Effort:
    pixels: int
    """The size to which a larger photo is reduced for the detector."""
    count: int


HASTY, QUICK, THOROUGH = Effort(65_000, 600), Effort(90_000, 800), Effort(500_000, 2500)
"""For a large set, where time counts most; for a small one; and for a link that is missing."""
WIDE, WIDE_THOROUGH = Effort(300_000, 2000), Effort(1_000_000, 5000)
"""A fisheye shows several times as much as a usual lens."""


@dataclass(frozen=True, eq=False)
class Features:
    points: np.ndarray
    """(N, 2) pixels of the full-size photo."""
    sigmas: np.ndarray
    """(N,): how uncertain each point is, in those pixels, up to a factor that all photos share."""
    descriptors: np.ndarray
    """(N, D) in int8. Only their directions count: see `unit_vectors`."""
    preview: Preview
    """The pictures in which they were found."""


def find_features(
    photo: Photo, name: Detector, effort: Effort = QUICK, lens: Fisheye | None = None
) -> Features:
    """Decode the photo and detect its features. For a fisheye, give a guess at its `lens`."""
    return detect_features(make_preview(photo, lens, max(effort.pixels, PREVIEW_PIXELS)), name, effort, lens)


def detect_features(
    preview: Preview, name: Detector, effort: Effort, lens: Fisheye | None = None
) -> Features:
    """The features of a preview, in an order that depends on its pixels alone."""
    detect, small = detector(name), preview.detail.with_pixels(reduced(preview.detail.pixels, effort.pixels))
    if lens is not None:
        detect = partial(detect_conformally, detect, lens, small.from_photo)
    points, sigmas, descriptors = detect(small.pixels, preview.detector_mask(effort.pixels), effort.count)
    descriptors = descriptors * (127 / np.abs(descriptors).max(axis=1, keepdims=True).clip(1e-12))
    order = np.lexsort((descriptors[:, 0], *points.T))  # a detector's threads may shuffle them
    return Features(
        small.to_photo(points[order]),
        sigmas[order] / small.scale[0],
        descriptors[order].round().astype(np.int8),
        preview,
    )


def unit_vectors(descriptors: np.ndarray) -> np.ndarray:
    vectors = descriptors.astype(np.float32)
    vectors /= np.sqrt(np.einsum("ij,ij->i", vectors, vectors)).clip(1)[:, None]
    return vectors
