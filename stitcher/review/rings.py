"""Warnings about the two ends of a long sweep."""

import numpy as np

from stitcher.geometry.coverage import outline
from stitcher.geometry.graph import edge
from stitcher.model.alignment import Concern
from stitcher.review.case import Case, aim

_NEARLY = np.radians(25)  # no one stops this short of a full turn on purpose
_HORIZON = np.sin(np.radians(45))
_FAR_APART = 4  # links: photos nearer than this in the graph cannot have drifted apart


def open_ring(case: Case) -> Concern | None:
    if not case.is_open_turn:
        return None
    rays = np.concatenate([outline(camera) for camera in case.cameras.values()])
    owners = np.repeat(list(case.cameras), len(rays) // len(case.cameras))
    level = np.abs(rays[:, 1]) < _HORIZON
    longitudes = np.arctan2(rays[level, 0], rays[level, 2])
    order = np.argsort(longitudes)
    gaps = np.diff(longitudes[order], append=longitudes[order[:1]] + 2 * np.pi)
    if not len(gaps) or gaps.max() > _NEARLY:
        return None
    ends = owners[level][np.roll(order, -int(gaps.argmax()))[:2]]
    message = (
        f"the ring is {np.degrees(gaps.max()):.0f} degrees short of closing between these photos. "
        "If they do overlap, give the focal length; if not, add a photo between them"
    )
    return case.concern("open-ring", message, [edge(*ends)])


def unjoined_overlap(case: Case) -> Concern | None:
    """Photos that the cameras lay over each other, although nothing links them and they look unlike."""
    graph = case.linked
    linked = [photo for photo in case.cameras if graph.neighbours[photo]]
    if len(linked) < _FAR_APART:
        return None
    cameras = [case.cameras[photo] for photo in linked]
    aims = np.array([aim(camera) for camera in cameras])
    radii = np.array([camera.half_angle for camera in cameras])
    near = np.triu(np.arccos((aims @ aims.T).clip(-1, 1)) < 0.8 * (radii + radii[:, None]), 1)
    wrong = [
        (a, b)
        for a, b in np.array(linked)[np.argwhere(near)].tolist()
        if graph.hops(a, b) >= _FAR_APART - 1 and case.overlap(a, b).is_contradicted
    ]
    message = (
        "these photos come out on top of each other, but do not match there, so a part of the scene may be "
        "doubled or missing. Give the focal length, or add a photo between them"
    )
    return case.concern("unjoined", message, wrong)
