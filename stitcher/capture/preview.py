"""The small pictures that the alignment keeps of a photo."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.imaging.scaled import ScaledImage, reduced
from stitcher.model.masks import USABLE
from stitcher.photos.decode import decode, without
from stitcher.photos.photo import Photo

PREVIEW_PIXELS = 300_000
THUMBNAIL_PIXELS = 8000
_BLANK = 0.08  # what three quarters of a thumbnail stay below, where there is only noise and dust
_NOISE = 6.0  # grey levels: a local contrast below this is not raised to that of the rest


@dataclass(frozen=True, eq=False)
class Preview:
    """Pictures that all span the photo. Their sizes do not grow with the photo's."""

    frame: Camera
    """The photo's size, and the part of it that its lens shows."""
    grey: np.ndarray
    """Its plain brightness, in uint8."""
    detail: ScaledImage
    """That picture with even local contrast, in uint8 about 128. Features and patches are found on it."""
    usable: np.ndarray | None
    """Which of those pixels show the scene. None for all of them."""
    band_passed: np.ndarray
    """A float32 thumbnail of the detail, free of the exposure. It is zero where the photo is not usable."""
    warmth: np.ndarray
    """Half of red less blue, in uint8 about 128, at half the size of `grey`."""

    @property
    def diagonal(self) -> float:
        return math.hypot(self.frame.width, self.frame.height)

    @property
    def pixel(self) -> float:
        """The size of a pixel of `detail`, in pixels of the photo."""
        return 1 / float(self.detail.scale[0])

    @property
    def is_blank(self) -> bool:
        """Whether it shows next to nothing but noise and dust."""
        return bool(np.quantile(np.abs(self.band_passed), 0.75) < _BLANK)

    def detector_mask(self, pixels: int) -> np.ndarray | None:
        """255 where a copy of so many pixels is well clear of what is not usable, and 0 elsewhere."""
        return _clear_of(self.usable, pixels)


def make_preview(
    photo: Photo, lens: Camera | None = None, pixels: int = PREVIEW_PIXELS, keep: bool = False
) -> Preview:
    """Decode the photo at a small size.

    Give a `lens` that shows only part of it. `keep` is that of `decode`.
    """
    # A power of two is the quickest for the decoder, and the rest is quicker in one channel.
    scale = min(1.0, 2.0 ** math.ceil(math.log2(0.8 * pixels / (photo.width * photo.height)) / 2))
    raster = decode(photo, scale, keep)
    if photo.mask is not None:
        raster = without(raster, photo.mask != USABLE)
    values = reduced(cv2.cvtColor(raster.rgb, cv2.COLOR_RGB2GRAY), pixels).astype(np.float32)
    grey = cv2.convertScaleAbs(values, alpha=255 / np.iinfo(raster.rgb.dtype).max)
    place = ScaledImage(raster.rgb, raster.scale, raster.offset).with_pixels(grey)
    values *= 255 / max(values.max(), 64)  # a photo may be dark, or hold 10 bits in 16
    usable = None if raster.alpha is None else reduced(raster.alpha, pixels) > 128
    if lens is not None:
        usable = _shown(lens, place) & (True if usable is None else usable)
    if usable is not None:
        values[~usable] = values[usable].mean() if usable.any() else 0
    detail = _even_contrast(values)
    return Preview(
        frame=lens or Camera.centred(photo.width, photo.height, 1),
        grey=grey,
        detail=place.with_pixels(as_bytes(detail)),
        usable=usable,
        band_passed=_band_passed(detail, usable),
        warmth=_warmth(raster.rgb, grey.shape),
    )


def as_bytes(detail: np.ndarray) -> np.ndarray:
    """A picture of unit contrast, in uint8 about 128."""
    return cv2.addWeighted(detail, 45, detail, 0, 128, dtype=cv2.CV_8U)


def _shown(lens: Camera, image: ScaledImage) -> np.ndarray:
    x, y = ((np.arange(image.pixels.shape[1 - i]) - image.offset[i]) / image.scale[i] for i in (0, 1))
    return lens.inset(*np.meshgrid(x.clip(0, lens.width - 1), y.clip(0, lens.height - 1))) >= 0


def _clear_of(usable: np.ndarray | None, pixels: int) -> np.ndarray | None:
    if usable is None:
        return None
    return cv2.erode(reduced(usable.view(np.uint8), pixels), np.ones((7, 7), np.uint8)) * np.uint8(255)


def _even_contrast(grey: np.ndarray) -> np.ndarray:
    """The image less its local mean, over its local contrast.

    Detectors keep their strongest responses. This makes a pale wall or a shadow count nearly as much as
    foliage in the sun, so that features spread over the photo and every overlap has some.
    """
    detail = grey - _local_mean(grey)
    return detail / np.sqrt(_local_mean(detail * detail) + _NOISE**2)


def _local_mean(image: np.ndarray) -> np.ndarray:
    side = 2 * round(math.sqrt(image.size) / 30) + 1
    return cv2.blur(cv2.blur(image, (side, side)), (side, side))


def _warmth(rgb: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    half = 127 / np.iinfo(rgb.dtype).max
    red, _, blue = cv2.split(cv2.resize(rgb, (shape[1] // 2, shape[0] // 2)))
    return cv2.addWeighted(red, half, blue, -half, 128, dtype=cv2.CV_8U)


def _band_passed(detail: np.ndarray, usable: np.ndarray | None) -> np.ndarray:
    small = reduced(detail, THUMBNAIL_PIXELS)
    band = cv2.GaussianBlur(small, (0, 0), 0.7) - cv2.GaussianBlur(small, (0, 0), 2.5)
    if (mask := _clear_of(usable, 10 * THUMBNAIL_PIXELS)) is not None:
        band *= cv2.resize(mask, small.shape[::-1], interpolation=cv2.INTER_AREA) == 255
    return band
