"""Which pixels a panorama has: the crop, the alpha channel and transparent input."""

from dataclasses import replace
from itertools import combinations

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from stitcher.geometry.coverage import sees
from stitcher.model.errors import InputError, StitchError
from stitcher.model.options import RenderOptions
from stitcher.rendering.frame.rectangles import best_rectangle
from tests.rendering.views import PAIR, RING, SPHERE, as_photos, canvas_rays, flat, planned, render, tripod


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=6), fill=st.just(True)))
def test_the_best_rectangle_equals_brute_force(mask):
    worth = np.random.default_rng(mask.sum()).uniform(0.01, 1, mask.shape) ** 3
    spans = [list(combinations(range(side + 1), 2)) for side in mask.shape]
    sums = [worth[a:b, c:d].sum() for a, b in spans[0] for c, d in spans[1] if mask[a:b, c:d].all()]
    found = best_rectangle(mask, worth)
    assert mask[found.top : found.bottom, found.left : found.right].all()
    assert worth[found.top : found.bottom, found.left : found.right].sum() == pytest.approx(
        max(sums, default=0)
    )


@st.composite
def scattered_cameras(draw):
    """Cameras anywhere, with any lens. They need not even overlap."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    spread = draw(st.sampled_from([0.1, 0.3, 1]))
    middle, cameras = random.uniform(-1, 1, 3), []
    for _ in range(draw(st.integers(1, 6))):
        angles = (middle + spread * random.uniform(-1, 1, 3)) * [180, 90, 180]
        (camera,) = tripod([angles], size=random.integers(40, 120, 2).tolist(), focal=random.uniform(50, 150))
        cameras.append(replace(camera, distortion=np.array([random.uniform(-0.04, 0.1), 0, 0, 0, 0])))
    return cameras


@settings(max_examples=40)
@given(
    scattered_cameras(),
    st.sampled_from(["auto", "spherical", "mercator", "stereographic", "panini"]),
    st.sampled_from(["multiband", "feather", "none"]),
    st.booleans(),
    st.integers(16, 700),
)
def test_plain_photos_fill_just_what_they_cover_with_no_fringe(cameras, projection, blend, crop, width):
    options = {"projection": projection, "blend": blend, "crop": crop, "width": width}
    images = flat(cameras, 180)
    panorama = render(images, cameras, **options)
    rays = canvas_rays(images, cameras, **options)
    covered = np.any([sees(camera, rays) for camera in cameras], axis=0)
    assert panorama.shape[1] == width
    if crop:
        assert covered.mean() > 0.999
        assert np.abs(panorama.astype(int) - 180).max() <= 2
    else:
        opaque = panorama[..., 3] == 255
        assert np.isin(panorama[..., 3], [0, 255]).all()
        assert not panorama[~opaque].any()
        assert np.count_nonzero(opaque != covered) <= 3 + 0.003 * covered.sum()
        assert np.abs(panorama[opaque][:, :3].astype(int) - 180).max(initial=0) <= 8


def test_the_crop_is_as_large_as_the_coverage_allows():
    cameras = tripod([(-30, 8, 5), (0, -4, -6), (35, 3, 0), (30, 35, 0)])
    images = flat(cameras, 100)
    covered = render(images, cameras, crop=False)[..., 3] > 0
    best = best_rectangle(covered, np.ones(covered.shape))
    assert 0.96 < np.prod(render(images, cameras).shape[:2]) / np.prod(best.shape) <= 1.01


def test_a_closed_ring_keeps_its_whole_width_though_a_part_is_taller():
    cameras = tripod([*RING, *[(yaw, pitch) for yaw in (0, 45, 90, 135) for pitch in (-40, 40)]])
    assert render(flat(cameras, 100), cameras).shape[1] == 1024


def test_a_full_sphere_is_two_to_one():
    cameras = tripod(SPHERE)
    assert render(flat(cameras, 100), cameras, width=400).shape == (200, 400, 3)


def layout_of(cameras, **options):
    return planned(as_photos(flat(cameras, 100)), cameras, RenderOptions(**options)).layout


@pytest.mark.parametrize("projection", ["plane", "spherical", "stereographic"])
def test_the_canvas_knows_what_share_of_the_directions_the_crop_discards(projection):
    cameras = tripod([(-18, -15), (18, 15)])
    rays = np.random.default_rng(0).normal(size=(100_000, 3))
    rays = rays[sees(cameras[0], rays) | sees(cameras[1], rays)]
    layout = layout_of(cameras, projection=projection)
    canvas = layout.canvas
    points = canvas.surface.project(rays / np.linalg.norm(rays, axis=1, keepdims=True))
    kept = ((points > canvas.box[0]) & (points < canvas.box[1])).all(axis=1)
    assert 0.3 < layout.discarded == pytest.approx(1 - kept.mean(), abs=0.015)
    assert layout_of(cameras, crop=False).discarded == layout_of(cameras, fill=True).discarded == 0


SMALL = {"size": (60, 45), "focal": 163 / 4}


@pytest.mark.parametrize(
    ("cameras", "focal"),
    [
        (tripod(PAIR) + tripod(PAIR * 2, **SMALL), 163),
        (tripod(PAIR[:1]) + tripod(PAIR[1:], **SMALL), 163),
        (tripod([(0, 0)]) + tripod([(20, 0)], focal=600), 163),
        (tripod(PAIR) + tripod([(0, 0), (3, 0), (6, 0)], focal=900), 163),
        (tripod([(0, 0)]) + tripod([(x, y) for x in (-22, 0, 22) for y in (-16, 0, 16)], focal=500), 500),
    ],
    ids=["small copies", "a small neighbour", "a close-up", "close-ups", "close-ups of most of it"],
)
def test_the_scale_is_the_finest_that_much_of_the_picture_has(cameras, focal):
    assert layout_of(cameras).canvas.scale == pytest.approx(focal, rel=0.01)


def test_an_open_sweep_across_the_back_is_one_piece():
    front, back = tripod([(-40, 0), (0, 0), (40, 0)]), tripod([(140, 0), (180, 0), (220, 0)])
    shapes = [render(flat(cameras, 100), cameras, projection="spherical").shape for cameras in (front, back)]
    assert shapes[0] == pytest.approx(shapes[1], abs=2)


def with_hole(image, hole):
    """The pixels in `hole` turn red and transparent."""
    rgba = cv2.cvtColor(image, cv2.COLOR_RGB2RGBA)
    rgba[hole] = 255, 0, 0, 0
    return rgba


@pytest.mark.parametrize("width", [None, 90])
@pytest.mark.parametrize("hole", [np.s_[60:120, 150:200], np.s_[40:140, 170], np.s_[90, 150:230]])
def test_the_other_photo_fills_transparent_pixels(hole, width):
    cameras = tripod(PAIR)
    left, right = flat(cameras, 120)
    panorama = render([with_hole(left, hole), right], cameras, width=width)
    assert panorama.shape == render([left, right], cameras, width=width).shape
    assert np.abs(panorama.astype(int) - 120).max() <= 2


def test_a_hole_that_no_photo_fills_is_transparent_or_cropped_away():
    cameras = tripod(PAIR)
    left, right = flat(cameras, 120)
    images = [with_hole(left, np.s_[70:110, 20:60]), right]
    whole, holed = (render(set_, cameras, crop=False) for set_ in ([left, right], images))
    assert 1000 < np.count_nonzero(whole[..., 3]) - np.count_nonzero(holed[..., 3]) < 2000
    assert np.abs(holed[holed[..., 3] > 0][:, :3].astype(int) - 120).max() <= 4
    assert np.abs(render(images, cameras).astype(int) - 120).max() <= 2


def test_wholly_transparent_photos_leave_nothing_to_crop_to():
    cameras = tripod(PAIR)
    images = [with_hole(image, np.s_[:]) for image in flat(cameras, 120)]
    with pytest.raises(StitchError, match="--no-crop"):
        render(images, cameras)
    assert not render(images, cameras, crop=False).any()


def test_a_canvas_past_the_limit_is_refused():
    cameras = tripod(PAIR)
    with pytest.raises(InputError, match=r"900,000 x .* 20 gigapixels"):
        render(flat(cameras, 100), cameras, width=900_000)
