"""How far apart two layers show the same things, all over their overlap.

Dense inverse search (Kroeger et al., 2016) proposes the flow. It is believed as far as the two photos then
look alike, and only across the edges that are there: along an edge, any shift looks right.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.rendering.canvas import Window
from stitcher.rendering.compose.layers import DETAIL, Layer
from stitcher.rendering.compose.texture import FAINT_GRADIENT, cell_means, cell_middles, slopes, structure
from stitcher.rendering.sampling import sample

# Lengths are in preview pixels.
_SPACING = 8  # the side of a cell
_LEAST_SIDE = 16  # the search needs a few patches
_SEAM_FREEDOM = 40  # how far a seam may stray from midway. Further out, a warp would only distort
_CONTEXT = 8  # round the overlap, in which a match may lie

# A step shows on an edge, not in grass or gravel, so only cells with an edge say whether photos agree.
_PLAIN_EDGE = 2.5  # grey levels a pixel, in one direction more than in the other
_AGREEMENT = 0.7
_LEAST_DISAGREEING = 0.1  # of those cells
_FEW_CELLS = 4
_TEXTURED = 6.0  # grey levels of standard deviation
_UNRELATED = 0.5  # a correlation of values

_ALIKE = (0.6, 0.9)  # correlations of slopes, from chance to a sure match
_LEAST_WEIGHT = 0.05
_FURTHEST = 0.17  # of a photo's side: to follow a longer flow would shear things out of shape


@dataclass(frozen=True, eq=False)
class Correspondences:
    """Things that two layers both show."""

    pixels: np.ndarray
    """(N, 2, 2): where each is in the first photo, and in the second."""
    places: np.ndarray
    """(N, 2): the point of the preview that is midway between where the layers show it."""
    flow: np.ndarray
    """(N, 2): how much further on the second layer shows it than the first."""
    weights: np.ndarray
    """(N, 2, 2), on the preview: about 1 across a clear edge, and 0 along it."""


@dataclass(frozen=True, eq=False)
class Overlap:
    """Two layers, in a window round what they share."""

    layers: tuple[Layer, Layer]
    window: Window
    greys: tuple[np.ndarray, np.ndarray]
    """Equally bright, at `DETAIL` times the preview's scale."""
    insides: tuple[np.ndarray, np.ndarray]
    """Where each shows the scene, at the preview's scale."""

    @classmethod
    def of(cls, a: Layer, b: Layer, seam: Window | None = None) -> "Overlap | None":
        """All of it, or the part near a seam. None if that is too small to measure."""
        preview = a.preview
        shared = _measurable(a) & preview.read(b.margin > 1, b.window, a.window)
        if seam:
            near = seam.grown(_SEAM_FREEDOM)
            shared &= preview.read(np.ones(near.shape, bool), near, a.window)
        window = a.window.around(shared).grown(_CONTEXT) & a.window
        if not shared.any() or min(window.shape) < _LEAST_SIDE:
            return None
        fine = preview.resized(DETAIL * preview.width, DETAIL * preview.height)
        first, second = (
            fine.read(c.detail, c.window.enlarged(DETAIL), window.enlarged(DETAIL)) for c in (a, b)
        )
        in_first, in_second = (preview.read(_measurable(c), c.window, window) for c in (a, b))
        both = (in_first & in_second).view(np.uint8)
        levels = [cv2.mean(grey[::DETAIL, ::DETAIL], both)[0] + 1 for grey in (first, second)]
        first, second = (
            cv2.convertScaleAbs(g, alpha=min(levels) / v)
            for g, v in zip((first, second), levels, strict=True)
        )
        return cls((a, b), window, (first, second), (in_first, in_second))

    def agrees(self) -> bool:
        """Whether no step would show, by a quick test: a small shift changes values by itself x slope."""
        grey, variance, correlation, shared = self._cells()
        xx, xy, yy = structure(*slopes(grey), _SPACING)
        edges = shared & (np.hypot(xx - yy, 2 * xy) > _PLAIN_EDGE**2)
        apart = edges & (2 * (1 - correlation) * variance[0] > (xx + yy) * _AGREEMENT**2)
        return bool(apart.sum() < max(_LEAST_DISAGREEING * edges.sum(), _FEW_CELLS))

    def unlike(self) -> float:
        """The share of the textured cells in which the two show different things."""
        _, variance, correlation, shared = self._cells()
        textured = shared & (variance.max(axis=0) > _TEXTURED**2)
        return float(np.sum(textured & (correlation < _UNRELATED)) / max(textured.sum(), 1))

    def mismatch(self) -> float:
        """Return 1 less the mean correlation of the textured cells."""
        _, variance, correlation, shared = self._cells()
        textured = shared & (variance.max(axis=0) > _TEXTURED**2)
        return float(np.sum((1 - correlation) * textured) / max(textured.sum(), 1))

    def _cells(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The first picture, softened; then each cell's two variances, correlation and being shared."""
        first, second = (cv2.GaussianBlur(cv2.pyrDown(g).astype(np.float32), (3, 3), 0) for g in self.greys)
        a, b = cell_means(first, _SPACING), cell_means(second, _SPACING)
        variance = np.abs(
            [cell_means(first * first, _SPACING) - a * a, cell_means(second * second, _SPACING) - b * b]
        )
        correlation = (cell_means(first * second, _SPACING) - a * b) / np.sqrt(variance.prod(axis=0) + 1e-6)
        return first, variance, correlation, cell_means(self.insides[0] & self.insides[1], _SPACING) > 0.999

    def matches(self, search: bool = True) -> Correspondences:
        """One for each cell that the flow makes alike, or without a `search`, that is alike as it is."""
        first, second = self.greys
        flow_x, flow_y = cv2.split(self._flow()) if search else np.zeros((2, *first.shape), np.float32)
        x = flow_x + np.arange(first.shape[1], dtype=np.float32)
        y = flow_y + np.arange(first.shape[0], dtype=np.float32)[:, None]
        reached_x, reached_y = (a[::DETAIL, ::DETAIL] / DETAIL for a in (x, y))
        in_second = cv2.remap(self.insides[1].view(np.uint8), reached_x, reached_y, cv2.INTER_NEAREST)
        shared = cell_means(in_second & self.insides[0], _SPACING) > 0.999

        side = DETAIL * _SPACING
        (ax, ay), (bx, by) = slopes(first), slopes(sample(second, x, y))
        xx, xy, yy = structure(ax, ay, side)
        correlation = cell_means(ax * bx + ay * by, side) / np.sqrt(
            (xx + yy) * cell_means(bx * bx + by * by, side) + 1e-6
        )
        trust = np.interp(correlation, _ALIKE, [0, 1]) * shared / (xx + yy + FAINT_GRADIENT**2)
        steepness = ax * ax + ay * ay  # the flow is right where the edges are
        flow = (
            np.dstack([cell_means(part * steepness, side) / (xx + yy + 1e-6) for part in (flow_x, flow_y)])
            / DETAIL
        )
        kept = (trust * (xx + yy) > _LEAST_WEIGHT) & (
            np.linalg.norm(flow, axis=2) < _FURTHEST * self.layers[0].side
        )
        flow = flow[kept]
        starts = cell_middles(kept, _SPACING) + np.array([self.window.left, self.window.top])
        tensors = np.dstack([xx, xy, xy, yy])[kept].reshape(-1, 2, 2)
        ends = zip(self.layers, (starts, starts + flow), strict=True)
        pixels = np.stack([layer.locate(at, shifted=True)[0] for layer, at in ends], axis=1)
        return Correspondences(pixels, starts + flow / 2, flow, tensors * trust[kept, None, None])

    def _flow(self) -> np.ndarray:
        """(H, W, 2) from the first picture to the second, found at half their size."""
        first, second = self.greys
        # An overlap that is a thin ring, as between two fisheyes, must not be led by what lies round it.
        both = (self.insides[0] & self.insides[1]).view(np.uint8)
        near = cv2.dilate(both, np.ones((2 * _CONTEXT + 1,) * 2, np.uint8))
        near = cv2.resize(near, first.shape[::-1], interpolation=cv2.INTER_NEAREST)
        search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        search.setFinestScale(1)
        return search.calc(first, cv2.copyTo(second, near, first.copy()), None)  # type: ignore[call-overload]


def _measurable(layer: Layer) -> np.ndarray:
    """Where it shows the scene, in shapes that a flow can follow."""
    rows = np.arange(layer.window.top, layer.window.bottom)
    return (layer.margin > 1) & ~layer.preview.is_polar(rows)[:, None]
