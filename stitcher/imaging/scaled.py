"""Reduced copies of a photo, which know where their pixels lie in it."""

import math
from dataclasses import dataclass

import cv2
import numpy as np


def reduced(image: np.ndarray, pixels: int) -> np.ndarray:
    """The image, area-averaged to at most about so many pixels."""
    scale = math.sqrt(pixels / (image.shape[0] * image.shape[1]))
    size = [max(round(side * scale), 2) for side in image.shape[1::-1]]
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA) if scale < 1 else image


@dataclass(frozen=True, eq=False)
class ScaledImage:
    """Pixels, and where they lie: position here = position in the photo * `scale` + `offset`, as (x, y)."""

    pixels: np.ndarray
    scale: np.ndarray
    offset: np.ndarray

    @property
    def image_from_photo(self) -> np.ndarray:
        """The same map as a homography (3, 3)."""
        (sx, sy), (tx, ty) = self.scale, self.offset
        return np.array([[sx, 0, tx], [0, sy, ty], [0, 0, 1]])

    def from_photo(self, points: np.ndarray) -> np.ndarray:
        return points * self.scale + self.offset

    def to_photo(self, points: np.ndarray) -> np.ndarray:
        return (points - self.offset) / self.scale

    def with_pixels(self, pixels: np.ndarray) -> "ScaledImage":
        """Another picture, of any size, that spans the same part of the photo."""
        ratio = np.divide(pixels.shape[1::-1], self.pixels.shape[1::-1])
        return ScaledImage(pixels, self.scale * ratio, (self.offset + 0.5) * ratio - 0.5)

    def at(self, points: np.ndarray, interpolation: int = cv2.INTER_CUBIC) -> np.ndarray:
        """The values at positions (rows, columns, 2) of the photo. They are zero off it, and for NaN."""
        where = np.nan_to_num(self.from_photo(points), nan=-9).astype(np.float32)
        return cv2.remap(self.pixels, where[..., 0], where[..., 1], interpolation)
