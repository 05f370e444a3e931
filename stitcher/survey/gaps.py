"""A second look at the photos that are left over, where a sphere still has gaps."""

from collections.abc import Sequence

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import sees
from stitcher.geometry.graph import edge
from stitcher.survey.survey import Survey

_SPHERE = 0.35  # of all directions: a set that covers this much was meant to cover the rest
_DIRECTIONS = 2000
_BESIDE = 1.3  # a photo borders a gap that is within this many times its own radius
_MOST_PAIRS = 96  # each takes several times the features, so this bounds the wait for a folder of strays


def look_again(survey: Survey, members: Sequence[int], cameras: Sequence[Camera]) -> bool:
    """Match the others thoroughly with the `members` that border a gap. Returns whether any was linked."""
    others = sorted(set(range(len(survey.photos))) - set(members) - survey.set_aside.keys())
    if not others:
        return False
    directions = np.random.default_rng(0).normal(size=(_DIRECTIONS, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    gaps = directions[~np.any([sees(camera, directions) for camera in cameras], axis=0)]
    if len(gaps) > (1 - _SPHERE) * _DIRECTIONS:
        return False
    near = [np.sum(gaps @ c.world_from_camera[:, 2] > np.cos(_BESIDE * c.half_angle)) for c in cameras]
    bordering = [members[index] for index in np.argsort(near, kind="stable")[::-1] if near[index]]
    pairs = [edge(member, other) for member in bordering for other in others][:_MOST_PAIRS]
    known = len(survey.sightings)
    survey.retry_pairs(pairs)
    return len(survey.sightings) > known
