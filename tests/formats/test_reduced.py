import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stitcher.formats.pictures.picture import Picture, Tile
from stitcher.formats.pictures.reduced import for_screen, with_reduced_copy


def tiled(pixels, side=32):
    height, width, channels = pixels.shape
    corners = [(left, top) for left in range(0, width, side) for top in range(0, height, side)]
    tiles = (Tile(left, top, pixels[top : top + side, left : left + side]) for left, top in corners)
    return Picture(width, height, channels, pixels.dtype.type, side, tiles)


@settings(max_examples=40)
@given(st.integers(1, 200), st.integers(1, 200), st.integers(400, 50_000))
def test_the_copy_is_the_picture_reduced_and_the_picture_is_unchanged(width, height, most):
    y, x = np.mgrid[:height, :width]
    ramps = np.dstack([x, y, np.full_like(x, 200)]).astype(np.uint8)
    picture, copy = with_reduced_copy(tiled(ramps), None, most)
    assert np.array_equal(picture.assemble(), ramps)
    assert min(most, width * height) / 2 <= copy.size / 3 <= most
    expected = cv2.resize(ramps, copy.shape[1::-1], interpolation=cv2.INTER_AREA)
    half_a_pixel = max(width / copy.shape[1], height / copy.shape[0]) / 2
    assert np.abs(copy.astype(int) - expected).max() <= half_a_pixel + 1


@pytest.mark.parametrize(
    ("pixel", "dtype", "shown"),
    [
        ([65535, 25700, 0], np.uint16, [255, 100, 0]),
        ([65535, 25700, 0, 65535], np.uint16, [255, 100, 0]),
        ([200, 100, 50, 0], np.uint8, [0, 0, 0]),
        ([8, 0.218, -1], np.float32, [255, 128, 0]),
    ],
)
def test_every_depth_is_shown_in_eight_bits(pixel, dtype, shown):
    assert for_screen(np.array([[pixel]], dtype), None).tolist() == [[shown]]
