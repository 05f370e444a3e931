"""Spoiled photos give the right picture, with no flags and no warning."""

import cv2
import numpy as np
import pytest

import stitcher
from stitcher.capture.overlays.bars import find_bars
from stitcher.model.masks import OVERLAID, UNUSED
from tests import spoiling
from tests.judging import judge
from tests.scenes import textured_sphere


def spoiled(names, layout, seed):
    random, sphere = np.random.default_rng(seed), textured_sphere(seed % 2)
    shots = spoiling.shoot(sphere, layout, random)
    for name in names.split():
        shots = getattr(spoiling, name)(shots, sphere, random)
    return shots, sphere


@pytest.mark.parametrize(
    ("names", "layout", "seed"),
    [
        ("", "ring", 0),
        ("stamp", "pair", 0),
        ("stray dials stamp", "column", 1),
        ("watermark", "row", 1),
        ("caption", "row", 0),
        ("borders", "pair", 1),
        ("followed", "pair", 0),
        ("followed caption", "row", 1),
        ("cropped", "row", 0),
        ("stamp cropped", "pair", 0),
        ("dials cropped", "pair", 1),
        ("watermark borders", "pair", 3),
        ("cropped borders", "column", 1),
        ("shaken small_copies", "pair", 0),
        ("light moving", "column", 1),
    ],
)
def test_the_picture_is_right(names, layout, seed):
    assert judge(*spoiled(names, layout, seed)) == (None, [])


def test_the_judge_sees_a_stamp_that_stays(monkeypatch):
    monkeypatch.setattr("stitcher.capture.captures.find_overlays", lambda previews: [None] * len(previews))
    assert judge(*spoiled("caption", "pair", 0))[0] is not None


def test_masks_cover_the_overlays_and_little_else():
    shots, _ = spoiled("stamp cropped caption", "row", 2)
    for shot, image in zip(shots, stitcher.align([shot.pixels for shot in shots]).images, strict=True):
        assert (image.mask[shot.shows == spoiling.SPOILT] <= OVERLAID).all()
        assert (image.mask[shot.shows == spoiling.TRUE] <= OVERLAID).mean() < 0.15
        assert (image.mask[shot.shows == spoiling.BAR] == UNUSED).all()


@pytest.mark.parametrize(("layout", "seed"), [("pair", 0), ("column", 0), ("row", 1)])
@pytest.mark.parametrize("is_added", [True, False], ids=["added", "laid over"])
def test_the_principal_point_is_where_it_was_before_the_bar(layout, seed, is_added):
    shots, _ = spoiled("", layout, seed)
    photos = [np.pad(s.pixels if is_added else s.pixels[:-56], ((0, 56), (0, 0), (0, 0))) for s in shots]
    for image in stitcher.align(photos).images:
        assert image.camera.K[:2, 2] == pytest.approx((239.5, 179.5), abs=2)


@pytest.mark.parametrize(("layout", "seed"), [("column", 0), ("row", 1)])
def test_a_crop_that_keeps_the_shape_is_still_a_turn_with_the_others_lens(layout, seed):
    photos = [shot.pixels for shot in spoiled("", layout, seed)[0]]
    photos[1] = photos[1][:312, 64:].copy()
    found = stitcher.align(photos)
    assert found.panoramas[0].motion == "rotation"
    assert found.images[1].camera.K[:2, 2] == pytest.approx((239.5 - 64, 179.5), abs=2)
    assert found.images[1].camera.focal == pytest.approx(found.images[0].camera.focal, rel=1e-3)


def test_an_orange_stamp_is_found_on_scenes_both_lighter_and_darker_than_it():
    shots, _ = spoiled("", "row", 0)
    for index, shot in enumerate(shots):
        shot.pixels[:100] = shot.pixels[:100] // 8 + (190 if index % 2 else 110)
        cv2.putText(shot.pixels, "2031 03 09", (20, 50), 0, 0.7, (255, 150, 20), 2)
    for image in stitcher.align([shot.pixels for shot in shots]).images:
        assert (image.mask[35:52, 22:140] == OVERLAID).all()


@pytest.mark.parametrize(("layout", "seed"), [("row", 0), ("grid", 1)])
def test_overlays_do_not_make_a_bracket_of_views_of_unlike_brightness(layout, seed):
    shots, sphere = spoiled("", layout, seed)
    for index, shot in enumerate(shots):
        shot.pixels[:] = cv2.GaussianBlur(shot.pixels, (0, 0), 1.5) * (1, 0.45, 0.7)[index % 3]
    random = np.random.default_rng(2)
    for spoiler in (spoiling.dials, spoiling.stamp):
        shots = spoiler(shots, sphere, random)
    frame = (30, 30), (30, 30), (0, 0)
    found = stitcher.align([np.pad(shot.pixels, frame, constant_values=255) for shot in shots])
    assert [image.bracket for image in found.images] == [None] * len(shots)
    assert found.members(0) == list(range(len(shots)))


def test_a_stamp_does_not_join_two_scenes():
    random = np.random.default_rng(0)
    shots = [shot for seed in (0, 1) for shot in spoiling.shoot(textured_sphere(seed), "pair", random)]
    found = stitcher.align(
        [shot.pixels for shot in spoiling.dials(spoiling.stamp(shots, None, random), None, random)]
    )
    assert sorted(map(found.members, range(len(found.panoramas)))) == [[0, 1], [2, 3]]


def test_a_burst_with_a_subject_and_an_exact_copy_is_no_overlay():
    random = np.random.default_rng(0)
    shot = spoiling.shoot(textured_sphere(), "pair", random)[0]
    burst = [shot, shot, *spoiling.followed([shot, shot], None, random)]
    found = stitcher.align([own.pixels.copy() for own in burst])
    assert found.members(0) == [0, 1, 2, 3]
    assert [image.mask for image in found.images] == [None] * 4
    assert max(pair.angle_deg for pair in found.pairs) < 0.02


def test_a_blank_sky_over_a_level_horizon_is_no_bar():
    shots, _ = spoiled("", "row", 0)
    for shot in shots:
        shot.pixels[:90] = 255
    assert [image.mask for image in stitcher.align([shot.pixels for shot in shots]).images] == [None] * 4


@pytest.mark.parametrize(("layout", "crop"), [("row", True), ("grid", False)])
def test_a_finished_panorama_among_its_photos_is_left_out(layout, crop):
    photos = [shot.pixels for shot in spoiled("", layout, 0)[0]]
    panorama = stitcher.stitch(photos, crop=crop).image[..., :3].copy()
    found = stitcher.align([panorama, *photos])
    assert found.members(0) == list(range(1, len(photos) + 1))
    assert "is a panorama already" in found.images[0].reason


def test_a_lists_last_row_is_no_bar_though_every_screenshot_has_a_rule_above_it():
    page = np.full((1200, 300), 255, np.uint8)
    page[::60] = page[1::60] = 200
    for row in range(20):
        cv2.putText(page, f"Message {row * 37}", (20, 60 * row + 35), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 0)
    shots = [page[top : top + 480] for top in (0, 240, 480)]
    found = find_bars(shots, [np.zeros(shot.shape, bool) for shot in shots])
    assert [rows for rows, _ in found] == [slice(0, 480)] * 3
