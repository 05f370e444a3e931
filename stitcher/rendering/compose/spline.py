"""A smooth shift over one photo: a cubic B-spline in the photo's own pixels, whatever the projection."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from stitcher.rendering.sampling import sample
from stitcher.rendering.splines import spline_basis

_CELLS = 60  # over the photo's area
# Each weighs a squared difference of coefficients, beside a weight of 1 for a match on a clear edge.
_BENDING = 0.07  # which keeps lines straight
_SHEARING = 0.003  # which keeps round things round
_STRAYING = 0.0003  # from where the rotation put the photo
_FADE = 1.25  # cells from the nearest match, beyond which straying soon becomes impossible
_TABLE = 16  # samples a cell


@dataclass(frozen=True)
class Mesh:
    """Coefficients are (2, K): those of the shift in x, then in y."""

    width: int
    height: int

    @property
    def size(self) -> int:
        """K"""
        return int((self._cells + 3).prod())

    @cached_property
    def _cells(self) -> np.ndarray:
        size = np.array([self.width, self.height])
        return np.maximum(np.rint(size * np.sqrt(_CELLS / size.prod())), 1).astype(int)

    def _in_cells(self, pixels: np.ndarray) -> np.ndarray:
        return pixels * (self._cells / [self.width, self.height])

    def basis(self, pixels: np.ndarray) -> np.ndarray:
        """(N, K): the part of each coefficient in the shift at pixels (N, 2)."""
        along_x, along_y = map(_splines, self._in_cells(pixels).T, self._cells)
        return (along_y[:, :, None] * along_x[:, None]).reshape(-1, self.size)

    def shifts(self, coefficients: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """(2, H, W) at pixels (2, H, W). Beyond the photo, those of its edge."""
        along_x, along_y = (_splines(np.arange(n * _TABLE + 1) / _TABLE, n) for n in self._cells)
        tables = along_y @ coefficients.reshape(2, along_y.shape[1], -1).astype(np.float32) @ along_x.T
        x, y = pixels * self._in_cells(np.full(2, _TABLE)).astype(np.float32)[:, None, None]
        return np.array([sample(table, x, y) for table in tables])

    def stiffness(self, matched: np.ndarray) -> np.ndarray:
        """(2 K, 2 K): the cost of the coefficients, for a photo with matches at pixels (N, 2)."""
        columns, rows = (self._cells + 3).tolist()
        knots = np.indices((rows, columns)).reshape(2, -1)[::-1].T.clip(1, self._cells + 1) - 1
        near = np.unique(np.rint(2 * self._in_cells(matched)) @ [1, 1j]) / 2
        distance = np.abs((knots @ [1, 1j])[:, None] - near).min(axis=1, initial=np.hypot(columns, rows))
        return _elasticity(columns, rows) + np.diag(np.tile(_STRAYING * (1 + (distance / _FADE) ** 8), 2))


def _splines(positions: np.ndarray, cells: int) -> np.ndarray:
    return spline_basis(positions, cells).astype(np.float32)


@lru_cache(maxsize=8)
def _elasticity(columns: int, rows: int) -> np.ndarray:
    """A thin plate's bending, and the departure from a similarity by the Cauchy-Riemann equations."""

    def derivative(in_x: int, in_y: int) -> np.ndarray:
        return np.kron(np.diff(np.eye(rows), in_y, axis=0), np.diff(np.eye(columns), in_x, axis=0))

    def midway(count: int) -> np.ndarray:
        return (np.eye(count)[1:] + np.eye(count)[:-1]) / 2

    bending = np.vstack([derivative(2, 0), np.sqrt(2) * derivative(1, 1), derivative(0, 2)])
    dx = np.kron(midway(rows), np.diff(np.eye(columns), axis=0))
    dy = np.kron(np.diff(np.eye(rows), axis=0), midway(columns))
    shearing = np.block([[dx, -dy], [dy, dx]])
    return _BENDING * np.kron(np.eye(2), bending.T @ bending) + _SHEARING * shearing.T @ shearing
