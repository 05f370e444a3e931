"""Photos that make one panorama, with the links that hold them."""

from collections.abc import Sequence
from dataclasses import dataclass

from stitcher.geometry.camera import Camera
from stitcher.model.alignment import Panorama
from stitcher.pairs.links import EstimatedLink


@dataclass(frozen=True, eq=False)
class Placed:
    members: list[int]
    """In the survey's numbers."""
    cameras: Sequence[Camera]
    links: Sequence[EstimatedLink]
    """With each photo numbered by its position in `members`."""
    panorama: Panorama
