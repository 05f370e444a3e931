"""What the user says outranks what is found: matches, lenses, masks, brackets and overlays."""

import json

import numpy as np
import pytest
from PIL import Image

import stitcher
from stitcher.geometry.transfer import Transfer
from tests import spoiling
from tests.brackets.shooting import room, shoot
from tests.scenes import camera_errors, cameras_at, textured_sphere
from tests.tiles import SIZE, cut, page, places, worst_error

BLANK = np.full((240, 320, 3), 140, np.uint8)


def cameras_of(alignment):
    return [image.camera for image in alignment.images]


def clicks(a, b, pixels, noise=1.0):
    pixels = np.array(pixels, float)
    return np.hstack([pixels, np.random.default_rng(0).normal(Transfer.between(a, b).forward(pixels), noise)])


def test_two_points_join_a_blank_photo_to_a_turn(sweep):
    points = {(1, 2): clicks(*sweep.cameras[1:], [(220, 40), (290, 200)])}
    alignment = stitcher.align([*sweep.views[:2], BLANK], points=points)
    assert alignment.members(0) == [0, 1, 2] and not alignment.panoramas[0].warnings
    assert camera_errors(cameras_of(alignment), sweep.cameras)[0] < 0.6
    assert np.array_equal(alignment.points[1, 2], points[1, 2])


def test_two_points_are_enough_for_two_photos_that_have_nothing_else(sweep):
    points = {(0, 1): clicks(*sweep.cameras[:2], [(220, 40), (290, 200)])}
    alignment = stitcher.align([BLANK, BLANK + 9], points=points, focal_px=sweep.cameras[0].focal)
    assert alignment.panoramas[0].motion == "rotation" and alignment.pairs[0].certified
    assert camera_errors(cameras_of(alignment), sweep.cameras[:2])[0] < 0.6


def test_two_points_join_a_blank_tile_to_a_mosaic():
    true, pixels = places(3, 1), np.array([[240.0, 30], [300, 210]])
    shift = true[1][:2, 2] - true[2][:2, 2]
    alignment = stitcher.align(
        [*cut(page(), true)[:2], BLANK], points={(1, 2): np.hstack([pixels, pixels + shift])}
    )
    assert worst_error(cameras_of(alignment), true, "shift") < 0.5


def test_a_matchers_points_go_to_quasar_as_they_are_though_nearly_all_are_wrong(sweep):
    random = np.random.default_rng(0)
    right = clicks(*sweep.cameras[:2], random.uniform((170, 30), (310, 210), (20, 2)), 0.3)
    points = random.permutation(np.vstack([right, random.uniform(0, SIZE * 2, (380, 4))]))
    alignment = stitcher.align([BLANK, BLANK + 9], points={(0, 1): points}, focal_px=sweep.cameras[0].focal)
    assert alignment.pairs[0].points == pytest.approx(points) and alignment.pairs[0].certified
    assert camera_errors(cameras_of(alignment), sweep.cameras[:2])[0] < 0.2


def test_points_that_fit_no_motion_are_named_as_the_reason(sweep):
    points = {(1, 2): np.array([[200.0, 40, 20, 40], [200, 200, 20, 80]])}
    alignment = stitcher.align([*sweep.views[:2], BLANK], points=points)
    assert (
        alignment.panoramas[0].motion == "rotation" and "no two of the points" in alignment.images[2].reason
    )


def test_two_points_that_squeeze_a_tile_to_a_speck_are_not_believed():
    points = {(1, 2): np.array([[200.0, 100, 20, 20], [204, 112, 200, 200]])}
    alignment = stitcher.align([*cut(page(), places(3, 1))[:2], BLANK], points=points)
    assert alignment.panoramas[0].motion == "flat" and "no two of the points" in alignment.images[2].reason


