"""Flat scenes, against tiles whose places are known exactly."""

import numpy as np
import pytest

import stitcher
from tests.scenes import cameras_at, expose, textured_sphere
from tests.tiles import SIZE, cut, page, places, worst_error


def cameras_of(alignment):
    return [image.camera for image in alignment.images]


@pytest.mark.parametrize(
    ("grid", "motion", "transform", "bound"),
    [
        ((3, 2), {}, "shift", 0.2),
        ((4, 1), {"turn": 3, "zoom": 0.03}, "similarity", 0.3),
        ((2, 1), {"tilt": 5, "turn": 3}, "homography", 0.5),
        ((3, 2), {"tilt": 5, "turn": 3, "zoom": 0.05}, "homography", 0.5),
        ((7, 1), {"tilt": 1}, "homography", 1),
    ],
)
def test_tiles_come_back_by_the_simplest_transform_that_fits(grid, motion, transform, bound):
    true = places(*grid, **motion, seed=sum(grid))
    alignment = stitcher.align(cut(page(), true))
    (panorama,) = alignment.panoramas
    assert (panorama.motion, panorama.transform, panorama.warnings) == ("flat", transform, ())
    assert all(pair.certified for pair in alignment.pairs)
    assert worst_error(cameras_of(alignment), true, transform) < bound


def test_a_folder_may_hold_a_turn_and_a_flat_scene():
    turn = expose(textured_sphere(), cameras_at([(0, 0), (30, 0)], size=SIZE))
    photos = [*turn, *cut(page(), places(3, 1))]
    alignment = stitcher.align(photos)
    assert [own.motion for own in alignment.panoramas] == ["flat", "rotation"]
    assert [image.panorama for image in alignment.images] == [1, 1, 0, 0, 0]
    only_turns = stitcher.align(photos, motion="rotation")
    assert [image.panorama for image in only_turns.images] == [0, 0, None, None, None]
    assert "flat scene" in only_turns.images[2].reason


@pytest.mark.parametrize("degrees", [8, 20])
def test_a_long_lens_is_still_a_turn(degrees):
    aims = [(0.6 * degrees * step, 0) for step in range(3)]
    cameras = cameras_at(aims, degrees, SIZE, wobble=degrees / 30)
    to_page = np.array([[1, 0, 600], [0, 1, 500], [0, 0, 1]])
    photos = cut(page(), [to_page @ c.K @ c.world_from_camera @ np.linalg.inv(c.K) for c in cameras])
    assert stitcher.align(photos).panoramas[0].motion == "rotation"


def test_a_wide_turn_is_refused_as_a_flat_scene():
    photos = expose(textured_sphere(), cameras_at([(35 * step, 0) for step in range(5)], size=SIZE))
    with pytest.raises(stitcher.StitchError, match="no flat scene explains"):
        stitcher.align(photos, motion="flat")
