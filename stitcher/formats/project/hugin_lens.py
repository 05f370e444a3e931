"""Hugin's camera model, and the nearest camera in each direction between it and ours.

Hugin multiplies the ideal radius by a ρ³ + b ρ² + c ρ + 1 - a - b - c, where ρ is that radius over half the
shorter side. Brown's model has even powers only, a tangential part and two focal lengths, so each is fitted
to the other, for the least largest error over the photo.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from stitcher.model import rotations
from stitcher.model.camera import Camera

TOLERANCE_PX = 0.5
"""A fit that is worse than this anywhere in the photo earns a warning."""

_ROUNDS = 12

QUARTERS = {1: 0, 6: 1, 3: 2, 8: 3}
"""For each EXIF orientation that does not mirror: the clockwise turns from the stored pixels to upright.
Hugin leaves the pixels as stored."""


@dataclass(frozen=True)
class HuginLens:
    """The fields are named as in a .pto file."""

    w: int
    h: int
    v: float
    """The angle of view across the stored width, in degrees."""
    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    d: float = 0.0
    """With `e`, the principal point's offset from the middle, in pixels."""
    e: float = 0.0

    @property
    def centre(self) -> np.ndarray:
        return np.array([(self.w - 1) / 2 + self.d, (self.h - 1) / 2 + self.e])

    @property
    def focal(self) -> float:
        return self.w / 2 / math.tan(math.radians(self.v) / 2)

    def radius(self, tangent: np.ndarray) -> np.ndarray:
        """The distance in pixels from the centre, for rays with this tangent of their angle off the axis."""
        rho = tangent * self.focal / (min(self.w, self.h) / 2)
        return tangent * self.focal * np.polyval([self.a, self.b, self.c, 1 - self.a - self.b - self.c], rho)


def to_hugin(camera: Camera) -> tuple[HuginLens, np.ndarray, float]:
    """The lens, its world_from_camera and the largest error in pixels."""
    pixels = camera.grid(21)
    rays = camera.bearings(pixels)

    def fit(turn: np.ndarray, rounds: int = _ROUNDS) -> tuple[np.ndarray, np.ndarray]:
        """For a given turn, the pixel is linear in the centre and in the radial polynomial's coefficients."""
        turned = rays @ rotations.from_vector(turn)
        plane = turned[:, :2] / turned[:, 2:]
        powers = np.linalg.norm(plane, axis=1)[:, None, None] ** np.arange(4)
        design = np.concatenate([plane[..., None] * powers, np.tile(np.eye(2), (len(rays), 1, 1))], axis=2)
        solution = _minimax(design, pixels, rounds)
        return solution, (design @ solution - pixels).ravel()

    turn = np.zeros(3)
    if camera.distortion[2:4].any():  # a small tilt mimics most of the tangential distortion
        from scipy.optimize import least_squares

        turn = least_squares(lambda turn: fit(turn, rounds=1)[1], turn).x
    solution, residuals = fit(turn)

    # Hugin's focal length is the one at which its polynomial leaves half the shorter side unchanged.
    half = min(camera.width, camera.height) / 2
    radius, tangent = Polynomial([0, *solution[:4]]), half / solution[0]
    for _ in range(20):
        tangent -= (radius(tangent) - half) / radius.deriv()(tangent)
    c, b, a = (solution[1:4] * tangent ** np.arange(2, 5) / half).tolist()
    d, e = (solution[4:] - [(camera.width - 1) / 2, (camera.height - 1) / 2]).tolist()
    v = math.degrees(2 * math.atan(camera.width / 2 * tangent / half))
    lens = HuginLens(camera.width, camera.height, v, a, b, c, d, e)
    error = float(np.linalg.norm(residuals.reshape(-1, 2), axis=1).max())
    return lens, camera.world_from_camera @ rotations.from_vector(turn), error


def from_hugin(lens: HuginLens, world_from_camera: np.ndarray) -> tuple[Camera, float]:
    """The camera and the largest error in pixels. Raises ValueError for a lens that folds the photo."""
    camera = replace(Camera.centred(lens.w, lens.h, lens.focal), world_from_camera=world_from_camera)
    camera.K[:2, 2] = lens.centre
    if not (lens.a or lens.b or lens.c):
        return camera, 0.0
    corner = np.linalg.norm(camera.grid(2) - lens.centre, axis=1).max()
    tangents = np.linspace(0, 2 * corner / lens.focal, 400)
    radii = lens.radius(tangents)
    count = (
        int(np.argmax(np.append(radii >= corner, True) | np.append(np.diff(radii) <= 0, [True, True]))) + 1
    )
    if count < 40 or radii[:count].max() < 0.8 * corner:
        raise ValueError("its distortion a, b, c folds the photo over")
    design = tangents[:count, None] ** np.array([1, 3, 5, 7])
    focal, k1, k2, k3 = solution = _minimax(design[:, None], radii[:count, None])
    if focal < 1:
        raise ValueError("its distortion a, b, c is not that of a rectilinear lens")
    camera.K[[0, 1], [0, 1]] = focal
    error = float(np.abs(design @ solution - radii[:count]).max())
    return replace(camera, distortion=np.array([k1, k2, 0, 0, k3]) / focal), error


def _minimax(design: np.ndarray, targets: np.ndarray, rounds: int = _ROUNDS) -> np.ndarray:
    """Lawson's iteration towards the x with the least largest |design[n] x - targets[n]|."""
    weights = np.ones((len(design), 1))
    for _ in range(rounds):
        rows = (design * np.sqrt(weights)[..., None]).reshape(targets.size, -1)
        solution = np.linalg.lstsq(rows, (targets * np.sqrt(weights)).ravel())[0]
        weights *= np.linalg.norm(design @ solution - targets, axis=1, keepdims=True) + 1e-6
        weights /= weights.max()
    return solution
