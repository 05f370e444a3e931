"""Ways to spoil rendered photos as people's are spoiled, keeping track of the truth."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from stitcher import Camera
from tests.scenes import cameras_at, photograph, ring, rotation, textured_sphere

LAYOUTS = {
    "pair": [(0, 0), (28, 0)],
    "row": [(30 * step, 0) for step in range(4)],
    "column": [(0, -22), (0, 0), (0, 22)],
    "grid": [(yaw, pitch) for yaw in (0, 30, 60) for pitch in (-11, 11)],
    "ring": ring(10),
}
TRUE, SPOILT, IN_FRONT, BAR = range(4)
"""What a pixel shows: the scene; the scene stamped or blurred; a thing that moves; no picture at all."""


@dataclass(frozen=True, eq=False)
class Shot:
    pixels: np.ndarray
    camera: Camera | None
    """None for a picture that belongs in no panorama."""
    shows: np.ndarray


def shoot(sphere, layout, random, size=(480, 360)):
    heading = random.uniform(0, 360)
    aims = [(heading + yaw, pitch) for yaw, pitch in LAYOUTS[layout]]
    cameras = cameras_at(aims, size=size, wobble=1.5, seed=random.integers(2**30))
    return [_shot(sphere, camera, random) for camera in cameras]


def _shot(sphere, camera, random):
    noise = random.standard_normal((camera.height, camera.width, 1), np.float32)
    pixels = _bytes(photograph(sphere, camera) * np.float32(random.uniform(0.85, 1.05)) + noise)
    return Shot(pixels, camera, np.zeros(pixels.shape[:2], np.uint8))


def _bytes(values):
    return np.clip(values + 0.5, 0, 255).astype(np.uint8)


def _laid_over(shot, colours, alpha, shows):
    pixels = _bytes(shot.pixels + (np.float32(colours) - shot.pixels) * alpha[..., None])
    return replace(shot, pixels=pixels, shows=np.maximum(shot.shows, (alpha > 0) * np.uint8(shows)))


def _lettering(shape, lines, at, scale, thickness=1):
    """`at` is a share of the room that the text leaves."""
    alpha, step = np.zeros(shape, np.uint8), round(32 * scale)
    width = max(cv2.getTextSize(line, 0, scale, thickness)[0][0] for line in lines)
    x, y = (np.multiply(at, (shape[1] - width, shape[0] - step * len(lines)))).astype(int).tolist()
    for row, line in enumerate(lines):
        cv2.putText(alpha, line, (x, y + step * row + 3 * step // 4), 0, scale, 255, thickness, cv2.LINE_AA)
    return alpha / np.float32(255)


def _thing(random, radius):
    """A round thing with plenty of corners, as colours and opacity."""
    colours = cv2.resize(
        random.integers(0, 256, (radius // 3,) * 2 + (3,), np.uint8),
        (2 * radius + 1,) * 2,
        interpolation=cv2.INTER_NEAREST,
    )
    alpha = cv2.circle(np.zeros(colours.shape[:2], np.float32), (radius, radius), radius, 1, -1)
    return colours, alpha


def _with_thing(shot, thing, centre, degrees=0.0, shows=IN_FRONT):
    middle = np.full(2, len(thing[1]) // 2, float)
    placing = cv2.getRotationMatrix2D(tuple(middle), degrees, 1)
    placing[:, 2] += centre - middle
    return _laid_over(shot, *(cv2.warpAffine(own, placing, shot.shows.shape[::-1]) for own in thing), shows)


def _size(shot):
    return np.array(shot.shows.shape[::-1])


def stamp(shots, sphere, random):
    at, scale = random.choice([0.04, 0.96], 2), random.uniform(0.4, 0.6)
    colour = [(255, 255, 255), (255, 150, 20)][random.integers(2)]
    lines = ["47.3301N 8.5522E", "Harbour Walk 12", "Alt 412 m"][: random.integers(1, 4)]
    texts = ([f"2031-03-09 11:20:{10 + 7 * index}", *lines] for index in range(len(shots)))
    return [
        _laid_over(s, colour, _lettering(s.shows.shape, text, at, scale), SPOILT)
        for s, text in zip(shots, texts, strict=True)
    ]


def watermark(shots, sphere, random):
    at, opacity = random.uniform(0.1, 0.9, 2), np.float32(random.uniform(0.4, 0.7))
    return [
        _laid_over(s, 255, opacity * _lettering(s.shows.shape, ["(c) PROOF 24"], at, 1.0, 2), SPOILT)
        for s in shots
    ]


def dials(shots, sphere, random):
    """A game's map and gauges."""
    for corner in ((0.12, 0.15), (0.88, 0.85), (0.12, 0.85))[: random.integers(1, 4)]:
        thing = _thing(random, random.integers(28, 44))
        shots = [_with_thing(shot, thing, corner * _size(shot), shows=SPOILT) for shot in shots]
    return shots


