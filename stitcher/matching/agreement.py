"""How alike two placed photos are where their cameras say that they overlap."""

from dataclasses import dataclass

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.matching.features import Features
from stitcher.matching.overlap import by_rotation, correlation, sketched

_BLANK = 0.12  # the root mean square of a sketch. Sky and plain walls have less, and so cannot disagree
_UNRELATED = 0.1  # a correlation that even strong parallax exceeds
_TELLING = 0.08  # of a photo: a smaller overlap may be all parallax, or one moving thing


@dataclass(frozen=True, eq=False)
class Agreement:
    pixels: np.ndarray
    """(N, 2) of the first photo, spread evenly over the overlap."""
    in_a: np.ndarray
    """(N,): what its sketch shows there, as `in_b` does for the other."""
    in_b: np.ndarray
    share: float
    """Of the first photo, that overlaps."""

    @classmethod
    def of(cls, cameras: tuple[Camera, Camera], features: tuple[Features, Features]) -> "Agreement":
        a, b = cameras
        transfer = by_rotation(b.world_from_camera.T @ a.world_from_camera, a, b)
        pixels, in_a, in_b = sketched(transfer, cameras, (features[0].sketch, features[1].sketch))
        return cls(pixels, in_a, in_b, 4 * len(pixels) / features[0].sketch.size)

    def part(self, which: np.ndarray) -> "Agreement":
        share = self.share * which.sum() / max(len(which), 1)
        return Agreement(self.pixels[which], self.in_a[which], self.in_b[which], share)

    @property
    def has_detail(self) -> bool:
        """Whether both photos show enough there to tell if they agree."""
        return self.share > _TELLING and min(self.in_a.std(), self.in_b.std()) > _BLANK

    @property
    def is_contradicted(self) -> bool:
        return self.has_detail and correlation(self.in_a, self.in_b) < _UNRELATED
