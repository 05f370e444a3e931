"""Judging a model of two photos by their pixels, which no estimator has seen.

A model is a homography H on bearing vectors, b ~ H a. A rotation is one.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.photos.decode import decode
from stitcher.photos.photo import Photo

MAX_ERROR = 0.5
"""The photometric error below which a model counts as a success."""
LEGEND = (
    "Error is 1 minus the correlation of the photos' detail in the overlap that the estimator's own "
    f"model gives. Success is an error below {MAX_ERROR}."
)

_PIXELS = 120_000
_FINE, _COARSE, _LOCAL = 1.0, 4.0, 8.0
"""Blurs, in pixels of the reduced photo."""
_NOISE = 2.0
"""In grey levels. Fainter detail than this is not amplified."""
_MIN_OVERLAP = 0.02
"""As a share of a photo. In less than this, two pictures can look alike by chance."""


@dataclass(frozen=True, eq=False)
class View:
    """A reduced photo, with its full-size camera."""

    camera: Camera
    rgba: np.ndarray
    """uint8."""
    scale: np.ndarray
    offset: np.ndarray
    """As in `Raster`."""

    @classmethod
    def of(cls, photo: Photo, camera: Camera, pixels: int = _PIXELS) -> "View":
        raster = decode(photo, min(1.0, math.sqrt(pixels / (photo.width * photo.height))))
        rgb = (raster.rgb >> (photo.bits - 8)).astype(np.uint8)
        alpha = np.full(rgb.shape[:2], 255, np.uint8) if raster.alpha is None else raster.alpha
        return cls(camera, np.dstack([rgb, alpha]), raster.scale, raster.offset)

    def place(self, pixels: np.ndarray) -> np.ndarray:
        """Where pixels (..., 2) of the full-size photo lie in the reduced one."""
        return pixels * self.scale + self.offset

    def sample(self, image: np.ndarray, rays: np.ndarray) -> np.ndarray:
        """An image of this view's size along rays (H, W, 3), and zero where they miss it."""
        where = np.nan_to_num(self.place(self.camera.pixels(rays)), nan=-9).clip(-9, 32_000)
        return cv2.remap(image, where.astype(np.float32), None, cv2.INTER_LINEAR)

    @cached_property
    def detail(self) -> np.ndarray:
        """(H, W, 2): the brightness without its shading, at an even contrast; and 1 where that is known."""
        grey = cv2.cvtColor(self.rgba, cv2.COLOR_RGBA2GRAY).astype(np.float32)
        band = cv2.GaussianBlur(grey, (0, 0), _FINE) - cv2.GaussianBlur(grey, (0, 0), _COARSE)
        # Otherwise one bright edge with parallax would outweigh the rest of the overlap.
        band /= np.sqrt(cv2.GaussianBlur(band * band, (0, 0), _LOCAL) + _NOISE**2)
        opaque = cv2.erode(self.rgba[..., 3], np.ones((9, 9))) == 255
        return np.dstack([band, opaque])

    def rays(self) -> np.ndarray:
        """(H, W, 3), through every second pixel of every second row."""
        y, x = np.mgrid[: self.rgba.shape[0] : 2, : self.rgba.shape[1] : 2]
        pixels = (np.stack([x.ravel(), y.ravel()], axis=1) - self.offset) / self.scale
        return self.camera.bearings(pixels).reshape(*x.shape, 3)


def photometric_error(a: View, b: View, b_from_a: np.ndarray) -> float | None:
    """1 minus the correlation of the photos' detail where the model lays them on each other.

    It is 0 for a perfect match and near 1 for unrelated pictures, whatever their exposure. None where the
    model leaves almost no overlap in either photo.
    """
    errors = []
    for first, second, model in ((a, b, b_from_a), (b, a, np.linalg.inv(b_from_a))):
        here, there = first.detail[::2, ::2], second.sample(second.detail, first.rays() @ model.T)
        overlap = np.minimum(here[..., 1], there[..., 1]) > 0.99
        if overlap.mean() < _MIN_OVERLAP:
            return None
        x, y = (image[overlap, 0].astype(float) for image in (here, there))
        errors.append(1 - x @ y / max(math.sqrt((x @ x) * (y @ y)), 1e-12))
    return float(np.mean(errors))


def closure_deg(models: list[np.ndarray], camera: Camera) -> float:
    """The mean angle by which the first photo's rays miss themselves, after the models of a whole ring."""
    start = end = camera.bearings(camera.grid(9))
    for model in models:
        end = end @ model.T
    return float(
        np.degrees(np.arctan2(np.linalg.norm(np.cross(start, end), axis=1), np.vecdot(start, end))).mean()
    )
