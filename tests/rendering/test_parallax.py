"""Hand-held photos: no step, no kink, and nobody cut or doubled."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

import stitcher
from stitcher import StitchWarning
from stitcher.model.options import RenderOptions
from stitcher.rendering.compose.warp import SplineWarp
from stitcher.rendering.output import paint_array
from tests.rendering import yard
from tests.rendering.views import (
    PAIR,
    RING,
    SPHERE,
    aligned,
    as_photos,
    planned,
    psnr,
    render,
    spoiled,
    tripod,
    views,
)
from tests.scenes import cameras_at, textured_sphere

SIZE = (560, 420)


def held(yaws, pitch=-12, **lens):
    return cameras_at([(yaw, pitch) for yaw in yaws], **{"degrees": 65, "size": SIZE, "wobble": 1} | lens)


def coverage(panorama, colour):
    """How much of each pixel has a colour, among greys."""
    tint = np.array(colour) - np.mean(colour)
    return np.clip(panorama[..., :3] @ tint / (tint @ tint), 0, 1)


def pieces(panorama, colour):
    """The left, top, width, height and area of each piece of a colour."""
    near = np.abs(panorama[..., :3] - np.array(colour)).max(axis=2) < 70
    stats = cv2.connectedComponentsWithStats(near.view(np.uint8))[2][1:]
    return stats[stats[:, 4] > 8]


def bare_and_warped(images, cameras, **options):
    """The picture with hard seams and no warp, and the default one in the same frame."""
    bare = planned(as_photos(images), cameras, RenderOptions(blend="none", **options))
    size = {"frame": np.clip(bare.layout.frame, 0, 1), "width": bare.width}
    return paint_array(bare), render(images, cameras, **options, **size)


def course(panorama):
    """The row of the one painted line in each column."""
    paint = np.maximum(coverage(panorama, yard.PAINT) - 0.1, 0)
    assert paint.sum(axis=0).min() > 0.5, "the line has a gap"
    return np.arange(len(paint)) @ paint / paint.sum(axis=0)


def departure(rows, span):
    """The furthest that a line gets from the chord over `span` columns, beyond its steady curve."""
    bow = rows[span // 2 : -span // 2] - (rows[:-span] + rows[span:]) / 2
    return np.abs(bow - np.median(bow)).max()


def step(rows):
    """The largest jump within four columns, beyond the slope on either side."""
    rise = rows[4:] - rows[:-4]
    return np.abs(rise[4:-4] - (rise[:-8] + rise[8:]) / 2).max()


@pytest.mark.parametrize(
    ("seed", "yaws", "line", "lens"),
    [
        (0, (-18, 18), yard.straight(3.6, 0.35), {}),
        (1, (-30, 0, 30), yard.straight(4.0, -0.3), {"k1": -0.06}),
        (2, (-20, 20), yard.straight(5.0, 0.6), {"size": (420, 560), "degrees": 60}),
    ],
)
def test_a_painted_line_crosses_the_seams_without_a_step_or_a_kink(seed, yaws, line, lens):
    cameras = held(yaws, **lens)
    images = [yard.shoot(camera, [line], seed=seed) for camera in cameras]
    bare, warped = map(course, bare_and_warped(images, cameras, projection="plane"))
    assert step(bare) > 2.5
    assert step(warped) < 1
    assert departure(warped, 60) < 1


def test_a_line_runs_on_round_a_ring_and_across_its_join():
    cameras = held(range(20, 380, 45), size=(400, 300), degrees=75)
    line = lambda x, z: np.hypot(x - 1.5, z) - 3.8  # noqa: E731
    images = [yard.shoot(camera, [line]) for camera in cameras]
    bare, warped = (np.tile(course(picture), 2) for picture in bare_and_warped(images, cameras))
    assert step(bare) > 2.5
    assert step(warped) < 1
    assert departure(warped, 40) < 1


@pytest.mark.parametrize("places", [[(0, 3)], [(-6, 2.5), (7, 4)], [(-3, 5), (4, 3)]])
def test_near_poles_stand_once_and_straight(places):
    cameras = held((-18, 18))
    images = [yard.shoot(camera, poles=[yard.at(*place) for place in places]) for camera in cameras]
    panorama = render(images, cameras, projection="plane")
    found = pieces(panorama, yard.POLE)
    assert len(found) == len(places)
    for left, top, width, height, _ in found:
        pole = coverage(panorama[top + 4 : top + height - 8, left - 2 : left + width + 2], yard.POLE)
        middle, rows = pole @ np.arange(width + 4) / pole.sum(axis=1), np.arange(len(pole))
        assert np.abs(middle - np.polyval(np.polyfit(rows, middle, 1), rows)).max() < 1.5


@pytest.mark.parametrize("arm", [0, yard.ARM])
@pytest.mark.parametrize("walk", [(-8, 8), (8, -8), (-2, 1), (-3, 6), (-13, 3), (-4, 14)])
def test_someone_who_walks_through_the_overlap_appears_whole_and_at_most_once(walk, arm):
    cameras = held((-18, 18), size=(400, 300))
    images = [
        yard.shoot(c, figure=yard.at(place, 6), arm=arm) for c, place in zip(cameras, walk, strict=True)
    ]
    panorama = render(images, cameras, projection="cylindrical")
    coats, heads = (pieces(panorama, colour) for colour in (yard.COAT, yard.HEAD))
    assert len(coats) == len(heads) <= 1
    metre = cameras[0].focal / (6 - arm)
    for coat, head in zip(coats, heads, strict=True):
        assert coat[4] == pytest.approx(yard.FIGURE_WIDTH * (yard.FIGURE_HEIGHT - 0.28) * metre**2, rel=0.12)
        assert head[2] == pytest.approx(head[3], abs=2)


@pytest.mark.parametrize("side", [-1, 1])
def test_someone_on_the_edge_of_a_sharper_photo_is_not_cut_by_it(side):
    cameras = held((18 * side, -18 * side), size=(400, 300))
    shaken = cv2.blur(yard.shoot(cameras[0], figure=yard.at(15 * side, 6), arm=0), (5, 5))
    panorama = render([shaken, yard.shoot(cameras[1], arm=0)], cameras, projection="cylindrical")
    (coat,) = pieces(panorama, yard.COAT)
    assert coat[2] == pytest.approx(pieces(shaken, yard.COAT)[0, 2], abs=3)


@pytest.mark.parametrize("angles", [RING, SPHERE[6:]], ids=["ring", "sphere"])
def test_overlaps_that_agree_are_left_alone(angles):
    cameras = tripod(angles)
    images = spoiled(views(cameras))
    plan = planned(as_photos(images), cameras, RenderOptions())
    assert psnr(paint_array(plan), render(images, cameras, blend="none")) > 46
    assert plan.warnings == ()


def test_the_warp_fades_to_nothing_away_from_the_overlap():
    cameras = held((-22, 22))
    images = [yard.shoot(camera, [yard.straight(3.6, 0.3)]) for camera in cameras]
    bare, warped = map(course, bare_and_warped(images, cameras, projection="cylindrical"))
    moved, tenth = np.abs(warped - bare), len(bare) // 10
    assert moved.max() > 1.5
    assert max(moved[:tenth].max(), moved[-tenth:].max()) < 0.3


@pytest.mark.parametrize("seed", [0, 1])
def test_a_tear_that_remains_is_told_with_its_photos_and_its_place(seed):
    cameras = tripod([(70, 0), (-20, 0), (20, 0)], size=(400, 300), focal=280)
    images = views(cameras)
    near = np.rint(cv2.resize(textured_sphere(seed + 1, 1024), (1600, 800)) * 1.5 - 60).clip(0, 255)
    images[1][170:] = near[:130, 100:500]
    images[2][170:, :200] = near[:130, 440:640]  # a wall, 140 pixels from where the turn would put it
    plan = planned(as_photos(images), cameras, RenderOptions())
    paint_array(plan)
    (warning,) = plan.warnings
    assert (warning.code, warning.photos) == ("parallax", (1, 2))
    assert "photo 1 meets photo 2" in warning.message
    x, y, z = warning.direction
    assert abs(np.degrees(np.arctan2(x, z))) < 17
    assert y > 0.05


def test_seam_alignment_closes_a_step_that_the_warp_leaves_alone():
    cameras = tripod(PAIR, size=(960, 720), focal=650)
    edges = [np.where(np.arange(720)[:, None] < 360 + offset, 50, 200) for offset in (-1, 1)]
    images = [cv2.GaussianBlur(np.tile(edge, 960).astype(np.uint8), (0, 0), 1) for edge in edges]

    def jump(plan):
        edge = np.clip((paint_array(plan)[..., 1] - 90.0) / 70, 0, 1).sum(axis=0)
        return np.abs(edge[12:] - edge[:-12]).max()

    plan = stitcher.prepare(aligned(images, cameras))
    assert not any(warp.smooth.any() for warp in plan.composition.warps)
    assert jump(plan) < 0.5
    assert jump(stitcher.prepare(plan.alignment, warp="off")) > 1.5


def test_a_warp_that_does_worse_than_none_is_not_made(monkeypatch):
    cameras = held((-18, 18), size=(400, 300))
    alignment = aligned([yard.shoot(camera) for camera in cameras], cameras)
    assert all(warp.smooth.any() for warp in stitcher.prepare(alignment).composition.warps)
    fitted = SplineWarp.layer
    monkeypatch.setattr(
        SplineWarp, "layer", lambda sheet: replace(layer := fitted(sheet), shift=-layer.shift)
    )
    assert not any(warp.smooth.any() for warp in stitcher.prepare(alignment).composition.warps)


def test_someone_who_fills_the_overlap_is_cut_and_that_is_told_with_the_place():
    cameras = tripod([(-30, 0), (30, 0)], size=(400, 300), focal=280)
    images = views(cameras)
    cv2.ellipse(images[0], (370, 200), (70, 22), 0, 0, 360, (20, 20, 30), -1)
    with pytest.warns(StitchWarning, match=r"a seam cuts someone .* near pixel \(\d+, \d+\)"):
        plan = stitcher.prepare(aligned(images, cameras))
    (warning,) = plan.warnings
    assert (warning.code, warning.photos) == ("cut", (0, 1))
    assert plan.to_photo(0, plan.canvas.locate(np.array([warning.direction])))[0, 1] == pytest.approx(
        200, abs=15
    )
    assert plan.reframed(frame=(0.1, 0.1, 0.9, 0.4)).warnings == ()
