"""A smooth map from a rectangle onto the ragged outline of a panorama."""

from dataclasses import dataclass

import numpy as np

from stitcher.rendering.splines import spline_basis, spline_taps

_NEWTON_STEPS, _SETTLED = 40, 1e-7  # as a share of a cell
_LONGEST_STEP = 1.5  # cells


@dataclass(frozen=True, eq=False)
class Stretch:
    """Takes each point of `box` to the point of the surface that is shown there."""

    box: np.ndarray
    """[[left, top], [right, bottom]], in the surface's units."""
    shifts: np.ndarray
    """(rows, columns, 2): a cubic B-spline over the box. Beyond it, the shifts of its edge continue."""
    wraps: bool

    @property
    def cells(self) -> np.ndarray:
        """How many there are along x and y."""
        return np.array(self.shifts.shape[1::-1]) - (0 if self.wraps else 3, 3)

    def sources(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map points whose u and v are (N,), or a grid whose u is (W,) and whose v is (H, 1)."""
        x, y = self._in_cells(u, v.ravel())
        columns, rows = self.cells.tolist()
        if v.ndim == 2:
            shifts = (
                spline_basis(y, rows)
                @ np.moveaxis(self.shifts, 2, 0)
                @ spline_basis(x, columns, self.wraps).T
            )
        else:
            (across, along_x), (down, along_y) = spline_taps(x, columns, 0, self.wraps), spline_taps(y, rows)
            shifts = np.einsum(
                "nj,ni,njik->kn", along_y, along_x, self.shifts[down[..., None], across[:, None]]
            )
        return u + shifts[0], v + shifts[1]

    def places(self, points: np.ndarray) -> np.ndarray:
        """Undo `sources` for points (N, 2), by Newton's method."""
        cell = np.ptp(self.box, axis=0) / self.cells
        places, moving = points.copy(), np.flatnonzero(np.isfinite(points).all(axis=1))
        for count in range(_NEWTON_STEPS):
            here, *beside = (
                np.column_stack(self.sources(*(places[moving] + offset * cell).T))
                for offset in ((0, 0), (1e-4, 0), (0, 1e-4))
            )
            slopes = np.stack([there - here for there in beside], axis=2) / 1e-4  # for each cell
            steps = np.linalg.solve(slopes + np.diag(cell * 1e-6), (points[moving] - here)[..., None])[..., 0]
            lengths = np.linalg.norm(steps, axis=1, keepdims=True)
            longest = (
                _LONGEST_STEP * 0.9**count
                + np.linalg.norm((points[moving] - here) / cell, axis=1)[:, None] / 2
            )
            places[moving] += steps * cell * np.minimum(1, longest / (lengths + _SETTLED))
            if not len(moving := moving[lengths[:, 0] > _SETTLED]):
                break
        return places

    def _in_cells(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (left, top), (width, height), (columns, rows) = self.box[0], np.ptp(self.box, axis=0), self.cells
        x = (u - left) * (columns / width)
        return x if self.wraps else x.clip(0, columns), ((v - top) * (rows / height)).clip(0, rows)
