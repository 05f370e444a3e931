"""The colours that two photos give to the same points of the scene."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import outline
from stitcher.photos.decode import Raster
from stitcher.rendering.compose.shading import terms
from stitcher.rendering.sampling import sample_points

_SAMPLES_A_SIDE = 18
_MAX_SAMPLES, _MAX_SAMPLES_A_PHOTO = 6_000, 150  # whichever allows more
_DARKEST, _BRIGHTEST = 6, 248  # of 255: beyond these a value says little about the light
_PATCH, _PATCH_PITCH = np.mgrid[-2:3, -2:3].reshape(2, -1), 2.5  # in pixels of a thumbnail
_NOISE, _ALIKE = 2.0, (0.6, 0.9)  # grey levels; and correlations, from chance to a sure match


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
    agreement: np.ndarray
    """(N,): 1 where the two show the same detail round the point, and 0 where they do not or have none."""


def frame_grid(camera: Camera) -> np.ndarray:
    """Pixels (N, 2) that each stand for an equal part of the photo."""
    grid = (np.mgrid[:_SAMPLES_A_SIDE, :_SAMPLES_A_SIDE].reshape(2, -1).T + 0.5) / _SAMPLES_A_SIDE
    pixels = grid * (camera.width, camera.height)
    return pixels[camera.contains(pixels)]


def sample_overlaps(cameras: Sequence[Camera], thumbnails: Sequence[Raster]) -> Samples:
    """Points that two photos both show well."""
    grid_rays = [camera.bearings(frame_grid(camera)) @ camera.world_from_camera.T for camera in cameras]
    rays, counts = np.concatenate(grid_rays), list(map(len, grid_rays))
    owner = np.repeat(np.arange(len(cameras)), counts)
    grid_points = np.split(np.arange(len(rays)), np.cumsum(counts))
    axes = np.array([camera.world_from_camera[:, 2] for camera in cameras])
    cosines = np.clip([(outline(c) @ axis).min() for c, axis in zip(cameras, axes, strict=True)], -1, 1)
    radii = np.arccos(cosines)

    found = []
    for index, (camera, thumbnail) in enumerate(zip(cameras, thumbnails, strict=True)):
        others = np.flatnonzero(np.arccos((axes @ axes[index]).clip(-1, 1)) <= radii + radii[index])
        near = np.concatenate([grid_points[other] for other in others])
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
    agreement = _agreement(cameras, thumbnails, rays[point[away]], photo[pairs])
    return Samples(photo[pairs], seen[pairs, :3], seen[pairs, 3], seen[pairs, 4:], agreement)


def _agreement(
    cameras: Sequence[Camera], thumbnails: Sequence[Raster], rays: np.ndarray, photos: np.ndarray
) -> np.ndarray:
    """Return `Samples.agreement`, from patches round rays (N, 3) in pairs of photos (N, 2)."""
    pixel = 1 / np.median([c.focal * t.scale.mean() for c, t in zip(cameras, thumbnails, strict=True)])
    across = np.cross(rays, np.eye(3)[np.abs(rays).argmin(axis=1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    steps = _PATCH_PITCH * pixel * np.stack([0 * rays, across, np.cross(rays, across)], axis=1)
    patches = np.zeros((len(rays), 2, _PATCH.shape[1]), np.float32)
    for index in np.unique(photos):
        camera, thumbnail, (rows, sides) = cameras[index], thumbnails[index], np.nonzero(photos == index)
        pixels = camera.pixels((rays[rows, None] + steps[rows]) @ camera.world_from_camera)
        middle, *ends = np.nan_to_num(pixels * thumbnail.scale + thumbnail.offset).swapaxes(0, 1)
        points = middle[..., None] + np.stack([end - middle for end in ends], axis=2) @ _PATCH
        grey = cv2.blur(cv2.cvtColor(thumbnail.rgb, cv2.COLOR_RGB2GRAY), (3, 3))
        patches[rows, sides] = sample_points(grey, points.swapaxes(1, 2).reshape(-1, 2)).reshape(
            len(rows), -1
        )
    patches -= patches.mean(axis=2, keepdims=True)
    spreads = np.sqrt((patches**2).mean(axis=2) + _NOISE**2)
    return np.interp((patches[:, 0] * patches[:, 1]).mean(axis=1) / spreads.prod(axis=1), _ALIKE, [0, 1])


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
