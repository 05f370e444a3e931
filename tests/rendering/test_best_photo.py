"""Each place comes from the photo that shows it best."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from stitcher import Plan
from stitcher.model.masks import OVERLAID, USABLE
from stitcher.model.options import RenderOptions
from stitcher.rendering.output import paint_array
from tests.rendering.views import PAIR, RING, as_photos, planned, psnr, tripod
from tests.scenes import photograph, textured_sphere

LAYOUTS = {
    "row": ([(-40, 0), (0, 0), (40, 0)], [(3, 0), (22, 0)]),
    "column": ([(0, -30), (0, 0), (0, 30)], [(0, -14)]),
    "ring": (RING, [(178, 0), (-100, 0)]),
}
"""The good photos, and those that add nothing to them."""

each_layout = pytest.mark.parametrize(("seed", "layout"), list(enumerate(LAYOUTS)))


def shoot(seed, cameras):
    return [photograph(textured_sphere(seed, 1024), camera) for camera in cameras]


def drawn(photos, cameras, like=None, **options):
    """The picture and its plan, on the canvas of the plan `like` if that is given."""
    plan = planned(photos, cameras, RenderOptions(**options))
    if like:
        plan = Plan(plan.alignment, 0, photos, plan.options, plan.composition, like.layout)
    return paint_array(plan), plan


def psnr_with_extras(seed, layout, spoil):
    """How like the panorama of the good photos is that with the spoilt extras too."""
    good, extra = map(tripod, LAYOUTS[layout])
    images, spoilt = shoot(seed, good), [spoil(image) for image in shoot(seed, extra)]
    extra = [camera.resized(*image.shape[1::-1]) for camera, image in zip(extra, spoilt, strict=True)]
    clean, plan = drawn(as_photos(images), good)
    mixed, _ = drawn(as_photos(images + spoilt), good + extra, like=plan)
    return psnr(mixed[4:-4, 4:-4], clean[4:-4, 4:-4])


@each_layout
@pytest.mark.parametrize(
    "kernel", [np.ones((1, 7)), np.ones((7, 1)), np.eye(5), np.ones((5, 5))], ids=["x", "y", "slant", "all"]
)
def test_a_sharp_photo_goes_before_a_shaken_one(seed, layout, kernel):
    assert psnr_with_extras(seed, layout, lambda image: cv2.filter2D(image, -1, kernel / kernel.sum())) > 44


@each_layout
def test_an_original_goes_before_its_small_copy(seed, layout):
    assert (
        psnr_with_extras(seed, layout, lambda a: cv2.resize(a, (80, 60), interpolation=cv2.INTER_AREA)) > 44
    )


@each_layout
def test_an_unclipped_photo_goes_before_a_clipped_one(seed, layout):
    assert psnr_with_extras(seed, layout, lambda image: cv2.convertScaleAbs(image, alpha=1.9)) > 39


def test_a_shaken_photo_is_drawn_where_it_is_the_only_one():
    cameras = tripod([(-20, 0), (20, 0)])
    sharp, shaken = shoot(0, cameras)
    _, plan = drawn(as_photos([sharp, cv2.blur(shaken, (7, 1))]), cameras, projection="spherical")
    row = plan.owner([(x, plan.height // 2) for x in range(plan.width)])
    degrees = np.degrees(np.ptp(plan.canvas.box[:, 0])) * np.mean(row == 1)
    assert degrees == pytest.approx(40, abs=2)


def stamped(images, place, colour=(255, 0, 255)):
    mask = np.full(images[0].shape[:2], USABLE, np.uint8)
    mask[place] = OVERLAID
    marked = [np.where(mask[..., None] == OVERLAID, np.uint8(colour), image) for image in images]
    return [replace(photo, mask=mask[::2, ::2]) for photo in as_photos(marked)]


@pytest.mark.parametrize("blend", ["multiband", "feather", "none"])
@pytest.mark.parametrize(("seed", "place"), [(0, np.s_[130:150, 150:196]), (1, np.s_[70:100, 44:84])])
def test_a_stamp_leaves_no_trace_where_another_photo_covers_it(seed, place, blend):
    cameras = tripod([(yaw, 0) for yaw in range(0, 360, 30)])
    images = shoot(seed, cameras)
    black, white = (drawn(stamped(images, place, ink), cameras, blend=blend)[0] for ink in (0, 255))
    assert np.abs(white.astype(int) - black).max() <= 1
    assert psnr(white, drawn(as_photos(images), cameras, blend=blend)[0]) > 48


def test_a_stamp_is_drawn_where_no_other_photo_covers_it():
    cameras = tripod([(-15, 0), (15, 0)])
    images = shoot(1, cameras)
    clean, marked = (
        drawn(p, cameras, projection="spherical")[0]
        for p in (as_photos(images), stamped(images, np.s_[80:100, 170:210]))
    )
    changed = np.abs(marked.astype(int) - clean).max(axis=2) > 12
    assert not changed[:, : changed.shape[1] * 2 // 3].any()
    assert 500 < changed.sum() < 900


def test_near_and_far_focus_give_a_picture_that_is_sharp_throughout():
    cameras = tripod(PAIR)
    sharp, far = shoot(0, cameras), np.clip((100 - np.arange(180)) / 20, 0, 1)[:, None, None]
    focused = [
        np.uint8(a * m + cv2.GaussianBlur(a, None, 2) * (1 - m)) for a in sharp for m in (far, 1 - far)
    ]
    clean, plan = drawn(as_photos(sharp), cameras)
    mixed, _ = drawn(as_photos(focused), [camera for camera in cameras for _ in range(2)], like=plan)
    third = len(clean) // 3
    assert min(psnr(mixed[rows], clean[rows]) for rows in (np.s_[:third], np.s_[-third:])) > 38


@pytest.mark.parametrize(("image", "x"), [(0, 220), (1, 20)])
def test_a_photo_supplies_what_its_keep_mask_marks_even_if_it_is_the_worse(image, x):
    cameras = tripod(PAIR)
    photos = as_photos([cv2.blur(a, (7, 7)) if i == image else a for i, a in enumerate(shoot(0, cameras))])
    spot = np.mgrid[x - 9 : x + 10, 81:100].reshape(2, -1).T
    plain = planned(photos, cameras, RenderOptions())
    assert (plain.owner(plain.to_panorama(image, spot)) != image).all()
    keep = np.zeros((90, 120), bool)
    keep[40:50, x // 2 - 5 : x // 2 + 5] = True
    photos[image] = replace(photos[image], keep=keep)
    plan = planned(photos, cameras, RenderOptions())
    assert (plan.owner(plan.to_panorama(image, spot)) == image).all()
