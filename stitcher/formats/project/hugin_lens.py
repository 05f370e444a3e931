"""Hugin's camera model, and the nearest camera in each direction between it and ours.

Hugin multiplies an ideal lens's radius by a ρ³ + b ρ² + c ρ + 1 - a - b - c, where ρ is that radius over half
the shorter side. OpenCV's models have even powers only, two focal lengths, and perhaps a tangential part, so
each is fitted to the other, for the least largest error over the photo.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye

TOLERANCE_PX = 0.5
"""A fit that is worse than this anywhere in the photo earns a warning."""

_ROUNDS = 12
_WIDEST_CIRCLE, _WIDEST_FRAME = 140, 115  # degrees off axis. Past the second, an uncropped frame is black

QUARTERS = {1: 0, 6: 1, 3: 2, 8: 3}
"""For each EXIF orientation that does not mirror: the clockwise turns from the stored pixels to upright.
Hugin leaves the pixels as stored."""


def upright_pixels(
    stored: np.ndarray, size: tuple[int, int], orientation: int
) -> tuple[np.ndarray, tuple[int, int]]:
    """Pixels (N, 2) of a stored photo, and its size, after its EXIF orientation."""
    flips = orientation in (2, 3, 7, 8), orientation in (3, 4, 6, 7)
    pixels = np.where(flips, np.subtract(size, 1) - stored, stored)
    return (pixels[:, ::-1], (size[1], size[0])) if orientation > 4 else (pixels, size)


class Curve(NamedTuple):
    """An ideal lens."""

    radius: Callable[..., np.ndarray]
    """In focal lengths, for an angle off the axis."""
    angle: Callable[..., np.ndarray]
    widest: float
    """The degrees that a frame's width may span. One circle of a 360 camera's two fills only half of it."""


RECTILINEAR, CIRCULAR, FULL_FRAME, ORTHOGRAPHIC, STEREOGRAPHIC, THOBY, EQUISOLID = 0, 2, 3, 8, 10, 20, 21
ROUND_CROPS = (CIRCULAR, ORTHOGRAPHIC, THOBY)
"""The lenses whose crop Hugin takes for a circle."""
CURVES = {
    RECTILINEAR: Curve(np.tan, np.arctan, 179),
    CIRCULAR: Curve(np.positive, np.positive, 720),
    FULL_FRAME: Curve(np.positive, np.positive, 720),
    ORTHOGRAPHIC: Curve(np.sin, np.arcsin, 180),
    STEREOGRAPHIC: Curve(lambda t: 2 * np.tan(t / 2), lambda r: 2 * np.arctan(r / 2), 359),
    THOBY: Curve(lambda t: np.sin(0.713 * t) / 0.713, lambda r: np.arcsin(0.713 * r) / 0.713, 252),
    EQUISOLID: Curve(lambda t: 2 * np.sin(t / 2), lambda r: 2 * np.arcsin(r / 2), 360),
}


@dataclass(frozen=True)
class HuginLens:
    """The fields are named as in a .pto file."""

    w: int
    h: int
    f: int
    """A key of `CURVES`."""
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
        return self.w / 2 / float(CURVES[self.f].radius(math.radians(self.v) / 2))

    def radius(self, ideal: np.ndarray) -> np.ndarray:
        """The distance in pixels from the centre, for the ideal lens's distance in focal lengths."""
        rho = ideal * self.focal / (min(self.w, self.h) / 2)
        return ideal * self.focal * np.polyval([self.a, self.b, self.c, 1 - self.a - self.b - self.c], rho)


def to_hugin(camera: Camera) -> tuple[HuginLens, np.ndarray, float]:
    """The lens, its world_from_camera and the largest error in pixels."""
    if not isinstance(camera, Fisheye):
        return _fitted(camera, RECTILINEAR)
    usual = _fitted(camera, CIRCULAR if camera.circle[2] else FULL_FRAME)
    if usual[2] <= TOLERANCE_PX:
        return usual
    with np.errstate(invalid="ignore"):  # an equisolid lens may end before the frame does
        fits = [usual, *(_fitted(camera, kind) for kind in (STEREOGRAPHIC, EQUISOLID))]
    return min((fit for fit in fits if math.isfinite(fit[0].v)), key=lambda fit: fit[2])


