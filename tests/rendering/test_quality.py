"""What the pixels look like, against scenes that are known exactly."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from stitcher import InputError
from stitcher.rendering.paint import painter
from tests.rendering.views import (
    PAIR,
    RING,
    SPHERE,
    canvas_rays,
    column_steps,
    expected,
    flat,
    psnr,
    render,
    scene,
    spoiled,
    tripod,
    views,
)
from tests.scenes import photograph


@pytest.mark.parametrize("blend", ["multiband", "feather", "none"])
def test_a_sphere_with_gains_casts_and_vignetting_stitches_back_to_its_source(blend):
    cameras = tripod(SPHERE)
    panorama = render(spoiled(views(cameras)), cameras, blend=blend)
    band = np.s_[100:-100]  # nearer the poles, the scene has finer detail than the photos can hold
    assert psnr(panorama[band], scene()[band]) > 38


def test_distortion_and_mixed_sizes_and_zooms_are_undone():
    wide, tall, zoomed = (
        tripod([(-35, 0)]),
        tripod([(0, 3, 4)], size=(180, 240)),
        tripod([(30, 0)], size=(400, 300), focal=330),
    )
    cameras = [replace(wide[0], distortion=np.array([-0.1, 0.02, 0.002, 0, 0])), *tall, *zoomed]
    images = views(cameras)
    assert psnr(render(images, cameras), expected(images, cameras)) > 38


def test_a_distortion_that_folds_the_photo_is_refused():
    cameras = [replace(camera, distortion=np.array([-5.0, 0, 0, 0, 0])) for camera in tripod(PAIR)]
    with pytest.raises(InputError, match="folds the photo over"):
        render(flat(cameras, 100), cameras)


def test_a_burnt_out_sky_stays_white_in_a_photo_that_is_darkened():
    cameras = tripod(PAIR)
    dark, bright = (
        np.clip(view * gain, 0, 255).astype(np.uint8)
        for view, gain in zip(views(cameras), (0.8, 1.3), strict=True)
    )
    bright[20:90, 150:230] = 255
    assert np.sum(render([dark, bright], cameras).min(axis=2) >= 250) > 1000


def test_a_highlight_shoulder_is_recognised():
    cameras = tripod(PAIR)
    light = [
        np.clip(image / 120.0, 0, None) ** 3 * gain
        for image, gain in zip(views(cameras), (0.6, 1.5), strict=True)
    ]
    images = [np.rint(255 * x / (1 + 0.9 * x)).clip(0, 255).astype(np.uint8) for x in light]
    x = (expected(images, cameras) / 120.0) ** 3
    panorama = render(images, cameras, blend="none")
    assert psnr(panorama, (255 * 0.95 * x / (1 + 0.9 * 0.95 * x)).clip(0, 255)) > 33


def test_sun_and_shade_under_automatic_exposure_are_both_kept():
    cameras = tripod(RING)
    light = scene() * np.exp(np.sin(np.linspace(-np.pi, np.pi, 1024)))[:, None].astype(np.float32)
    shots = [photograph(light, camera) for camera in cameras]
    panorama = render([np.clip(shot * 110 / shot.mean(), 0, 255).astype(np.uint8) for shot in shots], cameras)
    eighths = [part.mean() for part in np.array_split(panorama, 8, axis=1)]
    assert max(eighths) / min(eighths) < 1.8  # the scene's own ratio is 6
    assert np.mean(panorama == 255) < 0.01


def hazy(cameras):
    """Plain photos with gradients that no gain explains, so that only the blend can hide their seams."""
    ramp = np.linspace(-20, 20, cameras[0].height)[:, None, None]
    return [(image + ramp * (-1) ** index).astype(np.uint8) for index, image in enumerate(flat(cameras, 120))]


@pytest.mark.parametrize("start", [0, 22.5])
@pytest.mark.parametrize("width", [None, 1001])
def test_a_ring_has_no_step_at_its_seams_or_its_join(start, width):
    cameras = tripod([(yaw + start, 0) for yaw, _ in RING])
    assert column_steps(render(hazy(cameras), cameras, width=width, blend="none")).max() > 10
    assert column_steps(render(hazy(cameras), cameras, width=width, blend="feather")).max() < 2.5
    assert column_steps(render(hazy(cameras), cameras, width=width)).max() < 1.2
    textured = column_steps(render(spoiled(views(cameras)), cameras, width=width))
    assert textured[-1] <= textured[:-1].max()


@pytest.mark.parametrize(
    "angles", [SPHERE, [*SPHERE[:-2], *[(yaw, p) for yaw in (0, 120, 240) for p in (-72, 72)]]]
)
def test_each_pole_is_one_colour(angles):
    cameras = tripod(angles)
    panorama = render(hazy(cameras), cameras)
    assert np.ptp(panorama[0]) <= 2
    assert np.ptp(panorama[-1]) <= 2


@pytest.mark.parametrize("yaw", [-12, -5, 0, 6, 13])
@pytest.mark.parametrize("shown_by", [0, 1])
def test_something_that_moved_is_whole_or_absent(yaw, shown_by):
    cameras = tripod(PAIR)
    visited = scene().copy()
    cv2.ellipse(visited, (512 + round(yaw * 1024 / 360), 256), (12, 45), 0, 0, 360, (255, 0, 255), -1)
    images = views(cameras)
    images[shown_by] = photograph(visited, cameras[shown_by])
    panorama = render(images, cameras, projection="spherical").astype(int)
    changed = np.abs(panorama - expected(images, cameras, projection="spherical")).max(axis=2) > 25
    visitor = (panorama[..., 1] < 20) & (panorama[..., 0] > 235)
    assert not changed.any() or visitor.sum() > 0.9 * np.pi * 12 * 45
    assert not (changed & ~cv2.dilate(visitor.astype(np.uint8), np.ones((7, 7))).astype(bool)).any()


def test_an_edge_that_parallax_breaks_runs_on_across_the_seam():
    cameras = tripod(PAIR, size=(960, 720), focal=650)
    images = []
    for offset in (-3, 3):
        image = np.full((720, 960, 3), 50, np.uint8)
        image[360 + offset :] = 200
        images.append(cv2.GaussianBlur(image, (0, 0), 1))

    def jump(blend):
        panorama = render(images, cameras, blend=blend)[..., 1]
        edge = np.clip((panorama - 90.0) / 70, 0, 1).sum(axis=0)
        return np.abs(edge[8:] - edge[:-8]).max()

    assert jump("none") > 5
    assert jump("multiband") < 1.5


@pytest.mark.parametrize("width", [110, 170, 260, 400])
def test_shrinking_does_not_alias(width):
    cameras = tripod([(0, 0)], size=(1200, 400), focal=1500)
    stripes = np.rint(128 + 100 * np.sin(2 * np.pi * np.arange(1200) / 3.3)).astype(np.uint8)
    panorama = render([np.tile(stripes, (400, 1))], cameras, width=width)
    assert panorama[:, 3:-3].std() < 4  # sampling without a filter would leave 70


def test_the_default_scale_is_that_of_the_photos():
    cameras = tripod(RING[:4])
    rays = canvas_rays(flat(cameras, 1), cameras)
    row = rays[len(rays) // 2]
    assert np.linalg.norm(row[1] - row[0]) == pytest.approx(1 / 163, rel=0.005)


@pytest.mark.parametrize("options", [{}, {"crop": False, "width": 1777}, {"blend": "none", "width": 300}])
def test_tiled_equals_untiled(monkeypatch, options):
    cameras = tripod([(yaw, 3 * (-1) ** index) for index, (yaw, _) in enumerate(RING)])
    images = spoiled(views(tripod(RING)))
    results = []
    for side in (112, 4096):
        monkeypatch.setattr(painter, "TILE_SIDE", side)
        results.append(render(images, cameras, **options))
    assert np.array_equal(*results)


def test_the_order_of_the_photos_does_not_matter():
    cameras = tripod(SPHERE[:14])
    images = spoiled(views(cameras))
    order = np.random.default_rng(0).permutation(len(cameras))
    shuffled = render([images[i] for i in order], [cameras[i] for i in order])
    assert np.array_equal(shuffled, render(images, cameras))


def test_sixteen_bits_come_through_and_mix_with_eight():
    cameras = tripod(PAIR)
    deep = [np.full((180, 240, 3), 30_100, np.uint16)] * 2
    assert np.abs(render(deep, cameras).astype(int) - 30_100).max() <= 2
    left, right = views(cameras)
    mixed = render([left.astype(np.uint16) * 257, right], cameras)
    assert mixed.dtype == np.uint16
    assert np.abs(mixed / 257 - render([left, right], cameras)).mean() < 0.5
