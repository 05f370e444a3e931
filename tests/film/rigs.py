"""Filming a rendered scene, through which a figure walks, with cameras whose exposure drifts."""

import av
import cv2
import numpy as np

from stitcher.geometry.dual_fisheye import DualFisheye
from tests.filming import SAMPLE_RATE, write_video
from tests.scenes import aimed, cameras_at, fisheye, textured_sphere

RATE = 15
FIGURE = 20, 20, 235
WALK = 2.0
"""Degrees a frame."""
THREE = cameras_at([(-36, 0), (0, 0), (36, 0)], size=(320, 240), wobble=1)
_CIRCLES = (fisheye((768, 384), -0.02, 200, circle=188, shift=(x, 0)) for x in (-192, 192))
TWO_CIRCLES = DualFisheye.of(
    *(aimed(lens, [(yaw, 0)], 0.3, yaw)[0] for lens, yaw in zip(_CIRCLES, (0, 180), strict=True))
)


def scene_at(frame, start=-50):
    """The figure is at the longitude `start` in frame 0."""
    sphere = textured_sphere().copy()
    x = ((start + WALK * frame) / 360 + 0.5) % 1 * sphere.shape[1]
    cv2.ellipse(sphere, (round(16 * x), 16 * 512), (16 * 30, 16 * 45), 0, 0, 360, FIGURE, -1, cv2.LINE_AA, 4)
    return sphere


def drift(lens, frame):
    """Gains for red, green and blue: a slow swell of its own, and for the second lens a sudden step."""
    swell = 0.12 * np.sin(frame / RATE * (0.9 + 0.3 * lens) + 2 * lens) * np.array([1.2, 1, 0.8])
    return np.exp(swell - 0.1 * (lens == 1 and frame >= 20))


def views(camera, frames, first_lens=0, scene=scene_at, gains=drift):
    """Yield what a camera records at these frames of the scene's clock."""
    pixels = np.indices((camera.height, camera.width))[::-1].reshape(2, -1).T
    maps = []
    for lens in camera.parts():
        x, y, z = (lens.bearings(pixels) @ lens.world_from_camera.T).T.reshape(3, camera.height, -1)
        place = np.dstack([np.arctan2(x, z) / (2 * np.pi) + 0.5, np.arcsin(y.clip(-1, 1)) / np.pi + 0.5])
        maps.append((place, lens.contains(pixels).reshape(camera.height, -1, 1)))
    for frame in frames:
        sphere, view = scene(frame), np.zeros((camera.height, camera.width, 3), np.float32)
        for lens, (place, inside) in enumerate(maps, first_lens):
            at = (place * sphere.shape[1::-1] - 0.5).astype(np.float32)
            seen = cv2.remap(sphere, at, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
            view += seen * inside * gains(lens, frame).astype(np.float32)
        yield view.clip(0, 255)


def heard(start, seconds, microphone=0, street=0):
    """A street's noise from `start` seconds on, with an echo, and as much again of the microphone's own."""
    noise = np.random.default_rng(street).normal(0, 0.05, 40 * SAMPLE_RATE)
    noise *= np.repeat(np.random.default_rng(street).random(400) ** 3 * 3, SAMPLE_RATE // 10)
    noise += 0.5 * np.roll(noise, 200 + 90 * microphone)
    part = noise[round((10 + start) * SAMPLE_RATE) :][: round(seconds * SAMPLE_RATE)]
    return part + np.random.default_rng(100 + microphone).normal(0, 0.05, len(part))


def film_rig(folder, cameras, spans, with_sound=True, suffix="mp4", scene=scene_at, gains=drift, **options):
    """A video for each camera, of a range of the scene's frames."""
    return [
        write_video(
            folder / f"{index}.{suffix}",
            views(camera, span, index, scene, gains),
            RATE,
            sound=heard(span.start / RATE, len(span) / RATE, index) if with_sound else None,
            **options,
        )
        for index, (camera, span) in enumerate(zip(cameras, spans, strict=True))
    ]


def watched(path):
    """The film's frames as RGB in float32, and their times."""
    with av.open(str(path)) as container:
        frames = list(container.decode(video=0))
        pixels = [frame.to_ndarray(format="rgb24", src_colorspace="ITU709") for frame in frames]
        return np.array(pixels, np.float32), np.array([frame.time for frame in frames])


def figure_in(frames):
    """Which pixels (frames, H, W) show the figure."""
    return frames[..., 2] - frames[..., :2].max(axis=-1) > 100
