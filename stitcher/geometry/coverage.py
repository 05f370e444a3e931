"""Which directions a set of cameras sees. The world has y down; longitude turns about y, from +z to +x."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from stitcher.geometry.camera import Camera

_POINTS_PER_SIDE = 64
_RING_LATITUDE = np.radians(65)  # nearer a pole than this, even one photo can span every longitude
_NARROW = np.cos(np.radians(50))  # an outline that is on average nearer its axis spans all its longitudes
_HORIZON = np.sin(np.radians(30))
_SEES_THE_AXIS = np.radians(80)  # a lens so wide shows the ends of any sweep's axis
_SWEEP_WOBBLE = np.sin(np.radians(25))


@lru_cache(maxsize=1024)
def outline(camera: Camera) -> np.ndarray:
    """World rays (N, 3) that go once round the edge of the photo."""
    return camera.bearings(camera.edge(_POINTS_PER_SIDE)) @ camera.world_from_camera.T


def sees(camera: Camera, rays: np.ndarray) -> np.ndarray:
    """Which world rays (..., 3) fall on the photo."""
    return camera.contains(camera.pixels(rays @ camera.world_from_camera))


def is_vertical_sweep(cameras: Sequence[Camera]) -> bool:
    """Whether the cameras turn about the world's x axis, much more than about its y axis."""
    if any(camera.half_angle > _SEES_THE_AXIS for camera in cameras):
        return False
    x, y, _ = np.array([camera.world_from_camera[:, 2] for camera in cameras]).T
    return bool(np.abs(x).max() < _SWEEP_WOBBLE and np.ptp(y) > 2 * np.ptp(x) + 1e-6)


def is_closed(cameras: Sequence[Camera]) -> bool:
    """Whether the panorama wraps through 360 degrees about the vertical axis."""
    return not is_vertical_sweep(cameras) and middle_longitude([outline(c) for c in cameras]) is None


def middle_longitude(outlines: Sequence[np.ndarray]) -> float | None:
    """The longitude opposite the widest gap between the outlines, or None if they leave no gap."""
    rays, next_rays = np.concatenate([_steps(outline) for outline in outlines], axis=1)
    longitude = np.arctan2(rays[:, 0], rays[:, 2])
    turn = (np.arctan2(next_rays[:, 0], next_rays[:, 2]) - longitude + np.pi) % (2 * np.pi) - np.pi
    away_from_poles = np.abs(rays[:, 1]) < np.sin(_RING_LATITUDE)
    if not away_from_poles.any():
        x, _, z = rays.mean(axis=0)
        return float(np.arctan2(x, z))

    # Each step along an outline covers an arc. A gap lies between an arc and the reach of those before it.
    starts = (longitude + np.minimum(turn, 0))[away_from_poles]
    order = np.argsort(starts)
    starts, ends = starts[order], (starts + np.abs(turn[away_from_poles]))[order]
    reach = np.maximum.accumulate(np.append(ends.max() - 2 * np.pi, ends[:-1]))
    widest = np.argmax(starts - reach)
    if starts[widest] - reach[widest] < 1e-9:
        return None
    return float((starts[widest] + reach[widest]) / 2 % (2 * np.pi) - np.pi)


def _steps(rim: np.ndarray) -> np.ndarray:
    """(2, N, 3): the two ends of each step round an outline.

    A fisheye's outline can miss the longitudes in its middle, so steps out along its spokes are added. And it
    can reach over the poles, so only what it shows near the horizon counts.
    """
    around = np.array([rim, np.roll(rim, -1, axis=0)])
    if np.linalg.norm(rim.mean(axis=0)) > _NARROW:
        return around
    axis = np.cross(*around).sum(axis=0)  # an outline runs clockwise
    share = np.linspace(0, 1, 9)[:, None, None]
    spokes = (1 - share) * axis / np.linalg.norm(axis) + share * rim
    spokes /= np.linalg.norm(spokes, axis=2, keepdims=True)
    steps = np.concatenate([around, [spokes[:-1].reshape(-1, 3), spokes[1:].reshape(-1, 3)]], axis=1)
    is_level = np.abs(steps[0, :, 1]) < _HORIZON
    return steps[:, is_level] if is_level.any() else around
