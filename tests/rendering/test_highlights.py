"""Evening out burns nothing, shifts no hue, and believes only what both photos show."""

import cv2
import numpy as np
import pytest

import stitcher
from tests.rendering.views import PAIR, aligned, psnr, render, scene, tripod
from tests.scenes import photograph


def exposed(sphere, cameras, gains):
    shots = (
        photograph(sphere.astype(np.float32), camera) * gain
        for camera, gain in zip(cameras, gains, strict=True)
    )
    return [np.rint(shot).clip(0, 255).astype(np.uint8) for shot in shots]


def test_a_sky_that_one_photo_held_stays_blue_when_that_photo_is_brightened():
    sphere = scene() * 0.7
    sphere[:235] = 230, 340, 480
    cameras = tripod([(0, 20), (-15, -22), (15, -22)])
    sky = render(exposed(sphere, cameras, (0.5, 1.2, 1.2)), cameras, crop=False)[20:60, 130:170, :3]
    assert 215 < sky.max() < 255
    assert sky[..., :2] / sky[..., 2:] == pytest.approx(
        np.full((40, 40, 2), (230 / 480, 340 / 480)), abs=0.02
    )


def test_a_colour_that_clips_alone_is_darkened_with_the_others():
    sphere = scene() * 0.5
    sphere[200:310, 590:680] = 170, 140, 120
    cameras = tripod(PAIR)
    paving = render(exposed(sphere, cameras, (0.6, 1.5)), cameras)[60:100, -40:-15].mean(axis=(0, 1))
    assert paving / paving[1] == pytest.approx((170 / 140, 1, 120 / 140), abs=0.03)


def test_a_near_thing_that_fills_most_of_the_overlap_tints_nothing():
    cameras = tripod([(-27, 0), (27, 0)])
    images = exposed(scene(), cameras, (1, 1))
    clean = render(images, cameras)
    images[0][70:] = np.uint8(cv2.blur(images[0], (41, 41))[70:] * (1, 0.4, 0.7))
    with pytest.warns(stitcher.StitchWarning):
        picture = stitcher.render(aligned(images, cameras))
    for part in (np.s_[:40, :140], np.s_[:, -120:]):
        assert picture[part].mean(axis=(0, 1)) == pytest.approx(clean[part].mean(axis=(0, 1)), rel=0.03)
        assert psnr(picture[part], clean[part]) > 38


def test_clouds_fade_toward_a_burnt_out_neighbour_with_no_edge():
    sphere = scene() * 0.5
    sphere[:256] = 200 + 25 * np.sin(np.arange(256) / 3)[:, None, None]
    cameras = tripod([(-33, 0), (33, 0)])
    sky = render(exposed(sphere, cameras, (1, 1.6)), cameras, projection="spherical")[8:60, :, 1].astype(
        float
    )
    clouds = sky.std(axis=0)
    assert clouds[:60].min() > 12 and clouds[-60:].max() < 1
    assert np.abs(sky[:, 6:] - sky[:, :-6]).max() < 10  # from 45 where they stop at the seam
