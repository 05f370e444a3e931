"""All that the alignment keeps of a photo's pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from stitcher.geometry.fisheye import Fisheye
from stitcher.matching.conformal import detect_conformally, shown
from stitcher.matching.detectors import detector
from stitcher.model.masks import USABLE
from stitcher.model.options import Detector
from stitcher.parallel import Progress, in_threads
from stitcher.photos.decode import Raster, decode, without
from stitcher.photos.photo import Photo

_GREY_PIXELS, _SKETCH_PIXELS = 300_000, 8000
_TONES_SIDE = 48
_LARGE_SET = 24


@dataclass(frozen=True)
class Effort:
    pixels: int
    """The size to which a larger photo is reduced for the detector."""
    count: int


QUICK = Effort(90_000, 800)
HASTY = Effort(65_000, 600)
THOROUGH = Effort(500_000, 2500)


@dataclass(frozen=True, eq=False)
class Features:
    points: np.ndarray
    """(N, 2) pixels of the full-size photo."""
    sigmas: np.ndarray
    """(N,) how uncertain each point is, in those pixels, up to a factor that all photos share."""
    descriptors: np.ndarray
    """(N, D) in int8. Only their directions count: see `unit_vectors`."""
    grey: np.ndarray
    """The photo's detail, for the patches around the points. Its size does not grow with the photo's."""
    grey_from_photo: np.ndarray
    """(3, 3), for pixels."""
    sketch: np.ndarray
    """A tiny float32 picture of the photo's detail, free of its exposure. Zero where it is transparent."""
    tones: np.ndarray
    """A tiny uint8 picture of its brightness, from corner to corner. Zero where it is transparent."""
    plain: np.ndarray
    """The plain uint8 grey picture of which `grey` is the detail."""
    warmth: np.ndarray
    """Half of red less blue, about 128, in uint8 at half of that size."""


def find_all_features(photos: Sequence[Photo], name: Detector, progress: Progress) -> list[Features]:
    """Fewer for a large set, where time counts most. Weak links get `THOROUGH` features either way."""
    is_small = len(photos) <= _LARGE_SET  # so its reduced pixels can wait in memory for the rendering
    find = partial(find_features, name=name, effort=QUICK if is_small else HASTY, keep=is_small)
    return list(in_threads(find, photos, "Finding features", progress))


def find_features(
    photo: Photo, name: Detector, effort: Effort = QUICK, lens: Fisheye | None = None, keep: bool = False
) -> Features:
    """For a fisheye, give a guess at its `lens`. `keep` is that of `decode`."""
    detect = detector(name)
    pixels = max(effort.pixels, _GREY_PIXELS)
    # A power of two is the quickest for the decoder, and the rest is quicker in one channel.
    scale = 2.0 ** math.ceil(math.log2(_scale_for(0.8 * pixels, photo.width * photo.height)))
    raster = decode(photo, scale, keep)
    if photo.mask is not None:
        raster = without(raster, photo.mask != USABLE)
    grey = _reduced(cv2.cvtColor(raster.rgb, cv2.COLOR_RGB2GRAY), pixels).astype(np.float32)
    plain = cv2.convertScaleAbs(grey, alpha=255 / np.iinfo(raster.rgb.dtype).max)
    grey *= 255 / max(grey.max(), 64)  # a photo may be dark, or hold 10 bits in 16
    opaque = None if raster.alpha is None else _reduced(raster.alpha, pixels) > 128
    if lens is not None:
        opaque = shown(lens, _from_photo(raster, grey), grey.shape) & (True if opaque is None else opaque)
    tones = _tones(grey if opaque is None else grey * opaque)
    if opaque is not None:
        grey[~opaque] = grey[opaque].mean() if opaque.any() else 0
    detail = _even_contrast(grey)

    small = _as_bytes(_reduced(detail, effort.pixels))
    mask = None
    if opaque is not None:
        mask = cv2.erode(
            _reduced(opaque.astype(np.uint8), effort.pixels), np.ones((7, 7), np.uint8)
        ) * np.uint8(255)
    small_from_photo = _from_photo(raster, small)
    if lens is not None:
        detect = partial(detect_conformally, detect, lens, small_from_photo)
    points, sigmas, descriptors = detect(small, mask, effort.count)
    descriptors = descriptors * (127 / np.abs(descriptors).max(axis=1, keepdims=True).clip(1e-12))
    order = np.lexsort(
        (descriptors[:, 0], points[:, 0], points[:, 1])
    )  # a detector's threads may shuffle them
    return Features(
        points=(points[order] - small_from_photo[:2, 2]) / small_from_photo.diagonal()[:2],
        sigmas=sigmas[order] / small_from_photo[0, 0],
        descriptors=descriptors[order].round().astype(np.int8),
        grey=_as_bytes(detail),
        grey_from_photo=_from_photo(raster, grey),
        sketch=_sketch(detail, mask),
        tones=tones,
        plain=plain,
        warmth=_warmth(raster.rgb, plain.shape),
    )


def _from_photo(raster: Raster, resized: np.ndarray) -> np.ndarray:
    """The (3, 3) map from pixels of the full-size photo to those of a resized copy of the raster."""
    ratio = np.divide(resized.shape, raster.rgb.shape[:2])[::-1]
    (sx, sy), (tx, ty) = raster.scale * ratio, (raster.offset + 0.5) * ratio - 0.5
    return np.array([[sx, 0, tx], [0, sy, ty], [0, 0, 1]])


def unit_vectors(descriptors: np.ndarray) -> np.ndarray:
    vectors = descriptors.astype(np.float32)
    vectors /= np.sqrt(np.einsum("ij,ij->i", vectors, vectors)).clip(1)[:, None]
    return vectors


def _scale_for(pixels: float, size: int) -> float:
    return min(1.0, math.sqrt(pixels / size))


def _reduced(image: np.ndarray, pixels: int) -> np.ndarray:
    scale = _scale_for(pixels, image.size)
    size = [max(2, round(side * scale)) for side in image.shape[::-1]]
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def _as_bytes(detail: np.ndarray) -> np.ndarray:
    return cv2.addWeighted(detail, 45, detail, 0, 128, dtype=cv2.CV_8U)


def _even_contrast(grey: np.ndarray) -> np.ndarray:
    """The image less its local mean, over its local contrast.

    Detectors keep their strongest responses. This makes a pale wall or a shadow count nearly as much as
    foliage in the sun, so that features spread over the photo and every overlap has some.
    """
    detail = grey - _local_mean(grey)
    return detail / np.sqrt(_local_mean(detail * detail) + 6.0**2)


def _local_mean(image: np.ndarray) -> np.ndarray:
    side = 2 * round(math.sqrt(image.size) / 30) + 1
    return cv2.blur(cv2.blur(image, (side, side)), (side, side))


def _warmth(rgb: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    half = 127 / np.iinfo(rgb.dtype).max
    red, _, blue = cv2.split(cv2.resize(rgb, (shape[1] // 2, shape[0] // 2)))
    return cv2.addWeighted(red, half, blue, -half, 128, dtype=cv2.CV_8U)


def _tones(grey: np.ndarray) -> np.ndarray:
    return cv2.resize(grey, (_TONES_SIDE, _TONES_SIDE)).astype(np.uint8)


def _sketch(detail: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    small = _reduced(detail, _SKETCH_PIXELS)
    sketch = cv2.GaussianBlur(small, (0, 0), 0.7) - cv2.GaussianBlur(small, (0, 0), 2.5)
    if mask is not None:
        sketch *= cv2.resize(mask, small.shape[::-1], interpolation=cv2.INTER_AREA) == 255
    return sketch
