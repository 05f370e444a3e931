"""Photos of a known scene with exact cameras, and the truth for any picture of it."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
from PIL import Image as Pillow

import stitcher
from stitcher import Alignment, Concern, Image, Panorama
from tests.rendering.views import tripod
from tests.scenes import photograph, rotation, textured_sphere

YAWS = (-36, 0, 36)
WALKER = rotation(-18, 4)[:, 2]
"""Where the first photo alone shows a red disc. The second shows the scene behind it."""
RED = (255, 0, 0)


@cache
def scene():
    """Smooth enough to survive resampling, and with no red of its own."""
    return cv2.GaussianBlur(textured_sphere(0, 1024), (0, 0), 1) // 2 + np.uint8(60)


def saved_project(folder, lean=(0, 0, 0), walker=False, angles=None):
    """A project whose world is the scene's turned by `lean`, as if it had been levelled wrongly."""
    images = []
    for index, camera in enumerate(tripod(angles or [(yaw, 0) for yaw in YAWS])):
        view = photograph(scene(), camera)
        if walker and index == 0:
            cv2.circle(
                view, camera.pixels(WALKER @ camera.world_from_camera).astype(int).tolist(), 9, RED, -1
            )
        Pillow.fromarray(view).save(path := folder / f"{index}.png", compress_level=1)
        images.append(
            Image(path, replace(camera, world_from_camera=rotation(*lean) @ camera.world_from_camera), 0)
        )
    warning = Concern("parallax", "look <b>here</b>", (0, 1), tuple(rotation(*lean) @ WALKER))
    panorama = Panorama("cylindrical", False, 0.0, warnings=(warning,) * walker)
    return stitcher.save_project(Alignment(tuple(images), (), (panorama,)), folder / "p.json")[0]


def error_against_scene(picture, canvas, world_from_scene):
    """The mean difference from the scene, in levels. Unrelated pixels differ by about 15."""
    assert picture.shape[:2] == canvas.window.shape
    x, y, z = np.moveaxis(
        canvas.rays(np.arange(canvas.width), np.arange(canvas.height)) @ world_from_scene, -1, 0
    )
    u = (np.arctan2(x, z) / (2 * np.pi) + 0.5) * 1024 - 0.5
    v = (np.arctan2(y, np.hypot(x, z)) / np.pi + 0.5) * 512 - 0.5
    truth = cv2.remap(scene(), *np.float32([u, v]), cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP)
    return np.abs(picture[..., :3] - truth.astype(float)).mean()


def red_pixels(picture):
    return np.count_nonzero(picture[..., 0].astype(int) - picture[..., 1] > 120)