def test_a_file_of_points_serves_stitch_and_compare_and_stays_in_the_project(
    command, sweep, sweep_folder, tmp_path
):
    Image.fromarray(BLANK).save(sweep_folder / "2.png")
    rows = clicks(*sweep.cameras[1:], [(220, 40), (290, 200), (200, 150), (300, 60), (250, 120)])
    lines = [f"1.png,{xa},{ya},2.png,{xb},{yb}" for xa, ya, xb, yb in rows]
    (points := tmp_path / "points.csv").write_text("\n".join(["photo_a,xa,ya,photo_b,xb,yb", *lines]))
    assert (
        command("align", sweep_folder, "--points", points, "-o", tmp_path / "p.json", "--strict").status == 0
    )
    assert stitcher.load_project(tmp_path / "p.json").points[1, 2] == pytest.approx(rows, abs=0.01)
    done = command("compare", sweep_folder / "1.png", sweep_folder / "2.png", "--points", points, "--json")
    assert json.loads(done.out)["matches"] == 5


def test_a_camera_a_matrix_and_an_array_serve_as_calibration_and_mask(sweep):
    lens, mask = sweep.cameras[0], np.ones((240, 320), bool)
    mask[:40] = False
    for calibration in (lens, lens.K):
        alignment = stitcher.align(sweep.views[:2], calibration=calibration, mask=mask)
        assert np.array_equal(alignment.images[0].camera.K, lens.K)
        assert np.array_equal(alignment.images[0].mask > 0, mask)
    with pytest.raises(stitcher.InputError, match="calibration must be a matrix"):
        stitcher.align(sweep.views[:2], calibration=np.ones((3, 3)))
    with pytest.raises(stitcher.InputError, match="mask is 32 x 24"):
        stitcher.align(sweep.views[:2], mask=np.ones((24, 32), bool))


def test_align_can_be_told_to_look_for_no_brackets_and_each_frame_keeps_its_own_mask(tmp_path):
    frames, _ = shoot(room(), cameras_at([(-70, 0)], size=(240, 180)), (-1.5, 0, 1.5), shake=0.5)
    for index, frame in enumerate(frames):
        Image.fromarray(frame).save(tmp_path / f"{index}.png")
    Image.fromarray(np.pad(np.full((150, 240), 255, np.uint8), ((30, 0), (0, 0)))).save(
        tmp_path / "0.mask.png"
    )
    found = stitcher.align(tmp_path).images
    assert [(image.bracket, image.mask is None) for image in found] == [(0, False), (0, True), (0, True)]
    assert [image.bracket for image in stitcher.align(tmp_path, brackets="off").images] == [None] * 3


def test_align_can_be_told_to_look_for_no_overlays():
    random = np.random.default_rng(0)
    photos = [
        shot.pixels
        for shot in spoiling.caption(spoiling.shoot(textured_sphere(), "pair", random), None, random)
    ]
    assert all(image.mask is not None for image in stitcher.align(photos).images)
    assert all(image.mask is None for image in stitcher.align(photos, overlays="off").images)


def test_a_usual_lens_that_the_user_calls_a_fisheye_is_taken_for_one(sweep):
    assert {camera.lens for camera in cameras_of(stitcher.align(sweep.views, lens="fisheye"))} == {"fisheye"}


def test_a_choice_that_the_photos_leave_open_is_a_warning_that_names_the_flags():
    cameras = cameras_at([(0, 0), (3, 0)], 6, SIZE, wobble=0.25, seed=2)
    to_page = np.array([[1, 0, 600], [0, 1, 500], [0, 0, 1]])
    photos = cut(page(), [to_page @ c.K @ c.world_from_camera @ np.linalg.inv(c.K) for c in cameras], noise=6)
    with pytest.warns(stitcher.StitchWarning, match="(?=.*--motion rotation)(?=.*--motion flat)"):
        stitcher.align(photos)
    for motion in ("rotation", "flat"):
        (panorama,) = stitcher.align(photos, motion=motion).panoramas
        assert (panorama.motion, panorama.warnings) == (motion, ())
