"""The p line of a Hugin project: the projection, the canvas and the crop."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stitcher.formats.project.pto_script import Fields, numbers
from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_closed
from stitcher.geometry.surface import Surface
from stitcher.geometry.views import AHEAD, world_from_view
from stitcher.model.alignment import Extent, Panorama
from stitcher.model.errors import StitchWarning
from stitcher.model.options import Projection
from stitcher.model.projections import choose_projection

_PROJECTIONS: dict[str, Projection] = {
    "0": "plane",
    "1": "cylindrical",
    "2": "spherical",
    "4": "stereographic",
    "5": "mercator",
    "16": "panini",
    "19": "panini",
}
_WIDEST_DEGREES = {"plane": 179, "stereographic": 359, "panini": 359}  # Hugin's limits. Otherwise 360
_PLAIN_PANINI = '"100 0 0"'  # the parameters of Hugin's general one
_NEW_CANVAS = 3000, 1500  # of every new project
_SAME_SIZE = 0.01  # a focal length changes by less when it is fitted to Hugin's lens and back


def sphere_height(cameras: Sequence[Camera]) -> int:
    """The height of the whole sphere, at the photos' resolution."""
    return round(math.pi * np.median([camera.focal for camera in cameras]))


def panorama_of(output: Fields, cameras: Sequence[Camera], path: Path) -> Panorama:
    """The panorama that a p line asks for. Raises ValueError for one that is damaged."""
    if not (projection := _PROJECTIONS.get(output.get("f", ""))):
        if output:
            _warn(
                f"{path}: its projection is not supported, so the projection, size and crop are chosen anew"
            )
        return Panorama(choose_projection(cameras), is_closed(cameras), 0.0)
    if projection == "panini" and output.get("P", _PLAIN_PANINI) != _PLAIN_PANINI:
        _warn(f"{path}: its Panini projection is drawn with the usual compression, and no vertical squeeze")
    try:
        extent = _extent(output, projection, cameras) if output.keys() >= set("whv") else None
    except ValueError as cause:
        raise ValueError(f"cannot use its canvas: {cause}") from cause
    # Hugin turns the photos to turn the view. A sphere looks alike from any yaw, and leaves the middle to us.
    view = AHEAD if extent or projection != "spherical" else None
    return Panorama(projection, is_closed(cameras), 0.0, view=view, extent=extent)


def _extent(output: Fields, projection: Projection, cameras: Sequence[Camera]) -> Extent | None:
    """The crop of the canvas, or None where nobody chose either: in a new project, or in one of ours."""
    width, height, degrees = (numbers(output[key], key, 1).item() for key in "whv")
    if min(width, height) < 1 or degrees <= 0:
        raise ValueError(
            f"{width:g} x {height:g} pixels across {degrees:g} degrees is not a possible picture"
        )
    whole = np.array([0, width, 0, height])
    crop = np.clip(numbers(output["S"], "S", 4, ",") if "S" in output else whole, 0, whole[[1, 1, 3, 3]])
    left, right, top, bottom = crop.round().tolist()
    if left >= right or top >= bottom:
        raise ValueError(f"its crop, S{output['S']}, holds none of it")
    widest = _WIDEST_DEGREES.get(projection, 360)
    if degrees >= widest and (crop == whole).all():
        is_sphere = projection == "spherical" and width == 2 * height
        if (width, height) == _NEW_CANVAS or (
            is_sphere and abs(height / sphere_height(cameras) - 1) < _SAME_SIZE
        ):
            return None
    right_edge = world_from_view((min(degrees, widest) / 2, 0, 0))[:, 2]
    pixel = 2 * abs(Surface(projection, np.eye(3)).project(right_edge)[0]) / width
    box = (np.array([left, top, right, bottom]) - np.tile([width / 2, height / 2], 2)) * pixel
    return Extent(tuple(box.tolist()), round(right - left), round(bottom - top))


def _warn(message: str) -> None:
    warnings.warn(message, StitchWarning, stacklevel=3)
