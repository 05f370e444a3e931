"""Matched points of two photos, and how far a true match may be off."""

from dataclasses import dataclass

import numpy as np

from stitcher.geometry.camera import Camera

MIN_INLIERS = 7
"""A homography fits any four matches, and among hundreds of false ones a fifth and a sixth by chance."""

TOLERANCE = 0.005
"""How far a true match may be off, as a share of the photo's diagonal. It leaves room for some parallax."""

MOST_PARALLAX = 8
"""In tolerances: the typical error that rendering can warp away. Past it, no model explains a pair."""


@dataclass(frozen=True, eq=False)
class Matches:
    """Points of photos a and b that look alike, the most distinctive first. Any number may be wrong."""

    a: np.ndarray
    """(N, 2) pixels."""
    b: np.ndarray
    sigmas: np.ndarray
    """(N, 2): how uncertain each point is in a and in b, in pixels, up to a factor that all photos share."""

    @classmethod
    def none(cls) -> "Matches":
        return cls(*np.zeros((3, 0, 2)))

    def __len__(self) -> int:
        return len(self.a)

    def __getitem__(self, which: np.ndarray | slice) -> "Matches":
        return Matches(self.a[which], self.b[which], self.sigmas[which])

    def __add__(self, other: "Matches") -> "Matches":
        return Matches(
            np.vstack([self.a, other.a]), np.vstack([self.b, other.b]), np.vstack([self.sigmas, other.sigmas])
        )

    def swapped(self) -> "Matches":
        """The same matches, from b to a."""
        return Matches(self.b, self.a, self.sigmas[:, ::-1])

    def spread(self, count: int) -> "Matches":
        """At most `count` of them, each the farthest in photo a from those before it."""
        places, chosen, distances = self.a @ [1, 1j], [], np.full(len(self), np.inf)
        for _ in range(min(count, len(self))):
            chosen.append(int(distances.argmax()))
            distances = np.minimum(distances, np.abs(places - places[chosen[-1]]))
        return self[np.array(chosen, int)]


def tolerance_px(width: int, height: int) -> float:
    """The tolerance for a photo of this size. No detector is more precise than two pixels."""
    return max(2.0, TOLERANCE * float(np.hypot(width, height)))


def default_noise_bound(a: Camera, b: Camera) -> float:
    """The tolerance as an angle. It comes from pixels, since no one angle suits both wide and long lenses."""
    return max(tolerance_px(camera.width, camera.height) / camera.focal for camera in (a, b))
