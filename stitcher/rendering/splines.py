"""Uniform cubic B-splines along one axis."""

import numpy as np

# The four that overlap a cell, as polynomials in the position within it: a row for each power.
_PIECES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def spline_taps(
    positions: np.ndarray, cells: int, derivative: int = 0, is_periodic: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices (N, 4) and the values (N, 4) of the splines that reach positions (N,), in cells.

    There are `cells` + 3 splines, which run straight on beyond the ends, or `cells` if they are periodic.
    """
    inside = positions if is_periodic else positions.clip(0, cells)
    cell = np.floor(inside) if is_periodic else np.minimum(np.floor(inside), cells - 1)
    powers = np.vander(inside - cell, 4, increasing=True)

    def values(order: int) -> np.ndarray:
        return powers[:, : 4 - order] @ np.polynomial.polynomial.polyder(_PIECES, order)

    indices = cell.astype(int)[:, None] + np.arange(4)
    if is_periodic:
        return indices % cells, values(derivative)
    return indices, values(derivative) + (derivative == 0) * (positions - inside)[:, None] * values(1)


def spline_basis(positions: np.ndarray, cells: int, is_periodic: bool = False) -> np.ndarray:
    """Return `spline_taps` as a matrix, with a column for each spline. A period takes four cells or more."""
    basis = np.zeros((len(positions), cells if is_periodic else cells + 3))
    np.put_along_axis(basis, *spline_taps(positions, cells, is_periodic=is_periodic), axis=1)
    return basis
