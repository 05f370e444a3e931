"""Which way is up in a 360 camera's photo, whose circles may lie on their sides.

Three things hold for most scenes: the light comes from above, the detail lies round the horizon, and many
edges are vertical. None holds for all, so they are added up, with a head start for the usual layout.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from stitcher.geometry.fisheye import Fisheye
from stitcher.imaging.scaled import ScaledImage

_UPS = np.array([[0.0, -1, 0], [-1, 0, 0], [1, 0, 0], [0, 1, 0]])
"""In the front lens's frame: the circle's top, its left, its right and its bottom."""
_HEAD_START = 0.25  # the cues differ by up to 0.2 in a scene that has no up, and by 0.5 in most others
_STEP = 4  # pixels of the reduced photo between samples
_TILTS = np.radians(np.arange(-8, 9, 2))
_ON_LINE = np.sin(np.radians(2))
_SPLAYED = np.cos(np.radians(4))  # lenses so far from back to back were built to lean, both alike
_OFF_CENTRE = 0.03  # of the photo's height


def world_from_front(grey: ScaledImage, lenses: Sequence[Fisheye]) -> np.ndarray:
    """The turn that sets the sphere upright. The lenses' world is the front one's frame."""
    smooth = cv2.GaussianBlur(grey.pixels, (0, 0), 1.2)
    sampled = (_samples(grey.with_pixels(smooth), lens) for lens in lenses)
    rays, normals, tones, contrasts = map(np.concatenate, zip(*sampled, strict=True))
    ranks = np.searchsorted(np.sort(tones), tones) / len(tones)
    weights = np.minimum(contrasts, np.percentile(contrasts, 95)) ** 2 + 1e-9
    weights /= weights.sum()
    heights, strong = rays @ _UPS.T, weights > weights.mean()

    light = 4 * (ranks - ranks.mean()) @ heights / len(rays)
    light *= 2.5 * np.abs(light)  # a slight slope comes as often from a window, or from a pale floor
    lamps = heights[tones >= np.percentile(tones, 99)].mean(axis=0) / 8
    horizon = 3 * (np.mean(heights**2, axis=0) - weights @ heights**2)
    verticals = [_on_verticals(normals[strong], weights[strong], up) for up in _UPS]
    down = -_UPS[np.argmax(light + lamps + horizon + verticals + _HEAD_START * _usual(lenses))]
    between = np.array([0, 0, 1]) - lenses[1].world_from_camera[:, 2]
    ahead = between / np.linalg.norm(between) if between[2] < 1 + _SPLAYED else np.array([0, 0, 1])
    right = np.cross(down, ahead) / np.linalg.norm(np.cross(down, ahead))
    return np.array([right, np.cross(ahead, right), ahead])


def _usual(lenses: Sequence[Fisheye]) -> np.ndarray:
    """For each of `_UPS`, from 0 to 1, how strongly the photo's layout suggests it."""
    front, back = lenses
    if back.world_from_camera[1, 1] < -0.5:  # one circle's top is the other's bottom: both lie the same way
        return np.array([0, 1, 1, 0])
    if front.width > front.height and 0.5 - front.circle[1] / front.height > _OFF_CENTRE:
        return np.array([0, 1, 0, 0])  # Ricoh's video, above a blank strip, has the tops outward
    return np.array([1, 0.1, 0, 0])


def _on_verticals(normals: np.ndarray, weights: np.ndarray, up: np.ndarray) -> float:
    """The most weight of edges that point to one place near `up`."""
    forward, sideways = (tilts.reshape(-1, 1) for tilts in np.meshgrid(_TILTS, _TILTS))
    ups = up + forward * [0, 0, 1] + sideways * np.cross(up, [0, 0, 1])
    return float((weights @ (np.abs(normals @ ups.T) < _ON_LINE)).max(initial=0))


def _samples(grey: ScaledImage, lens: Fisheye) -> tuple[np.ndarray, ...]:
    """Rays over the lens's view, and at each the normal of its edge's great circle, its tone and contrast."""
    y, x = np.mgrid[: grey.pixels.shape[0] : _STEP, : grey.pixels.shape[1] : _STEP].reshape(2, -1)
    pixels = grey.to_photo(np.column_stack([x, y]))
    kept = lens.inset(*pixels.T) > 0.03 * lens.circle[2]  # the rim is an edge too
    x, y, pixels = x[kept], y[kept], pixels[kept]
    dx, dy = (cv2.Scharr(grey.pixels, -1, *order)[y, x] for order in ((1, 0), (0, 1)))
    contrast = np.hypot(dx, dy)
    along = np.column_stack([-dy, dx]) / contrast.clip(1e-6)[:, None]
    rays, further = (lens.bearings(at) @ lens.world_from_camera.T for at in (pixels, pixels + along))
    normals = np.cross(rays, further)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12)
    return rays, normals, grey.pixels[y, x], contrast
