"""Exposure is evened out as far as the overlaps determine it, and never runs away."""

import cv2
import numpy as np
import pytest

from tests.rendering.views import RING, psnr, render, spoiled, tripod
from tests.scenes import photograph, textured_sphere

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


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("seed", "light"), list(enumerate(LIGHTS)))
def test_changed_light_does_no_more_harm_than_it_is_large(layout, seed, light):
    cameras = tripod(LAYOUTS[layout])
    photos = [photograph(textured_sphere(seed % 2, 1024), camera) for camera in cameras]
    plain = brightness(render(photos, cameras))
    photos[1] = (photos[1] * LIGHTS[light][..., None]).astype(np.uint8)
    ratio = brightness(render(photos, cameras)) / plain
    assert ratio.min() > 0.6
    assert (
        ratio.max() < 1 / 0.65
    )  # in a single pair, light that fades across the overlap is what vignetting gives
    assert 0.78 < ratio.mean() < 1.15


@pytest.mark.parametrize("layout", ["half", "thin", "a row"])
def test_vignetting_is_still_removed_where_the_overlaps_show_it(layout):
    cameras = tripod(LAYOUTS[layout])
    photos = [photograph(textured_sphere(0, 1024), camera) for camera in cameras]
    assert psnr(render(spoiled(photos), cameras), render(photos, cameras)) > 38
