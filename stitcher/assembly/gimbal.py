"""Placing a drone's photos of nothing but sky or sea by their gimbal angles."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from stitcher.estimation.placed import PlacedViews
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.transfer import Transfer
from stitcher.geometry.views import world_from_view
from stitcher.matching.overlap import Overlap
from stitcher.matching.view_graph import ViewGraph
from stitcher.photos.photo import Photo

_MOST_ERROR = np.radians(5)  # a gimbal is good to a degree or two. If matched photos say otherwise, it lies
_ONE_SPHERE = timedelta(minutes=2)  # a drone takes a sphere's photos seconds apart
_SHARED = 0.25  # of a photo: one that shares so much detail with another would have been matched with it


def by_gimbal(graph: ViewGraph, placed: PlacedViews, groups: list[list[int]]) -> dict[int, Camera]:
    """The cameras of those groups whose every view has a place in the panorama."""
    captures = {index: view.capture for index, view in graph.views.items()}
    earth = {i: world_from_view(c.photo.exif.gimbal) for i, c in captures.items() if c.photo.exif.gimbal}
    cameras = {view: camera for view, camera in placed.cameras.items() if view in earth}
    if len(cameras) < 2 or placed.transform:
        return {}
    offsets = np.array([camera.world_from_camera @ earth[view].T for view, camera in cameras.items()])
    world_from_earth = rotations.fit(np.eye(3), offsets.sum(axis=0).T)
    if np.median([rotations.angle(offset.T @ world_from_earth) for offset in offsets]) > _MOST_ERROR:
        return {}

    def camera_for(view: int) -> Camera | None:
        like = next((i for i in cameras if _same_shoot(captures[i].photo, captures[view].photo)), None)
        if like is None or view not in earth or view in graph.excluded:
            return None
        camera = replace(cameras[like], world_from_camera=world_from_earth @ earth[view])
        shared = (
            Overlap.under(Transfer.between(camera, other), (captures[view].preview, captures[i].preview))
            for i, other in cameras.items()
        )
        return None if any(overlap.has_detail and overlap.share > _SHARED for overlap in shared) else camera

    added: dict[int, Camera] = {}
    for group in groups:
        found = {view: camera for view in group if (camera := camera_for(view))}
        added |= found if len(found) == len(group) else {}
    return added


def _same_shoot(first: Photo, second: Photo) -> bool:
    if (first.width, first.height, first.exif.lens) != (second.width, second.height, second.exif.lens):
        return False
    return (
        not (first.exif.taken and second.exif.taken)
        or abs(first.exif.taken - second.exif.taken) < _ONE_SPHERE
    )
