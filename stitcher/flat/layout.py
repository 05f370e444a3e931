"""Where each photo lies on the plane."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stitcher.geometry.flat import FlatCamera

SHIFT, TURN, SCALE = np.s_[0:2], 2, 3
PARAMETERS = 8

_DISTANCE = 50, 5
"""How far the plane is from the cameras, at least: in a photo's diagonals, and in the mosaic's."""
_SAME_TURN = np.radians(20)


@dataclass(frozen=True, eq=False)
class Layout:
    """Points are counted from the middle of their photo, and lengths are in units of `unit` pixels."""

    sizes: np.ndarray
    """(N, 2), in pixels."""
    values: np.ndarray
    """(N, 8): plane_from_photo = shift · turn · exp(scale) · shear · tilt."""
    distortion: float = 0.0
    """Radial, of the lens that all share, as a share of the radius in the corners."""

    @cached_property
    def unit(self) -> float:
        """Half a usual photo's diagonal."""
        return float(np.median(np.hypot(*self.sizes.T))) / 2

    @cached_property
    def plane_from_photo(self) -> np.ndarray:
        """(N, 3, 3)"""
        x, y, turn, scale, s, t, p, q = self.values.T
        cos, sin = np.exp(scale) * [np.cos(turn), np.sin(turn)]
        zero, one = np.zeros_like(x), np.ones_like(x)
        rigid = np.array([[cos, -sin, x], [sin, cos, y], [zero, zero, one]])
        skewed = np.array([[1 + s, t, zero], [t, 1 - s, zero], [p, q, one]])
        return np.moveaxis(rigid, 2, 0) @ np.moveaxis(skewed, 2, 0)

    @cached_property
    def corners(self) -> np.ndarray:
        """(N, 4, 3): on the plane, and not yet divided by their third coordinate."""
        own = self.sizes[:, None] / (2 * self.unit) * [[-1, -1], [1, -1], [1, 1], [-1, 1]]
        return np.concatenate([own, np.ones((len(own), 4, 1))], axis=2) @ self.plane_from_photo.mT

    def upright(self, first: int = 0) -> "Layout":
        """Turned as most photos are, and at their usual scale. Of equal groups, that of `first` counts."""
        turns = np.exp(1j * self.values[:, TURN])
        alike = np.abs(np.angle(turns[:, None] / turns)) < _SAME_TURN
        turn = np.angle(turns[alike[(2 * alike.sum(axis=1) + alike[first]).argmax()]].sum())
        scale = np.sort(self.values[:, SCALE])[(len(turns) - 1) // 2]
        places = self.values[:, SHIFT] @ [1, 1j] * np.exp(-scale - 1j * turn)
        values = self.values - [0, 0, turn, scale, 0, 0, 0, 0]
        values[:, SHIFT] = np.column_stack([places.real, places.imag])
        return replace(self, values=values)

    def cameras(self) -> list[FlatCamera]:
        """With the middle of the mosaic straight ahead."""
        points = (self.corners[..., :2] / self.corners[..., 2:]).reshape(-1, 2)
        low, high = points.min(axis=0), points.max(axis=0)
        x, y = (low + high) / 2
        distance = max(2 * _DISTANCE[0], np.hypot(*high - low) * _DISTANCE[1])
        world_from_plane = np.array([[1, 0, -x], [0, 1, -y], [0, 0, distance]])
        matrices = world_from_plane @ self.plane_from_photo / [self.unit, self.unit, 1]
        return [
            FlatCamera.placed(width, height, matrix, self.distortion)
            for (width, height), matrix in zip(self.sizes.tolist(), matrices, strict=True)
        ]
