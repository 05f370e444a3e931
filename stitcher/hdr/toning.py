"""Tone mapping: one curve for the whole panorama, and local contrast put back where the curve took it.

The curve is Ward Larson's histogram adjustment (1997), which gives up the tones that the scene does not use
and never adds contrast. What it takes from the others is given back as in a local Laplacian filter (Aubry and
others, 2014): each pixel moves away from its surroundings of a like brightness. Surroundings beyond a strong
edge do not count, so there is no halo. They are weighed by angle, so a ring's join and a pole are like any
other place.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.hdr.frames import greatest
from stitcher.hdr.merging import ROOT, Bracket
from stitcher.hdr.study import middle

_SPACING = 0.25
_LEVELS = np.arange(-40, _SPACING, _SPACING)
"""In stops below the most that a merged view can hold."""

_FULL = np.iinfo(np.uint16).max
_SHADOW, _KEY, _WHITE = 0.1, 0.42, 0.98  # stored values: for the scene's darkest, median and brightest
_HIGHEST_KEY = 0.8
_DARKEST, _BRIGHTEST = 0.01, 0.9995  # shares of the picture: what lies beyond them may be lost
_LEAST_SLOPE = 0.15
_LIKE = 2.0  # in stops: the standard deviation of what counts as a like brightness
_REACHES = (0.08, 0.3)  # the standard deviations of the surroundings, in half diagonals of a photo
_DETAIL = 0.9  # how much of the contrast that the curve took is put back
_SATURATION = (0.1, 0.5), (0.6, 1)  # at these slopes of the curve, these shares of colour are kept
_KNEE = 0.65  # of white's light: above it, values approach white and do not clip


@dataclass(frozen=True, eq=False)
class Tones:
    """A function from merged light to stored values, which changes smoothly over a grid of nodes."""

    gains: np.ndarray
    """(levels * rows, columns, 2): a factor on the root for each level and node, and the next level's."""
    saturations: np.ndarray
    """For each level. Colours that kept their strength where contrast is lost would look garish."""
    stored: np.ndarray
    """From 0 to 1, for each value of a root after its gain. White's root is half the range."""

    def apply(self, roots: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Indices into `stored`, for roots (H, W, 3) that lie at x (W,) and y (H,) among the nodes."""
        level = _level(roots)
        whole = np.floor(level)
        rows = whole * (len(self.gains) // len(_LEVELS)) + y[:, None].astype(np.float32)
        columns = np.tile(x.astype(np.float32), (len(y), 1))
        below, above = cv2.split(
            cv2.remap(self.gains, columns, rows, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        )
        gain = below + (above - below) * (level - whole)
        colour = gain * self.saturations[whole.astype(np.uint8)]
        grey = (gain - colour) * cv2.cvtColor(roots, cv2.COLOR_RGB2GRAY)
        return cv2.add(roots * cv2.merge([colour] * 3), cv2.merge([grey] * 3), dtype=cv2.CV_16U)


def median_root(roots: np.ndarray, areas: np.ndarray) -> float:
    """The root of a small panorama's median light. `areas` (H, W) are those of its pixels."""
    counts = np.bincount(np.rint(_level(roots)).astype(int).ravel(), areas.ravel(), len(_LEVELS))
    return _FULL * 2 ** (_quantile(counts, 0.5) / ROOT)


def fit_tones(
    roots: np.ndarray, areas: np.ndarray, nodes: np.ndarray, half_angle: float, brackets: Sequence[Bracket]
) -> Tones:
    """For a small panorama (H, W, 3) of these brackets.

    `nodes` (rows, columns, 3) are unit rays, evenly spaced from corner to corner of it.
    """
    response = brackets[0].response
    medians = [
        (each.study.medians[0], middle(each.study.medians), each.study.medians[-1]) for each in brackets
    ]
    darkest, metered, brightest = np.median(medians, axis=0).clip(2 * _SHADOW, _HIGHEST_KEY)
    key = np.clip(_KEY, darkest, brightest)  # so that a night stays a night
    counts = _histograms(_level(roots), areas, nodes.shape[:2])
    curve = _curve(counts.sum(axis=0), *response.light(np.array([_SHADOW, key, metered, _WHITE])))
    differences = _LEVELS - _LEVELS[:, None]
    likeness = np.exp(-0.5 * (differences / _LIKE) ** 2)
    # What the curve took from the contrast between a pixel at each level and a neighbour at each other.
    taken = likeness * (differences - (curve - curve[:, None]))
    rays = nodes.reshape(-1, 3)
    distances = np.float32((1 - rays @ rays.T) / half_angle**2)
    near = sum(np.exp(-np.minimum(distances / reach**2, 60)) / reach**2 for reach in _REACHES) @ counts
    near /= near.sum(axis=1, keepdims=True) + 1e-30
    curves = curve + _DETAIL * (near @ taken) / (0.3 + 0.7 * near @ likeness)
    curves = _rising(curves, curve)

    gains = (_FULL / 2 * 2 ** (curves / ROOT) / (_FULL * 2 ** (_LEVELS / ROOT))).T.astype(np.float32)
    pairs = np.stack([gains, np.vstack([gains[1:], gains[-1:]])], axis=-1)
    light = (np.arange(_FULL + 1) / (_FULL / 2)).clip(1e-6) ** ROOT
    over = np.maximum(light - _KNEE, 0)
    light += (1 - _KNEE) * np.tanh(over / (1 - _KNEE)) - over
    saturations = np.interp(np.gradient(curve, _SPACING), *_SATURATION).astype(np.float32)
    return Tones(pairs.reshape(-1, nodes.shape[1], 2), saturations, response.stored(np.log2(light)))


def _level(roots: np.ndarray) -> np.ndarray:
    """Each pixel's place among the levels. Its brightest colour counts, so that a pure one does not clip."""
    root = cv2.addWeighted(
        cv2.cvtColor(roots, cv2.COLOR_RGB2GRAY), 0.5, greatest(roots), 0.5, 1, dtype=cv2.CV_32F
    )
    level = (np.log2(root * (1 / _FULL)) * ROOT - float(_LEVELS[0])) / _SPACING
    return level.clip(0, len(_LEVELS) - 1)


def _histograms(level: np.ndarray, areas: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The area (nodes, levels) at each level, of the pixels nearest to each node."""
    row, column = (
        np.rint((np.arange(side) + 0.5) / side * (count - 1)).astype(int)
        for side, count in zip(level.shape, shape, strict=True)
    )
    cells = (row[:, None] * shape[1] + column) * len(_LEVELS) + np.rint(level).astype(int)
    counts = np.bincount(cells.ravel(), areas.ravel(), shape[0] * shape[1] * len(_LEVELS))
    return counts.reshape(-1, len(_LEVELS)).astype(np.float32)


def _quantile(counts: np.ndarray, share: float) -> float:
    return float(np.interp(share * counts.sum(), counts.cumsum(), _LEVELS + _SPACING / 2))


def _curve(counts: np.ndarray, shadow: float, key: float, metered: float, white: float) -> np.ndarray:
    """The light to show for each level, in stops. It squeezes each side of the median just enough to fit."""
    darkest, median, brightest = (_quantile(counts, share) for share in (_DARKEST, 0.5, _BRIGHTEST))
    key = max(key, min(metered, white - (brightest - median)))  # snow stays white, where there is room
    smooth = np.exp(-0.5 * (_LEVELS - _LEVELS[:, None]) ** 2)
    smooth /= smooth.sum(axis=1, keepdims=True)
    use = (smooth @ counts / counts.sum()) ** 0.3
    tried = np.clip(np.geomspace(0.1, 1e3, 200)[:, None] * use, _LEAST_SLOPE, 1)
    slopes = []
    for low, high, room in ((darkest, median, key - shadow), (median, brightest, white - key)):
        spans = _SPACING * tried[:, (low <= _LEVELS) & (high >= _LEVELS)].sum(axis=1)
        slopes.append(tried[max(np.count_nonzero(spans <= room) - 1, 0)])
    below = np.where(darkest > _LEVELS, 1, slopes[0])  # so that black stays black
    curve = _SPACING * np.cumsum(smooth @ np.where(median > _LEVELS, below, slopes[1]))
    return curve - np.interp(median, _LEVELS, curve) + key


def _rising(curves: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """Curves (nodes, levels) with at least half the slope of `curve`, so that no gradient is reversed."""
    rest = curves - curve / 2
    from_below = np.maximum.accumulate(rest, axis=1)
    from_above = np.minimum.accumulate(rest[:, ::-1], axis=1)[:, ::-1]
    return (from_below + from_above + curve) / 2
