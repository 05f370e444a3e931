"""A photo of a flat scene, as a camera that looks at a far plane.

Shifting and turning a picture is the limit of turning a camera as its lens grows long. So the mosaic lies on
the plane z = 1, small enough for that limit, and each photo's camera is aimed at its place there. The focal
length gives the photo's scale, and `warp` holds what a turn cannot: tilt and shear.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera

Transform = Literal["shift", "similarity", "homography"]

_QUARTER = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])


@dataclass(frozen=True, eq=False)
class FlatCamera(Camera):
    lens: ClassVar[str] = "flat"

    warp: np.ndarray = field(default_factory=lambda: np.eye(3))
    """(3, 3): a homography that a ray passes through before it meets the lens. It keeps the axis."""

    @classmethod
    def placed(cls, width: int, height: int, plane_from_photo: np.ndarray, k1: float) -> "FlatCamera":
        """From the homography that takes a photo's ideal pixels, counted from its middle, to the plane z = 1.

        `k1` is the radial distortion, as a share of the radius in the corners.
        """
        axis = plane_from_photo[:, 2] / np.linalg.norm(plane_from_photo[:, 2])
        across = np.cross([0, 0, 1], axis)
        aim = rotations.from_vector(across / np.sinc(np.arctan2(np.linalg.norm(across), axis[2]) / np.pi))
        local = aim.T @ plane_from_photo / np.linalg.norm(plane_from_photo[:, 2])
        (a, b), (c, d) = local[:2, :2]
        roll = rotations.from_vector(np.array([0, 0, np.arctan2(c - b, a + d)]))
        focal = float(plane_from_photo[2, 2] ** 3 / np.linalg.det(plane_from_photo)) ** 0.5
        warp = np.linalg.inv(roll.T @ local * [focal, focal, 1])
        distortion = np.array([k1 * (2 * focal) ** 2 / (width**2 + height**2), 0, 0, 0, 0])
        return cls(width, height, Camera.centred(width, height, focal).K, distortion, aim @ roll, warp)

    def bearings(self, pixels: np.ndarray) -> np.ndarray:
        rays = super().bearings(pixels) @ self._unwarp.T
        return rays / np.linalg.norm(rays, axis=1, keepdims=True)

    def pixels(self, rays: np.ndarray) -> np.ndarray:
        return super().pixels(rays @ self.warp.T)

    def homography_from(self, other: Camera, self_from_other: np.ndarray) -> np.ndarray:
        unwarp = other._unwarp if isinstance(other, FlatCamera) else np.eye(3)
        return super().homography_from(other, self.warp @ self_from_other @ unwarp)

    def _quarter_turned(self) -> "FlatCamera":
        frame = vars(super()._quarter_turned())
        return replace(self, **frame, warp=_QUARTER.T @ self.warp @ _QUARTER)

    @cached_property
    def _unwarp(self) -> np.ndarray:
        return np.linalg.inv(self.warp)


def mosaic_from_photos(cameras: Sequence[FlatCamera]) -> list[np.ndarray]:
    """The homography (3, 3) from each photo's undistorted pixels to those of the mosaic.

    The mosaic has the scale of the median photo, and is just large enough to hold them all.
    """
    scale = np.median([camera.focal for camera in cameras])
    edges = np.vstack([camera.bearings(camera.edge(8)) @ camera.world_from_camera.T for camera in cameras])
    left, top = scale * (edges[:, :2] / edges[:, 2:]).min(axis=0) + 0.5
    mosaic_from_world = np.array([[scale, 0, -left], [0, scale, -top], [0, 0, 1]])
    found = (
        mosaic_from_world @ camera.world_from_camera @ np.linalg.inv(camera.K @ camera.warp)
        for camera in cameras
    )
    return [homography / homography[2, 2] for homography in found]
