"""Choosing a panorama's projection, and where it is centred."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_closed, is_vertical_sweep, middle_longitude, outline, sees
from stitcher.geometry.surface import Surface
from stitcher.geometry.views import AHEAD, View, view_of, world_from_view
from stitcher.model.errors import InputError
from stitcher.model.options import Projection

# Degrees from the centre (plane) or from the equator (cylindrical): how far `auto` goes, and a request may.
_PLANE_NATURAL, _PLANE_LIMIT = 50, 85
_CYLINDER_NATURAL, _CYLINDER_LIMIT = 55, 85
_PLANE_TURN = np.cos(np.radians(28))  # beyond this a whole photo is stretched, not just its corners

_SWAP_X_AND_Y = np.eye(3)[[1, 0, 2]]
_MAY_LIE = "cylindrical", "mercator"  # on their side
_DOWN: View = (0.0, -90.0, 0.0)


def choose_projection(cameras: Sequence[Camera]) -> Projection:
    """The projection that `auto` stands for: plane, cylinder or sphere, the first to stretch little."""
    if is_closed(cameras):
        return "spherical"
    plane = _placed("plane", _plane_view(cameras))
    turns = [camera.world_from_camera[:, 2] @ plane.surface_from_world[2] for camera in cameras]
    if _degrees_from_centre(plane, cameras) <= _PLANE_NATURAL and min(turns) >= _PLANE_TURN:
        return "plane"
    cylinder = _placed("cylindrical", *_natural_view("cylindrical", cameras))
    if _degrees_from_equator(cylinder, cameras) <= _CYLINDER_NATURAL:
        return "cylindrical"
    return "mercator" if cylinder.transverse else "spherical"


def place_surface(
    projection: Projection,
    cameras: Sequence[Camera],
    view: View | None = None,
    turn: View = AHEAD,
    transverse: bool = False,
    is_fixed: bool = False,
) -> Surface:
    """The projection, centred on `view` or else on the panorama, with `turn` added to the angles of either.

    With a `view`, a cylinder lies on its side if `transverse`.
    Refuses one that cannot hold the panorama, unless the picture's extent on it `is_fixed` already.
    """
    name = choose_projection(cameras) if projection == "auto" else projection
    (yaw, pitch, roll), transverse = (
        (view, transverse and name in _MAY_LIE) if view else _natural_view(name, cameras)
    )
    surface = _placed(name, (yaw + turn[0], pitch + turn[1], roll + turn[2]), transverse)
    if is_fixed:
        return surface
    is_chosen = bool(view) or any(turn)
    if name == "plane" and (degrees := _degrees_from_centre(surface, cameras)) > _PLANE_LIMIT:
        if is_chosen and choose_projection(cameras) == "plane":
            raise InputError(
                f"the photos reach {degrees:.0f} degrees from the view's direction and a plane holds at most "
                f"{_PLANE_LIMIT}; turn the view less, or use the spherical projection"
            )
        advice = "spherical" if is_chosen else choose_projection(cameras)  # only a sphere holds every view
        raise InputError(
            f"the panorama spans {360 if is_closed(cameras) else 2 * degrees:.0f} degrees and a plane "
            f"holds at most {2 * _PLANE_LIMIT}; use the {advice} projection"
        )
    if name == "cylindrical" and _degrees_from_equator(surface, cameras) > _CYLINDER_LIMIT:
        raise InputError(
            f"the panorama comes within {90 - _CYLINDER_LIMIT} degrees of a pole, which a cylinder cannot "
            "show; use the spherical projection"
        )
    return _in_one_piece(surface, cameras) if is_chosen and surface.is_cylinder else surface


def surface_view(surface: Surface) -> View:
    """Return the view on which a surface is centred."""
    frame = surface.surface_from_world
    return view_of((_SWAP_X_AND_Y @ frame if surface.transverse else frame).T)


def _placed(name: str, view: View, transverse: bool = False) -> Surface:
    view_from_world = world_from_view(view).T
    return Surface(name, _SWAP_X_AND_Y @ view_from_world if transverse else view_from_world, transverse)


def _natural_view(name: str, cameras: Sequence[Camera]) -> tuple[View, bool]:
    """The view of the panorama's middle, and whether a cylinder lies on its side, as for a vertical sweep.

    A sphere stays upright, as 360 viewers need it.
    """
    if name == "stereographic" and is_closed(cameras):
        return _DOWN, False
    if name in ("plane", "stereographic"):
        return _plane_view(cameras), False
    if name in _MAY_LIE and is_vertical_sweep(cameras):
        view = (0.0, -(_middle_degrees(cameras, _SWAP_X_AND_Y) or 0.0), 0.0)
        if _degrees_from_equator(_placed(name, view, transverse=True), cameras) <= _CYLINDER_LIMIT:
            return view, True  # else they are fisheyes, which show the ends of any axis
    return (_middle_degrees(cameras) or 0.0, 0.0, 0.0), False


def _plane_view(cameras: Sequence[Camera]) -> View:
    """Level, so that verticals stay parallel, unless the photos look too far up or down for that."""
    level = (_middle_degrees(cameras) or 0.0, 0.0, 0.0)
    level_degrees = _degrees_from_centre(_placed("plane", level), cameras)
    if level_degrees <= _PLANE_NATURAL:
        return level
    x, y, z = np.mean([outline(camera) for camera in cameras], axis=(0, 1))
    yaw = 0.0 if is_vertical_sweep(cameras) else np.arctan2(x, z)
    tilted = (np.degrees(yaw), -np.degrees(np.arctan2(y, x * np.sin(yaw) + z * np.cos(yaw))), 0.0)
    return tilted if level_degrees - _degrees_from_centre(_placed("plane", tilted), cameras) > 5 else level


def _in_one_piece(cylinder: Surface, cameras: Sequence[Camera]) -> Surface:
    """Turned about its own axis if its join would cut an open panorama in two. That only shifts it."""
    frame = cylinder.surface_from_world
    farthest = max(np.abs(cylinder.bounds(camera)[:, int(cylinder.transverse)]).max() for camera in cameras)
    if farthest <= np.pi or is_closed(cameras) or (middle := _middle_degrees(cameras, frame)) is None:
        return cylinder
    return replace(cylinder, surface_from_world=world_from_view((middle, 0, 0)).T @ frame)


def _middle_degrees(cameras: Sequence[Camera], frame: np.ndarray | None = None) -> float | None:
    """`middle_longitude`, in the world or in another frame."""
    turn = 1 if frame is None else round(np.linalg.det(frame))  # in a mirror, an outline runs the other way
    middle = middle_longitude(
        [outline(c) if frame is None else outline(c)[::turn] @ frame.T for c in cameras]
    )
    return None if middle is None else float(np.degrees(middle))


def _degrees_from_centre(surface: Surface, cameras: Sequence[Camera]) -> float:
    return _farthest_degrees(surface.surface_from_world[2], cameras)


def _degrees_from_equator(surface: Surface, cameras: Sequence[Camera]) -> float:
    pole = surface.surface_from_world[1]
    return max(_farthest_degrees(pole, cameras), _farthest_degrees(-pole, cameras)) - 90


def _farthest_degrees(direction: np.ndarray, cameras: Sequence[Camera]) -> float:
    """The greatest angle between `direction` and anything that the cameras see."""
    if any(sees(camera, -direction) for camera in cameras):
        return 180.0
    cosine = min((outline(camera) @ direction).min() for camera in cameras)
    return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
