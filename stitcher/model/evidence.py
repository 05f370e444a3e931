"""What a checker needs to repeat a proof, and what ties a proof to its cameras."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

import quasar
from stitcher.geometry.camera import Camera


@dataclass(frozen=True, eq=False)
class PairEvidence:
    """Of one pair's rotation: the arguments of `quasar.verify`. The photos may be in either order."""

    a: np.ndarray
    b: np.ndarray
    noise_bound: float | np.ndarray
    solution: quasar.Solution


@dataclass(frozen=True, eq=False)
class PanoramaEvidence:
    """Of all the cameras of a panorama: the arguments of `quasar.verify_rotations`."""

    pairs: np.ndarray
    a: np.ndarray
    b: np.ndarray
    weights: np.ndarray
    rotations: np.ndarray
    """Each camera's `world_from_camera`."""

    def holds(self) -> bool:
        return quasar.verify_rotations(self.pairs, self.a, self.b, self.weights, self.rotations)


def fingerprint(cameras: Iterable[Camera]) -> str:
    """A digest of the cameras, in order, that changes with any number of a size, a lens or a rotation."""
    digest = hashlib.sha256()
    for camera in cameras:
        digest.update(camera.lens.encode())
        for field in fields(camera):
            # Adding zero takes the sign off -0.0, as some JSON writers do.
            digest.update((np.asarray(getattr(camera, field.name), float) + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()[:16]
