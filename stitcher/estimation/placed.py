"""The views of one panorama, with their cameras and the links that hold them."""

from collections.abc import Mapping
from dataclasses import dataclass

from stitcher.estimation.pairs.links import SolvedLink
from stitcher.estimation.selection import Scene
from stitcher.geometry.camera import Camera
from stitcher.geometry.flat import Transform
from stitcher.geometry.graph import Edge
from stitcher.model.alignment import Concern
from stitcher.model.evidence import PanoramaEvidence


@dataclass(frozen=True, eq=False)
class PlacedViews:
    cameras: Mapping[int, Camera]
    links: Mapping[Edge, SolvedLink]
    """A 360 camera's two lenses give a link from its view to itself."""
    rms_px: float = 0.0
    transform: Transform | None = None
    """What places each view, if the scene is flat."""
    evidence: PanoramaEvidence | None = None
    """For the proof of the whole. Its rows are the first of `cameras`, before they were levelled."""
    scene: Scene | None = None
    """The model that was chosen for it, with its last fit."""
    concerns: tuple[Concern, ...] = ()
    """Their photos are views."""
