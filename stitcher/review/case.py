"""One panorama under review, with what is known of its photos."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge
from stitcher.matching.agreement import Agreement
from stitcher.matching.features import Features
from stitcher.matching.overlap import by_rotation
from stitcher.model.alignment import Concern, Pair, Panorama
from stitcher.survey.sighting import Sighting


@dataclass(frozen=True, eq=False)
class Case:
    """Photos have their numbers in the alignment."""

    panorama: Panorama
    cameras: Mapping[int, Camera]
    pairs: list[Pair]
    features: Mapping[int, Features]
    sightings: Mapping[Edge, Sighting]
    """The survey's, for the pairs that have one. Each maps the first photo of its key to the second."""
    focal_sigma: float
    """Of the best known focal length, as in `Prior`."""

    def residuals(self, pair: Pair, points: np.ndarray) -> np.ndarray:
        """(N, 2): where matches (N, 4) are in photo b, less where the cameras put them, in its diagonals."""
        a, b = self.cameras[pair.a], self.cameras[pair.b]
        predicted = by_rotation(b.world_from_camera.T @ a.world_from_camera, a, b)(points[:, :2])
        return np.nan_to_num((points[:, 2:] - predicted) / np.hypot(b.width, b.height), nan=1)

    def agreement(self, a: int, b: int) -> Agreement:
        return Agreement.of((self.cameras[a], self.cameras[b]), (self.features[a], self.features[b]))

    def concern(self, code: str, message: str, edges: Iterable[Edge]) -> Concern | None:
        """About some pairs, if there are any. It shows between the photos of the first."""
        edges = list(edges)
        if not edges:
            return None
        between = np.sum([aim(self.cameras[photo]) for photo in edges[0]], axis=0)
        x, y, z = (between / max(float(np.linalg.norm(between)), 1e-9)).tolist()
        return Concern(code, message, tuple(sorted({photo for pair in edges for photo in pair})), (x, y, z))


def aim(camera: Camera) -> np.ndarray:
    """The world ray through the middle of the photo, which is not the axis if it was cropped."""
    return camera.world_from_camera @ camera.bearings(camera.grid(3)[4:5])[0]