def _fitted(camera: Camera, kind: int) -> tuple[HuginLens, np.ndarray, float]:
    pixels, curve = camera.grid(21), CURVES[kind]
    rays = camera.bearings(pixels)

    def fit(turn: np.ndarray, rounds: int = _ROUNDS) -> tuple[np.ndarray, np.ndarray]:
        """For a given turn, the pixel is linear in the centre and in the radial polynomial's coefficients."""
        turned = rays @ rotations.from_vector(turn)
        across = np.linalg.norm(turned[:, :2], axis=1, keepdims=True)
        plane = turned[:, :2] / across.clip(1e-300) * curve.radius(np.arctan2(across, turned[:, 2:]))
        powers = np.linalg.norm(plane, axis=1)[:, None, None] ** np.arange(4)
        design = np.concatenate([plane[..., None] * powers, np.tile(np.eye(2), (len(rays), 1, 1))], axis=2)
        solution = _minimax(design, pixels, rounds)
        return solution, (design @ solution - pixels).ravel()

    turn = np.zeros(3)
    if kind == RECTILINEAR and camera.distortion[2:4].any():  # a small tilt mimics most tangential distortion
        from scipy.optimize import least_squares

        turn = least_squares(lambda turn: fit(turn, rounds=1)[1], turn).x
    solution, residuals = fit(turn)

    # Hugin's focal length is the one at which its polynomial leaves half the shorter side unchanged.
    half = min(camera.width, camera.height) / 2
    radius, ideal = Polynomial([0, *solution[:4]]), half / solution[0]
    for _ in range(20):
        ideal -= (radius(ideal) - half) / radius.deriv()(ideal)
    c, b, a = (solution[1:4] * ideal ** np.arange(2, 5) / half).tolist()
    d, e = (solution[4:] - [(camera.width - 1) / 2, (camera.height - 1) / 2]).tolist()
    v = math.degrees(2 * curve.angle(camera.width / 2 * ideal / half))
    lens = HuginLens(camera.width, camera.height, kind, v, a, b, c, d, e)
    error = float(np.linalg.norm(residuals.reshape(-1, 2), axis=1).max())
    return lens, camera.world_from_camera @ rotations.from_vector(turn), error


def from_hugin(lens: HuginLens, circle: np.ndarray) -> tuple[Camera, float]:
    """The camera and the largest error in pixels. Raises ValueError for a lens that folds the photo.

    `circle` is a fisheye's, as `Fisheye` has it.
    """
    camera = Camera.centred(lens.w, lens.h, lens.focal)
    camera.K[:2, 2] = lens.centre
    corner = np.linalg.norm(camera.grid(2) - lens.centre, axis=1).max()
    if lens.f == RECTILINEAR:
        if not (lens.a or lens.b or lens.c):
            return camera, 0.0
        tangents = np.linspace(0, 2 * corner / lens.focal, 400)
        (focal, k1, k2, k3), error = _odd_series(tangents, lens.radius(tangents), 4, corner, 0.8 * corner)
        camera = replace(camera, distortion=np.array([k1, k2, 0, 0, k3]) / focal)
    else:
        reach = min(corner, math.dist(circle[:2], lens.centre) + circle[2]) if circle[2] else corner
        widest = math.radians(_WIDEST_CIRCLE if circle[2] else _WIDEST_FRAME)
        angles = np.linspace(0, min(widest, 2 * reach / lens.focal), 400)
        radii = lens.radius(CURVES[lens.f].radius(angles))
        least = 0.8 * min(reach, lens.w / 2, lens.h / 2, lens.focal)
        (focal, *terms), error = _odd_series(angles, radii, 5, reach, least)
        camera = Fisheye(lens.w, lens.h, camera.K, np.array(terms) / focal, circle=circle)
    if focal < 1:
        raise ValueError("its distortion a, b, c is not that of a lens")
    camera.K[[0, 1], [0, 1]] = focal
    return camera, error


def _odd_series(
    x: np.ndarray, radii: np.ndarray, terms: int, reach: float, least: float
) -> tuple[list[float], float]:
    """The factors of x, x³, x⁵ and so on that give the radii as far as `reach`, and their largest error.

    The radii may stop rising before that, but not before `least`.
    """
    count = int(np.argmax((radii >= reach) | np.append(np.diff(radii) <= 0, True))) + 1
    if count < 40 or radii[count - 1] < least:
        raise ValueError("its distortion a, b, c folds the photo over")
    design = x[:count, None] ** np.arange(1, 2 * terms, 2)
    solution = _minimax(design[:, None], radii[:count, None])
    return solution.tolist(), float(np.abs(design @ solution - radii[:count]).max())


def _minimax(design: np.ndarray, targets: np.ndarray, rounds: int = _ROUNDS) -> np.ndarray:
    """Lawson's iteration towards the x with the least largest |design[n] x - targets[n]|."""
    weights = np.ones((len(design), 1))
    for _ in range(rounds):
        rows = (design * np.sqrt(weights)[..., None]).reshape(targets.size, -1)
        solution = np.linalg.lstsq(rows, (targets * np.sqrt(weights)).ravel())[0]
        weights *= np.linalg.norm(design @ solution - targets, axis=1, keepdims=True) + 1e-6
        weights /= weights.max()
    return solution
