"""Mappings between the pixels of two photos."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.matches import Matches


@dataclass(frozen=True, eq=False)
class Transfer:
    """Maps pixels (N, 2) of photo a to photo b, and back.

    A pixel that the other faces away from gives NaN.
    """

    forward: Callable[[np.ndarray], np.ndarray]
    backward: Callable[[np.ndarray], np.ndarray]
    homography: np.ndarray | None
    """b_from_a with determinant 1, but for distortion. None if a lens is a fisheye."""

    @classmethod
    def by_homography(cls, b_from_a: np.ndarray) -> "Transfer":
        """For a homography with a positive determinant, whose third coordinate is then the depth in b."""
        return cls(partial(transformed, b_from_a), partial(transformed, np.linalg.inv(b_from_a)), b_from_a)

    @classmethod
    def by_rotation(cls, b_from_a: np.ndarray, a: Camera, b: Camera) -> "Transfer":
        """H = K R K⁻¹, with each lens's distortion on its side of it."""
        is_fisheye = isinstance(a, Fisheye) or isinstance(b, Fisheye)
        homography = None if is_fisheye else b.homography_from(a, b_from_a)
        return cls(
            lambda pixels: b.pixels(a.bearings(pixels) @ b_from_a.T),
            lambda pixels: a.pixels(b.bearings(pixels) @ b_from_a),
            None if homography is None else homography / np.cbrt(np.linalg.det(homography)),
        )

    @classmethod
    def between(cls, a: Camera, b: Camera) -> "Transfer":
        """For two cameras that are placed in one world."""
        return cls.by_rotation(b.world_from_camera.T @ a.world_from_camera, a, b)

    def errors(self, matches: Matches) -> np.ndarray:
        """How far each match (N,) is from its predicted place, in pixels of b. Infinite where it has none."""
        errors = np.linalg.norm(self.forward(matches.a) - matches.b, axis=1)
        return np.where(np.isnan(errors), np.inf, errors)


def transformed(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Points (..., 2) under a homography. NaN for those that it takes past infinity."""
    mapped = points @ homography[:, :2].T + homography[:, 2]
    return mapped[..., :2] / np.where(mapped[..., 2:] > 0, mapped[..., 2:], np.nan)
