"""Choosing the world frame: y down, and z through the middle of the panorama."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import middle_longitude, outline

_ROLL_NOISE = 1e-3
"""About the variance of a hand-held camera's roll, in square radians."""
_MOSTLY_VERTICAL = 5  # a vertical sweep's pitch varies this many times as much as its yaw
_BACK_TO_BACK = np.cos(np.radians(160))  # two fisheyes so far apart span no plane either
_ON_ITS_SIDE = 0.6  # the sine of a roll, 37 degrees, that no one gives a camera by accident


def level(
    cameras: Sequence[Camera], interest: np.ndarray, known_down: np.ndarray | None = None
) -> list[Camera]:
    """The cameras in a level, centred frame. A closed ring faces roughly towards `interest`.

    Unless down is known, the sweep gives it. People rarely roll a camera, so the cameras' x axes lie in the
    horizontal plane (Brown and Lowe, 2007). In a vertical sweep they do not span a plane. That sweep is made
    to turn about the world's x axis.
    """
    axes = np.array([camera.world_from_camera for camera in cameras])
    upright = axes[_upright(axes)]
    down, across = _sweep_axis(upright, 0)
    right, along = _sweep_axis(upright, 1)
    vertical = along > _MOSTLY_VERTICAL * (across + _ROLL_NOISE)
    axis, vertical = (right if vertical else down, vertical) if known_down is None else (known_down, False)

    ahead = axes[np.abs(axes[:, :, 2] @ axis).argmin(), :, 2]
    about_axis = _frame(axis, ahead if abs(ahead @ axis) < 0.999 else axes[0, :, int(vertical)])
    heading = middle_longitude([outline(camera) for camera in _turned(cameras, about_axis)])
    if heading is None:
        heading, vertical = _ring_heading(axes[:, :, 2] @ about_axis.T, about_axis @ interest), False
    ahead = np.array([np.sin(heading), 0, np.cos(heading)]) @ about_axis
    return _turned(cameras, _frame(np.cross(ahead, axis) if vertical else axis, ahead))


def _upright(axes: np.ndarray) -> np.ndarray:
    """Which cameras to trust: not the few that lie on their side with no EXIF orientation to say so."""
    down = axes[:, :, 1].sum(axis=0)
    tilt = np.abs(axes[:, :, 0] @ down) / max(float(np.linalg.norm(down)), 1e-9)
    keep = tilt < _ON_ITS_SIDE
    keep[np.argsort(tilt.round(6), kind="stable")[: (len(axes) + 1) // 2]] = True
    return keep


def _sweep_axis(axes: np.ndarray, column: int) -> tuple[np.ndarray, float]:
    """The normal to the cameras' x (0) or y (1) axes, and the variance of their turn about it."""
    spread = axes[:, :, column].T @ axes[:, :, column] / len(axes)
    least, middle, _ = np.linalg.eigvalsh(spread)
    # Where the sweep is too short to tell, the cameras are taken to look at the horizon.
    ahead = axes[:, :, 2].mean(axis=0)
    if len(axes) == 2 and axes[0, :, 2] @ axes[1, :, 2] < _BACK_TO_BACK:
        ahead = axes[0, :, 2] - axes[1, :, 2]
    normal = np.linalg.eigh(spread + (2 * _ROLL_NOISE + 10 * least) * np.outer(ahead, ahead))[1][:, 0]
    sign = 1 if normal @ axes[:, :, 1 - column].sum(axis=0) >= 0 else -1
    return sign * normal, float(middle)


def _ring_heading(aims: np.ndarray, interest: np.ndarray) -> float:
    """The longitude nearest to `interest` that puts the join between two photos, not through a subject."""
    longitudes = np.sort(np.arctan2(aims[:, 0], aims[:, 2]))
    gaps = np.diff(longitudes, append=longitudes[0] + 2 * np.pi)
    headings = (longitudes + gaps / 2 + np.pi)[gaps >= gaps.max() / 2]
    return float(headings[np.cos(headings - np.arctan2(interest[0], interest[2])).argmax()])


def _frame(down: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """new_from_old, for a new y axis along the unit vector `down` and a new z axis nearest to `ahead`."""
    right = np.cross(down, ahead)
    right /= np.linalg.norm(right)
    return np.array([right, down, np.cross(right, down)])


def _turned(cameras: Sequence[Camera], new_from_old: np.ndarray) -> list[Camera]:
    return [replace(camera, world_from_camera=new_from_old @ camera.world_from_camera) for camera in cameras]
