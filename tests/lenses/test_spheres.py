"""A 360 camera's files."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from PIL import Image

import stitcher
from stitcher import InputError, StitchWarning
from tests.scenes import expose, fisheye, rotation, textured_sphere

SIDE = 400
ALIKE = 0.07  # the true camera leaves 0.058 by resampling, and one that is 0.3 degrees off leaves 0.086


@cache
def landscape(seed=0):
    """Bright and hazy above, so that it has an up."""
    sphere = textured_sphere(seed, 1024).astype(np.float32)
    haze = np.linspace(0.6, 0, len(sphere))[:, None, None]
    return (sphere * (1 - haze) + 230 * haze).astype(np.uint8)


def lenses(rolls=(0, 0), degrees=198, k1=0):
    turns = rotation(0, 0, rolls[0]), rotation(181, -1.5, rolls[1] + 0.7)
    return [
        replace(fisheye((SIDE, SIDE), k1, degrees, 192, shift), world_from_camera=turn)
        for shift, turn in zip([(3, -2), (-4, 1)], turns, strict=True)
    ]


def shot(true, seed=0):
    return np.hstack(expose(landscape(seed), true))


def difference(image, seed=0):
    """One less the correlation with the scene's detail."""
    pair = [
        cv2.resize(own[..., 1], (512, 256), interpolation=cv2.INTER_AREA) for own in (image, landscape(seed))
    ]
    details = [(own - cv2.blur(own.astype(float), (15, 15))).ravel() for own in pair]
    return 1 - np.corrcoef(details)[0, 1]


@pytest.mark.parametrize("true", [lenses(), lenses((90, -90), 205, -1 / 24), lenses((-90, -90))])
def test_two_circles_give_an_upright_sphere(true):
    alignment = stitcher.align([shot(true)])
    (image,), (pair,) = alignment.images, alignment.pairs
    assert image.camera.lens == "dual-fisheye" and pair.certified
    for side, lens in enumerate(true):
        pixels = lens.grid(20)
        found = image.camera.bearings(pixels + np.array([side * SIDE, 0])) @ image.camera.world_from_camera.T
        errors = np.linalg.norm(found - lens.bearings(pixels) @ lens.world_from_camera.T, axis=1)
        assert np.degrees(np.percentile(errors, 90)) < 0.3


def test_each_file_is_a_sphere_and_a_project_serves_other_shots(tmp_path, sweep):
    for seed in (0, 1):
        Image.fromarray(shot(lenses(), seed)).save(tmp_path / f"{seed}.png")
    result = stitcher.stitch([tmp_path / "0.png", *sweep.views[:2], tmp_path / "1.png"], width=512)
    assert [image.panorama for image in result.alignment.images] == [1, 0, 0, 2]
    assert [image.shape[:2] for image in result.images[1:]] == [(256, 512)] * 2
    assert difference(result.images[1]) < ALIKE and difference(result.images[2], 1) < ALIKE

    stitcher.save_project(stitcher.align(tmp_path / "0.png"), tmp_path / "camera.json")
    other = stitcher.render(stitcher.load_project(tmp_path / "camera.json"), tmp_path / "1.png", width=512)
    assert difference(other, 1) < ALIKE


def test_rims_that_darken_leave_no_dark_bands():
    true, y, x = lenses(), *np.indices((SIDE, SIDE))
    views = [
        (view * np.exp(-0.5 * lens.radius_squared(x, y) ** 4)[..., None]).astype(np.uint8)
        for view, lens in zip(expose(landscape(), true), true, strict=True)
    ]
    sphere = stitcher.stitch([np.hstack(views)], width=512).image
    found, scene = (
        cv2.resize(own, (64, 4), interpolation=cv2.INTER_AREA)[1:3].mean(axis=(0, 2))
        for own in (sphere, landscape())
    )
    assert np.ptp(np.log(found / scene)) < 0.07  # 0.09 with no term for the rim


def test_bare_rims_are_warned_of():
    bare = np.hstack(expose(np.full((64, 128, 3), 150, np.uint8), lenses()))
    with pytest.warns(StitchWarning, match="too little in common"):
        alignment = stitcher.align([bare])
    assert not alignment.pairs and alignment.panoramas[0].closed


def test_a_stereo_pair_and_a_square_photo_are_refused():
    view = expose(landscape(), lenses()[:1])[0]
    with pytest.raises(InputError, match="stereo pair"):
        stitcher.align([np.hstack([view, view])])
    with pytest.raises(InputError, match="no room for two circles"):
        stitcher.align([view], lens="dual-fisheye")


def test_real_360_cameras(shared_data):
    alignment = stitcher.align(shared_data / "fisheye" / "dual")
    ups = [-image.camera.world_from_camera[1] for image in alignment.images]
    assert np.array(ups) == pytest.approx(np.array([[0, -1, 0], [-1, 0, 0]]), abs=0.1)
    assert [pair.certified for pair in alignment.pairs] == [True, True]
