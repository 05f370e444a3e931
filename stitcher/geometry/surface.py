"""Maps between the sphere of directions and a flat surface."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import outline, sees

Curve = Callable[[np.ndarray], np.ndarray]

# The cylindrical projections differ in how height follows from latitude: the function and its inverse.
_HEIGHTS: dict[str, tuple[Curve, Curve]] = {
    "cylindrical": (np.tan, np.arctan),
    "spherical": (np.positive, np.positive),
    "mercator": (lambda latitude: np.arcsinh(np.tan(latitude)), lambda v: np.arctan(np.sinh(v))),
}

# These run to infinity before they hold the sphere, and are cut off: the first two at a square, as world maps
# and little planets are, and Panini's at 270 degrees across and half that size in height.
_WIDEST = 2 * np.tan(np.radians(135 / 2))
_REACH = {"mercator": (np.inf, np.pi), "stereographic": (_WIDEST, _WIDEST), "panini": (_WIDEST, _WIDEST / 2)}

# Of the others, each divides a unit ray's x and y by a depth. A point (u, v) has the ray (u, v, z).
_DEPTHS: dict[str, tuple[Callable[..., np.ndarray], Callable[..., np.ndarray]]] = {
    "plane": (lambda x, z: z, lambda u, v: np.ones(1)),
    "stereographic": (lambda x, z: (1 + z) / 2, lambda u, v: 1 - (u * u + v * v) / 4),
    # A cylinder seen from its own far side: verticals and lines through the centre stay straight.
    "panini": (lambda x, z: (np.hypot(x, z) + z) / 2, lambda u, v: 1 - u * u / 4),
}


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

    def is_same(self, other: "Surface") -> bool:
        alike = (self.name, self.transverse) == (other.name, other.transverse)
        return alike and bool(np.abs(self.surface_from_world - other.surface_from_world).max() < 1e-12)

    def project(self, rays: np.ndarray) -> np.ndarray:
        """Points (..., 2) for unit world rays (..., 3)."""
        x, y, z = np.moveaxis(rays @ self.surface_from_world.T, -1, 0)
        if self.is_cylinder:
            u, v = np.arctan2(x, z), _HEIGHTS[self.name][0](np.arctan2(y, np.hypot(x, z)))
        else:
            depth = np.maximum(_DEPTHS[self.name][0](x, z), 1e-12)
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
            x, y, z = u, v, _DEPTHS[self.name][1](u, v)
        return np.stack(np.broadcast_arrays(x, y, z), axis=-1) @ self.surface_from_world

    def bounds(self, camera: Camera) -> np.ndarray:
        """The corners [[left, top], [right, bottom]] of a box round the photo.

        On a cylinder, the box of a photo that straddles the back runs on past a longitude of pi.
        """
        points = self.project(outline(camera))
        reach = np.array(_REACH.get(self.name, (np.inf, np.inf)))
        if not self.is_cylinder:
            if sees(camera, -self.surface_from_world[2]):
                points = np.array([-reach, reach])
            elif self.name == "panini":  # its poles are lines, infinitely far up and down
                poles = [side for side in (-1, 1) if sees(camera, side * self.surface_from_world[1])]
                points = np.array([*points, *(reach * (end, side) for side in poles for end in (-1, 1))])
            return np.clip([points.min(axis=0), points.max(axis=0)], -reach, reach)

        order = slice(None, None, -1 if self.transverse else 1)
        longitude, height = points[:, order].T
        longitude = np.unwrap(longitude)
        longitude -= 2 * np.pi * np.round(longitude.mean() / (2 * np.pi))
        for pole in (-self.surface_from_world[1], self.surface_from_world[1]):
            if sees(camera, pole):
                longitude, height = np.array([-np.pi, np.pi]), np.append(height, self.project(pole)[order][1])
        height = np.clip(height, -reach[1], reach[1])
        return np.array([[longitude.min(), height.min()], [longitude.max(), height.max()]])[:, order]
