"""The residual that bundle adjustment minimises, and its analytic Jacobian.

A match's point in photo a is lifted to a ray, turned into camera b and projected there. Each camera has
the eight parameters that `parameters` lists.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stitcher.adjustment.any_lens import AnyLenses
from stitcher.adjustment.link import Link
from stitcher.geometry.camera import Camera


@dataclass(frozen=True, eq=False)
class Observations:
    """The inliers of L links, padded to M for each link so that all are handled as one array."""

    a: np.ndarray
    """(L,) photo indices, as is `b`."""
    b: np.ndarray
    in_a: np.ndarray
    """(L, M, 2) pixels, as is `in_b`."""
    in_b: np.ndarray
    precision: np.ndarray
    """(L, M): one over a residual's standard deviation, and zero for padding."""

    @classmethod
    def of(cls, links: Sequence[Link], cameras: Sequence[Camera], most: int) -> "Observations":
        """At most `most` inliers of each link, the most precise ones."""
        size = min(most, max(len(link.inliers) for link in links))
        in_a, in_b, precision = [], [], []
        for link in links:
            zoom = cameras[link.b].focal / cameras[link.a].focal
            sigmas = np.linalg.norm(link.inliers.sigmas * [zoom, 1], axis=1)
            chosen = np.resize(np.argsort(sigmas, kind="stable"), size)
            in_a.append(link.inliers.a[chosen])
            in_b.append(link.inliers.b[chosen])
            precision.append((np.arange(size) < len(sigmas)) / sigmas[chosen])
        a, b = np.array([(link.a, link.b) for link in links]).T
        return cls(a, b, np.array(in_a), np.array(in_b), np.array(precision))


class Reprojection:
    """The residuals (L, M, 2) of `seen` under `cameras`, in pixels of photo b."""

    def __init__(self, cameras: Sequence[Camera], seen: Observations) -> None:
        is_brown = all(type(camera) is Camera and len(camera.distortion) == 5 for camera in cameras)
        self._model = (_BrownLenses if is_brown else AnyLenses)(cameras, seen.a, seen.b, seen.in_a)
        self.residuals = self._model.pixels - seen.in_b

    def jacobian(self) -> np.ndarray:
        """(L, M, 2, 16): by the parameters of camera a, then of camera b."""
        return self._model.jacobian()


class _BrownLenses:
    """`AnyLenses` for the usual lens, in closed form and for all cameras at once."""

    def __init__(self, cameras: Sequence[Camera], a: np.ndarray, b: np.ndarray, in_a: np.ndarray) -> None:
        rays = np.empty((*in_a.shape[:2], 3))
        for index in np.unique(a):
            pixels = in_a[a == index]
            rays[a == index] = cameras[index].bearings(pixels.reshape(-1, 2)).reshape(len(pixels), -1, 3)
        world = np.array([camera.world_from_camera for camera in cameras])
        self._b_from_a = world[b].mT @ world[a]
        self._ray_a = rays / rays[..., 2:]
        self._ray_b = self._ray_a @ self._b_from_a.mT
        self._depth = np.maximum(self._ray_b[..., 2], 1e-3)
        self._lens_a = _Lens(cameras, a, self._ray_a[..., 0], self._ray_a[..., 1])
        self._lens_b = _Lens(cameras, b, self._ray_b[..., 0] / self._depth, self._ray_b[..., 1] / self._depth)
        self.pixels = self._lens_b.pixels()

    def jacobian(self) -> np.ndarray:
        by_ideal_b, by_lens_b = self._lens_b.derivatives()
        by_ideal_a, by_lens_a = self._lens_a.derivatives()
        by_ray_b = np.empty((*by_ideal_b.shape[:-1], 3))
        by_ray_b[..., :2] = by_ideal_b / self._depth[..., None, None]
        x, y = self._lens_b.x[..., None], self._lens_b.y[..., None]
        by_ray_b[..., 2] = -by_ray_b[..., 0] * x - by_ray_b[..., 1] * y
        by_ray_a = (by_ray_b.reshape(len(x), -1, 3) @ self._b_from_a).reshape(by_ray_b.shape)
        # The pixel in a is fixed, so its ideal point moves with the lens by the implicit function theorem.
        (p, q), (r, s) = np.moveaxis(by_ideal_a, (-2, -1), (0, 1))[..., None]
        u, v = by_ray_a[..., 0], by_ray_a[..., 1]
        by_pixel_a = np.stack([u * s - v * r, v * p - u * q], axis=-1) / (p * s - q * r)[..., None]
        blocks = [
            np.cross(self._ray_a[..., None, :], by_ray_a),
            -by_pixel_a @ by_lens_a,
            np.cross(by_ray_b, self._ray_b[..., None, :]),
            by_lens_b,
        ]
        return np.concatenate(blocks, axis=-1)


class _Lens:
    """Brown's model at ideal points x, y (L, M), with the lens of camera `which[l]` for row l."""

    def __init__(self, cameras: Sequence[Camera], which: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
        K = np.array([camera.K for camera in cameras])[which]
        self.focal, self.centre = K[:, None, [0, 1], [0, 1]], K[:, None, :2, 2]
        self.coefficients = np.array([camera.distortion for camera in cameras])[which].T[..., None]
        self.x, self.y, self.r2 = x, y, x * x + y * y
        k1, k2, p1, p2, k3 = self.coefficients
        self.scale = 1 + self.r2 * (k1 + self.r2 * (k2 + self.r2 * k3)) + 2 * (p1 * y + p2 * x)

    def pixels(self) -> np.ndarray:
        _, _, p1, p2, _ = self.coefficients
        distorted = [self.x * self.scale + p2 * self.r2, self.y * self.scale + p1 * self.r2]
        return np.stack(distorted, axis=-1) * self.focal + self.centre

    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the pixel: by the ideal point (L, M, 2, 2), and by log focal, k1, k2, cx, cy (L, M, 2, 5)."""
        k1, k2, p1, p2, k3 = self.coefficients
        x, y, r2 = self.x, self.y, self.r2
        slope = 2 * (k1 + r2 * (2 * k2 + 3 * k3 * r2))
        by_ideal = np.empty((*x.shape, 2, 2))
        by_ideal[..., 0, 0] = self.scale + x * (slope * x + 4 * p2)
        by_ideal[..., 1, 1] = self.scale + y * (slope * y + 4 * p1)
        by_ideal[..., 0, 1] = by_ideal[..., 1, 0] = slope * x * y + 2 * (p1 * x + p2 * y)
        by_lens = np.zeros((*x.shape, 2, 5))
        by_lens[..., 0] = self.pixels() - self.centre
        by_lens[..., 1] = np.stack([x * r2, y * r2], axis=-1) * self.focal
        by_lens[..., 2] = by_lens[..., 1] * r2[..., None]
        by_lens[..., 0, 3] = by_lens[..., 1, 4] = 1
        return by_ideal * self.focal[..., None], by_lens
