"""Placing a drone's photos of nothing but sky or sea by their gimbal angles. Nothing proves such a place."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_closed
from stitcher.matching.agreement import Agreement
from stitcher.matching.features import Features
from stitcher.model.alignment import Alignment
from stitcher.model.projections import choose_projection
from stitcher.photos.photo import Photo
from stitcher.photos.xmp import Gimbal

_MOST_ERROR = np.radians(
    5
)  # a gimbal is good to a degree or two. If the matched photos say otherwise, it lies
_ONE_SPHERE = timedelta(minutes=2)  # a drone takes a sphere's photos seconds apart
_FRAGMENT = 0.25  # of the main panorama's photos: a larger group is a panorama of its own


def with_gimbal_photos(
    alignment: Alignment, photos: Sequence[Photo], features: Sequence[Features]
) -> Alignment:
    """The alignment, with the single photos and the fragments that belong to a sphere added to it."""
    index = 0
    while index < len(alignment.panoramas):
        alignment = _completed(alignment, index, photos, features)
        index += 1
    return alignment


def _completed(
    alignment: Alignment, panorama: int, photos: Sequence[Photo], features: Sequence[Features]
) -> Alignment:
    earth = {i: _earth_from_camera(photo.exif.gimbal) for i, photo in enumerate(photos) if photo.exif.gimbal}
    cameras = {i: alignment.images[i].camera for i in alignment.members(panorama) if i in earth}
    if len(cameras) < 2 or alignment.panoramas[panorama].motion != "rotation":
        return alignment
    offsets = np.array([camera.world_from_camera @ earth[i].T for i, camera in cameras.items()])
    world_from_earth = rotations.fit(np.eye(3), offsets.sum(axis=0).T)
    if np.median([rotations.angle(offset.T @ world_from_earth) for offset in offsets]) > _MOST_ERROR:
        return alignment

    def camera_for(photo: int) -> Camera | None:
        like = next((i for i in cameras if _same_shoot(photos[i], photos[photo])), None)
        if like is None or photo not in earth:
            return None
        camera = replace(cameras[like], world_from_camera=world_from_earth @ earth[photo])
        # A photo that shares detail with the panorama would have been matched, had it been taken there.
        shared = (Agreement.of((camera, cameras[i]), (features[photo], features[i])) for i in cameras)
        return None if any(own.has_detail and own.share > _FRAGMENT for own in shared) else camera

    groups = [[i] for i, image in enumerate(alignment.images) if image.panorama is None]
    later = map(alignment.members, range(panorama + 1, len(alignment.panoramas)))
    groups += [members for members in later if len(members) <= _FRAGMENT * len(cameras)]
    added: dict[int, Camera] = {}
    for group in groups:
        placed = {photo: camera for photo in group if (camera := camera_for(photo))}
        added |= placed if len(placed) == len(group) else {}
    return _with_photos(alignment, panorama, added) if added else alignment


def _with_photos(alignment: Alignment, panorama: int, added: dict[int, Camera]) -> Alignment:
    """The panoramas from which photos are taken go, with their pairs."""
    gone = {alignment.images[photo].panorama for photo in added}
    kept = [index for index in range(len(alignment.panoramas)) if index not in gone]
    images = tuple(
        replace(image, camera=added[i], panorama=panorama, reason=None)
        if i in added
        else replace(image, panorama=None if image.panorama is None else kept.index(image.panorama))
        for i, image in enumerate(alignment.images)
    )
    cameras = [image.camera for image in images if image.panorama == panorama]
    panoramas = [alignment.panoramas[index] for index in kept]
    panoramas[panorama] = replace(
        panoramas[panorama],
        projection=choose_projection(cameras),
        closed=is_closed(cameras),
        certified=False,
        evidence=None,
    )
    return Alignment(images, tuple(pair for pair in alignment.pairs if pair.a not in added), tuple(panoramas))


def _same_shoot(first: Photo, second: Photo) -> bool:
    if (first.width, first.height, first.exif.lens) != (second.width, second.height, second.exif.lens):
        return False
    return (
        not (first.exif.taken and second.exif.taken)
        or abs(first.exif.taken - second.exif.taken) < _ONE_SPHERE
    )


def _earth_from_camera(gimbal: Gimbal) -> np.ndarray:
    yaw, pitch, roll = (
        rotations.from_vector(turn) for turn in np.radians(gimbal)[:, None] * np.eye(3)[[1, 0, 2]]
    )
    return yaw @ pitch @ roll
