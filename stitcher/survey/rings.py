"""Closing a ring whose focal length is unknown.

Parallax can put the focal length that neighbours suggest out by half. The two ends then seem far apart,
and a link between them looks false. But a full turn is 360 degrees, which fixes the focal length exactly.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge, Graph, edge
from stitcher.matching.overlap import MIN_INLIERS
from stitcher.survey.sighting import Sighting

_SCALES = np.geomspace(0.55, 1.6, 30)  # of the focal length
_SHORTEST_RING = 5  # photos
_OPEN = np.radians(15)  # what the scale's steps and parallax leave of a true ring. A false one is also askew
_MOST_STRAIN = 2.5  # the pairs' error may grow so many times. More, and they do fix the focal length


def closing_lenses(
    cameras: Sequence[Camera], sightings: Mapping[Edge, Sighting], overruled: Collection[Edge]
) -> list[Camera] | None:
    """The cameras with the focal length at which an `overruled` link closes a ring, if there is one."""
    graph = Graph(len(cameras), sightings.keys() - overruled)
    for last in sorted(overruled, key=lambda pair: -sightings[pair].strength):
        path = graph.path(*last) or []
        if len(path) < _SHORTEST_RING or len(sightings[last].inliers) < 2 * MIN_INLIERS:
            continue
        steps = list(pairwise([*path, path[0]]))
        trials = [
            [camera.ideal().with_focal(scale * camera.focal) for camera in cameras] for scale in _SCALES
        ]
        gaps, strains = np.transpose([_round(steps, trial, sightings) for trial in trials])
        best = int(gaps.argmin())
        if gaps[best] < _OPEN and strains[best] < _MOST_STRAIN * strains.min():
            return trials[best]
    return None


def loose_ends(cameras: Sequence[Camera]) -> list[Edge]:
    """The two ends of an open sweep, if a focal length within reach would make them meet."""
    aims = np.array([camera.world_from_camera[:, 2] for camera in cameras])
    if len(aims) < _SHORTEST_RING:
        return []
    along = aims @ np.linalg.eigh(aims.T @ aims)[1][:, 1:] @ [1, 1j]
    order = np.argsort(np.angle(along))
    gaps = np.diff(np.angle(along)[order], append=np.angle(along)[order[0]] + 2 * np.pi)
    widest, usual = int(gaps.argmax()), float(np.median(gaps))
    is_within_reach = 2 * usual < gaps[widest] < usual + 2 * np.pi * (1 - _SCALES[0])
    return [edge(order[widest], order[(widest + 1) % len(order)])] if is_within_reach else []


def _round(
    steps: Sequence[Edge], cameras: Sequence[Camera], sightings: Mapping[Edge, Sighting]
) -> tuple[float, float]:
    """The angle by which a loop fails to be one full turn, and its pairs' mean error in tolerances."""
    turns, misfits = [], []
    for a, b in steps:
        pair = edge(a, b)
        b_from_a = sightings[pair].link(pair, cameras).b_from_a
        turns.append(b_from_a if a < b else b_from_a.T)
        misfits.append(sightings[pair].misfit(cameras[pair[0]], cameras[pair[1]], b_from_a))
    whole_turns = np.linalg.norm(sum(map(rotations.to_vector, turns))) / (2 * np.pi)
    gap = rotations.angle(reduce(lambda total, turn: turn @ total, turns))
    return gap if round(whole_turns) == 1 else np.pi, float(np.mean(misfits))
