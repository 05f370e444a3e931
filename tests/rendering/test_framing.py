"""The crop keeps what matters, a frame is what was asked for, and a stretch keeps everything."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

import stitcher
from stitcher import InputError
from stitcher.geometry.flat import FlatCamera
from stitcher.model.masks import UNUSED, USABLE
from stitcher.model.options import RenderOptions
from stitcher.rendering.frame.layout import as_framed
from stitcher.rendering.output import paint_array, write_file
from tests.rendering.views import PAIR, RING, aligned, flat, psnr, scene, tripod, views
from tests.scenes import photograph

SKY, BRICK = (150, 190, 245), (140, 70, 50)


def prepared(sphere, angles, **options):
    cameras = tripod(angles)
    return stitcher.prepare(aligned([photograph(sphere, c) for c in cameras], cameras), **options)


def under_sky(horizon=256):
    sphere = (scene() * (0.8, 0.6, 0.45)).astype(np.uint8)
    sphere[:horizon] = SKY
    return sphere


def shows(plan, yaw, pitch):
    x, y = np.radians([yaw, -pitch])
    ray = np.array([[np.sin(x) * np.cos(y), np.sin(y), np.cos(x) * np.cos(y)]])
    return bool(plan.canvas.contains(plan.canvas.locate(ray))[0])


@pytest.mark.parametrize("side", [-1, 1])
def test_the_crop_takes_the_valley_before_more_blank_sky(side):
    plan = prepared(
        under_sky(), [(0, 30), (30 * side, 30), (0, 0), (-20 * side, -22)], projection="spherical"
    )
    assert shows(plan, -10 * side, -20) and not shows(plan, 50 * side, 30)
    assert "--stretch" in plan.layout.notes[0]


def test_the_crop_keeps_the_top_of_a_tower_or_says_that_it_does_not():
    sphere = under_sky()
    sphere[150:256, 495:529] = BRICK  # 37 degrees high
    plan = prepared(sphere, [(0, 16), (-14, 0), (14, 0)], projection="spherical")
    assert shows(plan, 0, 36.5)
    assert not any("tall" in note for note in plan.layout.notes)
    assert any("top of something tall" in note for note in plan.reframed(aspect=4).layout.notes)


def test_a_tiny_hole_that_costs_much_is_told_with_its_cure():
    alignment = aligned(views(tripod(PAIR)), tripod(PAIR))
    assert stitcher.prepare(alignment).layout.notes == ()
    mask = np.full((180, 240), USABLE, np.uint8)
    mask[86:94, 80:88] = UNUSED
    holed = replace(alignment, images=(replace(alignment.images[0], mask=mask), alignment.images[1]))
    (note,) = stitcher.prepare(holed).layout.notes
    assert "small hole" in note and "--fill" in note


def tiles(corners, transform, mask=None):
    cameras = [
        FlatCamera.placed(240, 180, np.array([[1, 0, x], [0, 1, y], [0, 0, 2e4]]), 0) for x, y in corners
    ]
    images = [scene()[y + 100 : y + 280, x : x + 240] for x, y in corners]
    alignment = aligned(images, cameras, motion="flat", transform=transform)
    return replace(alignment, images=tuple(replace(image, mask=mask) for image in alignment.images))


def test_a_flat_scene_is_cropped_if_hand_held_and_left_whole_if_scanned():
    held, scanned = (stitcher.prepare(tiles([(0, 0), (150, 60)], kind)) for kind in ("homography", "shift"))
    assert paint_array(held).any(axis=2).all() and held.height < 125
    assert (scanned.width, scanned.height) == (390, 240)
    assert "left whole" in scanned.layout.notes[0]


@pytest.mark.parametrize("fill", [False, True])
def test_bars_that_were_left_out_leave_no_band(fill):
    mask = np.full((180, 240), USABLE, np.uint8)
    mask[:40] = mask[-30:] = UNUSED
    picture = stitcher.render(tiles([(0, 0), (0, 80)], "shift", mask), fill=fill)
    assert 182 <= len(picture) <= 192
    assert picture.any(axis=2).all()


@cache
def row():
    return prepared(scene(), [(-30, 4), (0, -3), (30, 2)], crop=False)


def test_a_frame_is_that_part_of_the_uncropped_picture():
    whole = row().reframed(width=400)
    part = whole.reframed(frame=(0.25, 0.2, 0.75, 0.7), width=200, crop=True)
    top = 0.2 * whole.height + 0.5 * whole.height / part.height / 2 - 0.5
    assert whole.to_photo(1, [(100, top)]) == pytest.approx(part.to_photo(1, [(0, 0)]), abs=0.05)
    assert part.height == pytest.approx(whole.height / 2, abs=1)
    assert part.layout.notes == ()
    assert "--fill" in row().reframed(frame="0,0,1,0.5", crop=True).layout.notes[0]


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"aspect": "16:9", "width": 320}, (320, 180)),
        ({"aspect": (2, 3), "height": 90}, (60, 90)),
        ({"width": 300, "height": 50}, (300, 50)),
        ({"aspect": 1, "height": 64, "fill": True}, (64, 64)),
    ],
)
def test_a_shape_and_a_size_are_exact_with_square_pixels_and_no_gap(options, size):
    plan = row().reframed(crop=True, **options)
    assert (plan.width, plan.height) == size
    assert plan.canvas.scale[0] == pytest.approx(plan.canvas.scale[1], rel=1e-6)
    assert paint_array(plan).any(axis=2).all()


def test_a_height_alone_keeps_the_shape():
    natural, low = row().reframed(crop=True), row().reframed(crop=True, height=40)
    assert (low.height, low.width) == (40, pytest.approx(40 * natural.width / natural.height, abs=1))


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"frame": "0.5,0,0.2,1"}, "LEFT less than RIGHT"),
        ({"frame": (0, 0, 1)}, "LEFT,TOP,RIGHT,BOTTOM"),
        ({"frame": "0,0,nan,1"}, "from 0 to 1"),
        ({"aspect": "wide"}, "such as 16:9"),
        ({"aspect": "1:0"}, "such as 16:9"),
        ({"aspect": 2, "width": 100, "height": 100}, "another shape"),
        ({"aspect": 2, "crop": False}, "--no-crop"),
    ],
)
def test_a_frame_that_makes_no_sense_is_refused(options, told):
    with pytest.raises(InputError, match=told):
        RenderOptions(**options)


def test_a_project_keeps_the_frame_with_its_view():
    options = {"frame": (0.2, 0.3, 0.7, 0.6), "roll": 8, "yaw": -5}
    kept = as_framed(row().alignment, RenderOptions(**options))
    assert psnr(stitcher.render(kept), stitcher.render(row().alignment, **options)) > 50
    assert stitcher.render(kept, crop=False).shape[1] > 380


def built_scene():
    """A plane's worth of long straight lines and a disc, on the ground and under a plain sky."""
    wall = cv2.addWeighted(cv2.resize(scene(), (1200, 800)), 0.4, np.zeros((800, 1200, 3), np.uint8), 0, 70)
    wall[:290] = SKY
    lines = [(330, 330, 880, 330), (340, 470, 870, 500), (420, 270, 420, 520), (790, 260, 760, 520)]
    for x0, y0, x1, y1 in lines:
        cv2.line(wall, (x0, y0), (x1, y1), (255, 255, 255), 4, cv2.LINE_AA)
    cv2.circle(wall, (600, 410), 35, (20, 20, 20), -1, cv2.LINE_AA)
    K = np.array([[420, 0, 599.5], [0, 420, 399.5], [0, 0, 1]])
    cameras = tripod([(-20, 3, 3), (0, -3, -2), (21, 5, 0)], size=(400, 340), focal=420)
    to_wall = [K @ camera.world_from_camera @ np.linalg.inv(camera.K) for camera in cameras]
    images = [cv2.warpPerspective(wall, H, (400, 340), flags=cv2.WARP_INVERSE_MAP | 1) for H in to_wall]
    return (
        aligned(images, cameras),
        lambda points: np.insert(points, 2, 1, axis=1) @ np.linalg.inv(K).T,
        lines,
    )


