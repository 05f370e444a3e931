"""Each kind of lens as bundle adjustment sees it: its five parameters, their priors and their derivatives.

The parameters are the log of the focal length, two of radial distortion, and the principal point.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye, curve

FOCAL, RADIAL, CENTRE = 0, slice(1, 3), slice(3, 5)

_PAST_CORNER = np.linspace(0.4, 1.3, 10) ** 2  # squared radii, where the corner's is 1
_LEAST_SLOPE = 0.15


class LensModel(Protocol):
    radial_sigmas: tuple[float, float]
    """Of the priors on the two parameters of distortion."""

    def radial(self, camera: Camera) -> np.ndarray:
        """The camera's two parameters of distortion."""

    def distortion(self, camera: Camera, focal: float, radial: np.ndarray) -> np.ndarray:
        """The coefficients that these parameters give it at that focal length."""

    def project(self, cameras: Sequence[Camera], which: np.ndarray, rays: np.ndarray) -> "Projection":
        """Rays (L, M, 3) through the lens of camera `which[l]` for row l."""


class Projection(Protocol):
    pixels: np.ndarray
    """(L, M, 2)"""

    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the pixels: by the rays (L, M, 2, 3), and by the five parameters (L, M, 2, 5)."""


def lens_values(camera: Camera) -> list[float]:
    return [np.log(camera.focal), *LENS_MODELS[camera.lens].radial(camera), *camera.K[:2, 2]]


def stepped_lens(camera: Camera, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """K and the distortion after a step in the five parameters.

    Angles go as one over the focal length, so the step is taken in that, which follows the cost's valley.
    """
    if not step.any():
        return camera.K, camera.distortion
    growth, model = 1 / (1 - step[FOCAL]), LENS_MODELS[camera.lens]
    K = camera.K * [growth, growth, 1]
    K[:2, 2] += step[CENTRE]
    return K, model.distortion(camera, camera.focal * growth, model.radial(camera) + step[RADIAL])


def with_lens_of(camera: Camera, model: Camera, zoom: float = 1) -> Camera:
    """The camera with the distortion of `model`, and `zoom` times its focal length."""
    return replace(camera, K=camera.with_focal(zoom * model.focal).K, distortion=model.distortion)


def _corner(camera: Camera, focal: float) -> float:
    """The squared radius of the photo's corner, in focal lengths."""
    return (camera.width**2 + camera.height**2) / (2 * focal) ** 2


