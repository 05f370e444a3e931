"""Maps between the sphere of directions and a flat surface, and the choice among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stitcher.model.camera import Camera
from stitcher.model.coverage import is_closed, is_vertical_sweep, middle_longitude, outline, sees
from stitcher.model.errors import InputError
from stitcher.model.options import Projection

Curve = Callable[[np.ndarray], np.ndarray]

# The cylindrical projections differ in how height follows from latitude: the function and its inverse.
_HEIGHTS: dict[str, tuple[Curve, Curve]] = {
    "cylindrical": (np.tan, np.arctan),
    "spherical": (np.positive, np.positive),
    "mercator": (lambda latitude: np.arcsinh(np.tan(latitude)), lambda v: np.arctan(np.sinh(v))),
}

# Degrees from the centre (plane) or from the equator (cylindrical): how far `auto` goes, and a request may.
_PLANE_NATURAL, _PLANE_LIMIT = 50, 85
_CYLINDER_NATURAL, _CYLINDER_LIMIT = 55, 85
_PLANE_TURN = np.cos(np.radians(28))  # beyond this a whole photo is stretched, not just its corners

# These two never reach their pole. They are cut off at a square, as world maps and little planets are.
_REACH = {"mercator": np.pi, "stereographic": 2 * np.tan(np.radians(135 / 2))}

_SWAP_X_AND_Y = np.eye(3)[[1, 0, 2]]
_LOOK_DOWN = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])


@dataclass(frozen=True, eq=False)
class Surface:
    """A projection, placed in the world. Its points (u, v) are in radians at the centre, u right, v down."""

    name: str
    surface_from_world: np.ndarray
    transverse: bool = False
    """The cylinder lies on its side: longitude runs down the picture."""

    @property
    def is_cylinder(self) -> bool:
        return self.name in _HEIGHTS

    @property
    def is_upright_cylinder(self) -> bool:
        return self.is_cylinder and not self.transverse

    def project(self, rays: np.ndarray) -> np.ndarray:
        """Points (..., 2) for unit world rays (..., 3)."""
        x, y, z = np.moveaxis(rays @ self.surface_from_world.T, -1, 0)
        if self.is_cylinder:
            u, v = np.arctan2(x, z), _HEIGHTS[self.name][0](np.arctan2(y, np.hypot(x, z)))
        else:
            depth = np.maximum(z if self.name == "plane" else (1 + z) / 2, 1e-12)
            u, v = x / depth, y / depth
        return np.stack([v, u] if self.transverse else [u, v], axis=-1)

    def rays(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """World rays (..., 3), of any length, for coordinates that broadcast against each other."""
        if self.transverse:
            u, v = v, u
        if self.is_cylinder:
            latitude = _HEIGHTS[self.name][1](v)
            x, y, z = np.sin(u) * np.cos(latitude), np.sin(latitude), np.cos(u) * np.cos(latitude)
        else:
            x, y, z = u, v, np.ones(1) if self.name == "plane" else 1 - (u * u + v * v) / 4
        return np.stack(np.broadcast_arrays(x, y, z), axis=-1) @ self.surface_from_world

    def bounds(self, camera: Camera) -> np.ndarray:
        """The corners [[left, top], [right, bottom]] of a box round the photo.

        On a cylinder, the box of a photo that straddles the back runs on past a longitude of pi.
        """
        points = self.project(outline(camera))
        reach = _REACH.get(self.name, np.inf)
        if not self.is_cylinder:
            if sees(camera, -self.surface_from_world[2]):
                points = np.array([[-reach, -reach], [reach, reach]])
            return np.clip([points.min(axis=0), points.max(axis=0)], -reach, reach)

        order = slice(None, None, -1 if self.transverse else 1)
        longitude, height = points[:, order].T
        longitude = np.unwrap(longitude)
        longitude -= 2 * np.pi * np.round(longitude.mean() / (2 * np.pi))
        for pole in (-self.surface_from_world[1], self.surface_from_world[1]):
            if sees(camera, pole):
                longitude, height = np.array([-np.pi, np.pi]), np.append(height, self.project(pole)[order][1])
        height = np.clip(height, -reach, reach)
        return np.array([[longitude.min(), height.min()], [longitude.max(), height.max()]])[:, order]


def choose_projection(cameras: Sequence[Camera]) -> Projection:
    """The projection that `auto` stands for: plane, cylinder or sphere, the first to stretch little."""
    if is_closed(cameras):
        return "spherical"
    plane = _plane(cameras)
    turns = [camera.world_from_camera[:, 2] @ plane.surface_from_world[2] for camera in cameras]
    if _degrees_from_centre(plane, cameras) <= _PLANE_NATURAL and min(turns) >= _PLANE_TURN:
        return "plane"
    cylinder = _cylinder("cylindrical", cameras)
    if _degrees_from_equator(cylinder, cameras) <= _CYLINDER_NATURAL:
        return "cylindrical"
    return "mercator" if cylinder.transverse else "spherical"


def place_surface(projection: Projection, cameras: Sequence[Camera]) -> Surface:
    """The projection, centred on the panorama. Refuses one that cannot hold it."""
    name = choose_projection(cameras) if projection == "auto" else projection
    if name == "stereographic":
        return Surface(name, _LOOK_DOWN if is_closed(cameras) else _plane(cameras).surface_from_world)
    if name == "plane":
        surface = _plane(cameras)
        if (degrees := _degrees_from_centre(surface, cameras)) > _PLANE_LIMIT:
            raise InputError(
                f"the panorama spans {360 if is_closed(cameras) else 2 * degrees:.0f} degrees and a plane "
                f"holds at most {2 * _PLANE_LIMIT}; use the {choose_projection(cameras)} projection"
            )
        return surface
    surface = _cylinder(name, cameras)
    if name == "cylindrical" and _degrees_from_equator(surface, cameras) > _CYLINDER_LIMIT:
        raise InputError(
            f"the panorama comes within {90 - _CYLINDER_LIMIT} degrees of a pole, which a cylinder cannot "
            "show; use the spherical projection"
        )
    return surface


def _cylinder(name: str, cameras: Sequence[Camera]) -> Surface:
    """Upright, or on its side for a vertical sweep. A sphere stays upright, as 360 viewers need it."""
    transverse = name != "spherical" and is_vertical_sweep(cameras)
    frame = _SWAP_X_AND_Y if transverse else np.eye(3)
    middle = middle_longitude([outline(camera) @ frame.T for camera in cameras])
    return Surface(name, _facing(middle or 0.0) @ frame, transverse)


def _plane(cameras: Sequence[Camera]) -> Surface:
    """Upright, so that verticals stay parallel, unless the photos look too far up or down for that."""
    outlines = [outline(camera) for camera in cameras]
    upright = Surface("plane", _facing(middle_longitude(outlines) or 0.0))
    if _degrees_from_centre(upright, cameras) <= _PLANE_NATURAL:
        return upright
    x, y, z = np.mean(outlines, axis=(0, 1))
    longitude = 0.0 if is_vertical_sweep(cameras) else np.arctan2(x, z)
    tilted = Surface(
        "plane", _facing(longitude, np.arctan2(y, x * np.sin(longitude) + z * np.cos(longitude)))
    )
    gain = _degrees_from_centre(upright, cameras) - _degrees_from_centre(tilted, cameras)
    return tilted if gain > 5 else upright


def _facing(longitude: float, latitude: float = 0.0) -> np.ndarray:
    """The rotation into a frame without roll whose z axis points that way. Latitude grows downward."""
    right = np.array([np.cos(longitude), 0, -np.sin(longitude)])
    level = np.cos(latitude)
    forward = np.array([level * np.sin(longitude), np.sin(latitude), level * np.cos(longitude)])
    return np.array([right, np.cross(forward, right), forward])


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
