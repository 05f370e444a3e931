"""Painting what no photo covers."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stitcher.formats.pictures.picture import Picture, Tile
from stitcher.geometry.surface import Surface
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.paint import fill
from tests.formats.test_files import tiled
from tests.rendering.views import PAIR, RING, SPHERE, flat, render, tripod, views


def sphere(width):
    box = np.array([[-np.pi, -np.pi / 2], [np.pi, np.pi / 2]])
    return Canvas(Surface("spherical", np.eye(3)), box, width, width // 2, wraps=True)


def rays_of(canvas):
    return canvas.rays(np.arange(canvas.width), np.arange(canvas.height))


def painted(colours, hole, canvas, side=32):
    opaque = 1 if colours.dtype == np.float16 else np.iinfo(colours.dtype).max
    pixels = np.dstack([colours, np.full(hole.shape, opaque, colours.dtype)]) * ~hole[..., None]
    return fill.filled(tiled(pixels, side), canvas).assemble()


@pytest.fixture(autouse=True, scope="module")
def small_copy():
    """So that pictures of a test's size have fine levels too."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fill, "_COARSE_PIXELS", 8_000)
        yield


@pytest.mark.parametrize("middle", [(0, -1, 0), (0, 1, 0), (0, 0, -1), (0.3, -0.9, -0.3), (1, 0, 0)])
def test_a_hole_anywhere_in_a_smooth_sky_is_closed_smoothly(middle):
    canvas = sphere(498)
    rays = rays_of(canvas)
    sky = (32768 + 25000 * rays).astype(np.uint16)
    hole = rays @ middle > np.cos(np.radians(25))
    result = painted(sky, hole, canvas) / 257
    assert np.array_equal(result[~hole], sky[~hole] / 257)
    # The sky's own steps reach 1.2 levels. A soap film would be up to 9 levels off, and a flat patch 41.
    assert np.abs(result - sky / 257).max() < 15
    assert np.abs(np.diff(result, axis=0)).max() < 4
    assert np.abs(np.roll(result, 1, axis=1) - result).max() < 4
    assert np.ptp(result[[0, -1]], axis=1).max() < 2


def test_dark_ground_does_not_reach_a_hole_in_the_sky():
    canvas = sphere(256)
    height = -rays_of(canvas)[..., 1]
    colours = np.dstack([np.where(height > 0.2, 230, 20).astype(np.uint8)] * 3)
    assert np.array_equal(painted(colours, height > 0.5, canvas), colours)


def test_the_size_of_the_tiles_does_not_show():
    canvas = sphere(498)
    noise = np.random.default_rng(0).integers(0, 255, (*canvas.window.shape, 3), np.uint8)
    hole = rays_of(canvas) @ (0.02, -1, 0.01) > np.cos(np.pi * 80 / 249)  # its rim is in one row of tiles
    assert np.abs(painted(noise, hole, canvas).astype(int) - painted(noise, hole, canvas, 512)).max() <= 2


@settings(max_examples=15)
@given(st.integers(2, 200), st.floats(0.01, 1), st.sampled_from([np.uint8, np.uint16, np.float16]))
def test_one_colour_stays_one_colour(width, share, dtype):
    canvas = sphere(width)
    hole = np.random.default_rng(width).random(canvas.window.shape) > share
    hole[0, 0] = False
    result = painted(np.full((*hole.shape, 3), (200, 90, 1), dtype), hole, canvas)
    assert result.dtype == dtype and np.abs(result - np.array([200, 90, 1])).max() < 0.1


def test_it_streams(monkeypatch):
    monkeypatch.setattr(fill, "_MOST_IN_MEMORY", 1)
    monkeypatch.setattr("stitcher.parallel.core_count", lambda: 2)
    canvas = sphere(4096)
    corners = [(x, y) for x in range(0, 4096, 128) for y in range(128, 2048, 128)]
    tiles = (Tile(x, y, np.full((128, 128, 4), 255, np.uint8)) for x, y in corners)
    monkeypatch.setattr(fill, "_COARSE_PIXELS", 40_000)
    tracemalloc.start()
    darkest = [
        tile.pixels.min() for tile in fill.filled(Picture(4096, 2048, 4, np.uint8, 128, tiles), canvas).tiles
    ]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert darkest == [255] * 32 * 16
    assert peak < 4096 * 2048 * 4 / 2


@pytest.mark.parametrize(("angles", "height"), [(SPHERE[:-2], 128), (SPHERE[:14], 128), (RING, 42)])
def test_only_a_sphere_that_is_mostly_covered_becomes_two_to_one(angles, height):
    cameras = tripod(angles)
    result = render(flat(cameras, 100), cameras, width=256, fill=True)
    assert result.shape[0] == pytest.approx(height, abs=height < 128)
    assert np.abs(result.astype(int) - 100).max() <= 2


def test_fill_keeps_all_that_was_photographed_and_nothing_is_invented_without_it():
    cameras = tripod([(*aim, 10) for aim in PAIR])
    bare, full = (render(views(cameras), cameras, crop=False, fill=own) for own in (False, True))
    drawn = bare[..., 3] > 0
    assert not bare[~drawn].any() and 0.6 < drawn.mean() < 0.9
    assert np.array_equal(full[drawn], bare[drawn]) and (full[..., 3] == 255).all()
    assert np.array_equal(render(views(cameras), cameras, fill=True), full[..., :3])
