"""Views of a sphere with exactly known cameras, for tests and benchmarks."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye, curve


def rotation(yaw=0.0, pitch=0.0, roll=0.0):
    """world_from_camera for angles in degrees: to the right, upwards and clockwise."""
    return Rotation.from_euler("YXZ", [yaw, pitch, roll], degrees=True).as_matrix()


def photograph(sphere, camera):
    """What `camera` sees of an equirectangular image whose middle lies along +z."""
    x, y = np.meshgrid(np.arange(camera.width), np.arange(camera.height))
    rays = camera.bearings(np.stack([x.ravel(), y.ravel()], axis=1)) @ camera.world_from_camera.T
    height, width = sphere.shape[:2]
    u = (np.arctan2(rays[:, 0], rays[:, 2]) / (2 * np.pi) + 0.5) * width - 0.5
    v = np.clip((np.arcsin(np.clip(rays[:, 1], -1, 1)) / np.pi + 0.5) * height - 0.5, 0, height - 1)
    u, v = (values.reshape(x.shape).astype(np.float32) for values in (u, v))
    view = cv2.remap(sphere, u, v, cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP)
    view[~camera.contains(np.stack([x, y], axis=-1))] = 0
    return view


@cache
def textured_sphere(seed=0, width=2048):
    """An equirectangular RGB image with detail at every scale, continuous across its join."""
    random = np.random.default_rng(seed)
    total = np.zeros((width // 2, width, 3), np.float32)
    for cell in (4, 8, 16, 32, 128):
        noise = random.normal(size=(width // 2 // cell, width // cell, 3)).astype(np.float32)
        noise += noise[..., 1:2].copy()
        wrapped = np.pad(noise, ((0, 0), (2, 2), (0, 0)), mode="wrap")
        total += cv2.resize(wrapped, None, fx=cell, fy=cell, interpolation=cv2.INTER_CUBIC)[
            :, 2 * cell : -2 * cell
        ]
    return np.clip(120 + 11 * total, 0, 255).astype(np.uint8)


def cameras_at(angles, degrees=60.0, size=(480, 360), k1=0.0, wobble=2.0, seed=0, focal=None):
    """A camera for each (yaw, pitch) or (yaw, pitch, roll), as if held by hand.

    `degrees` is the ideal angle across the width, unless `focal` is given.
    """
    random = np.random.default_rng(seed)
    lens = Camera.centred(*size, focal or size[0] / 2 / np.tan(np.radians(degrees) / 2))
    return [
        Camera(*size, lens.K, np.array([k1, 0, 0, 0, 0]), rotation(*random.normal((*aim, 0)[:3], wobble)))
        for aim in angles
    ]


def ring(count, pitch=0.0):
    return [(360 * step / count, pitch) for step in range(count)]


def expose(sphere, cameras, seed=0):
    """The cameras' views, with uneven exposure and noise."""
    random = np.random.default_rng(seed)
    views = (photograph(sphere, camera) * np.float32(random.uniform(0.7, 1.3)) for camera in cameras)
    return [np.clip(view + random.normal(0, 2, view.shape), 0, 255).astype(np.uint8) for view in views]


def camera_errors(found, true):
    """The largest error of a rotation in degrees, after the best common turn, and of a focal length in %."""
    turns = Rotation.from_matrix(
        [t.world_from_camera @ f.world_from_camera.T for f, t in zip(found, true, strict=True)]
    )
    degrees = np.degrees((turns * turns.mean().inv()).magnitude().max())
    return degrees, 100 * max(abs(f.focal / t.focal - 1) for f, t in zip(found, true, strict=True))


def fisheye(size, k1, degrees, circle=None, shift=(0, 0)):
    """A lens that sees `degrees` across its circle of that radius, or else across the diagonal."""
    lens = replace(Fisheye.centred(*size, 1), distortion=curve(k1))
    focal = (circle or np.hypot(*size) / 2) / lens.radius(np.radians(degrees / 2))
    K = lens.K @ np.diag([focal, focal, 1])
    K[:2, 2] += shift
    return replace(lens, K=K, circle=np.append(K[:2, 2], circle) if circle else lens.circle)


def aimed(lens, angles, wobble=2.0, seed=0):
    random = np.random.default_rng(seed)
    return [
        replace(lens, world_from_camera=rotation(*random.normal((*aim, 0)[:3], wobble))) for aim in angles
    ]


@cache
def built_sphere(seed=0, width=2048):
    """A square hall whose four walls are hung with panels, so that its edges are level or upright."""
    random, side = np.random.default_rng(seed), 700
    walls = cv2.resize(textured_sphere(seed), (4 * side, 2 * side)) // 2 + 60
    for x, y in (random.random((260, 2)) * walls.shape[1::-1]).astype(int).tolist():
        across, high = random.integers(15, 70), random.integers(60, 220)
        panel = walls[y : y + high, x : x + across]
        panel[:] = panel // 2 + random.integers(0, 128, 3)
    turn, up = np.meshgrid(np.arange(width) + 0.5, np.arange(width // 2) + 0.5)
    turn, up = turn * 4 / width, (up * 2 / width - 0.5) * np.pi
    off_wall = (turn % 1 - 0.5) * np.pi / 2
    x, y = (turn // 1 + 0.5 + np.tan(off_wall) / 2) * side, (1 + np.tan(up) / np.cos(off_wall) / 2) * side
    return cv2.remap(
        walls, x.astype("f4"), y.clip(0, 2 * side).astype("f4"), cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT
    )


def fogged(view, contrast, noise, seed=0):
    """The view with so much of its contrast left, blurred, and with noise."""
    faint = 170 + (cv2.GaussianBlur(view, (0, 0), 1.5) - np.float32(128)) * contrast
    return np.clip(faint + np.random.default_rng(seed).normal(0, noise, (*view.shape[:2], 1)), 0, 255).astype(
        "u1"
    )
