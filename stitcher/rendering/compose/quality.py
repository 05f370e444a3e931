"""Which of two photos shows a place better: the sharper, the larger or the less clipped.

Only a plain difference counts. Between photos that are about as good, the seam goes where it hides best.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np

from stitcher.parallel import in_threads
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.exposure import amplify, compression
from stitcher.rendering.compose.layers import DETAIL, Layer

_CELL = 8  # preview pixels a side: wide enough that two photos with parallax have much the same in it
_LEAST_CELLS = 12
_LEAST_CONTRAST = 3.0  # grey levels: in a plainer cell, the fine detail is noise
_SHARPER = np.log(1.4)  # resampling and a lens's soft edge stay below this
_IN_FOCUS, _FOCUS_SPAN = np.log(1.8), 5  # in most cells of such a square. A lens's soft corner stays below
_SAME_LIGHT = np.log(1.2)
_LARGER = np.log(1.4)  # in pixels to the degree
_CLIPPING_SPAN = 7  # preview pixels: a glint is not worth a seam round it
_CLIPPING_LOSS = 4.0  # grey levels, on average over that span
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))


@dataclass(frozen=True, eq=False)
class _Texture:
    """How much there is to see in each cell of a layer."""

    cells: Window
    contrast: np.ndarray
    """At a scale that shake hardly touches. Zero in a cell that is not wholly on the photo."""
    sharpness: np.ndarray
    """(H, W, 8): the logarithm of the detail at two scales in four directions, evened out."""
    level: np.ndarray
    """The logarithm of the mean, evened out."""


@dataclass(frozen=True, eq=False)
class Ranking:
    """Verdicts on pairs of layers: 1 where the first is plainly better, -1 where it is worse, and else 0."""

    grid: Canvas
    """The preview, in cells."""
    overall: np.ndarray
    """(N, N)"""
    by_place: dict[tuple[int, int], tuple[Window, np.ndarray]]
    """For a later layer and an earlier one that differ in focus: a verdict for each of some cells."""

    def against(self, index: int, others: np.ndarray, window: Window) -> np.ndarray:
        """Return the verdicts on a layer in a window of the preview, beside the earlier ones there."""
        verdicts = (
            self.overall[index, others] if self.overall[index].any() else np.zeros(others.shape, np.int8)
        )
        for (later, earlier), (at, in_cells) in self.by_place.items():
            if later == index:
                cells = window.reduced(_CELL)
                in_pixels = self.grid.read(in_cells, at, cells).repeat(_CELL, axis=0).repeat(_CELL, axis=1)
                np.copyto(verdicts, in_pixels[window.within(cells.enlarged(_CELL))], where=others == earlier)
        return verdicts


def rank_photos(preview: Canvas, layers: Sequence[Layer]) -> Ranking:
    scales = np.log([layer.camera.focal for layer in layers])
    larger = scales[:, None] - scales
    overall, by_place = (np.sign(larger) * (np.abs(larger) > _LARGER)).astype(np.int8), {}
    grid = preview.resized(*preview.window.reduced(_CELL).shape[::-1])
    textures = list(in_threads(_texture, layers))
    for b, a in combinations(range(len(layers)), 2):
        first, second = textures[a], textures[b]
        contrast = grid.read(second.contrast, second.cells, first.cells)
        if np.count_nonzero(contrast * first.contrast) < _LEAST_CELLS:
            continue
        rest = (grid.read(values, second.cells, first.cells) for values in (second.sharpness, second.level))
        second = _Texture(first.cells, contrast, *rest)
        if abs(sharper := _sharper(first, second)) > _SHARPER:
            overall[a, b], overall[b, a] = np.sign(sharper), -np.sign(sharper)
        if ((focus := _in_focus(first, second)) * (overall[a, b] != focus)).any():
            by_place[a, b] = first.cells, focus
    return Ranking(grid, overall, by_place)


def _texture(layer: Layer) -> _Texture:
    cells = layer.window.reduced(_CELL)
    whole, window = cells.enlarged(_CELL), layer.window
    border, fine_border = window.border_to(whole), window.enlarged(DETAIL).border_to(whole.enlarged(DETAIL))

    def means(values: np.ndarray) -> np.ndarray:
        sums = cv2.integral(values)[:: len(values) // cells.shape[0], :: len(values) // cells.shape[0]]
        return np.diff(np.diff(sums, axis=0), axis=1) * np.float32(cells.shape[0] / len(values)) ** 2

    grey = cv2.copyMakeBorder(layer.detail, *fine_border, cv2.BORDER_REPLICATE)
    small = cv2.pyrDown(grey)  # where the finest detail is mostly noise, shake still shows at this scale
    fine = [means(_curvature(image, *direction)) for image in (grey, small) for direction in _DIRECTIONS]
    contrast = means(cv2.absdiff(small, cv2.blur(small, (2 * _CELL - 1,) * 2)))
    inside = means(cv2.copyMakeBorder((layer.margin > 2).view(np.uint8), *border, cv2.BORDER_CONSTANT))
    gain = cv2.copyMakeBorder(layer.gain_map[..., 1], *border, cv2.BORDER_REPLICATE)
    gain, level = gain[_CELL // 2 :: _CELL, _CELL // 2 :: _CELL], means(small)
    slope = gain / (1 + compression(gain, layer.shoulder) * level) ** 2  # of `amplify`
    sharpness = np.log(np.dstack(fine) * slope[..., None] + 0.1)
    return _Texture(
        cells, contrast * (inside == 1), sharpness, np.log(amplify(level, gain, layer.shoulder) + 10)
    )


def _curvature(grey: np.ndarray, dy: int, dx: int) -> np.ndarray:
    """The size of the second difference in one direction."""
    padded, (height, width) = cv2.copyMakeBorder(grey, 1, 1, 1, 1, cv2.BORDER_REPLICATE), grey.shape
    before, after = (padded[1 + k * dy :, 1 + k * dx :][:height, :width] for k in (-1, 1))
    rise, fall = (cv2.subtract(a, b, dtype=cv2.CV_16S) for a, b in ((grey, before), (after, grey)))
    return cv2.convertScaleAbs(rise - fall)


def _sharper(a: _Texture, b: _Texture) -> float:
    """Return the logarithm of how much more detail `a` has than `b`, in the direction of most difference."""
    telling = np.minimum(a.contrast, b.contrast) > _LEAST_CONTRAST
    if np.count_nonzero(telling) < _LEAST_CELLS:
        return 0.0
    gaps = a.sharpness[telling] - b.sharpness[telling]
    by_direction = np.sort(gaps, axis=0)[len(gaps) // 2]
    return float(by_direction[np.abs(by_direction).argmax()])


def _in_focus(a: _Texture, b: _Texture) -> np.ndarray:
    """Return 1 for the cells that only `a` has in focus, and -1 for those that only `b` has.

    Blur takes fine detail and leaves the broad. Something that stands in only one photo brings both, and a
    shadow changes the mean.
    """
    shared = a.contrast * b.contrast > 0
    is_alike = shared & (np.abs(a.level - b.level) < _SAME_LIGHT)
    gaps = (a.sharpness - b.sharpness)[..., len(_DIRECTIONS) :].mean(axis=2)
    excess = gaps - np.log((a.contrast + 1) / (b.contrast + 1))
    votes = np.sign(gaps) * (is_alike & (np.abs(gaps) > _IN_FOCUS) & (excess * np.sign(gaps) > _IN_FOCUS / 2))
    if np.count_nonzero(votes) < _LEAST_CELLS:
        return np.zeros(votes.shape, np.int8)
    balance, count = (
        cv2.boxFilter(v.astype(np.float32), -1, (_FOCUS_SPAN,) * 2, normalize=False) for v in (votes, shared)
    )
    return (np.sign(balance) * shared * (np.abs(balance) > np.maximum(count, _LEAST_CELLS) * 0.6)).astype(
        np.int8
    )


def compare_clipping(
    rgb_a: np.ndarray, ceiling_a: np.ndarray, rgb_b: np.ndarray, ceiling_b: np.ndarray, overlap: np.ndarray
) -> np.ndarray:
    """For each pixel: 1 where `a` shows light that `b` has clipped, -1 for the reverse, and else 0.

    The arrays are `Layer`'s, in uint8. Light beyond the panorama's own white is no gain, and neither is
    something darker that stands where the other photo is clipped.
    """
    gained, lost = (
        cv2.subtract(cv2.min(rgb, ceiling), other)
        for rgb, ceiling, other in ((rgb_a, ceiling_a, ceiling_b), (rgb_b, ceiling_b, ceiling_a))
    )
    balance = cv2.transform(cv2.subtract(gained, lost, dtype=cv2.CV_32F), np.full((1, 3), 1 / 3)) * overlap
    balance = cv2.blur(balance, (_CLIPPING_SPAN,) * 2)
    return (balance > _CLIPPING_LOSS).view(np.int8) - (balance < -_CLIPPING_LOSS).view(np.int8)
