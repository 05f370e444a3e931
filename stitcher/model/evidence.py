"""What a checker needs to repeat a proof. Projects do not hold it."""

from dataclasses import dataclass

import numpy as np

import quasar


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
