"""Reprojection through any kind of lens, which is reached only by its `bearings` and `pixels`.

The derivatives by a lens are forward differences, and those by the turns are exact.
"""

from collections.abc import Callable, Sequence

import numpy as np

from stitcher.adjustment.parameters import PARAMETERS, moved
from stitcher.geometry.camera import Camera

_STEP = 1e-6


class AnyLenses:
    """Pixels `in_a` (L, M, 2) of cameras `a` (L,), carried to cameras `b` (L,)."""

    def __init__(self, cameras: Sequence[Camera], a: np.ndarray, b: np.ndarray, in_a: np.ndarray) -> None:
        self._cameras, self._a, self._b, self._in_a = cameras, a, b, in_a
        world = np.array([camera.world_from_camera for camera in cameras])
        self._b_from_a = world[b].mT @ world[a]
        self._ray_a = _each(cameras, a, _bearings, in_a, 3)
        self._ray_b = self._ray_a @ self._b_from_a.mT
        self._pixels = _each(cameras, b, _pixels, self._ray_b, 2)
        # A ray that b cannot show is put a whole photo away, and pulls on nothing.
        self.pixels = np.nan_to_num(self._pixels, nan=-max(camera.width for camera in cameras))

    def jacobian(self) -> np.ndarray:
        def in_b(cameras: Sequence[Camera], rays: np.ndarray) -> np.ndarray:
            return (_each(cameras, self._b, _pixels, rays, 2) - self._pixels) / _STEP

        def in_a(cameras: Sequence[Camera]) -> np.ndarray:
            return (_each(cameras, self._a, _bearings, self._in_a, 3) - self._ray_a) / _STEP

        nudged = [[moved(c, step) for c in self._cameras] for step in _STEP * np.eye(PARAMETERS)[3:]]
        by_ray_b = np.stack([in_b(self._cameras, self._ray_b + step) for step in _STEP * np.eye(3)], axis=-1)
        by_ray_a = by_ray_b @ self._b_from_a[:, None]
        blocks = [
            np.cross(self._ray_a[..., None, :], by_ray_a),
            by_ray_a @ np.stack([in_a(cameras) for cameras in nudged], axis=-1),
            np.cross(by_ray_b, self._ray_b[..., None, :]),
            np.stack([in_b(cameras, self._ray_b) for cameras in nudged], axis=-1),
        ]
        return np.nan_to_num(np.concatenate(blocks, axis=-1))


def _bearings(camera: Camera, pixels: np.ndarray) -> np.ndarray:
    return camera.bearings(pixels.reshape(-1, 2)).reshape(len(pixels), -1, 3)


def _pixels(camera: Camera, rays: np.ndarray) -> np.ndarray:
    return camera.pixels(rays)


def _each(
    cameras: Sequence[Camera],
    which: np.ndarray,
    mapping: Callable[[Camera, np.ndarray], np.ndarray],
    rows: np.ndarray,
    size: int,
) -> np.ndarray:
    """(L, M, size): row l mapped by camera `which[l]`."""
    mapped = np.empty((*rows.shape[:2], size))
    for index in np.unique(which):
        mapped[which == index] = mapping(cameras[index], rows[which == index])
    return mapped
