"""A direction of view as yaw, pitch and roll in degrees: to the right, upwards and clockwise.

Hugin, GPano and drones all count them so.
"""

import math

import numpy as np

from stitcher.geometry import rotations

View = tuple[float, float, float]

AHEAD: View = (0.0, 0.0, 0.0)


def world_from_view(view: View) -> np.ndarray:
    yaw, pitch, roll = (rotations.from_vector(axis) for axis in np.eye(3)[[1, 0, 2]] * np.radians([view]).T)
    return yaw @ pitch @ roll


def view_of(world_from_camera: np.ndarray) -> View:
    """The inverse of `world_from_view`. Straight up or down, where yaw and roll are one, the roll is 0."""
    right, down, (x, y, z) = world_from_camera.T.tolist()
    level = math.hypot(x, z)
    if level < 1e-8:
        yaw, roll = math.atan2(-right[2], right[0]), 0.0
    else:
        yaw, roll = math.atan2(x, z), math.atan2(right[1], down[1])
    return math.degrees(yaw), math.degrees(math.atan2(-y, level)), math.degrees(roll)
