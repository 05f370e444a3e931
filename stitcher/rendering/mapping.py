"""Points between a panorama and its photos, through the same warp as their pixels."""

from collections.abc import Mapping, Sequence
from functools import partial

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.parallel import in_threads
from stitcher.photos.decode import Raster
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.composition import Composition
from stitcher.rendering.lattice import Lattice
from stitcher.rendering.paint.fixed import FixedTile, tiles_of
from stitcher.rendering.paint.overview import overview_labels
from stitcher.rendering.paint.picture import Scene
from stitcher.rendering.sampling import sample_points

View = tuple[int, Camera]
"""The index of a source, and the camera of a photo that is drawn through it: its own, or its bracket's."""

_NOWHERE, _OFF_THE_PHOTO = -1e8, -100
_MOST_PIXELS = 500_000
_MOST_STEPS, _SETTLED = 30, 0.01  # for undoing the warp; in pixels of the photo
_DAMPING = 0.7  # so that the steps also settle where the warp shrinks a photo to half


def pixels_along(composition: Composition, index: int, rays: np.ndarray) -> np.ndarray:
    """Return the pixels (N, 2) of a source that are painted along unit rays (N, 3). They may lie off it."""
    camera = composition.sources[index].camera
    return camera.pixels(rays @ camera.world_from_camera) + _shifts(composition, index, rays)


def rays_of(composition: Composition, index: int, pixels: np.ndarray) -> np.ndarray:
    """Return the unit rays (N, 3) along which pixels (N, 2) of a source are painted."""
    camera = composition.sources[index].camera
    unwarped, moving = pixels.copy(), np.arange(len(pixels))
    for _ in range(_MOST_STEPS):
        errors = (
            unwarped[moving]
            + _shifts(composition, index, world_rays(camera, unwarped[moving]))
            - pixels[moving]
        )
        unwarped[moving] -= _DAMPING * errors
        if not len(moving := moving[np.abs(errors).max(axis=1) > _SETTLED]):
            break
    return world_rays(camera, unwarped)


def world_rays(camera: Camera, pixels: np.ndarray) -> np.ndarray:
    return camera.bearings(pixels) @ camera.world_from_camera.T


def weights_along(composition: Composition, index: int, rays: np.ndarray, has_gaps: bool) -> np.ndarray:
    """Return a source's weight (N,) along unit rays (N, 3). With `has_gaps`, it is zero off the photo."""
    if (share := composition.shares.get(index)) is None:
        return np.zeros(len(rays), np.float32)
    weights = sample_points(share.weight, _in_window(composition.preview, rays, share.window))
    if has_gaps and (used := np.flatnonzero(weights)).size:
        weights[used] *= _is_shown(composition, index, pixels_along(composition, index, rays[used]))
    return weights


def owners(composition: Composition, canvas: Canvas, pixels: np.ndarray, has_gaps: bool) -> np.ndarray:
    """Return the index in the alignment of the image that has most weight at each of pixels (N, 2), or -1."""
    found, inside = np.full(len(pixels), -1), np.flatnonzero(canvas.contains(pixels))
    rays, most = canvas.rays_at(pixels[inside]), np.zeros(len(inside), np.float32)
    x, y = composition.preview.locate(rays).T
    for index, share in composition.shares.items():
        local = np.array(composition.preview.in_window(x, y, share.window)).T
        near = np.flatnonzero(((local > -1) & (local < share.window.shape[::-1])).all(axis=1))
        weights = weights_along(composition, index, rays[near], has_gaps)
        better = near[weights > most[near]]
        found[inside[better]], most[better] = composition.sources[index].image, weights[weights > most[near]]
    return found


def owner_map(scene: Scene) -> np.ndarray:
    """Return `owners` for the whole canvas, as a picture at about the preview's scale."""
    preview = scene.composition.preview
    small = scene.canvas.with_pixels(
        min(np.prod(np.ptp(scene.canvas.box, axis=0) * preview.scale), _MOST_PIXELS)
    )
    images = np.array([*(source.image for source in scene.composition.sources), -1])
    return images[overview_labels(scene.composition, small)]


def _is_shown(composition: Composition, index: int, pixels: np.ndarray) -> np.ndarray:
    shown, raster = composition.sources[index].camera.contains(pixels), composition.thumbnails[index].shown
    if raster.alpha is not None:
        points = pixels[shown] * raster.scale + raster.offset
        shown[shown] = sample_points(raster.alpha, points, cv2.INTER_LINEAR) >= 128
    return shown


def _shifts(composition: Composition, index: int, rays: np.ndarray) -> np.ndarray:
    preview, warp = composition.preview, composition.warps[index]
    points = _in_window(preview, rays, warp.window)
    return np.column_stack([sample_points(along, points) for along in warp.total])


def dense_maps(
    scene: Scene, views: Sequence[View], image: int, holes: Mapping[int, Raster]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return `Plan.maps` for the views of an image. Of a bracket, the middle frame has all the weight."""
    composition, canvas = scene.composition, scene.canvas
    painter = scene.painter(composition.shares)
    maps = np.zeros((3, canvas.height, canvas.width), np.float32)
    lattice = Lattice(canvas.window, painter.step)
    rays = canvas.rays(*lattice.positions)
    shape, rays = rays.shape[:2], (rays / np.linalg.norm(rays, axis=2, keepdims=True)).reshape(-1, 3)
    most = np.full(canvas.window.shape, -2, np.float32)
    for index, camera in views:
        nodes, weights = pixels_along(composition, index, rays), np.zeros(canvas.window.shape, np.float32)
        if (view := composition.sources[index]).image != image:
            nodes = camera.pixels(world_rays(view.camera, nodes) @ camera.world_from_camera)
        else:
            for tile in in_threads(partial(FixedTile.of, painter, holes=holes), tiles_of(painter, [index])):
                weights[tile.window.within(canvas.window)] = tile.weights([index])
        places = np.array(lattice.spread_points(np.nan_to_num(nodes, nan=_NOWHERE).reshape(*shape, 2)))
        claim = np.where((weights > 0) | camera.contains(np.moveaxis(places, 0, -1)), weights, -1)
        places[:, claim < 0] = _OFF_THE_PHOTO
        np.copyto(maps[:2], places, where=claim > most)
        most = np.maximum(most, claim)
        maps[2] += weights
    return maps[0], maps[1], maps[2]


def _in_window(preview: Canvas, rays: np.ndarray, window: Window) -> np.ndarray:
    x, y = np.nan_to_num(preview.locate(rays)).T
    return np.column_stack(preview.in_window(x, y, window))
