"""The shift between two tiles, from the correlation of their whole overlap. It needs no features."""

from collections.abc import Sequence

import cv2
import numpy as np

from stitcher.capture.preview import Preview
from stitcher.imaging.correlation import Peak, find_peak
from stitcher.imaging.scaled import reduced

_SEARCH_PIXELS = 60_000
_FAINT = 4  # a standard deviation, in levels of `Preview.detail`, below which all is noise
_LEAST_OVERLAP = 0.03  # of a tile
_IN_LINE = 0.12  # of its size: a stage's step along one axis has no more of the other
_STILL = 0.1  # of its size: dust and the sensor's own pattern correlate where nothing has moved
_USUAL_STEP = 0.035  # of its size: how exactly a stage repeats a step
_ALONE, _EXPECTED = 0.5, 0.3  # the least NCC of a shift: by itself, and where other tiles have made that step
_CLEAR, _CLEAR_IF_EXPECTED = 1.35, 0.9  # its score over the best of all other shifts, in the same two cases
_EDGE = 0.01  # a peak that curves less than this in some direction lies on an edge, and can slide along it
_PEAK = 5  # in searched pixels: what is nearer to a peak is a part of it


def find_shift(a: Preview, b: Preview, steps: Sequence[np.ndarray]) -> np.ndarray | None:
    """The shift from a's pixels to b's, if it is far from chance. The tiles have one size.

    `steps` are the shifts between other tiles, one of which needs less evidence.
    """
    first, second = (reduced(preview.detail.pixels, _SEARCH_PIXELS) - np.float32(128) for preview in (a, b))
    scores, scale = _scores(first, second), a.detail.with_pixels(first).scale
    size = np.array(first.shape[::-1])
    y, x = np.ogrid[1 - size[1] : size[1], 1 - size[0] : size[0]]
    expected = np.zeros(scores.shape, bool)
    for step_x, step_y in (step * scale for step in steps):
        expected |= (np.abs(x - step_x) < _USUAL_STEP * size[0]) & (
            np.abs(y - step_y) < _USUAL_STEP * size[1]
        )
    for where, least, clear in ((expected, _EXPECTED, _CLEAR_IF_EXPECTED), (True, _ALONE, _CLEAR)):
        _, best, _, place = cv2.minMaxLoc(scores * where)
        shift = np.array(place) + 1 - size
        others = scores[(np.abs(x - shift[0]) > _PEAK) | (np.abs(y - shift[1]) > _PEAK)]
        if best > clear * others.max() and (peak := _precise(a, b, shift / scale, least)):
            return peak.position
    return None


def _scores(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(2 H - 1, 2 W - 1): for each shift that a stage may make, how unlike chance the correlation is."""
    height, width = first.shape
    products = cv2.matchTemplate(np.pad(second, [(height - 1,) * 2, (width - 1,) * 2]), first, cv2.TM_CCORR)
    energies = _sums_in_overlaps(second**2 + _FAINT**2) * _sums_in_overlaps(first**2 + _FAINT**2)[::-1, ::-1]
    rows, columns = (1 - np.abs(np.arange(1 - size, size, dtype=np.float32)) / size for size in first.shape)
    shares = rows[:, None] * columns
    # Fisher's transform spreads the high correlations. Chance grows as the overlap shrinks, but more slowly
    # than it would for independent pixels.
    scores = (
        np.arctanh((products / np.sqrt(energies)).clip(0, 0.99)) * shares**0.35 * (shares > _LEAST_OVERLAP)
    )
    scores[np.ix_(rows > 1 - _STILL, columns > 1 - _STILL)] = 0
    scores[np.ix_(rows < 1 - _IN_LINE, columns < 1 - _IN_LINE)] = 0
    return scores


def _sums_in_overlaps(image: np.ndarray) -> np.ndarray:
    """(2 H - 1, 2 W - 1): the sum under a window of the image's own size, at each shift."""
    sums = cv2.integral(image, sdepth=cv2.CV_64F)[1:, 1:]
    sums = np.vstack([sums, sums[-1] - sums[:-1]])
    return np.hstack([sums, sums[:, -1:] - sums[:, :-1]]).astype(np.float32)


def _precise(a: Preview, b: Preview, rough: np.ndarray, least: float) -> Peak | None:
    """The peak of the overlap's NCC near a rough shift. Its position is a shift in the photos' pixels."""
    shift, size = np.round(rough * a.detail.scale).astype(int), np.array(a.grey.shape[::-1])
    margin = 1 + int(np.ceil(np.sqrt(a.grey.size / _SEARCH_PIXELS)))
    low, high = np.maximum(-shift, 0), size - np.maximum(shift, 0)
    if (high - low).min() <= 2 * margin + 2:
        return None
    in_a, in_b = (
        cv2.GaussianBlur(preview.detail.pixels[top:bottom, left:right].astype(np.float32), (0, 0), 0.8)
        for preview, (left, top), (right, bottom) in (
            (a, low + margin, high - margin),
            (b, low + shift, high + shift),
        )
    )
    peak = find_peak(cv2.matchTemplate(in_b, in_a, cv2.TM_CCOEFF_NORMED), least)
    if not peak or peak.curvature < _EDGE:
        return None
    return Peak(
        (shift + peak.position - margin) / a.detail.scale, peak.height, peak.curvature, peak.runner_up
    )
