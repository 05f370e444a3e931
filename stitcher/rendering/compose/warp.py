"""One photo's elastic B-spline warp, which matches pull on.

It resists bending, most of all where that would curve an edge. Lengths are in preview pixels.
"""

from dataclasses import dataclass, replace

import numpy as np

from stitcher.rendering.compose.layers import Layer
from stitcher.rendering.compose.spline import Mesh
from stitcher.rendering.compose.texture import (
    FAINT_GRADIENT,
    LEAST_COHERENCE,
    cell_means,
    cell_middles,
    slopes,
    structure,
)

_EDGE_CELL = 8
_EDGE_REACH = 20  # each way along an edge: the stretch that should stay straight
# Each weighs a square, beside a weight of 1 for a match on a clear edge.
_CURVING = 12.0
_TURNING = 0.02


@dataclass(frozen=True, eq=False)
class Anchors:
    """Places of the preview, to each of which a warp should bring some point of its photo."""

    basis: np.ndarray
    """(N, K): `Mesh.basis` there."""
    to_preview: np.ndarray
    """(N, 2, 2): from a shift in the photo to one on the preview."""
    needed: np.ndarray
    """(N, 2): the shift on the preview that does it."""
    stiffness: np.ndarray
    """(2 K, 2 K): the warp's, which is higher far from the anchors."""


class SplineWarp:
    def __init__(self, layer: Layer) -> None:
        self._layer, self._mesh = layer, Mesh(layer.camera.width, layer.camera.height)
        self._unit = float(layer.pitch.min())
        self._coefficients = np.zeros((2, self._mesh.size))
        self._straightness = self._edge_stiffness()

    def layer(self) -> Layer:
        """With the shift that has been fitted."""
        return replace(
            self._layer, shift=self._mesh.shifts(self._coefficients * self._unit, self._layer.pixels)
        )

    def anchors(self, points: np.ndarray, places: np.ndarray) -> Anchors:
        """For bringing the photo's pixels `points` (N, 2) to the preview's `places` (N, 2)."""
        pixels, derivatives = self._layer.locate(places)
        to_preview = self._inverse(derivatives)
        needed = _times(to_preview, (points - pixels) / self._unit)
        return Anchors(
            self._mesh.basis(pixels), to_preview, needed, self._mesh.stiffness(pixels) + self._straightness
        )

    def misfits(self, anchors: Anchors) -> np.ndarray:
        """(N, 2): by how much the shift exceeds what is needed."""
        return (
            _times(anchors.to_preview, anchors.basis @ self._coefficients.T.astype(np.float32))
            - anchors.needed
        )

    def fit(self, anchors: Anchors, misfits: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Take the shape that comes nearest to `misfits`, by `weights` (N, 2, 2), and return its own."""
        basis, size = anchors.basis, self._mesh.size
        pull = anchors.to_preview.swapaxes(1, 2) @ weights
        tensor = (pull @ anchors.to_preview).astype(np.float32)
        normal = anchors.stiffness.copy()
        blocks = normal.reshape(2, size, 2, size)
        for i, j in ((0, 0), (0, 1), (1, 1)):
            blocks[i, :, j] += (basis.T * tensor[:, i, j]) @ basis
        blocks[1, :, 0] = blocks[0, :, 1].T
        right = (_times(pull, anchors.needed + misfits).T.astype(np.float32) @ basis).ravel()
        self._coefficients = np.linalg.solve(normal, right).reshape(2, size)
        return self.misfits(anchors)

    def _inverse(self, derivatives: np.ndarray) -> np.ndarray:
        return np.linalg.inv(derivatives / self._unit + 1e-3 * np.eye(2))  # finite at a pole too

    def _edge_stiffness(self) -> np.ndarray:
        """(2 K, 2 K): the cost of curving and turning the photo's edges, each weighted by how plain it is."""
        raster = self._layer.thumbnail.colour
        if min(raster.rgb.shape[:2]) < _EDGE_CELL:
            return np.zeros((2 * self._mesh.size,) * 2)
        xx, xy, yy = (part.mean(axis=2) for part in structure(*slopes(raster.rgb), _EDGE_CELL))
        coherence = np.hypot(xx - yy, 2 * xy) / (xx + yy + FAINT_GRADIENT**2)
        edges = coherence > LEAST_COHERENCE
        if raster.alpha is not None:
            edges &= cell_means(raster.alpha, _EDGE_CELL) > 254
        angle = np.arctan2(2 * xy, xx - yy)[edges] / 2
        across = np.column_stack([np.cos(angle), np.sin(angle)])
        middles = (cell_middles(edges, _EDGE_CELL) - raster.offset) / raster.scale
        step, basis = across[:, ::-1] * [-1, 1] * _EDGE_REACH * self._unit, self._mesh.basis
        plainness = (coherence[edges, None] - LEAST_COHERENCE) / (1 - LEAST_COHERENCE)
        before, after = basis(middles - step), basis(middles + step)
        curving, turning = (
            _along(across * plainness, rows) for rows in (before - 2 * basis(middles) + after, after - before)
        )
        return _CURVING * (curving.T @ curving) + _TURNING * (turning.T @ turning)


def _along(directions: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """(N, 2 K): the rows that give the shift along `directions` (N, 2)."""
    return np.hstack([basis * part[:, None] for part in directions.T.astype(np.float32)])


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return matrices[..., 0] * vectors[:, :1] + matrices[..., 1] * vectors[:, 1:]
