"""Edits of a panorama's view, projection and crop. Each returns the panorama as a project would hold it."""

from dataclasses import replace

import numpy as np

from stitcher.geometry import rotations, views
from stitcher.geometry.surface import Surface
from stitcher.geometry.views import View, view_of
from stitcher.model.alignment import Panorama
from stitcher.model.errors import InputError
from stitcher.model.options import Projection
from stitcher.model.projections import surface_view

_STIFFNESS = 1e-5
"""How firmly the old down holds where lines leave it free. A horizon of 5 degrees weighs 400 times more."""
_LEAST_SPREAD = np.cos(np.radians(15))
"""Two uprights that are closer than this in direction tell the pitch no better than a hand draws them."""


def aimed(panorama: Panorama, surface: Surface, view: View) -> Panorama:
    """With another view. It keeps the projection that is showing, and how that lies."""
    if panorama.motion == "flat":
        return replace(panorama, view=(0.0, 0.0, view[2]))
    projection: Projection = surface.name  # type: ignore[assignment]
    return replace(panorama, view=view, projection=projection, transverse=surface.transverse)


def turned(panorama: Panorama, surface: Surface, turn: np.ndarray) -> Panorama:
    """With the picture turned by a rotation (3, 3) in the surface's own axes."""
    moved = replace(surface, surface_from_world=turn @ surface.surface_from_world)
    return aimed(panorama, surface, surface_view(moved))


def levelled(
    panorama: Panorama, surface: Surface, ends: np.ndarray, upright: np.ndarray | None
) -> tuple[Panorama, np.ndarray | None]:
    """Level by a line between two unit world rays: along something upright, or along the horizon.

    Returns also the normal of an upright's plane. Given that of the line before, both stay upright.
    """
    world_from_view = views.world_from_view(surface_view(surface))
    if panorama.motion == "flat":
        x, y, _ = np.diff(ends / ends[:, 2:], axis=0)[0] @ world_from_view
        tilt = (float(np.degrees(np.arctan2(y, x))) + 45) % 90 - 45
        return aimed(panorama, surface, (0, 0, view_of(world_from_view)[2] + tilt)), None
    # Down is the view's own, but for a little planet, which looks along it.
    axes = world_from_view.T[1:]
    down = axes[1] if surface.name == "stereographic" and abs(axes[1, 1]) > abs(axes[0, 1]) else axes[0]
    normal = np.cross(*ends)
    if not np.linalg.norm(normal):
        raise InputError("draw a longer line")
    normal /= np.linalg.norm(normal)
    if _is_upright(ends, normal, down):
        earlier = [upright] if upright is not None and abs(upright @ normal) < _LEAST_SPREAD else []
        horizontal, upright = np.array([normal, *earlier]), normal
    else:
        horizontal, upright = ends, None
    new_down = np.linalg.solve(horizontal.T @ horizontal + _STIFFNESS * np.eye(3), down)
    return aimed(panorama, surface, view_of(_least_turn(down, new_down) @ world_from_view)), upright


def _is_upright(ends: np.ndarray, normal: np.ndarray, down: np.ndarray) -> bool:
    """Whether a line runs more down than across. Across is along the parallel through its middle."""
    middle = ends.sum(axis=0)
    across = np.cross(down, middle)
    return bool(ends[0] @ ends[1] > 0 and abs(normal @ across) > np.linalg.norm(across) / np.sqrt(2))


def _least_turn(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    axis = np.cross(start, end / np.linalg.norm(end))
    angle = np.arctan2(np.linalg.norm(axis), start @ end / np.linalg.norm(end))
    return rotations.from_vector(axis / np.sinc(angle / np.pi))


def projected(panorama: Panorama, projection: Projection) -> Panorama:
    """In another projection, whose picture has another outline, and so is cropped anew."""
    if panorama.motion == "flat":
        raise InputError("a flat scene is always drawn face on")
    return replace(panorama, projection=projection, frame=None, extent=None)


def unturned(panorama: Panorama) -> Panorama:
    """With the view that the alignment found."""
    return replace(panorama, view=None, transverse=False, extent=None)
