"""Exposure is evened out as far as the overlaps determine it, and never runs away."""

import cv2
import numpy as np
import pytest

from stitcher.geometry.flat import FlatCamera
from tests.rendering.views import RING, psnr, render, spoiled, tripod
from tests.scenes import photograph, textured_sphere
from tests.tiles import cut, page, places

LAYOUTS = {
    "coinciding": [(0, 0), (1, 0)],
    "a burst": [(0, 0), (0.5, 1), (2, -1), (-1, 0.3), (1, 1)],
    "close": [(0, 0), (8, 3)],
    "half": [(-18, 0), (18, 0)],
    "thin": [(-66, 0), (0, 0), (66, 0)],
    "a row": RING[:5],
}
Y, X = np.mgrid[0:1:180j, 0:1:240j]
LIGHTS = {
    "fading": 1 - 0.35 * X,
    "rising": 0.65 + 0.35 * X,
    "a shadow": 1 - 0.35 / (1 + np.exp(30 * (X + 0.3 * Y - 0.4))),
    "a spotlight": 0.65 + 0.35 * np.exp(-8 * ((X - 0.5) ** 2 + (Y - 0.5) ** 2)),
    "a passer-by": np.where((X < 0.3) & (Y > 0.4), 0.65, 1),
}


def brightness(picture):
    return cv2.blur(picture[..., :3].mean(axis=2), (15, 15))


@pytest.mark.parametrize(
    ("seed", "layout", "lights"),
    [
        (0, "coinciding", ["fading", "rising", "a spotlight"]),
        (1, "a burst", ["a shadow"]),
        (0, "close", ["fading", "rising", "a shadow"]),
        (1, "half", ["fading", "a shadow", "a passer-by"]),
        (0, "thin", ["rising", "a passer-by"]),
        (1, "a row", ["a spotlight"]),
    ],
)
def test_changed_light_does_no_more_harm_than_it_is_large(seed, layout, lights):
    cameras = tripod(LAYOUTS[layout])
    photos = [photograph(textured_sphere(seed, 1024), camera) for camera in cameras]
    plain = brightness(render(photos, cameras))
    for light in lights:
        changed = [photos[0], (photos[1] * LIGHTS[light][..., None]).astype(np.uint8), *photos[2:]]
        ratio = brightness(render(changed, cameras)) / plain
        # In a single pair, light that fades across the overlap is just what vignetting would give.
        assert 0.6 < ratio.min() <= ratio.max() < 1 / 0.65, light
        assert 0.78 < ratio.mean() < 1.15, light


@pytest.mark.parametrize("layout", ["half", "thin"])
def test_vignetting_is_still_removed_where_the_overlaps_show_it(layout):
    cameras = tripod(LAYOUTS[layout])
    photos = [photograph(textured_sphere(0, 1024), camera) for camera in cameras]
    assert psnr(render(spoiled(photos), cameras), render(photos, cameras)) > 38


LAMP = np.exp(0.25 * (X - 0.5) - 0.6 * (X - 0.6) ** 2 + 0.1 * np.sin(4 * Y))[..., None]


def mosaic(picture, grid, overlap, light):
    size = 240, 180
    true = places(*grid, overlap, size=size)
    to_plane = np.array([[1, 0, -800], [0, 1, -500], [0, 0, 2e4]])
    middle = np.array([[1, 0, 119.5], [0, 1, 89.5], [0, 0, 1]])
    cameras = [FlatCamera.placed(*size, to_plane @ (H / H[2, 2]) @ middle, 0) for H in true]
    return render(cut(picture, true, size, light, noise=0), cameras, projection="plane")


@pytest.mark.parametrize(
    ("contrast", "grid", "overlap"), [(0.2, (4, 4), 0.08), (1, (4, 3), 0.3), (0.2, (7, 1), 0.1)]
)
def test_light_that_is_uneven_alike_in_every_tile_leaves_no_stripes(contrast, grid, overlap):
    picture = cv2.addWeighted(page(), contrast, page(), 0, 100 * (1 - contrast))
    ratio = brightness(mosaic(picture, grid, overlap, LAMP)) / brightness(mosaic(picture, grid, overlap, 1))
    assert np.ptp(np.log(ratio.mean(axis=0))) < 0.04  # 0.3 within each tile


def test_what_all_tiles_of_a_strip_show_is_not_taken_for_the_light():
    picture = (page() * np.linspace(0.5, 4, len(page())).clip(max=1.2)[:, None, None] * 0.8).astype(np.uint8)
    rows = mosaic(picture, (7, 1), 0.1, 1).mean(axis=(1, 2))
    assert rows[-20:].mean() / rows[:20].mean() > 1.5
