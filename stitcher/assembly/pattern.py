"""Placing a blank photo of a regular grid or sweep where its turn in the order of shooting puts it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from stitcher.estimation.placed import PlacedViews
from stitcher.geometry.camera import Camera
from stitcher.geometry.flat import FlatCamera
from stitcher.geometry.transfer import Transfer
from stitcher.geometry.views import view_of, world_from_view
from stitcher.matching.overlap import Overlap
from stitcher.matching.view_graph import ViewGraph

_REGULAR = 0.03  # of a photo's diagonal: how far a stage or a panoramic head strays from its steps
_SPARE = 1  # placed photos beyond those that fix a pattern, which are what shows it to be one


def by_pattern(graph: ViewGraph, placed: PlacedViews, groups: list[list[int]]) -> dict[int, Camera]:
    """The cameras of the blank single views that a pattern puts beside blank parts of the panorama."""
    like = next(iter(placed.cameras.values()))
    alike = [
        v
        for v, view in graph.views.items()
        if (view.frame.width, view.frame.height) == (like.width, like.height)
    ]
    order = graph.order_of(alike)
    blank = [
        view
        for view, *more in groups
        if not more and view in order and graph.views[view].capture.preview.is_blank
    ]
    known = [view for view in order if view in placed.cameras]
    if not blank or len(known) < len(placed.cameras):
        return {}
    places = np.array([_place_of(placed.cameras[view]) for view in known])
    if not placed.transform:
        places[:, 0] = np.unwrap(places[:, 0])
    rows = np.array([order.index(view) for view in known])
    for cells in _patterns(len(order)):
        if len(known) < cells.shape[1] + _SPARE or np.linalg.matrix_rank(cells[rows]) < cells.shape[1]:
            continue
        predicted = cells @ np.linalg.lstsq(cells[rows], places)[0]
        if np.linalg.norm(predicted[rows] - places, axis=1).max() < 2 * _REGULAR * like.half_angle:
            nearest = {view: known[np.abs(rows - order.index(view)).argmin()] for view in blank}
            found = {v: _moved(placed.cameras[nearest[v]], predicted[order.index(v)]) for v in blank}
            return {
                view: camera for view, camera in found.items() if _fits(graph, view, camera, placed.cameras)
            }
    return {}


def _patterns(count: int) -> Iterator[np.ndarray]:
    """The designs (count, 2 or 3) of a strip, and of grids whose rows run alike or snake."""
    turns, ones = np.arange(count), np.ones(count)
    yield np.column_stack([ones, turns])
    for width in range(2, count // 2 + 1):
        row, column = np.divmod(turns, width)
        yield np.column_stack([ones, column, row])
        yield np.column_stack([ones, np.where(row % 2, width - 1 - column, column), row])


def _place_of(camera: Camera) -> np.ndarray:
    """Two coordinates in which a machine's steps are equal: those on the plane, or yaw and pitch."""
    if isinstance(camera, FlatCamera):
        return camera.world_from_camera[:2, 2] / camera.world_from_camera[2, 2]
    return np.radians(view_of(camera.world_from_camera)[:2])


def _moved(camera: Camera, place: np.ndarray) -> Camera:
    """A camera like this one, at another `_place_of`."""
    if not isinstance(camera, FlatCamera):
        yaw, pitch = np.degrees(place).tolist()
        return replace(
            camera, world_from_camera=world_from_view((yaw, pitch, view_of(camera.world_from_camera)[2]))
        )
    x, y = place - _place_of(camera)
    plane_from_photo = camera.world_from_camera @ np.linalg.inv(camera.warp) / [camera.focal, camera.focal, 1]
    k1 = camera.distortion[0] * np.tan(camera.half_angle) ** 2
    return FlatCamera.placed(
        camera.width, camera.height, [[1, 0, x], [0, 1, y], [0, 0, 1]] @ plane_from_photo, k1
    )


def _fits(graph: ViewGraph, view: int, camera: Camera, cameras: Mapping[int, Camera]) -> bool:
    """Whether the placed photos show nothing either, wherever the blank one would overlap them."""
    preview, axis = graph.views[view].capture.preview, camera.world_from_camera[:, 2]
    near = (i for i, c in cameras.items() if c.world_from_camera[:, 2] @ axis > np.cos(2 * camera.half_angle))
    whole = replace(preview, band_passed=np.ones_like(preview.band_passed))  # zero would stand for unusable
    shown = (
        Overlap.under(Transfer.between(cameras[i], camera), (graph.views[i].capture.preview, whole))
        for i in near
    )
    return all(overlap.is_blank_in_a for overlap in shown)
