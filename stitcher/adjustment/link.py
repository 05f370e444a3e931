"""An edge of the graph of photos, with what is known about it."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.matching.matches import Matches

_TOLERANCE = 0.005
"""How far a true match may be off, as a share of the photo's diagonal. It leaves room for some parallax."""

MOST_PARALLAX = 8
"""In tolerances: the typical error that rendering can warp away. Past it, no rotation explains a pair."""


@dataclass(frozen=True, eq=False)
class Link:
    a: int
    b: int
    inliers: Matches
    b_from_a: np.ndarray
    strength: float
    """Ranks links where they contradict each other."""


AnyLink = TypeVar("AnyLink", bound=Link)


def tolerance_px(width: int, height: int) -> float:
    return max(2.0, _TOLERANCE * float(np.hypot(width, height)))


def default_noise_bound(a: Camera, b: Camera) -> float:
    """The tolerance as an angle. It comes from pixels, since no one angle suits both wide and long lenses."""
    return max(tolerance_px(camera.width, camera.height) / camera.focal for camera in (a, b))
