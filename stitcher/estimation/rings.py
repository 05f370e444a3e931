"""Closing a ring whose focal length is unknown.

Parallax can put the focal length that neighbours suggest out by half. The two ends then seem far apart,
and a link between them looks false. But a full turn is 360 degrees, which fixes the focal length exactly.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from stitcher.estimation.models.observations import Link
from stitcher.estimation.models.rotation import rotation_of
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge, Graph, edge
from stitcher.geometry.matches import MIN_INLIERS
from stitcher.geometry.transfer import Transfer

_LEAST_ZOOM, _MOST_ZOOM = 0.55, 1.6  # times the focal length
_STEPS = 4
_SHORTEST_RING = 5  # photos
_OPEN = np.radians(15)  # what parallax leaves of a true ring. A false one is also askew
_MOST_STRAIN = 2.5  # the pairs' error may grow so many times. More, and they do fix the focal length


def closing_zoom(
    cameras: Mapping[int, Camera], links: Mapping[Edge, Link], overruled: Collection[Edge]
) -> float | None:
    """The factor on the focal length at which an `overruled` link closes a ring, if there is one."""
    graph = Graph(max(cameras) + 1, links.keys() - overruled)
    for last in sorted(overruled, key=lambda pair: -links[pair].strength):
        path = graph.path(*last) or []
        if len(path) < _SHORTEST_RING or len(links[last].inliers) < 2 * MIN_INLIERS:
            continue
        steps = list(pairwise([*path, path[0]]))
        zoom, errors = 1.0, []
        for _ in range(_STEPS):  # angles go nearly as one over the focal length
            trial = {i: cameras[i].ideal().with_focal(zoom * cameras[i].focal) for i in path}
            turns, gap, error = _round_trip(steps, trial, links)
            errors.append(error)
            if not _LEAST_ZOOM < (zoom := zoom * turns) < _MOST_ZOOM:
                break
        else:
            if gap < _OPEN and error < _MOST_STRAIN * min(errors):
                return zoom
    return None


def loose_ends(cameras: Mapping[int, Camera]) -> list[Edge]:
    """The two ends of an open sweep, if a focal length within reach would make them meet."""
    aims = np.array([camera.world_from_camera[:, 2] for camera in cameras.values()])
    if len(aims) < _SHORTEST_RING:
        return []
    along = aims @ np.linalg.eigh(aims.T @ aims)[1][:, 1:] @ [1, 1j]
    order = np.argsort(np.angle(along))
    gaps = np.diff(np.angle(along)[order], append=np.angle(along)[order[0]] + 2 * np.pi)
    widest, usual = int(gaps.argmax()), float(np.median(gaps))
    is_within_reach = 2 * usual < gaps[widest] < usual + 2 * np.pi * (1 - _LEAST_ZOOM)
    ids = np.array(list(cameras))[order]
    return [edge(ids[widest], ids[(widest + 1) % len(ids)])] if is_within_reach else []


def _round_trip(
    steps: Sequence[Edge], cameras: Mapping[int, Camera], links: Mapping[Edge, Link]
) -> tuple[float, float, float]:
    """How many full turns a loop makes, the angle by which it stays open, and its pairs' error in pixels."""
    turns, errors = [], []
    for step in steps:
        link, (a, b) = links[edge(*step)], (cameras[view] for view in edge(*step))
        b_from_a = rotation_of(link, a, b)
        turns.append(b_from_a if step == edge(*step) else b_from_a.T)
        errors.append(np.median(Transfer.by_rotation(b_from_a, a, b).errors(link.inliers).clip(0, 1e6)))
    whole_turns = np.linalg.norm(sum(map(rotations.to_vector, turns))) / (2 * np.pi)
    gap = rotations.angle(reduce(lambda total, turn: turn @ total, turns))
    return float(whole_turns), gap, float(np.mean(errors))
