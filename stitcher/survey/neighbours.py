"""The pairs that the cameras so far predict to overlap, and that the graph still lacks."""

from collections.abc import Collection, Sequence

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge, Graph, edge

_MARGIN = 0.25
"""Of a photo's size. Before a ring is closed, its two ends may be predicted that far apart."""
_FEW_LINKS = 3
_SHORT_LOOP = 3  # links: photos that are further apart in the graph than this can drift apart
_WIDE, _USEFUL = 0.25, 0.15  # shares of a photo: enough overlap for a first try, and for a thorough one

Overlaps = list[tuple[Edge, float]]


def missing_pairs(
    overlaps: Overlaps, count: int, linked: Collection[Edge], tried: Collection[Edge]
) -> list[Edge]:
    """Untried pairs that would close a long loop or hold a poorly linked photo, the widest overlap first."""
    graph, wanted = Graph(count, linked), []
    for (a, b), share in overlaps:
        if (a, b) in tried:
            continue
        if graph.hops(a, b) > _SHORT_LOOP or (
            share > _WIDE and (not graph.share_neighbour(a, b) or graph.fewest_links(a, b) < _FEW_LINKS)
        ):
            wanted.append((a, b))
            graph.add(a, b)
    return wanted


def open_loops(overlaps: Overlaps, count: int, linked: Collection[Edge]) -> list[Edge]:
    """The pairs that would close a loop of five photos or more, such as the two ends of a ring."""
    graph, wanted = Graph(count, linked), []
    for (a, b), share in overlaps:
        if share > _USEFUL and graph.hops(a, b) > _SHORT_LOOP:
            wanted.append((a, b))
            graph.add(a, b)
    return wanted


def predict_overlaps(cameras: Sequence[Camera]) -> Overlaps:
    """Pairs, with the larger share of one photo that falls within the other and its margin."""
    rays = np.array([camera.bearings(camera.grid(9)) @ camera.world_from_camera.T for camera in cameras])
    axes = np.array([camera.world_from_camera[:, 2] for camera in cameras])
    radii = np.arccos(np.einsum("nki,ni->nk", rays, axes).min(axis=1).clip(-1, 1))
    shares: dict[Edge, float] = {}
    for index, camera in enumerate(cameras):
        apart = np.arccos((axes @ axes[index]).clip(-1, 1))
        others = np.flatnonzero(apart < radii + radii[index] * (1 + 2 * _MARGIN)).tolist()
        size = np.array([camera.width, camera.height])
        offsets = np.abs(camera.ideal().pixels(rays[others] @ camera.world_from_camera) / size - 0.5)
        for other, share in zip(others, np.all(offsets < 0.5 + _MARGIN, axis=2).mean(axis=1), strict=True):
            if other != index and share > 0:
                shares[edge(index, other)] = max(float(share), shares.get(edge(index, other), 0))
    # Within the margin many shares are equal, and the nearer pair then overlaps more.
    return sorted(shares.items(), key=lambda item: (-item[1], -float(axes[item[0][0]] @ axes[item[0][1]])))
