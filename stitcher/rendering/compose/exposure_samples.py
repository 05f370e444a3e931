"""The colours that two photos give to the same points of the scene."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import outline
from stitcher.photos.decode import Raster
from stitcher.rendering.compose.shading import terms

_SAMPLES_A_SIDE = 18
_MAX_SAMPLES, _MAX_SAMPLES_A_PHOTO = 6_000, 150  # whichever allows more
_DARKEST, _BRIGHTEST = 6, 248  # of 255: beyond these a value says little about the light


@dataclass(frozen=True, eq=False)
class Samples:
    """Each array has a row for each point, and then one for each of its two photos."""

    photos: np.ndarray
    """(N, 2)"""
    colours: np.ndarray
    """(N, 2, 3), of 255."""
    contrast: np.ndarray
    """(N, 2): how much a small error of position would change the colour."""
    terms: np.ndarray
    """(N, 2, K), as `shading.terms` gives them."""


def frame_grid(camera: Camera) -> np.ndarray:
    """Pixels (N, 2) that each stand for an equal part of the photo."""
    grid = (np.mgrid[:_SAMPLES_A_SIDE, :_SAMPLES_A_SIDE].reshape(2, -1).T + 0.5) / _SAMPLES_A_SIDE
    pixels = grid * (camera.width, camera.height)
    return pixels[camera.contains(pixels)]


def sample_overlaps(cameras: Sequence[Camera], thumbnails: Sequence[Raster]) -> Samples:
    """Points that two photos both show well."""
    own_rays = [camera.bearings(frame_grid(camera)) @ camera.world_from_camera.T for camera in cameras]
    rays, counts = np.concatenate(own_rays), list(map(len, own_rays))
    owner = np.repeat(np.arange(len(cameras)), counts)
    own_points = np.split(np.arange(len(rays)), np.cumsum(counts))
    axes = np.array([camera.world_from_camera[:, 2] for camera in cameras])
    cosines = np.clip([(outline(c) @ axis).min() for c, axis in zip(cameras, axes, strict=True)], -1, 1)
    radii = np.arccos(cosines)

    found = []
    for index, (camera, thumbnail) in enumerate(zip(cameras, thumbnails, strict=True)):
        others = np.flatnonzero(np.arccos((axes @ axes[index]).clip(-1, 1)) <= radii + radii[index])
        near = np.concatenate([own_points[other] for other in others])
        near = near[rays[near] @ axes[index] >= cosines[index]]
        pixels = camera.pixels(rays[near] @ camera.world_from_camera)
        inside = camera.contains(pixels)
        seen, usable = _observe(camera, thumbnail, pixels[inside])
        found.append((near[inside][usable], np.full(usable.sum(), index), seen[usable]))
    point, photo, seen = (np.concatenate(part) for part in zip(*found, strict=True))

    # Pair each sighting of a point with the sighting in the photo that the point was taken from.
    at_home = photo == owner[point]
    home = np.full(len(rays), -1)
    home[point[at_home]] = np.flatnonzero(at_home)
    away = np.flatnonzero(~at_home & (home[point] >= 0))
    away = away[:: len(away) // max(_MAX_SAMPLES, _MAX_SAMPLES_A_PHOTO * len(cameras)) + 1]
    pairs = np.stack([home[point[away]], away], axis=1)
    return Samples(photo[pairs], seen[pairs, :3], seen[pairs, 3], seen[pairs, 4:])


def _observe(camera: Camera, thumbnail: Raster, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For pixels (N, 2): rows of red, green, blue, contrast and the terms; and which rows are usable."""
    rgb, patch = thumbnail.rgb, np.ones((3, 3), np.uint8)
    x, y = (
        np.clip(np.rint(pixels * thumbnail.scale + thumbnail.offset), 0, np.array(rgb.shape[1::-1]) - 1)
        .astype(int)
        .T
    )
    colour = cv2.boxFilter(rgb, cv2.CV_32F, patch.shape)[y, x]
    highest, lowest = cv2.dilate(rgb, patch)[y, x], cv2.erode(rgb, patch)[y, x]
    usable = (colour.min(axis=1) > _DARKEST) & (highest.max(axis=1) < _BRIGHTEST)
    if thumbnail.alpha is not None:
        usable &= cv2.erode(thumbnail.alpha, patch)[y, x] == 255
    contrast = (highest[:, 1] - lowest[:, 1]) / 3
    return np.column_stack([colour, contrast, terms(camera, pixels)]).astype(np.float32), usable
