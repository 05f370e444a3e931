"""A fisheye camera, in OpenCV's model: r = f t (1 + k1 t² + k2 t⁴ + k3 t⁶ + k4 t⁸) at an angle t off axis.

Unlike OpenCV's own functions, these hold past 90 degrees.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from stitcher.geometry.camera import Camera

_ANGLES = np.radians(np.linspace(0, 140, 561))
"""Off axis. The widest lenses that are made end at 140 degrees."""


def curve(k1: float) -> np.ndarray:
    """k1 to k4 in the family r = f tan(s t) / s, or f sin(s t) / s for a negative k1.

    k1 is -1/24 for an equisolid lens, 0 for an equidistant one, 1/12 for a stereographic one.
    """
    series = [1, 6 / 5, 51 / 35, 62 / 35] if k1 > 0 else [1, 3 / 10, 3 / 70, 1 / 280]
    return np.array(series) * k1 ** np.arange(1.0, 5)


@dataclass(frozen=True, eq=False)
class Fisheye(Camera):
    lens: ClassVar[str] = "fisheye"

    distortion: np.ndarray = field(default_factory=lambda: np.zeros(4))
    """k1, k2, k3, k4. All zero for an equidistant lens."""
    circle: np.ndarray = field(default_factory=lambda: np.zeros(3))
    """x, y and radius of the usable image circle, in pixels. A radius of zero means the whole frame."""

    def radius(self, angle: np.ndarray) -> np.ndarray:
        """The lens's curve, in focal lengths."""
        k1, k2, k3, k4 = self.distortion.tolist()
        t2 = angle * angle
        return angle * (1 + t2 * (k1 + t2 * (k2 + t2 * (k3 + t2 * k4))))

    def slope(self, angle: np.ndarray) -> np.ndarray:
        """The derivative of `radius`."""
        k1, k2, k3, k4 = self.distortion.tolist()
        t2 = angle * angle
        return 1 + t2 * (3 * k1 + t2 * (5 * k2 + t2 * (7 * k3 + t2 * 9 * k4)))

    def angle(self, radius: np.ndarray) -> np.ndarray:
        """The inverse of `radius`. Past the end of the curve, the angle at which it ends."""
        angles, radii = self._curve
        radius = np.minimum(radius, radii[-1])
        guess = np.interp(radius, radii, angles)
        return np.minimum(guess - (self.radius(guess) - radius) / self.slope(guess), angles[-1])

    def bearings(self, pixels: np.ndarray) -> np.ndarray:
        offsets = (pixels - self.K[:2, 2]) / self.K.diagonal()[:2]
        radius = np.hypot(offsets[:, 0], offsets[:, 1])
        angle = self.angle(radius)
        return np.column_stack([offsets * (np.sin(angle) / radius.clip(1e-300))[:, None], np.cos(angle)])

    def pixels(self, rays: np.ndarray) -> np.ndarray:
        """NaN only for a ray past the end of the curve."""
        x, y = rays[..., 0], rays[..., 1]
        across = np.sqrt(x * x + y * y)
        angle = np.arctan2(across, rays[..., 2])
        is_shown = angle <= float(self._curve[0][-1]) + 1e-9
        scale = np.where(is_shown, self.radius(angle) / np.maximum(across, 1e-30), np.nan)
        (fx, _, cx), (_, fy, cy), _ = self.K.tolist()
        return np.stack([fx * scale * x + cx, fy * scale * y + cy], axis=-1)

    def contains(self, pixels: np.ndarray) -> np.ndarray:
        return super().contains(pixels) & (self._inside_discs(pixels[..., 0], pixels[..., 1]) >= -1e-6)

    def edge(self, count: int) -> np.ndarray:
        return self._drawn_in(super().edge(count))

    def grid(self, count: int) -> np.ndarray:
        """Those that would lie outside the image circle lie on it."""
        return self._drawn_in(super().grid(count))

    def inset(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.minimum(super().inset(x, y), self._inside_discs(x, y) - 0.5)

    def radius_squared(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """From the lens's axis, and 1 at the farthest pixel that it shows."""
        cx, cy = self.K[:2, 2].tolist()
        return ((x - cx) ** 2 + (y - cy) ** 2) / self._reach**2

    def ideal(self) -> "Fisheye":
        """Equidistant, with the same view at the farthest pixel."""
        K = self.K.copy()
        K[[0, 1], [0, 1]] *= self._reach / self.half_angle / self.focal
        return replace(self, K=K, distortion=np.zeros(4))

    @property
    def half_angle(self) -> float:
        return float(self.angle(np.array(self._reach / self.focal)))

    def magnification(self, r2: np.ndarray) -> np.ndarray:
        return self.slope(self.angle(np.sqrt(r2) * self._reach / self.focal)).astype(r2.dtype)

    def resized(self, width: int, height: int) -> "Fisheye":
        scale = np.array([width / self.width, height / self.height])
        circle = np.append((self.circle[:2] + 0.5) * scale - 0.5, self.circle[2] * scale.min())
        K = super().resized(width, height).K
        return replace(self, width=width, height=height, K=K, circle=circle * (circle[2] > 0))

    def _quarter_turned(self) -> "Fisheye":
        frame = Camera(self.width, self.height, self.K, world_from_camera=self.world_from_camera).turned(1)
        x, y, radius = self.circle
        circle = np.array([self.height - 1 - y, x, radius]) * (radius > 0)
        return Fisheye(frame.width, frame.height, frame.K, self.distortion, frame.world_from_camera, circle)

    @cached_property
    def _curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Angles and their radii, for as long as the curve rises."""
        angles = _ANGLES[np.logical_and.accumulate(self.slope(_ANGLES) > 0.02)]
        return angles, self.radius(angles)

    @cached_property
    def _discs(self) -> list[list[float]]:
        """x, y and radius of what bounds the picture besides its frame: the curve's end, and the circle."""
        end = [*self.K[:2, 2].tolist(), float(self._curve[1][-1] * self.K.diagonal()[:2].min())]
        return [end, self.circle.tolist()] if self.circle[2] > 0 else [end]

    @cached_property
    def _reach(self) -> float:
        """The distance from the axis to the farthest pixel that the lens shows."""
        return max(float(np.linalg.norm(self.edge(16) - self.K[:2, 2], axis=1).max()), 1e-6)

    def _inside_discs(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.minimum.reduce([radius - np.hypot(x - cx, y - cy) for cx, cy, radius in self._discs])

    def _drawn_in(self, pixels: np.ndarray) -> np.ndarray:
        for *centre, radius in self._discs:
            distance = np.linalg.norm(pixels - centre, axis=1, keepdims=True)
            pixels = centre + (pixels - centre) * np.minimum(1, radius / distance.clip(1e-9))
        return pixels