def _intrinsics(cameras: Sequence[Camera], which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's focal lengths and principal point, both (L, 1, 2)."""
    K = np.array([camera.K for camera in cameras])[which]
    return K[:, None, [0, 1], [0, 1]], K[:, None, :2, 2]


class Brown:
    """A rectilinear lens. Its parameters are the shares by which k1 and k2 move the photo's corners."""

    radial_sigmas = 0.05, 0.02

    def radial(self, camera: Camera) -> np.ndarray:
        return camera.distortion[:2] * _corner(camera, camera.focal) ** np.array([1, 2])

    def distortion(self, camera: Camera, focal: float, radial: np.ndarray) -> np.ndarray:
        # Few matches reach the corners. k3 is the least that keeps the polynomial rising well past them.
        (first, second), r2 = radial, _PAST_CORNER
        third = max(0.0, np.max((_LEAST_SLOPE - 1 - 3 * first * r2 - 5 * second * r2**2) / (7 * r2**3)))
        return np.array([first, second, 0, 0, third]) / _corner(camera, focal) ** np.array([1, 2, 0, 0, 3])

    def project(self, cameras: Sequence[Camera], which: np.ndarray, rays: np.ndarray) -> Projection:
        return _BrownProjection(cameras, which, rays)


class _BrownProjection:
    def __init__(self, cameras: Sequence[Camera], which: np.ndarray, rays: np.ndarray) -> None:
        self.focal, self.centre = _intrinsics(cameras, which)
        self.corner = np.array([_corner(camera, camera.focal) for camera in cameras])[which, None]
        coefficients = np.zeros((len(cameras), 8))
        for row, camera in zip(coefficients, cameras, strict=True):
            row[: len(camera.distortion)] = camera.distortion
        k1, k2, p1, p2, k3, k4, k5, k6 = self.coefficients = coefficients[which].T[..., None]
        self.depth = np.maximum(rays[..., 2], 1e-3)
        self.x, self.y = x, y = rays[..., 0] / self.depth, rays[..., 1] / self.depth
        self.r2 = r2 = x * x + y * y
        self.divisor = 1 + r2 * (k4 + r2 * (k5 + r2 * k6))
        self.radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / self.divisor
        self.scale = self.radial + 2 * (p1 * y + p2 * x)
        self.pixels = (
            np.stack([x * self.scale + p2 * r2, y * self.scale + p1 * r2], -1) * self.focal + self.centre
        )

    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        k1, k2, p1, p2, k3, k4, k5, k6 = self.coefficients
        x, y, r2 = self.x, self.y, self.r2
        slope = k1 + r2 * (2 * k2 + 3 * k3 * r2) - self.radial * (k4 + r2 * (2 * k5 + 3 * k6 * r2))
        slope *= 2 / self.divisor
        by_ray = np.empty((*x.shape, 2, 3))
        by_ray[..., 0, 0] = self.scale + x * (slope * x + 4 * p2)
        by_ray[..., 1, 1] = self.scale + y * (slope * y + 4 * p1)
        by_ray[..., 0, 1] = by_ray[..., 1, 0] = slope * x * y + 2 * (p1 * x + p2 * y)
        by_ray[..., 2] = -by_ray[..., 0] * x[..., None] - by_ray[..., 1] * y[..., None]
        ideal, share = np.stack([x, y], axis=-1) * self.focal, (r2 / self.corner)[..., None]
        by_lens = np.zeros((*x.shape, 2, 5))
        by_lens[..., FOCAL] = self.pixels - self.centre + ideal * (slope * r2)[..., None]
        by_lens[..., 1], by_lens[..., 2] = ideal * share, ideal * share**2
        by_lens[..., 0, 3] = by_lens[..., 1, 4] = 1
        return by_ray * (self.focal / self.depth[..., None])[..., None], by_lens


class KannalaBrandt:
    """A fisheye.

    Its first parameter chooses among the usual curves, and its second departs from that curve.
    """

    radial_sigmas = 0.04, 0.002  # k1 is -0.04 if it is equisolid, and 0.08 if it is stereographic

    def radial(self, camera: Camera) -> np.ndarray:
        k1, k2 = camera.distortion[:2]
        return np.array([k1, k2 - curve(k1)[1]])

    def distortion(self, camera: Camera, focal: float, radial: np.ndarray) -> np.ndarray:
        return curve(radial[0]) + np.array([0, radial[1], 0, 0])

    def project(self, cameras: Sequence[Camera], which: np.ndarray, rays: np.ndarray) -> Projection:
        return _FisheyeProjection(cameras, which, rays)


class _FisheyeProjection:
    def __init__(self, cameras: Sequence[Camera], which: np.ndarray, rays: np.ndarray) -> None:
        self.focal, self.centre = _intrinsics(cameras, which)
        self.coefficients = np.array([camera.distortion for camera in cameras])[which, None]
        self.rays, self.across = rays, np.hypot(rays[..., :1], rays[..., 1:2]).clip(1e-9)
        self.angle = np.arctan2(self.across, rays[..., 2:])
        self.powers = self.angle ** np.array([2, 4, 6, 8])
        self.radius = self.angle * (1 + np.sum(self.coefficients * self.powers, axis=-1, keepdims=True))
        self.outward = rays[..., :2] / self.across
        self.pixels = self.outward * self.radius * self.focal + self.centre

    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        slope = 1 + np.sum(self.coefficients * [3, 5, 7, 9] * self.powers, axis=-1, keepdims=True)
        angle_by_ray = np.concatenate([self.outward * self.rays[..., 2:], -self.across], axis=-1)
        angle_by_ray /= np.sum(self.rays**2, axis=-1, keepdims=True)
        by_ray = self.outward[..., None] * (slope * angle_by_ray)[..., None, :]
        sideways = np.eye(2) - self.outward[..., None] * self.outward[..., None, :]
        by_ray[..., :2] += sideways * (self.radius / self.across)[..., None]
        along_family = np.array(
            [[(curve(k1 + 1e-7) - curve(k1)) / 1e-7] for k1 in self.coefficients[:, 0, 0]]
        )
        outward = self.outward * self.angle * self.focal
        by_lens = np.zeros((*self.pixels.shape, 5))
        by_lens[..., FOCAL] = self.pixels - self.centre
        by_lens[..., 1] = outward * np.sum(along_family * self.powers, axis=-1, keepdims=True)
        by_lens[..., 2] = outward * self.powers[..., 1:2]
        by_lens[..., 0, 3] = by_lens[..., 1, 4] = 1
        return by_ray * self.focal[..., None], by_lens


LENS_MODELS: dict[str, LensModel] = {Camera.lens: Brown(), Fisheye.lens: KannalaBrandt()}


class MixedProjection:
    """A `Projection` through cameras that need not have one kind of lens."""

    def __init__(self, cameras: Sequence[Camera], which: np.ndarray, rays: np.ndarray) -> None:
        self._parts = []
        self.pixels = np.empty((*rays.shape[:2], 2))
        for lens in dict.fromkeys(cameras[index].lens for index in which):
            alike = np.flatnonzero([camera.lens == lens for camera in cameras])
            rows = slice(None) if len(alike) == len(cameras) else np.isin(which, alike)
            part = LENS_MODELS[lens].project(
                [cameras[i] for i in alike.tolist()], np.searchsorted(alike, which[rows]), rays[rows]
            )
            self._parts.append((rows, part))
            self.pixels[rows] = part.pixels

    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        if len(self._parts) == 1:
            return self._parts[0][1].derivatives()
        by_ray, by_lens = np.empty((*self.pixels.shape, 3)), np.empty((*self.pixels.shape, 5))
        for rows, part in self._parts:
            by_ray[rows], by_lens[rows] = part.derivatives()
        return by_ray, by_lens
