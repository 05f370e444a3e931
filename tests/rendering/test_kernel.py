"""The C painter gives what the NumPy painter gives, whatever it is handed."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stitcher.rendering.canvas import Window
from stitcher.rendering.lattice import Lattice
from stitcher.rendering.paint import kernel
from stitcher.rendering.paint.kernel import Patch, add_with_c, add_with_numpy

compiled = pytest.mark.skipif(kernel.COMPILED is None, reason="the C painter is not built")
DEPTHS = [(np.uint8,) * 2, (np.uint8, np.uint16), (np.uint16, np.uint8), (np.uint16,) * 2, (np.float32,) * 2]


def noise(random, shape, dtype):
    return (random.random(shape) * (65535 if dtype is np.uint16 else 255)).astype(dtype)


@st.composite
def jobs(draw):
    """An output, a photo of noise, a patch and gains. Some positions are off the photo, or no numbers."""
    random = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    sides, channels = st.sampled_from([1, 2, 3, 4, 5, 6, 9, 40]), draw(st.integers(1, 4))
    source, target = draw(st.sampled_from(DEPTHS))
    photo = noise(random, (draw(sides), draw(sides), channels), source)
    left, top = random.integers(0, 70, 2).tolist()
    window = Window(left, top, left + draw(st.integers(1, 45)), top + draw(st.integers(1, 20)))
    lattice = Lattice(window, draw(st.sampled_from([1, 2, 4, 8, 32])))

    def field(low, high):
        return random.uniform(low, high, (*lattice.nodes.shape, 4)).astype(np.float32)

    place = field(0, 1)
    place[..., :2] = place[..., :2] * np.add(photo.shape[1::-1], 8) - 4
    place[..., :2][field(0, 1)[..., :2] < 0.1] = draw(st.sampled_from([0, np.nan, np.inf, -1e8, 3e38]))
    place[..., 2] *= field(0, 1)[..., 0] < draw(st.sampled_from([0.3, 1]))
    place[..., 3] *= draw(st.sampled_from([0, 0.01]))
    mask = random.random(window.shape) < 0.8 if draw(st.booleans()) else None
    patch = Patch(lattice, place, field(0.5, 2), field(-20, 20), field(-0.001, 0.004), mask)
    return (
        noise(random, (*window.shape, channels), target) // 2,
        photo,
        patch,
        random.uniform(0.5, 1.3, channels),
    )


@compiled
@settings(max_examples=400, deadline=None)
@given(jobs(), st.booleans())
def test_the_kernel_is_within_a_level_of_numpy(job, vectorised):
    start, photo, patch, gains = job
    expected, framed = start.copy(), np.pad(start, [(1, 1), (1, 1), (0, 0)], constant_values=7)
    add_with_numpy(expected, photo, patch, gains)
    add_with_c(framed[1:-1, 1:-1], photo, patch, gains, vectorised)
    most = {"uint8": 1, "uint16": 257 / 4, "float32": 0.01}[start.dtype.name]
    assert np.abs(framed[1:-1, 1:-1].astype(float) - expected).max() <= most
    assert (framed[[0, -1]] == 7).all() and (framed[:, [0, -1]] == 7).all()


def shifted(window, step, dx, dy):
    """A patch that only moves the photo."""
    lattice = Lattice(window, step)
    x, y = np.meshgrid(*lattice.positions)
    place = np.dstack([x + dx, y + dy, np.ones_like(x), np.zeros_like(x)]).astype(np.float32)
    return Patch(lattice, place, np.ones_like(place), np.zeros_like(place), np.zeros_like(place))


@pytest.mark.parametrize("add", [add_with_numpy, pytest.param(add_with_c, marks=compiled)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("step", [1, 8])
def test_a_shift_by_whole_pixels_copies_the_values(add, dtype, step):
    photo, out = noise(np.random.default_rng(0), (30, 40, 3), dtype), np.zeros((20, 25, 3), dtype)
    add(out, photo, shifted(Window(3, 5, 28, 25), step, 4, 2), 1.0)
    assert np.array_equal(out, photo[7:27, 7:32])


@pytest.mark.parametrize("add", [add_with_numpy, pytest.param(add_with_c, marks=compiled)])
def test_rolled_off_highlights_keep_their_hue(add):
    photo, out = np.full((8, 8, 3), (120, 170, 230), np.uint8), np.zeros((8, 8, 3), np.uint8)
    patch = shifted(Window(0, 0, 8, 8), 4, 0, 0)
    patch.place[..., 3] = 0.01
    add(out, photo, replace(patch, gain=1.6 * patch.gain), 1.0)
    assert 200 < out.max() < 255
    assert np.abs(cv2.cvtColor(out, cv2.COLOR_RGB2HSV)[..., :2] - np.array([106, 122])).max() <= 1


@compiled
@pytest.mark.parametrize(
    ("spoil", "told"),
    [
        (lambda out, photo, patch: (np.zeros((30, 8, 3), np.uint8), photo, patch), "must span"),
        (lambda out, photo, patch: (out, photo[..., :2].copy(), patch), "same 1 to 4 channels"),
        (lambda out, photo, patch: (out, photo[:, ::2], patch), "contiguous rows"),
        (lambda out, photo, patch: (out, photo[:0], patch), "expected an array"),
        (lambda out, photo, patch: (out, photo.astype(float), patch), "of a type in"),
        (lambda out, photo, patch: (out, photo.astype(np.float32), patch), "only from floats"),
        (lambda out, photo, patch: (out, photo, replace(patch, gain=patch.gain[1:])), "the same nodes"),
        (lambda out, photo, patch: (out, photo, replace(patch, mask=np.ones((2, 2), bool))), "the mask"),
        (lambda out, photo, patch: (out, photo, shifted(patch.lattice.window, 3, 0, 0)), "power of two"),
        (lambda out, photo, patch: (np.broadcast_to(out, out.shape), photo, patch), "read-only"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(spoil, told):
    out, photo = np.zeros((2, 8, 8, 3), np.uint8)
    with pytest.raises(ValueError, match=told):
        add_with_c(*spoil(out, photo, shifted(Window(0, 0, 8, 8), 4, 0, 0)), 1.0)
