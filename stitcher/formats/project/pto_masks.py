"""Hugin's crops and polygon masks, to and from a photo's usable area. All are in the stored pixels."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from stitcher.formats.project.pto_script import Fields, Script, numbers
from stitcher.geometry.camera import Camera
from stitcher.model.masks import OVERLAID, UNUSED, USABLE

_STACK, _LENS = "j", "v"
_TYPES = {"0": (False, ""), "1": (True, ""), "2": (False, _STACK), "3": (True, _STACK), "4": (False, _LENS)}
_LONGEST_SIDE = 2048  # of a mask. No one places a polygon more finely
_GRID = 128  # nodes a side, at which an included region is looked up in another photo


class _Polygon(NamedTuple):
    image: int
    points: np.ndarray
    includes: bool
    """It must show in the panorama, in place of other photos. If not, it is never used."""
    link: str
    """The field by whose links it spreads to other images, if any."""


def usable_areas(
    script: Script, cameras: dict[int, Camera], crops: dict[int, list[np.ndarray]]
) -> dict[int, np.ndarray | None]:
    """The mask of each image that has a camera, or None. Raises ValueError for a damaged polygon."""
    polygons = [_polygon(script, fields) for fields in script.masks]

    def polygons_of(image: int, includes: bool) -> list[np.ndarray]:
        found = []
        for owner, points, _, link in (polygon for polygon in polygons if polygon.includes == includes):
            if script.owner(owner, link) == script.owner(image, link):
                # A lens's mask is fixed in the frame, and a stack's in the scene.
                moves = link == _STACK and owner in cameras
                found.append(_carried(points, cameras[owner], cameras[image]) if moves else points)
        return [points for points in found if np.isfinite(points).all()]

    included = {i: inside(found, cameras[i]) for i in cameras if (found := polygons_of(i, includes=True))}

    def mask_of(image: int) -> np.ndarray | None:
        camera, excluded = cameras[image], polygons_of(image, includes=False)
        rivals = [other for other in included if script.owner(other, _STACK) != script.owner(image, _STACK)]
        if not (crops[image] or excluded or rivals):
            return None
        mask = np.full(_shape(camera), USABLE, np.uint8)
        for rival in rivals:
            mask[_seen_by(camera, cameras[rival], included[rival])] = OVERLAID
        mask[inside(excluded, camera)] = UNUSED
        if crops[image]:
            mask[~inside(crops[image], camera)] = UNUSED
        return None if (mask == USABLE).all() else mask

    return {image: mask_of(image) for image in cameras}


def _polygon(script: Script, fields: Fields) -> _Polygon:
    try:
        image, points = int(numbers(fields.get("i", ""), "i", 1)[0]), numbers(fields.get("p", ""), "p")
        if image not in range(len(script.images)) or fields.get("t", "0") not in _TYPES:
            raise ValueError("expected an image's number for i, and a type from 0 to 4 for t")
        if len(points) < 6 or len(points) % 2:
            raise ValueError("expected the x and y of three or more points for p")
    except ValueError as cause:
        raise ValueError(f"cannot use a mask: {cause}") from cause
    return _Polygon(image, points.reshape(-1, 2), *_TYPES[fields.get("t", "0")])


def _carried(pixels: np.ndarray, camera: Camera, other: Camera) -> np.ndarray:
    return other.pixels(camera.bearings(pixels) @ camera.world_from_camera.T @ other.world_from_camera)


def outside_circle(camera: Camera) -> np.ndarray:
    """Which pixels of a mask the lens does not show."""
    height, width = _shape(camera)
    x, y = np.meshgrid(_centres(width, camera.width), _centres(height, camera.height))
    return ~camera.contains(np.stack([x, y], axis=-1))


def traced(region: np.ndarray, camera: Camera) -> list[np.ndarray]:
    """Polygons round the set pixels of a mask. A hole is joined to its outline by a cut of no width."""
    doubled = region.astype(np.uint8).repeat(2, axis=0).repeat(2, axis=1)
    contours, family = cv2.findContours(doubled, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    scale = np.array([camera.width, camera.height]) / region.shape[::-1]
    parts: dict[int, list[np.ndarray]] = {}
    for index, contour in enumerate(contours):
        # A contour runs through the outermost half pixels, each of which rounds to a whole pixel's corner.
        corners = (contour + 1) // 2
        simpler = cv2.approxPolyDP(corners, 0.75, closed=True)
        ring = (simpler if len(simpler) > 3 else corners)[:, 0] * scale - 0.5
        outer = index if family[0, index, 3] < 0 else family[0, index, 3]
        start = parts.setdefault(outer, [ring[:1]])[0]
        parts[outer] += [ring, ring[:1], start]
    return [np.concatenate(rings[1:]) for rings in parts.values()]


def _shape(camera: Camera) -> tuple[int, int]:
    scale = min(_LONGEST_SIDE / max(camera.width, camera.height), 1)
    return max(round(camera.height * scale), 1), max(round(camera.width * scale), 1)


def _centres(count: int, length: int) -> np.ndarray:
    """Of `count` equal parts of `length` pixels."""
    return (np.arange(count) + 0.5) * length / count - 0.5


def inside(polygons: Sequence[np.ndarray], camera: Camera) -> np.ndarray:
    """Which pixels of a mask some polygon winds round. OpenCV's would be hollow where it winds twice."""
    height, width = _shape(camera)
    columns, rows = _centres(width, camera.width), _centres(height, camera.height)
    inside = np.zeros((height, width), bool)
    for polygon in polygons:
        first, last = np.searchsorted(rows, [polygon[:, 1].min(), polygon[:, 1].max()])
        crossings = np.zeros((last - first, width + 1), np.int16)
        for (x0, y0), (x1, y1) in zip(polygon, np.roll(polygon, -1, axis=0), strict=True):
            met = np.arange(*np.searchsorted(rows, sorted([y0, y1])))
            x = x0 + (x1 - x0) * (rows[met] - y0) / (y1 - y0)
            crossings[met - first, np.searchsorted(columns, x)] += 1 if y1 > y0 else -1
        inside[first:last] |= crossings.cumsum(axis=1, dtype=np.int16)[:, :-1] != 0
    return inside


def _seen_by(camera: Camera, other: Camera, region: np.ndarray) -> np.ndarray:
    """Which pixels of this camera's mask show a region of the other's."""
    grid = np.stack(np.meshgrid(_centres(_GRID, camera.width), _centres(_GRID, camera.height)), axis=-1)
    pixels = _carried(grid.reshape(-1, 2), camera, other.resized(*region.shape[::-1])).reshape(grid.shape)
    positions = cv2.resize(np.nan_to_num(pixels, nan=-1e6).astype(np.float32), _shape(camera)[::-1])
    return cv2.remap(region.view(np.uint8), positions, None, cv2.INTER_NEAREST).view(bool)
