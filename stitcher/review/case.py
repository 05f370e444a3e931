"""One panorama under review, with what is known of its views."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stitcher.estimation.placed import PlacedViews
from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_closed
from stitcher.geometry.graph import Edge, Graph
from stitcher.geometry.transfer import Transfer
from stitcher.matching.overlap import Overlap
from stitcher.matching.two_view import Origin, TwoViewGeometry
from stitcher.matching.view_graph import ViewGraph
from stitcher.model.alignment import Concern


@dataclass(frozen=True, eq=False)
class Case:
    placed: PlacedViews
    graph: ViewGraph

    @property
    def cameras(self) -> Mapping[int, Camera]:
        return self.placed.cameras

    @cached_property
    def geometries(self) -> dict[Edge, TwoViewGeometry]:
        """Of the linked pairs that have one."""
        return {pair: self.graph.edges[pair] for pair in self.placed.links if pair in self.graph.edges}

    @cached_property
    def distinct_pairs(self) -> list[Edge]:
        """The linked pairs whose matches are mostly right, so that those which do not fit mean something."""
        return [pair for pair in self.placed.links if self.graph.pairs[pair].origin is Origin.DISTINCT]

    @cached_property
    def linked(self) -> Graph:
        return Graph(max(self.cameras) + 1, self.placed.links)

    @cached_property
    def is_open_turn(self) -> bool:
        return not self.placed.transform and not is_closed(list(self.cameras.values()))

    def transfer(self, a: int, b: int) -> Transfer:
        return Transfer.between(self.cameras[a], self.cameras[b])

    def overlap(self, a: int, b: int) -> Overlap:
        views = self.graph.views
        return Overlap.under(self.transfer(a, b), (views[a].capture.preview, views[b].capture.preview))

    def concern(self, code: str, message: str, edges: Iterable[Edge]) -> Concern | None:
        """A warning about some pairs, if there are any. It shows between the views of the first."""
        edges = list(edges)
        if not edges:
            return None
        between = np.sum([aim(self.cameras[view]) for view in edges[0]], axis=0)
        x, y, z = (between / max(float(np.linalg.norm(between)), 1e-9)).tolist()
        return Concern(code, message, tuple(sorted({view for pair in edges for view in pair})), (x, y, z))


def aim(camera: Camera) -> np.ndarray:
    """The world ray through the middle of the photo, which is not the axis if it was cropped."""
    return camera.world_from_camera @ camera.bearings(camera.grid(3)[4:5])[0]
