"""The pairs that a layout predicts to overlap, and their matches."""

from collections.abc import Collection

import numpy as np

from stitcher.flat.layout import Layout
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge, Graph
from stitcher.matching.correlation import match_patches
from stitcher.matching.features import Features
from stitcher.matching.matches import Matches

_LEAST_OVERLAP = 0.03  # of a photo
_MARGIN = 0.04  # of its diagonal: how far a layout with open loops is likely to be off
_GRID = (np.mgrid[:24, :24].reshape(2, -1).T + 0.5) / 24


def predict_overlaps(layout: Layout) -> dict[Edge, float]:
    """The share of the first photo that falls within the second, the largest first."""
    corners = layout.corners[..., :2] / layout.corners[..., 2:]
    low, high, halves = corners.min(axis=1), corners.max(axis=1), layout.sizes / (2 * layout.unit)
    photo_from_plane = np.linalg.inv(layout.plane_from_photo)
    shares: dict[Edge, float] = {}
    for a, plane_from_a in enumerate(layout.plane_from_photo):
        others = a + 1 + np.flatnonzero(((low[a + 1 :] < high[a]) & (high[a + 1 :] > low[a])).all(axis=1))
        points = np.column_stack([(2 * _GRID - 1) * halves[a], np.ones(len(_GRID))])
        mapped = points @ (photo_from_plane[others] @ plane_from_a).mT
        inside = (np.abs(mapped[..., :2]) < halves[others, None] * mapped[..., 2:]).all(axis=2).mean(axis=1)
        shares |= {
            (a, b): s for b, s in zip(others.tolist(), inside.tolist(), strict=True) if s > _LEAST_OVERLAP
        }
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def missing_pairs(layout: Layout, linked: Collection[Edge], tried: Collection[Edge]) -> list[Edge]:
    """Untried pairs that overlap and have no neighbour in common: a loop is open between them."""
    graph, wanted = Graph(len(layout.sizes), linked), []
    for a, b in predict_overlaps(layout):
        if (a, b) not in tried and not graph.share_neighbour(a, b):
            wanted.append((a, b))
            graph.add(a, b)
    return wanted


def match_overlap(cameras: tuple[Camera, Camera], features: tuple[Features, Features]) -> Matches:
    """Near where the cameras predict. Patches find far more in a thin overlap than features do."""
    a, b = cameras
    return match_patches(
        *features, b.homography_from(a, b.world_from_camera.T @ a.world_from_camera), _MARGIN
    )
