"""Small sets of photos with known cameras, and the picture that they should give."""

from functools import partial

import cv2
import numpy as np

from stitcher import Alignment, Image, Panorama
from stitcher.model.options import RenderOptions
from stitcher.photos.photo import wrap_array
from stitcher.rendering.output import paint_array
from stitcher.rendering.plan import make_plan
from tests.scenes import cameras_at, photograph, textured_sphere

RING = [(yaw, 0) for yaw in range(0, 360, 45)]
SPHERE = [*RING, *[(yaw + 10, pitch) for pitch in (-42, 42) for yaw in range(0, 360, 60)], (0, 90), (0, -90)]
PAIR = [(-18, 0), (18, 0)]


tripod = partial(cameras_at, size=(240, 180), focal=163.0, wobble=0)
"""Exactly aimed cameras, at the resolution of a sphere 1,024 pixels wide."""


def scene():
    return textured_sphere(0, 1024)


def views(cameras):
    return [photograph(scene(), camera) for camera in cameras]


def flat(cameras, *values):
    """Plain photos: all of one value, or each of its own."""
    values = values * len(cameras) if len(values) == 1 else values
    return [np.full((c.height, c.width, 3), v, np.uint8) for c, v in zip(cameras, values, strict=True)]


def as_photos(images):
    return [wrap_array(image, f"photo {index}") for index, image in enumerate(images)]


def aligned(images, cameras, **about):
    placed = tuple(Image(image, camera, 0) for image, camera in zip(images, cameras, strict=True))
    return Alignment(placed, (), (Panorama("auto", False, 0.0, **about),))


def planned(photos, cameras, options):
    images = tuple(Image(p.source, c, 0, mask=p.mask) for p, c in zip(photos, cameras, strict=True))
    return make_plan(Alignment(images, (), (Panorama("auto", False, 0.0),)), 0, options, photos)


def render(images, cameras, **options):
    return paint_array(planned(as_photos(images), cameras, RenderOptions(**options)))


def canvas_rays(images, cameras, **options):
    """The unit world ray of each pixel of the panorama."""
    canvas = planned(as_photos(images), cameras, RenderOptions(**options)).canvas
    rays = canvas.rays(np.arange(canvas.width), np.arange(canvas.height))
    return rays / np.linalg.norm(rays, axis=-1, keepdims=True)


def expected(images, cameras, **options):
    """The scene itself, on the panorama's canvas."""
    x, y, z = np.moveaxis(canvas_rays(images, cameras, **options), -1, 0)
    height, width = scene().shape[:2]
    u = (np.arctan2(x, z) / (2 * np.pi) + 0.5) * width - 0.5
    v = np.clip((np.arcsin(y) / np.pi + 0.5) * height - 0.5, 0, height - 1)
    return cv2.remap(scene(), u.astype("f4"), v.astype("f4"), cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP)


def psnr(image, truth):
    """In decibels, after the best gain for each colour."""
    image, truth = (a.reshape(-1, 3).astype(float) for a in (image, truth))
    gain = (image * truth).sum(axis=0) / (image * image).sum(axis=0)
    return 10 * np.log10(255**2 / np.mean((gain * image - truth) ** 2).clip(1e-9))


def column_steps(panorama):
    """The mean change from each column to the next. The last is that across the join."""
    return np.abs(np.roll(panorama, -1, axis=1) - panorama.astype(np.int16)).mean(axis=(0, 2))


def spoiled(images, seed=0):
    """The photos with gains, colour casts and vignetting, none of which clips."""
    random = np.random.default_rng(seed)
    height, width = images[0].shape[:2]
    y, x = np.mgrid[:height, :width] + 0.5
    vignette = 1 - 0.3 * ((2 * x - width) ** 2 + (2 * y - height) ** 2) / (width**2 + height**2)
    gains = random.uniform(0.65, 1, (len(images), 1)) * random.uniform(0.9, 1, (len(images), 3))
    return [np.rint(a * vignette[..., None] * g).astype(np.uint8) for a, g in zip(images, gains, strict=True)]
