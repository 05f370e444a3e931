"""The eight parameters by which bundle adjustment moves a camera.

In this order: a small turn about its own x, y and z axes, log focal length, k1, k2, cx, cy.
For a fisheye, k1 chooses among the usual curves, and k2 is the departure from that curve.
"""

from dataclasses import replace

import numpy as np

from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye, curve

PARAMETERS = 8
TURN, FOCAL, RADIAL, CENTRE = slice(0, 3), slice(3, 4), slice(4, 6), slice(6, 8)

_PAST_CORNER = np.linspace(0.4, 1.3, 10) ** 2
_LEAST_SLOPE = 0.15


def values(camera: Camera) -> np.ndarray:
    """The camera's eight parameters. The turn is measured from where the camera is, so it is zero."""
    k1, k2 = camera.distortion[:2]
    if isinstance(camera, Fisheye):
        k2 -= curve(k1)[1]
    return np.array([0, 0, 0, np.log(camera.focal), k1, k2, *camera.K[:2, 2]])


def moved(camera: Camera, step: np.ndarray) -> Camera:
    """The camera after a step in its eight parameters. To first order the step is simply added."""
    K, distortion = camera.K.copy(), camera.distortion.copy()
    K[[0, 1], [0, 1]] *= 1 / (1 - step[FOCAL])
    K[:2, 2] += step[CENTRE]
    if step[RADIAL].any() and isinstance(camera, Fisheye):
        k1, k2 = values(camera)[RADIAL] + step[RADIAL]
        distortion = curve(k1) + np.array([0, k2, 0, 0])
    elif step[RADIAL].any():
        distortion[[0, 1, 4]] = _brown_radial(camera, step, K[0, 0])
    turned = camera.world_from_camera @ rotations.from_vector(step[TURN])
    return replace(camera, K=K, distortion=distortion, world_from_camera=turned)


def _brown_radial(camera: Camera, step: np.ndarray, focal: float) -> tuple[float, float, float]:
    """k1, k2 and k3 after a step that ends at `focal`.

    They follow the valleys of the cost, where angles go as 1 / focal, k1 as focal² and k2 as focal⁴. That
    saves most of the iterations from a poor start.
    """
    growth, powers = 1 / (1 - step[FOCAL]), np.array([2, 4])
    k1, k2 = (camera.distortion[:2] * (1 - powers * step[FOCAL]) + step[RADIAL]) * growth**powers
    # Few matches reach the corners. k3 is the least that keeps the polynomial rising well past them.
    r2 = _PAST_CORNER * (camera.width**2 + camera.height**2) / (2 * focal) ** 2
    return k1, k2, max(0.0, np.max((_LEAST_SLOPE - 1 - 3 * k1 * r2 - 5 * k2 * r2**2) / (7 * r2**3)))
