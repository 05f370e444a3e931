"""The kernel that paints 4:2:0 planes, against the plan's own painter."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stitcher
from stitcher.film.painting import PlanarPainter, film_painter, paint_in_rgb
from stitcher.film.yuv import Yuv, planes_of, yuv_from_rgb
from tests.scenes import cameras_at, photograph, textured_sphere

kernel = pytest.importorskip("stitcher.rendering.paint._planar", reason="the C kernels are not built")


@pytest.fixture(scope="module")
def rig():
    """Views with unlike exposures and colours, some of them burnt out, and their plan."""
    cameras = cameras_at([(-30, 0), (0, 0), (30, 0)], size=(800, 600))
    tints = [0.7, 0.75, 0.8], [1.5, 1.4, 1.2], [1, 1, 1]
    sphere = cv2.GaussianBlur(textured_sphere(), None, 2)
    views = [
        (photograph(sphere, c) * tint).clip(0, 255).astype(np.uint8)
        for c, tint in zip(cameras, tints, strict=True)
    ]
    return views, stitcher.prepare(stitcher.align(views))


@pytest.mark.parametrize("options", [{}, {"width": 1001, "roll": 20}, {"width": 2400, "aspect": 8}])
def test_it_paints_what_the_plan_does(rig, options):
    plan, gains = rig[1].reframed(**options), np.array([[1.1, 1, 0.9], [0.8, 0.8, 0.8], [1.2, 1.3, 1.2]])
    pictures = dict(enumerate(map(Yuv.of_rgb, rig[0])))
    to_601 = (yuv_from_rgb("bt601", True) @ np.linalg.inv(yuv_from_rgb()))[:3]
    pictures[2] = replace(
        pictures[2], rgb_from_yuv=pictures[2].rgb_from_yuv @ np.vstack([to_601, np.eye(4)[3]])
    )
    paint = film_painter(plan)
    assert isinstance(paint.__self__, PlanarPainter)
    for quick, plain in zip(
        planes_of(paint(pictures, gains)), planes_of(paint_in_rgb(plan, pictures, gains)), strict=True
    ):
        # The plan's way rounds to bytes four times, and interpolates the chroma twice.
        errors = quick.astype(int) - plain
        assert (
            abs(errors.mean()) < 0.1 and np.quantile(np.abs(errors), 0.999) <= 2 and np.abs(errors).max() <= 6
        )


@pytest.mark.parametrize("options", [{}, {"crop": False}])
def test_what_is_burnt_out_stays_white_under_any_gain(rig, options):
    plan = stitcher.prepare(rig[1].alignment, exposure="off", **options)
    for level, expected in ((255, 235), (200, 16 + 0.8 * 200 * 219 / 255)):
        pictures = dict.fromkeys(range(3), Yuv.of_rgb(np.full((600, 800, 3), level, np.uint8)))
        luma = planes_of(film_painter(plan)(pictures, np.full((3, 3), 0.8)))[0]
        assert luma[250, 200:-200].astype(int) == pytest.approx(expected, abs=1)


def test_a_picture_with_gaps_is_left_to_the_plan(rig):
    assert film_painter(rig[1].reframed(crop=False)).func is paint_in_rgb


COLOURS = np.r_[np.linalg.inv(yuv_from_rgb())[:3].ravel(), yuv_from_rgb()[:3, :3].ravel(), 1, 1, 1, 215, 150]


def painted(size, frame_size, nodes, step=4, start=(0, 0)):
    """A flat frame, added to black."""

    def planes(width, height, levels):
        shapes = [(height, width), *[(height // 2, width // 2)] * 2]
        return tuple(np.full(shape, level, np.uint8) for shape, level in zip(shapes, levels, strict=True))

    out = planes(*size, (16, 128, 128))
    kernel.add(out, planes(*frame_size, (99, 110, 140)), nodes, step, start, COLOURS.astype("f4").tobytes())
    return [np.unique(plane).tolist() for plane in out]


def plain_nodes(rows, columns):
    return np.tile(np.array([0, 0, 1, 0, 1, 1, 1, 0, 0, 0, 0, 0, 0], np.float32), (rows, columns, 1))


EVEN = st.integers(1, 80).map(lambda half: 2 * half)


@given(
    EVEN,
    EVEN,
    EVEN,
    st.sampled_from([2, 4, 16]),
    st.lists(st.floats(width=32), min_size=1),
    st.integers(0, 9),
)
def test_any_position_reads_only_the_frame(width, height, side, step, positions, seed):
    nodes = plain_nodes((height + 2) // step + 1, (width + 2) // step + 1)
    nodes[..., :2] = np.random.default_rng(seed).choice([*positions, 0, side + 5], (*nodes.shape[:2], 2))
    assert painted((width, height), (side + 6, 8), nodes, step, (2, 2)) == [[99], [110], [140]]


@pytest.mark.parametrize(
    "arguments",
    [
        ((16, 16), (16, 16), plain_nodes(3, 4)),
        ((16, 16), (16, 6), plain_nodes(4, 4)),
        ((15, 16), (16, 16), plain_nodes(4, 4)),
        ((16, 16), (16, 16), plain_nodes(4, 4)[..., :12].copy()),
        ((16, 16), (16, 16), plain_nodes(9, 9), 4, (1, 0)),
        ((16, 16), (16, 16), plain_nodes(9, 9), 0),
    ],
)
def test_what_would_leave_its_arrays_is_refused(arguments):
    with pytest.raises(ValueError, match=r"must|expected|too small"):
        painted(*arguments)
