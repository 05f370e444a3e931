"""A plan paints what `render` paints, and knows where every point went."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

import stitcher
from stitcher import InputError
from stitcher.model.masks import UNUSED, USABLE
from stitcher.rendering.canvas import Window
from stitcher.rendering.output import paint_array
from stitcher.rendering.plan import remasked
from stitcher.rendering.sources import Source
from tests.rendering import yard
from tests.rendering.views import PAIR, RING, SPHERE, aligned, psnr, spoiled, tripod, views
from tests.scenes import cameras_at


@cache
def hand_held():
    """Photos whose ground the warp moves by several pixels, and their plan."""
    cameras = cameras_at([(30, -12), (-30, -12), (0, -12)], degrees=65, size=(400, 300), wobble=1)
    images = spoiled([yard.shoot(camera, [yard.straight(4.0, -0.3)]) for camera in cameras])
    return images, stitcher.prepare(aligned(images, cameras), crop=False)


@cache
def still():
    images = spoiled(views(tripod(PAIR)))
    return images, stitcher.prepare(aligned(images, tripod(PAIR)))


def pixels_of(plan, step=3):
    return np.mgrid[: plan.width : step, : plan.height : step].reshape(2, -1).T


@pytest.mark.parametrize(
    "options", [{}, {"crop": False}, {"fill": True}, {"width": 60}, {"width": 300, "projection": "panini"}]
)
def test_painting_the_photos_gives_the_rendered_picture(options):
    images, plan = hand_held()
    rendered = stitcher.render(plan.alignment, **options)
    assert np.array_equal(plan.reframed(**{"crop": True} | options).paint(images), rendered[..., :3])


def test_points_go_where_they_are_drawn_and_come_back():
    images, plan = hand_held()
    points = np.mgrid[20:390:23, 20:290:23].reshape(2, -1).T
    missed_without_warp = 0
    for image, frame in enumerate(images):
        dots = [np.zeros(frame.shape[:2], np.float32) for frame in images]
        dots[image][points[:, 1], points[:, 0]] = 1
        drawn = plan.paint([cv2.GaussianBlur(frame, None, 1.5) for frame in dots])
        places = plan.to_panorama(image, points)
        assert plan.to_photo(image, places) == pytest.approx(points, abs=0.1)
        around = [plan.owner(places + offset) == image for offset in ((-8, -8), (-8, 8), (8, -8), (8, 8))]
        supplied = np.all(around, axis=0)
        assert supplied.sum() > 20
        for place in places[supplied]:
            spot = cv2.getRectSubPix(drawn, (15, 15), place.tolist())
            assert np.indices(spot.shape).reshape(2, -1) @ spot.ravel() / spot.sum() == pytest.approx(
                7, abs=0.3
            )
        camera = plan.alignment.images[image].camera
        unwarped = plan.canvas.locate(camera.bearings(points.astype(float)) @ camera.world_from_camera.T)
        missed_without_warp = max(missed_without_warp, np.abs(unwarped - places)[supplied].max())
    assert missed_without_warp > 1.5


def test_a_point_with_no_place_is_nan():
    _, plan = still()
    assert np.isnan(plan.to_panorama(0, [(-5, 50), (np.nan, 1), (0, 0)])).all()  # the corner is cropped away
    assert np.isnan(plan.to_photo(0, [(plan.width - 1, 20), (-3, 20), (np.inf, 0)])).all()
    assert plan.owner([(-1, 0), (np.nan, 0), (0, 0), (plan.width - 1, 0)]).tolist() == [-1, -1, 0, 1]
    assert plan.to_panorama(0, []).shape == plan.to_photo(0, []).shape == (0, 2)


@pytest.mark.parametrize("blend", ["multiband", "feather", "none"])
def test_the_maps_put_the_photos_together_as_they_are_painted(blend):
    images, plan = hand_held()
    plan = stitcher.prepare(plan.alignment, crop=False, exposure="off", blend=blend)
    maps = [plan.maps(image) for image in range(3)]
    assert {(part.shape, part.dtype.name) for part in maps[0]} == {((plan.height, plan.width), "float32")}
    laid = [
        weight[..., None] * cv2.remap(frame, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        for frame, (x, y, weight) in zip(images, maps, strict=True)
    ]
    assert np.quantile(np.abs(sum(laid) - plan.paint(images)), 0.999) < 2
    weights, (x, y) = np.array([weight for _, _, weight in maps]), pixels_of(plan).T
    heaviest = np.where(weights.any(axis=0), weights.argmax(axis=0), -1)
    assert np.mean(heaviest[y, x] == plan.owner(pixels_of(plan))) > 0.995


@pytest.mark.parametrize(
    "options", [{"width": 200}, {"crop": True}, {"projection": "stereographic", "roll": 30}]
)
def test_the_seams_stay_whatever_the_size_the_crop_or_the_view(options):
    _, plan = hand_held()
    other = stitcher.prepare(plan.alignment, **{"crop": False} | options)
    points = np.mgrid[5:400:6, 5:300:6].reshape(2, -1).T
    for image in range(3):
        first, second = (each.owner(each.to_panorama(image, points)) for each in (plan, other))
        assert np.mean((first == second)[second >= 0]) > 0.999


@pytest.mark.parametrize(
    "options", [{"projection": "stereographic"}, {"pitch": 80, "yaw": 33}, {"width": 40}]
)
def test_a_sphere_is_whole_in_any_view(options):
    cameras = tripod(SPHERE)
    plan = stitcher.prepare(aligned([np.full((180, 240), 90, np.uint8)] * len(cameras), cameras), **options)
    assert np.abs(paint_array(plan).astype(int) - 90).max() <= 1
    assert (plan.owner(pixels_of(plan)) >= 0).all()


def test_a_new_frame_or_new_masks_read_no_other_photo(monkeypatch):
    _, plan = still()
    read, reading = [], Source.read
    monkeypatch.setattr(
        Source, "read", lambda source, most: read.append(source.image) or reading(source, most)
    )
    assert plan.reframed(projection="spherical", width=99).width == 99 and read == []
    mask = np.full((18, 24), USABLE, np.uint8)
    mask[6:12, 14:20] = UNUSED
    first, second = plan.alignment.images
    masked = remasked(plan, replace(plan.alignment, images=(replace(first, mask=mask), second)))
    assert read == [0]
    assert masked.owner(masked.to_panorama(0, [(145, 90), (100, 90)])).tolist() == [1, 0]
    with pytest.raises(InputError, match="prepare a new plan"):
        plan.reframed(warp="off")


def test_a_window_is_that_part_of_the_picture():
    _, plan = hand_held()
    part = paint_array(plan, window=Window(201, 77, 430, 190))
    assert np.array_equal(part, paint_array(plan)[77:190, 201:430])


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("channels", [(), (1,), (2,), (3,), (4,), (7,)])
def test_any_channels_come_back_as_they_went_in(channels, dtype):
    _, plan = still()
    values = np.reshape(10 + 20 * np.arange(np.prod(channels, dtype=int)), channels).astype(dtype)
    values = values - 50.25 if dtype is np.float32 else values
    frames = [np.broadcast_to(values, (180, 240, *channels))] * 2
    unchanged = stitcher.prepare(plan.alignment, exposure="off", fill=len(channels) and channels[0] % 2 == 0)
    picture = unchanged.paint(frames)
    assert (picture.shape, picture.dtype) == ((unchanged.height, unchanged.width, *channels), dtype)
    assert np.abs(picture.astype(float) - values).max() <= (0.01 if dtype is np.float32 else 1)


@pytest.mark.parametrize("convert", [lambda a: a * np.uint16(257), np.float32, lambda a: a / np.float32(255)])
def test_every_depth_is_evened_out_alike(convert):
    images, plan = still()
    assert psnr(plan.paint(map(convert, images)), plan.paint(images)) > 45
    assert psnr(plan.paint([np.dstack([convert(a)] * 2) for a in images])[..., 3:], plan.paint(images)) > 30


def test_exposure_off_and_warp_off_leave_values_and_places_alone():
    images, plan = hand_held()
    plan = stitcher.prepare(plan.alignment, exposure="off", warp="off")
    for image, frame in enumerate(images):
        x, y, weight = plan.maps(image)
        camera, alone = plan.alignment.images[image].camera, weight > 0.9999
        rays = plan.canvas.rays(np.arange(plan.width), np.arange(plan.height))
        assert np.abs(camera.pixels(rays @ camera.world_from_camera) - np.dstack([x, y]))[alone].max() < 0.05
        laid = cv2.remap(frame, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        assert np.abs(plan.paint(images).astype(int) - laid)[alone].mean() < 0.2


def test_gains_undo_a_camera_that_drifts():
    images, plan = still()
    drifted = [images[0], np.rint(images[1] * (0.7, 0.8, 0.9)).astype(np.uint8)]
    restored = plan.paint(drifted, gains=1 / np.array([(1, 1, 1), (0.7, 0.8, 0.9)]))
    assert np.abs(restored.astype(int) - plan.paint(images)).max() <= 2


def test_threads_may_share_a_plan():
    cameras = tripod(RING)
    images = views(cameras)
    plan, shots = stitcher.prepare(aligned(images, cameras)), [[a // k for a in images] for k in range(1, 7)]
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(plan.paint, shots))
    assert all(
        np.array_equal(picture, plan.paint(shot)) for picture, shot in zip(together, shots, strict=True)
    )


@pytest.mark.parametrize(
    ("call", "told"),
    [
        (lambda plan, a: plan.paint([a]), "expected 2 frames.*got 1"),
        (lambda plan, a: plan.paint(None), "expected a list of 2 frames"),
        (lambda plan, a: plan.paint([a, "b.jpg"]), "frame 1: expected an array"),
        (lambda plan, a: plan.paint([a, a[1:]]), r"frame 1: expected shape \(180, 240\).*\(179, 240, 3\)"),
        (lambda plan, a: plan.paint([a, a[..., 0]]), "frame 1: expected the channels"),
        (lambda plan, a: plan.paint([a / 2, a / 2]), "frame 0: .* got float64"),
        (lambda plan, a: plan.paint([a, a], gains=[1, np.nan]), "finite"),
        (lambda plan, a: plan.to_photo(2, [(0, 0)]), "images, 0, 1; got 2"),
        (lambda plan, a: plan.owner([1, 2, 3]), r"shape \(N, 2\)"),
    ],
)
def test_what_does_not_fit_the_plan_is_refused(call, told):
    images, plan = still()
    with pytest.raises(InputError, match=told):
        call(plan, images[0])
