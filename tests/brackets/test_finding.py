from dataclasses import replace
from datetime import datetime

import cv2
import numpy as np
import pytest

import stitcher
from stitcher.capture.brackets.finding import find_brackets
from stitcher.capture.preview import make_preview
from stitcher.photos.exif import Exif
from stitcher.photos.finding import find_photos
from tests.brackets.shooting import expose, room, shoot
from tests.scenes import camera_errors, cameras_at, photograph

SIZE = (240, 180)


def groups(frames, tags=None):
    photos = find_photos(frames)
    if tags:
        photos = [replace(photo, exif=exif) for photo, exif in zip(photos, tags, strict=True)]
    return [sorted(own.frames) for own in find_brackets(photos, list(map(make_preview, photos)))]


def views(*yaws):
    return cameras_at([(yaw, 0) for yaw in yaws], size=SIZE, wobble=0)


@pytest.fixture(scope="module")
def light():
    return photograph(room(), views(-80)[0])


def test_hand_held_brackets_are_found_in_any_order_and_every_frame_is_placed():
    frames, true = shoot(
        room(), cameras_at([(-70, 0), (-40, 0), (-10, 0)], size=(320, 240)), (-3, 0, 3), shake=1
    )
    order = np.random.default_rng(0).permutation(9)
    found = stitcher.align([frames[i] for i in order])
    assert len({(image.bracket, i // 3) for image, i in zip(found.images, order, strict=True)}) == 3
    assert len({image.bracket for image in found.images} - {None}) == 3
    degrees, focal = camera_errors([image.camera for image in found.images], [true[i] for i in order])
    assert degrees < 0.15 and focal < 1
    assert len(found.pairs) == 6 + 2 and all(pair.certified for pair in found.pairs)
    assert found.panoramas[0].certified and len(found.panoramas[0].evidence.rotations) == 9


def test_a_lone_hand_held_bracket_finds_its_focal_length():
    frames, true = shoot(room(), cameras_at([(-80, 0)], degrees=90, size=(400, 300)), (-2, 0, 2), shake=1.5)
    degrees, focal = camera_errors([image.camera for image in stitcher.align(frames).images], true)
    assert degrees < 0.15 and focal < 6


def test_blank_frames_join_the_bracket_they_were_shot_with_and_are_never_called_proved():
    frames, _ = shoot(room(), views(-70, -40), (-16, -2, 1, 14))
    found = stitcher.align(frames)
    assert [image.bracket for image in found.images] == [0] * 4 + [1] * 4
    assert {index for pair in found.pairs for index in (pair.a, pair.b)} == {1, 2, 5, 6}
    assert not found.panoramas[0].certified


def test_a_frame_that_shows_only_the_windows_is_linked(light):
    frames = [expose(light, stops) for stops in (-8, -4, 0)]
    assert np.median(frames[0]) < 4
    assert len(stitcher.align(frames).pairs) == 2


def test_walls_with_the_same_windows_are_told_apart():
    walls = [photograph(room()[:, ::step], views(yaw)[0]).clip(0, 0.2) for step, yaw in ((1, -100), (-1, 50))]
    for wall in walls:
        wall[50:120, 70:150] = 100
    assert groups([expose(walls[0], -2), expose(walls[1], 1)]) == []


@pytest.mark.parametrize("stops", [(0, 0), (0, 0.3, 0.6), (0, 0.9)], ids=["copies", "burst", "retaken"])
def test_small_changes_of_exposure_are_no_bracket(light, stops):
    assert groups([expose(light, own) for own in stops]) == []


def test_a_dense_sweep_into_the_light_is_no_bracket():
    across = np.linspace(-1, 1, room().shape[1], dtype=np.float32)[:, None]
    scene = room().clip(0, 0.3) * 2 ** (40 * across).clip(-8, 8)
    assert groups([expose(photograph(scene, camera), 0) for camera in views(0, 4, 8, 12)]) == []


def test_one_view_shot_twice_among_many_is_no_bracket_but_three_times_is(light):
    others = [expose(photograph(room(), camera), 0) for camera in views(-50, -20, 10, 40, 70)]
    assert groups([expose(light, 0), expose(light, 2), *others]) == []
    assert groups([expose(light, -2), expose(light, 0), expose(light, 2), *others]) == [[0, 1, 2]]


def test_a_retake_in_less_light_beside_another_view_is_no_bracket(light):
    other = expose(photograph(room(), views(-45)[0]), 0)
    assert groups([expose(light, 0), expose(light, -1.4)]) == [[0, 1]]
    assert groups([expose(light, 0), expose(light, -1.4), other]) == []


def test_a_copy_of_a_frame_stays_with_its_bracket(light):
    assert groups([expose(light, stops) for stops in (-2, 0, 0, 2)]) == [[0, 1, 2, 3]]


def test_brackets_that_do_not_overlap_become_pictures_of_their_own_with_a_warning():
    with pytest.warns(stitcher.StitchWarning, match="no match was found"):
        found = stitcher.align(shoot(room(), views(-100, 30), (-2, 1))[0])
    assert [found.members(index) for index in (0, 1)] == [[0, 1], [2, 3]]
    assert [(w.code, w.photos) for w in found.panoramas[1].warnings] == [("lone-bracket", (2, 3))]


def test_a_bracket_is_found_although_waves_fill_half_of_it():
    frames, true = shoot(room(), cameras_at([(-80, 20)], size=(400, 300)), (-2, 0, 2), shake=0.3)
    for seed, (frame, stops) in enumerate(zip(frames, (-2, 0, 2), strict=True)):
        waves = cv2.resize(np.random.default_rng(seed).normal(size=(40, 60, 3)), (400, 165))
        frame[135:] = expose(0.1 * 2**waves, stops)
    found = stitcher.align(frames, focal_px=true[0].focal)
    assert [image.bracket for image in found.images] == [0] * 3
    assert camera_errors([image.camera for image in found.images], true)[0] < 0.05


def test_a_stamp_does_not_make_two_views_one():
    frames = [
        expose(photograph(room(), camera), stops)
        for camera, stops in zip(views(-80, -45), (-1, 1), strict=True)
    ]
    for frame in frames:
        frame[120:] = np.kron(
            np.random.default_rng(0).integers(2, size=(12, 48, 1)) * 255, np.ones((5, 5, 1))
        )
    assert groups(frames) == []


@pytest.mark.parametrize(("seconds", "expected"), [(1, [[0, 1]]), (20, [])])
def test_exif_settles_a_bracket_of_nothing_but_sea_and_sky(seconds, expected):
    frames = []
    for stops in (0, 2):
        light = np.full((180, 240, 3), 0.2)
        light[60:] = 0.02 * 2 ** cv2.resize(np.random.default_rng(stops).normal(size=(60, 80, 3)), (240, 120))
        light[:60, 100:140] = 0.1  # a cloud
        frames.append(expose(light, stops))
    tags = [
        Exif(exposure=4.0**i, auto_bracket=True, taken=datetime(2024, 5, 1, 20, 0, seconds * i))
        for i in (0, 1)
    ]
    assert groups(frames, tags) == expected