def _framed(shot, top, bottom, left, right, tone):
    margins = (top, bottom), (left, right)
    pixels = np.pad(shot.pixels, (*margins, (0, 0)), constant_values=tone)
    shows = np.pad(shot.shows, margins, constant_values=BAR)
    return Shot(pixels, shot.camera and _shifted(shot.camera, (left, top), shows.shape), shows)


def _shifted(camera, offset, shape):
    K = camera.K.copy()
    K[:2, 2] += offset
    return replace(camera, width=shape[1], height=shape[0], K=K)


def caption(shots, sphere, random):
    depth, tone = random.integers(32, 60), random.choice([0, 255])
    framed = [_framed(shot, 0, depth, 0, 0, tone) for shot in shots]
    text = ["SHOT ON A PHONE  f/1.8 ISO 100"]
    return [_laid_over(s, 255 - tone, _lettering(s.shows.shape, text, (0.2, 0.98), 0.5), BAR) for s in framed]


def borders(shots, sphere, random):
    sides = random.integers(8, 50) * np.array([(1, 1, 0, 0), (0, 0, 1, 1), (1, 1, 1, 1)][random.integers(3)])
    tone, only = random.choice([0, 255]), random.integers(-len(shots), len(shots))
    return [_framed(s, *sides, tone) if only < 0 or i == only else s for i, s in enumerate(shots)]


def followed(shots, sphere, random):
    """A subject that stays near the middle of the frame."""
    thing = _thing(random, random.integers(50, 85))
    return [_with_thing(s, thing, _size(s) * random.normal(0.5, 0.03, 2), random.normal(0, 4)) for s in shots]


def moving(shots, sphere, random):
    thing = _thing(random, random.integers(20, 50))
    return [
        _with_thing(s, thing, _size(s) * random.uniform(0.1, 0.9, 2)) if random.random() < 0.7 else s
        for s in shots
    ]


def cropped(shots, sphere, random):
    shots = list(shots)
    for index in random.choice(len(shots), 1 + (len(shots) > 3), replace=False):
        shot = shots[index]
        cut = (_size(shot) * random.uniform(0.08, 0.22, 2)).astype(int)
        (left, top), (width, height) = cut * random.integers(2, size=2), _size(shot) - cut
        part = np.s_[top : top + height, left : left + width]
        camera = shot.camera and _shifted(shot.camera, (-left, -top), (height, width))
        shots[index] = Shot(shot.pixels[part].copy(), camera, shot.shows[part])
    return shots


def shaken(shots, sphere, random):
    """A blurred shot that was taken again."""
    camera = shots[random.integers(len(shots))].camera
    turned = replace(camera, world_from_camera=camera.world_from_camera @ rotation(*random.normal(0, 1.5, 3)))
    shot = _shot(sphere, turned, random)
    blur = [(9, 1), (1, 9), (5, 5)][random.integers(3)]
    return [*shots, Shot(cv2.blur(shot.pixels, blur), turned, shot.shows + np.uint8(SPOILT))]


def light(shots, sphere, random):
    """A retake as a cloud's shadow falls across the view."""
    camera = shots[random.integers(len(shots))].camera
    shot = _shot(
        sphere, replace(camera, world_from_camera=camera.world_from_camera @ rotation(1, 0.5)), random
    )
    x, y = np.meshgrid(
        *(np.linspace(*random.permutation([1, random.uniform(0.7, 1)]), n) for n in _size(shot))
    )
    return [*shots, replace(shot, pixels=_bytes(shot.pixels * (x * y)[..., None]))]


def small_copies(shots, sphere, random):
    def copy(shot):
        size = (_size(shot) // 3).tolist()
        pixels = cv2.resize(shot.pixels, size, interpolation=cv2.INTER_AREA)
        shows = np.maximum(cv2.resize(shot.shows, size, interpolation=cv2.INTER_NEAREST), SPOILT)
        return Shot(pixels, shot.camera and shot.camera.resized(*size), shows)

    return [*shots, *map(copy, shots[: random.integers(1, 5)])]


def stray(shots, sphere, random):
    other = shoot(textured_sphere(9, 1024), "pair", random, tuple(_size(shots[0])))[0]
    return [*shots, replace(other, camera=None)]


# In the order in which they happen to a photo.
SPOILERS = (
    shaken,
    light,
    stray,
    followed,
    moving,
    dials,
    stamp,
    watermark,
    cropped,
    caption,
    borders,
    small_copies,
)
