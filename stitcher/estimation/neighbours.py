"""The pairs that the cameras so far predict to overlap, and that the graph still lacks."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import sees
from stitcher.geometry.graph import Edge, Graph, edge

_SPHERE = 0.35  # of all directions: a set that covers this much was meant to cover the rest
_DIRECTIONS = 2000
_BESIDE = 1.3  # a photo borders a gap that is within this many times its own radius


def predict_overlaps(cameras: Mapping[int, Camera], margin: float, grid: int = 9) -> dict[Edge, float]:
    """For each pair, the larger share of one photo that falls within the other, the largest first.

    Each photo counts as larger by a `margin` all round, as a share of its size. It is sampled on a square
    `grid`.
    """
    ids, placed = list(cameras), list(cameras.values())
    rays = np.array([camera.bearings(camera.grid(grid)) @ camera.world_from_camera.T for camera in placed])
    axes = np.array([camera.world_from_camera[:, 2] for camera in placed])
    radii = np.arccos(np.einsum("nki,ni->nk", rays, axes).min(axis=1).clip(-1, 1))
    found: dict[Edge, tuple[float, float]] = {}
    for row, camera in enumerate(placed):
        apart = np.arccos((axes @ axes[row]).clip(-1, 1))
        others = np.flatnonzero(apart < radii + radii[row] * (1 + 2 * margin)).tolist()
        pixels = camera.ideal().pixels(rays[others] @ camera.world_from_camera)
        shares = np.all(np.abs(pixels / (camera.width, camera.height) - 0.5) < 0.5 + margin, axis=2).mean(
            axis=1
        )
        for other, share in zip(others, shares.tolist(), strict=True):
            if other != row and share > 0:
                pair = edge(ids[row], ids[other])
                found[pair] = max((share, -float(apart[other])), found.get(pair, (0, 0)))
    # Within the margin many shares are equal, and the nearer pair then overlaps more.
    return {pair: found[pair][0] for pair in sorted(found, key=found.__getitem__, reverse=True)}


def wanted_pairs(
    overlaps: Mapping[Edge, float],
    linked: Collection[Edge],
    tried: Collection[Edge],
    is_wanted: Callable[[Graph, int, int, float], bool],
) -> list[Edge]:
    """The untried pairs that the graph of `linked` ones wants, supposing that each before it is found."""
    graph, wanted = Graph(1 + max((b for _, b in [*overlaps, *linked]), default=0), linked), []
    for (a, b), share in overlaps.items():
        if (a, b) not in tried and is_wanted(graph, a, b, share):
            wanted.append((a, b))
            graph.add(a, b)
    return wanted


def beside_gaps(cameras: Mapping[int, Camera]) -> list[int]:
    """The views that border what a sphere still lacks, those that border most first.

    None, if it is no sphere.
    """
    directions = np.random.default_rng(0).normal(size=(_DIRECTIONS, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    gaps = directions[~np.any([sees(camera, directions) for camera in cameras.values()], axis=0)]
    if len(gaps) > (1 - _SPHERE) * _DIRECTIONS:
        return []
    near = {
        i: np.sum(gaps @ c.world_from_camera[:, 2] > np.cos(_BESIDE * c.half_angle))
        for i, c in cameras.items()
    }
    return [view for view in sorted(near, key=lambda view: -near[view]) if near[view]]
