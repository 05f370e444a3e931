"""Spoiled photos give the right picture, with no flags and no warning."""

import numpy as np
import pytest

import stitcher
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
        ("cropped borders", "column", 1),
        ("shaken small_copies", "pair", 0),
        ("light moving", "column", 1),
    ],
)
def test_the_picture_is_right(names, layout, seed):
    assert judge(*spoiled(names, layout, seed)) == (None, [])


def test_the_judge_sees_a_stamp_that_stays(monkeypatch):
    monkeypatch.setattr(
        "stitcher.lenses.choosing.without_overlays", lambda photos, features, *_: (photos, features)
    )
    assert judge(*spoiled("caption", "pair", 0))[0] is not None


def test_masks_cover_the_overlays_and_little_else():
    shots, _ = spoiled("stamp cropped caption", "row", 2)
    for shot, image in zip(shots, stitcher.align([shot.pixels for shot in shots]).images, strict=True):
        assert (image.mask[shot.shows == spoiling.SPOILT] <= OVERLAID).all()
        assert (image.mask[shot.shows == spoiling.TRUE] <= OVERLAID).mean() < 0.15
        assert (image.mask[shot.shows == spoiling.BAR] == UNUSED).all()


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
