"""Flat scenes, against tiles whose places are known exactly."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import stitcher
from stitcher.estimation.adjustment import adjust
from stitcher.estimation.models.observations import Link
from stitcher.estimation.models.plane import PlaneModel
from stitcher.geometry.matches import Matches
from tests.links import jacobian_error, lenses_of, true_links
from tests.scenes import cameras_at, expose, textured_sphere
from tests.tiles import SIZE, cut, page, places, worst_error

FRAME = stitcher.Camera.centred(*SIZE, 300)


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
    assert [panorama.motion for panorama in only_turns.panoramas] == ["rotation", "rotation"]
    assert [image.panorama for image in only_turns.images] == [1, 1, 0, 0, 0]


@pytest.mark.parametrize("degrees", [8, 20])
def test_a_long_lens_is_still_a_turn(degrees):
    aims = [(0.6 * degrees * step, 0) for step in range(3)]
    cameras = cameras_at(aims, degrees, SIZE, wobble=degrees / 30)
    to_page = np.array([[1, 0, 600], [0, 1, 500], [0, 0, 1]])
    photos = cut(page(), [to_page @ c.K @ c.world_from_camera @ np.linalg.inv(c.K) for c in cameras])
    assert stitcher.align(photos).panoramas[0].motion == "rotation"


def test_a_wide_turn_is_joined_as_a_flat_scene_on_request_with_a_warning():
    photos = expose(textured_sphere(), cameras_at([(35 * step, 0) for step in range(5)], size=SIZE))
    with pytest.warns(stitcher.StitchWarning):
        (panorama,) = stitcher.align(photos, motion="flat").panoramas
    messages = {concern.code: concern.message for concern in panorama.warnings}
    assert panorama.motion == "flat" and "give --motion rotation" in messages["poor-model"]


def test_overlaps_too_thin_for_features_are_found_and_every_loop_is_closed():
    size = 480, 360
    true = places(3, 2, overlap=0.08, size=size)
    alignment = stitcher.align(cut(page(), true, size))
    assert len(alignment.pairs) == 7
    assert worst_error(cameras_of(alignment), true, "shift") < 0.3


def test_a_lens_that_distorts_neither_passes_for_a_turn_nor_bends_a_strip():
    true = places(4, 1, overlap=0.35)
    lens = stitcher.Camera(*SIZE, stitcher.Camera.centred(*SIZE, 200).K, np.array([0.02, 0, 0, 0, 0]))
    pixels = np.stack(np.meshgrid(*map(np.arange, SIZE)), axis=2).reshape(-1, 2)
    ideal = lens.ideal().pixels(lens.bearings(pixels)).reshape(*SIZE[::-1], 2).astype(np.float32)
    tiles = [
        cv2.remap(tile, ideal, None, cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT) for tile in cut(page(), true)
    ]
    alignment = stitcher.align(tiles)
    assert alignment.panoramas[0].transform == "shift"
    assert worst_error([camera.ideal() for camera in cameras_of(alignment)], true, "shift") < 0.3


def test_dust_does_not_link_tiles_of_empty_glass():
    random, picture, true = np.random.default_rng(0), page().copy(), places(5, 1, overlap=0.25)
    picture[:, 650:] = 200
    dust = np.ones(SIZE[::-1], np.float32)
    for centre in (random.random((14, 2)) * SIZE).astype(int).tolist():
        cv2.circle(dust, centre, 2, 0.8, -1)
    light = cv2.GaussianBlur(dust, (0, 0), 1) * random.normal(1, 0.015, dust.shape)
    with pytest.warns(stitcher.StitchWarning, match="regular steps"):
        alignment = stitcher.align(cut(picture, true, light=light[..., None], noise=1))
    assert [(pair.a, pair.b) for pair in alignment.pairs] == [(0, 1), (1, 2)]
    assert worst_error(cameras_of(alignment)[:3], true[:3], "shift") < 0.3


def test_a_link_between_two_copies_of_a_pattern_is_dropped():
    corners, points = (
        np.array([[0, 0], [200, 0], [0, 150], [200, 150]]),
        np.mgrid[:4, :4].reshape(2, -1).T * 20.0,
    )
    shifts = {(a, b): corners[a] - corners[b] for a, b in [(0, 1), (0, 2), (1, 3), (2, 3)]} | {
        (0, 3): (40, 9)
    }
    links = {
        pair: Link(Matches(points, points + shift, np.ones((16, 2))), 5 if pair == (0, 3) else 10)
        for pair, shift in shifts.items()
    }
    lenses = lenses_of([FRAME] * 4)
    fit, kept = adjust(PlaneModel(lenses), links, lenses)
    assert kept.keys() == links.keys() - {(0, 3)}
    assert fit.rms_px < 1e-3


def test_the_jacobian_of_a_plane_is_the_derivative():
    values = np.array(
        [[0, 0, 0.1, 0, 0.01, 0, 0.03, -0.02, 0.02], [0.9, 0.2, -0.1, 0.05, 0, 0.02, -0.04, 0.01, 0.02]]
    )
    model = PlaneModel(lenses_of([FRAME] * 2), (0, 1), values, "homography")
    assert jacobian_error(model, true_links(list(model.cameras().values()))) < 1e-4


def test_a_scene_with_depth_is_warned_of():
    far, near = page(), page(1)
    views = [
        np.vstack([far[:140, 90 * i : 90 * i + 320], near[:100, 105 * i : 105 * i + 320]]) for i in range(2)
    ]
    for motion, code in (("auto", "two-motions"), ("flat", "parallax")):
        with pytest.warns(stitcher.StitchWarning):
            (panorama,) = stitcher.align(views, motion=motion).panoramas
        assert code in [concern.code for concern in panorama.warnings]


def test_a_grid_with_a_missing_tile_keeps_its_depth_scale_and_extent_through_a_project(tmp_path):
    picture = page().astype(np.uint16) * 200 + 77
    for y, x in [(0, 0), (0, 240), (180, 0)]:
        cv2.imwrite(str(tmp_path / f"{y}-{x}.png"), picture[y : y + 240, x : x + 320, ::-1])
    stitcher.save_project(stitcher.align(tmp_path), tmp_path / "grid.json")
    alignment = stitcher.load_project(tmp_path / "grid.json")
    image = stitcher.render(alignment)
    assert (alignment.panoramas[0].transform, image.shape, image.dtype) == ("shift", (420, 560, 3), np.uint16)
    assert not image[242:, 322:].any()
    assert np.abs(image[2:238, 2:-2].astype(int) - picture[2:238, 2:558]).mean() < 100


@given(arrays(float, 8, elements=st.floats(-0.15, 0.15)), st.floats(-3, 3), st.integers(0, 3))
def test_a_flat_camera_is_its_homography_also_when_turned(values, turn, quarters):
    places = np.array([np.zeros(9), np.append(values, 0) + np.array([3, 1, turn, 0, 0, 0, 0, 0, 0])])
    layout = PlaneModel(lenses_of([FRAME] * 2), (0, 1), places)
    first, second = layout.cameras().values()
    pixels = second.grid(3)
    x, y, roll, scale, s, t, p, q, _ = places[1]
    cos, sin = np.exp(scale) * np.cos(roll), np.exp(scale) * np.sin(roll)
    plane_from_photo = np.array([[cos, -sin, x], [sin, cos, y], [0, 0, 1]]) @ [
        [1 + s, t, 0],
        [t, 1 - s, 0],
        [p, q, 1],
    ]
    expected = cv2.perspectiveTransform((pixels - second.K[:2, 2])[None] / layout.unit, plane_from_photo)
    rays = second.bearings(pixels) @ second.world_from_camera.T
    assert np.allclose(
        first.pixels(rays @ first.world_from_camera), expected[0] * layout.unit + first.K[:2, 2]
    )
    turned = second.turned(quarters)
    corners = turned.pixels(rays[[0, 2, 8, 6]] @ turned.world_from_camera)
    assert np.allclose(corners, np.roll(turned.grid(2)[[0, 1, 3, 2]], -quarters, axis=0), atol=1e-5)
