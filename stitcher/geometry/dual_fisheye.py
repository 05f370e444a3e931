"""A 360 camera: two fisheyes, back to back, whose circles share one photo."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from stitcher.geometry.fisheye import Fisheye

BACK_TO_BACK = np.diag([-1.0, 1, -1])
"""front_from_back, where the tops of both circles show the same."""


@dataclass(frozen=True, eq=False)
class DualFisheye(Fisheye):
    """The fields of `Fisheye` are the front lens's, which is the left or the upper circle.

    `bearings`, `pixels` and `contains` serve both lenses. For anything else, ask each of `parts`.
    """

    lens: ClassVar[str] = "dual-fisheye"

    back_K: np.ndarray = field(default_factory=lambda: np.eye(3))
    back_distortion: np.ndarray = field(default_factory=lambda: np.zeros(4))
    back_circle: np.ndarray = field(default_factory=lambda: np.zeros(3))
    front_from_back: np.ndarray = field(default_factory=BACK_TO_BACK.copy)

    @classmethod
    def of(cls, front: Fisheye, back: Fisheye) -> "DualFisheye":
        fields = front.width, front.height, front.K, front.distortion, front.world_from_camera, front.circle
        front_from_back = front.world_from_camera.T @ back.world_from_camera
        return cls(*fields, back.K, back.distortion, back.circle, front_from_back)

    def parts(self) -> tuple[Fisheye, Fisheye]:
        return self._parts

    def bearings(self, pixels: np.ndarray) -> np.ndarray:
        front, back = self._parts
        to_front, to_back = (np.linalg.norm(pixels - lens.K[:2, 2], axis=1) for lens in self._parts)
        behind = back.bearings(pixels) @ self.front_from_back.T
        return np.where((to_front <= to_back)[:, None], front.bearings(pixels), behind)

    def pixels(self, rays: np.ndarray) -> np.ndarray:
        """In the circle of the lens that faces the ray."""
        front, back = self._parts
        return np.where(rays[..., 2:] >= 0, front.pixels(rays), back.pixels(rays @ self.front_from_back))

    def contains(self, pixels: np.ndarray) -> np.ndarray:
        front, back = self._parts
        return front.contains(pixels) | back.contains(pixels)

    def resized(self, width: int, height: int) -> "DualFisheye":
        return self.of(*(part.resized(width, height) for part in self._parts))

    def _quarter_turned(self) -> "DualFisheye":
        return self.of(*(part._quarter_turned() for part in self._parts))

    @cached_property
    def _parts(self) -> tuple[Fisheye, Fisheye]:
        size, world = (self.width, self.height), self.world_from_camera
        return (
            Fisheye(*size, self.K, self.distortion, world, self.circle),
            Fisheye(*size, self.back_K, self.back_distortion, world @ self.front_from_back, self.back_circle),
        )
