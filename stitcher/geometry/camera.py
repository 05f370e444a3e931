"""A pinhole camera with Brown's lens distortion, in OpenCV's conventions.

Axes are x right, y down, z forward. Pixel (0, 0) is the centre of the top-left pixel of the
full-size photo, after its EXIF orientation.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import cv2
import numpy as np

_UNDISTORT_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-7)
_undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)  # OpenCV 4's takes no criteria


@dataclass(frozen=True, eq=False)
class Camera:
    """The size, lens and orientation of one photo."""

    lens: ClassVar[str] = "rectilinear"

    width: int
    height: int
    K: np.ndarray
    """(3, 3) intrinsic matrix, in pixels, without skew."""
    distortion: np.ndarray = field(default_factory=lambda: np.zeros(5))
    """k1, k2, p1, p2, k3. The rational model adds k4, k5, k6, which divide the radial factor."""
    world_from_camera: np.ndarray = field(default_factory=lambda: np.eye(3))

    @classmethod
    def centred(cls, width: int, height: int, focal: float) -> Self:
        """An ideal lens of `focal` pixels whose axis meets the middle of the photo."""
        K = np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]], float)
        return cls(width, height, K)

    @property
    def focal(self) -> float:
        """The focal length in pixels, as the geometric mean of fx and fy."""
        return float(np.sqrt(self.K[0, 0] * self.K[1, 1]))

    def parts(self) -> tuple["Camera", ...]:
        """A camera for each lens that drew on the photo."""
        return (self,)

    def bearings(self, pixels: np.ndarray) -> np.ndarray:
        """Unit vectors (N, 3) in the camera's frame for pixels (N, 2): K⁻¹, undistort, normalise."""
        rays = np.ones((len(pixels), 3))
        if self.distortion.any() and len(pixels):
            points = np.ascontiguousarray(pixels, float).reshape(-1, 1, 2)
            ideal = _undistort(points, self.K, self.distortion, R=None, P=None, criteria=_UNDISTORT_UNTIL)
            rays[:, :2] = ideal.reshape(-1, 2)
        else:
            rays[:, :2] = (pixels - self.K[:2, 2]) / self.K.diagonal()[:2]
        return rays / np.sqrt(np.einsum("ij,ij->i", rays, rays))[:, None]

    def pixels(self, rays: np.ndarray) -> np.ndarray:
        """Pixels (..., 2) for rays (..., 3) in the camera's frame; they may lie outside the photo.

        NaN for a ray behind the camera, or so far off axis that the distortion polynomial turns back.
        """
        depth = np.where(rays[..., 2] > 1e-6, rays[..., 2], np.nan)
        x, y = rays[..., 0] / depth, rays[..., 1] / depth
        if self.distortion.any():
            k1, k2, p1, p2, k3, *divisor = self.distortion.tolist()
            r2 = x * x + y * y
            r2 = np.where(r2 < self._fold_radius_squared, r2, np.nan)
            scale = 1 + r2 * (k1 + r2 * (k2 + r2 * k3))
            if divisor:
                scale /= 1 + r2 * (divisor[0] + r2 * (divisor[1] + r2 * divisor[2]))
            scale += 2 * (p1 * y + p2 * x)
            x, y = x * scale + p2 * r2, y * scale + p1 * r2
        (fx, _, cx), (_, fy, cy), _ = self.K.tolist()
        return np.stack([fx * x + cx, fy * y + cy], axis=-1)

    def contains(self, pixels: np.ndarray) -> np.ndarray:
        """Which pixels (..., 2) lie on the photo. NaN does not."""
        x, y = pixels[..., 0], pixels[..., 1]
        return (x >= -0.5) & (x <= self.width - 0.5) & (y >= -0.5) & (y <= self.height - 0.5)

    def edge(self, count: int) -> np.ndarray:
        """Pixels (4 count, 2) that go once round the edge of what the lens shows."""
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * [self.width, self.height] - 0.5
        return np.linspace(corners[:-1], corners[1:], count, endpoint=False, axis=1).reshape(-1, 2)

    def inset(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """How far pixels are from that edge. Negative outside it."""
        return np.minimum(np.minimum(x, self.width - 1 - x), np.minimum(y, self.height - 1 - y))

    def radius_squared(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The squared distance of pixels from the middle of the photo, which is 1 in its corners."""
        half_width, half_height = self.width / 2, self.height / 2
        return ((x + 0.5 - half_width) ** 2 + (y + 0.5 - half_height) ** 2) / (half_width**2 + half_height**2)

    def with_focal(self, focal: float) -> "Camera":
        K = self.K.copy()
        K[[0, 1], [0, 1]] = focal
        return replace(self, K=K)

    def ideal(self) -> "Camera":
        """Without distortion, so that `pixels` holds well beyond the photo."""
        return replace(self, distortion=np.zeros(5))

    def homography_from(self, other: "Camera", self_from_other: np.ndarray) -> np.ndarray:
        """H = K R K⁻¹, between the pixels of the ideal lenses."""
        return self.K @ self_from_other @ np.linalg.inv(other.K)

    @property
    def half_angle(self) -> float:
        """About the angle between the axis and a corner, in radians."""
        return float(np.arctan(np.hypot(self.width, self.height) / 2 / self.focal))

    def magnification(self, r2: np.ndarray) -> np.ndarray:
        """Pixels to the degree, over those on the axis, at a `radius_squared`."""
        return 1 + r2 * (self.width**2 + self.height**2) / (2 * self.focal) ** 2

    def has_shape(self, width: int, height: int) -> bool:
        """Whether a photo of this size could be this camera's, resized."""
        return abs(width * self.height / (height * self.width) - 1) <= 0.005 + 1.5 / min(width, height)

    def resized(self, width: int, height: int) -> "Camera":
        """The camera of the same photo at another size."""
        scale = np.array([width / self.width, height / self.height])
        K = self.K.copy()
        K[:2] *= scale[:, None]
        K[:2, 2] += (scale - 1) / 2
        return replace(self, width=width, height=height, K=K)

    def turned(self, quarters: int) -> "Camera":
        """For the same photo turned clockwise. A quarter takes pixel (x, y) to (height - 1 - y, x)."""
        return self._quarter_turned().turned(quarters - 1) if quarters % 4 else self

    def _quarter_turned(self) -> "Camera":
        (fx, _, cx), (_, fy, cy), _ = self.K
        k1, k2, p1, p2, *rest = self.distortion
        K = np.array([[fy, 0, self.height - 1 - cy], [0, fx, cx], [0, 0, 1]])
        world = self.world_from_camera @ [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]
        return Camera(self.height, self.width, K, np.array([k1, k2, p2, -p1, *rest]), world)

    def grid(self, count: int) -> np.ndarray:
        """Pixels (count², 2) spread evenly over the photo, from corner to corner."""
        x, y = np.meshgrid(np.linspace(0, self.width - 1, count), np.linspace(0, self.height - 1, count))
        return np.stack([x.ravel(), y.ravel()], axis=1)

    @cached_property
    def _fold_radius_squared(self) -> float:
        """The first r² at which d/dr of r times the radial factor vanishes, or the factor has a pole."""
        k1, k2, _, _, k3, *divisor = np.where(np.abs(self.distortion) > 1e-12, self.distortion, 0)
        above, below = np.array([k3, k2, k1, 1]), np.array([*(divisor[::-1] or [0, 0, 0]), 1])
        slope = np.convolve(above * [7, 5, 3, 1], below) - np.convolve(above, below * [6, 4, 2, 0])
        roots = [*np.roots(slope), *np.roots(below)]
        return float(min((r.real for r in roots if abs(r.imag) < 1e-9 and r.real > 0), default=np.inf))
