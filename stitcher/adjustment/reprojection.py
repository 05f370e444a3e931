"""The residual that bundle adjustment minimises, and its analytic Jacobian.

A match's point in photo a is lifted to a ray, turned into camera b and projected there. Each camera has
eight parameters, in this order: a small turn about its own x, y and z axes, log focal length, k1, k2, cx, cy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stitcher.adjustment.link import Link
from stitcher.model import rotations
from stitcher.model.camera import Camera

PARAMETERS = 8
TURN, FOCAL, RADIAL, CENTRE = slice(0, 3), slice(3, 4), slice(4, 6), slice(6, 8)

_PAST_CORNER = np.linspace(0.4, 1.3, 10) ** 2
_LEAST_SLOPE = 0.15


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
        rays = np.empty((*seen.precision.shape, 3))
        for index in np.unique(seen.a):
            pixels = seen.in_a[seen.a == index]
            rays[seen.a == index] = cameras[index].bearings(pixels.reshape(-1, 2)).reshape(len(pixels), -1, 3)
        world = np.array([camera.world_from_camera for camera in cameras])
        self._b_from_a = world[seen.b].mT @ world[seen.a]
        self._ray_a = rays / rays[..., 2:]
        self._ray_b = self._ray_a @ self._b_from_a.mT
        self._depth = np.maximum(self._ray_b[..., 2], 1e-3)
        self._lens_a = _Lens(cameras, seen.a, self._ray_a[..., 0], self._ray_a[..., 1])
        self._lens_b = _Lens(
            cameras, seen.b, self._ray_b[..., 0] / self._depth, self._ray_b[..., 1] / self._depth
        )
        self.residuals = self._lens_b.pixels() - seen.in_b

    def jacobian(self) -> np.ndarray:
        """(L, M, 2, 16): by the parameters of camera a, then of camera b."""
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


def values(camera: Camera) -> np.ndarray:
    """The camera's eight parameters. The turn is measured from where the camera is, so it is zero."""
    return np.array([0, 0, 0, np.log(camera.focal), *camera.distortion[:2], *camera.K[:2, 2]])


def moved(camera: Camera, step: np.ndarray) -> Camera:
    """The camera after a step in its eight parameters.

    To first order the step is simply added. Beyond that it follows the valleys of the cost, where angles
    go as 1 / focal, k1 as focal² and k2 as focal⁴. That saves most of the iterations from a poor start.
    """
    K, distortion, powers = camera.K.copy(), camera.distortion.copy(), np.array([2, 4])
    growth = 1 / (1 - step[FOCAL])
    K[[0, 1], [0, 1]] *= growth
    K[:2, 2] += step[CENTRE]
    if step[RADIAL].any():
        k1, k2 = (distortion[:2] * (1 - powers * step[FOCAL]) + step[RADIAL]) * growth**powers
        # Few matches reach the corners. k3 is the least that keeps the polynomial rising well past them.
        r2 = _PAST_CORNER * (camera.width**2 + camera.height**2) / (2 * K[0, 0]) ** 2
        k3 = max(0.0, np.max((_LEAST_SLOPE - 1 - 3 * k1 * r2 - 5 * k2 * r2**2) / (7 * r2**3)))
        distortion[[0, 1, 4]] = k1, k2, k3
    turned = camera.world_from_camera @ rotations.from_vector(step[TURN])
    return Camera(camera.width, camera.height, K, distortion, turned)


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