def test_a_stretch_keeps_everything_and_keeps_lines_straight_and_discs_round():
    alignment, rays_of, lines = built_scene()
    plan = stitcher.prepare(alignment, stretch=True, projection="plane")

    def drawn(points):
        rays = rays_of(points)
        return plan.canvas.locate(rays / np.linalg.norm(rays, axis=1, keepdims=True))

    for line in lines:
        points = drawn(np.linspace(line[:2], line[2:], 40))
        centred = points - points.mean(axis=0)
        astray = centred @ np.linalg.svd(centred)[2][1]
        assert np.abs(astray).max() < 0.005 * np.linalg.norm(points[-1] - points[0])
    turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    disc = drawn(35 * np.column_stack([np.cos(turns), np.sin(turns)]) + (600, 410))
    radii = np.linalg.norm(disc - disc.mean(axis=0), axis=1)
    assert radii.max() / radii.min() < 1.08

    pixels = np.mgrid[: plan.width : 4, : plan.height : 4].reshape(2, -1).T
    assert np.mean(plan.owner(pixels) >= 0) > 0.998
    assert paint_array(plan).any(axis=2).all()
    points = np.mgrid[2:400:9, 2:340:9].reshape(2, -1).T
    for image in range(3):
        places = plan.to_panorama(image, points)
        kept = np.isfinite(places[:, 0])
        assert kept.mean() > 0.88
        assert plan.to_photo(image, places[kept]) == pytest.approx(points[kept], abs=0.05)


def test_a_stretched_ring_stays_closed_has_its_hole_painted_and_claims_no_sphere(tmp_path):
    cameras = tripod([(yaw, 5 * (-1) ** index) for index, (yaw, _) in enumerate(RING)])
    images = [cv2.cvtColor(image, cv2.COLOR_RGB2RGBA) for image in flat(cameras, 120)]
    images[0][80:100, 110:130] = 0
    plan = stitcher.prepare(aligned(images, cameras), stretch=True)
    assert np.abs(paint_array(plan).astype(int) - 120).max() <= 2
    ends = [plan.canvas.rays_at(np.array([[x, 30.0]])) for x in (-0.5, plan.width - 0.5)]
    assert ends[0] == pytest.approx(ends[1])
    assert b"GPano" not in write_file(plan, tmp_path / "a.jpg").path.read_bytes()
