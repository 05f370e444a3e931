"""Judging a stitch of spoiled photos against the truth."""

import warnings

import cv2
import numpy as np

import stitcher
from stitcher.geometry import rotations
from stitcher.model.options import RenderOptions
from stitcher.rendering.output import paint_array
from stitcher.rendering.plan import make_plan
from tests.spoiling import IN_FRONT, SPOILT, TRUE

MOST_MISS_PX = 1.5
"""Between the places at which two photos' cameras put one point of the scene, for 9 points in 10."""
BLOCK = 24
"""The picture is judged in squares of this many pixels a side."""


def judge(shots, sphere):
    """What is wrong with the stitch, if anything, and what the user was told."""
    try:
        with warnings.catch_warnings(action="ignore", category=stitcher.StitchWarning):
            alignment = stitcher.align([shot.pixels for shot in shots])
    except stitcher.StitchError:
        return "refused", ["refused"]
    plan = make_plan(alignment, 0, RenderOptions())
    picture = paint_array(plan)
    told = [own.code for own in alignment.as_drawn({0: plan.warnings}).panoramas[0].warnings]
    found = {s: image.camera for s, image in zip(shots, alignment.images, strict=True) if image.panorama == 0}
    if any(shot.camera is None for shot in found):
        return "a stray is placed", told
    if any(shot.camera and shot not in found and (shot.shows == TRUE).any() for shot in shots):
        return "a photo is missing", [*told, "left-out"]
    return _misalignment(found) or _flaw(picture, plan.canvas, found, sphere), told


def _misalignment(found):
    sharp = [shot for shot in found if (shot.shows == TRUE).any()]
    for index, a in enumerate(sharp):
        pixels = a.camera.grid(12)
        for b in sharp[:index]:
            true, got = _transfer(pixels, a.camera, b.camera), _transfer(pixels, found[a], found[b])
            shared = (_shown(a, pixels) == TRUE) & (_shown(b, true) == TRUE)
            miss = np.linalg.norm(true - got, axis=1)[shared]
            if len(miss) > 9 and not np.quantile(miss, 0.9) < MOST_MISS_PX:
                return f"photos miss each other by {np.quantile(miss, 0.9):.1f} px"
    return None


def _transfer(pixels, a, b):
    return b.pixels(a.bearings(pixels) @ a.world_from_camera.T @ b.world_from_camera)


def _shown(shot, pixels, margin=0):
    """What the photo shows at these pixels, or within `margin` of them. 255 off its edge."""
    around = np.ones((2 * margin + 1,) * 2, np.uint8)
    shows = cv2.dilate(np.pad(shot.shows, 1, constant_values=255), around)
    x, y = np.moveaxis(np.nan_to_num(pixels, nan=-1).round() + 1, -1, 0)
    return shows[y.clip(0, len(shows) - 1).astype(int), x.clip(0, shows.shape[1] - 1).astype(int)]


def _flaw(picture, canvas, found, sphere):
    """Compare each square with the scene, unless something moves there or no photo shows it well."""
    rays = canvas.rays(np.arange(canvas.width), np.arange(canvas.height))
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    if _bend(found) > np.radians(2):
        return "the angle of view is wrong"
    true_rays = np.zeros_like(rays)
    is_clean, is_spoilt, is_hidden = np.zeros((3, *rays.shape[:2]), bool)
    for shot, camera in sorted(found.items(), key=lambda item: (item[0].shows == TRUE).any()):
        pixels = camera.pixels(rays @ camera.world_from_camera)
        on = camera.contains(pixels)
        true_rays[on] = shot.camera.bearings(pixels[on]) @ shot.camera.world_from_camera.T
        shown, near = _shown(shot, pixels), _shown(shot, pixels, BLOCK)
        is_clean |= near == TRUE
        is_spoilt |= shown == SPOILT
        is_hidden |= shown == IN_FRONT
    x, y, z = np.moveaxis(true_rays, -1, 0)
    u = (np.arctan2(x, z) / (2 * np.pi) + 0.5) * sphere.shape[1] - 0.5
    v = (np.arcsin(y.clip(-1, 1)) / np.pi + 0.5) * sphere.shape[0] - 0.5
    truth = cv2.remap(sphere, u.astype("f4"), v.astype("f4"), cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP)

    got, true = (_blocks(cv2.cvtColor(own, cv2.COLOR_RGB2GRAY)) for own in (picture, truth))
    judged = ~_blocks(is_hidden | (is_spoilt & ~is_clean)).any(axis=(1, 2))
    got, true = got[judged], true[judged]
    gain = (got.mean(axis=(1, 2)) + 10) / (true.mean(axis=(1, 2)) + 10)
    if not 0.6 < gain.min() <= gain.max() < 1.4:
        return f"the brightness is {gain.min():.2f} to {gain.max():.2f} of the scene's"
    got, true = (own - own.mean(axis=(1, 2), keepdims=True) for own in (got / gain[:, None, None], true))
    difference = np.std(got - true, axis=(1, 2)) / (true.std(axis=(1, 2)) + 6)
    if difference.max() > 0.7:
        return f"{np.sum(difference > 0.7)} squares show something else"
    sharpness = np.min(
        [(np.diff(got, axis=a).std((1, 2)) + 2) / (np.diff(true, axis=a).std((1, 2)) + 2) for a in (1, 2)],
        axis=0,
    )
    return f"{np.mean(sharpness < 0.6):.0%} is blurred" if np.mean(sharpness < 0.6) > 0.02 else None


def _bend(found):
    """How far the directions of the photos' middles are from the truth, after the best common turn."""
    got, true = (
        np.array([(c.bearings(c.grid(3)[4:5]) @ c.world_from_camera.T)[0] for c in cameras])
        for cameras in (found.values(), [shot.camera for shot in found])
    )
    return np.linalg.norm(got @ rotations.fit(got, true).T - true, axis=1).max()


def _blocks(picture):
    rows, columns = np.array(picture.shape) // BLOCK
    whole = picture[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK)
    return whole.swapaxes(1, 2).reshape(-1, BLOCK, BLOCK).astype(np.float32)
