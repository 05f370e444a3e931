"""Image pyramids over parts of a canvas.

A weighted image has four channels: colour times weight, and weight.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from stitcher.rendering.canvas import Canvas, Window


class BandMixer:
    """Averages images band by band, with weights as smooth as each band (Burt and Adelson, 1983)."""

    def __init__(self, canvas: Canvas, levels: int) -> None:
        """The width of a canvas that wraps must be a multiple of 2 ** `levels`."""
        self._grids = [
            canvas.resized(*canvas.window.reduced(2**level).shape[::-1]) for level in range(levels + 1)
        ]
        self._sums = [np.zeros((*grid.window.shape, 4), np.float32) for grid in self._grids]

    def split(
        self, window: Window, rgb: np.ndarray, weight: np.ndarray
    ) -> Iterator[tuple[Window, np.ndarray]]:
        """The Laplacian pyramid of `rgb` weighted by the Gaussian pyramid of `weight`, finest first.

        The window grows from level to level, as the weight spreads.
        """
        for grid in self._grids[:-1]:
            wider = grid.clip(window.grown(4, multiple=2))
            border = window.border_to(wider)
            rgb = cv2.copyMakeBorder(rgb, *border, cv2.BORDER_REPLICATE)
            weight = cv2.copyMakeBorder(weight, *border, cv2.BORDER_CONSTANT)
            smaller = cv2.pyrDown(rgb)
            yield wider, _weighted(rgb - cv2.pyrUp(smaller, dstsize=weight.shape[::-1]), weight)
            window, rgb, weight = wider.reduced(2), smaller, cv2.pyrDown(weight)
        yield window, _weighted(rgb, weight)

    def add(self, bands: list[tuple[Window, np.ndarray]]) -> None:
        for grid, total, (window, band) in zip(self._grids, self._sums, bands, strict=True):
            grid.add(total, band, window)

    def mix(self) -> np.ndarray:
        image = _unweighted(self._sums[-1])
        border = cv2.BORDER_WRAP if self._grids[0].wraps else cv2.BORDER_REFLECT_101
        for band in reversed(self._sums[:-1]):
            larger = cv2.pyrUp(cv2.copyMakeBorder(image, 0, 0, 2, 2, border))
            image = larger[: band.shape[0], 4 : 4 + band.shape[1]] + _unweighted(band)
        return image


def extrapolate(rgb: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The known pixels, continued smoothly over the rest by the pull-push method (Gortler et al., 1996)."""
    pyramid = [_weighted(rgb, known.astype(np.float32))]
    while max(pyramid[-1].shape[:2]) > 2:
        pyramid.append(cv2.pyrDown(pyramid[-1]))
    filled = pyramid.pop()
    for level in reversed(pyramid):  # a coarser level shows through only where the finer has little weight
        filled = cv2.scaleAdd(cv2.pyrUp(filled, dstsize=level.shape[1::-1]), 0.1, level)
    return _unweighted(filled)


def _weighted(rgb: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return cv2.multiply(cv2.cvtColor(rgb, cv2.COLOR_RGB2RGBA), cv2.merge([weight] * 4))


def _unweighted(weighted: np.ndarray) -> np.ndarray:
    total = np.maximum(weighted[..., 3], 1e-30)
    return cv2.divide(cv2.cvtColor(weighted, cv2.COLOR_RGBA2RGB), cv2.merge([total] * 3))
