"""Brackets of a scene whose light is known exactly."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
from PIL import Image
from PIL.ExifTags import IFD, Base

from stitcher.geometry import rotations
from tests.scenes import photograph, rotation, textured_sphere


def srgb(light):
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def gamma(light):
    return light ** (1 / 2.2)


def punchy(light):
    """A camera's S curve."""
    values = srgb(light)
    return 0.4 * values + 0.6 * values**2 * (3 - 2 * values)


def lit(sphere):
    """The linear light of a room with this paint. It spans 14 stops, from its dark side to its windows."""
    height, width = sphere.shape[:2]
    across, down = np.meshgrid(np.arange(width) / width - 0.5, np.arange(height) / height - 0.5)
    stops = 3 * np.cos(2 * np.pi * across + 0.7) * np.cos(np.pi * down) - 2
    windows = (np.sin(2 * np.pi * 7 * across + 4 * across**2) > 0.5) & (np.abs(down + 0.03) < 0.06)
    stops += 6 * cv2.GaussianBlur(windows.astype(float), (0, 0), width / 2000)
    return (((sphere / 255) ** 2.2 + 0.01) * 2 ** stops[..., None]).astype(np.float32)


@cache
def room():
    return lit(textured_sphere())


def expose(light, stops, curve=srgb, seed=0, noise=1.0):
    values = 255 * curve(np.clip(light * 2.0**stops, 0, 1))
    grain = noise * np.random.default_rng(seed).standard_normal(light.shape, np.float32)
    return np.clip(np.rint(values + grain * (values < 254)), 0, 255).astype(np.uint8)


def shoot(scene, cameras, stops, curve=srgb, shake=0.0):
    """Each camera's frames in turn, and the true camera of each. `shake` is in degrees."""
    random, frames, true = np.random.default_rng(1), [], []
    for camera in cameras:
        light = None
        for own in stops:
            turn = rotation(*random.normal(0, shake, 3))
            true.append(replace(camera, world_from_camera=camera.world_from_camera @ turn))
            light = photograph(scene, true[-1]) if shake or light is None else light
            frames.append(expose(light, own, curve, len(frames)))
    return frames, true


def save(folder, frames, stops=None):
    """As JPEG files, with the exposure time of each if its `stops` are given."""
    folder.mkdir(exist_ok=True)
    for index, frame in enumerate(frames):
        exif = Image.Exif()
        if stops:
            exif.get_ifd(IFD.Exif)[Base.ExposureTime] = 2.0 ** stops[index % len(stops)] / 64
        Image.fromarray(frame).save(folder / f"{index:02}.jpg", quality=95, exif=exif)
    return folder


def true_light(scene, canvas, found, true):
    """What a panorama of the cameras `found` should hold, given the `true` ones."""
    axes = [np.vstack([camera.world_from_camera.T for camera in own]) for own in (found, true)]
    rays = canvas.rays(np.arange(canvas.width), np.arange(canvas.height)) @ rotations.fit(*axes).T
    height, width = scene.shape[:2]
    u = (np.arctan2(rays[..., 0], rays[..., 2]) / (2 * np.pi) + 0.5) * width - 0.5
    v = (np.arctan2(rays[..., 1], np.hypot(rays[..., 0], rays[..., 2])) / np.pi + 0.5) * height - 0.5
    u, v = u.astype(np.float32), v.clip(0, height - 1).astype(np.float32)
    return cv2.remap(scene, u, v, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)


def stops_off(found, true):
    """Each value's error in stops, after one gain for all."""
    errors = np.log2(np.maximum(found.astype(np.float32), 1e-9) / true)
    return np.abs(errors - np.median(errors))
