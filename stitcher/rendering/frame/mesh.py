"""Linear least squares in the coefficients of a B-spline that shifts the points of a rectangle."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stitcher.parallel import one_blas_thread
from stitcher.rendering.splines import spline_taps

Values = np.ndarray | float


@dataclass(frozen=True, eq=False)
class ControlMesh:
    """Points are given in cells. Coefficients are (K, 2), row by row: the shifts in x and in y."""

    columns: int
    rows: int
    wraps: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows + 3, self.columns + 3 * (not self.wraps)

    @property
    def knots(self) -> np.ndarray:
        """(K, 2): the point at which each coefficient has most effect."""
        return np.indices(self.shape)[::-1].reshape(2, -1).T - 1

    def at(self, points: np.ndarray) -> "Equations":
        across, down = (
            spline_taps(points[:, 0], self.columns, 0, self.wraps)[0],
            spline_taps(points[:, 1], self.rows)[0],
        )
        return Equations(self, points, (down[..., None] * self.shape[1] + across[:, None]).reshape(-1, 16))

    def solve(self, groups: Sequence["Equations"]) -> np.ndarray:
        """Return the coefficients that fit all the equations best."""
        from scipy.linalg import solveh_banded

        order = self._order()
        size, unknowns = (
            2 * len(order),
            [np.hstack([2 * order[g.indices], 2 * order[g.indices] + 1]) for g in groups],
        )
        upper, right = (
            np.zeros((max(np.ptp(some, axis=1).max() for some in unknowns) + 1, size)),
            np.zeros(size),
        )
        for group, some in zip(groups, unknowns, strict=True):
            rows, targets = np.stack(group.rows, axis=1), np.stack(group.targets, axis=1)
            above = some[:, None] - some[..., None]  # how far each product lies above the diagonal
            places = (len(upper) - 1 - above) * size + some[:, None]
            np.add.at(upper.reshape(-1), places[above >= 0], (rows.mT @ rows)[above >= 0])
            np.add.at(right, some.ravel(), (targets[:, None] @ rows).ravel())
        with one_blas_thread():  # SciPy brings a BLAS of its own
            return solveh_banded(upper, right, check_finite=False).reshape(-1, 2)[order]

    def _order(self) -> np.ndarray:
        """Give neighbouring coefficients near numbers, which makes the normal matrix banded."""
        (rows, columns), (y, x) = self.shape, np.indices(self.shape).reshape(2, -1)
        if self.wraps:  # the two halves of the ring take turns
            return np.minimum(2 * x, 2 * (columns - x) - 1) * rows + y
        return x * rows + y if columns > rows else y * columns + x


@dataclass(frozen=True, eq=False)
class Equations:
    """What is asked of the spline at some points (N, 2). Each call adds one equation for each point."""

    mesh: ControlMesh
    points: np.ndarray
    indices: np.ndarray
    """(N, 16): the coefficients that reach each."""
    rows: list[np.ndarray] = field(default_factory=list)
    targets: list[np.ndarray] = field(default_factory=list)

    def basis(self, in_x: int = 0, in_y: int = 0) -> np.ndarray:
        """Return the part (N, 16) of each of those coefficients in a derivative of the spline."""
        _, along_x = spline_taps(self.points[:, 0], self.mesh.columns, in_x, self.mesh.wraps)
        _, along_y = spline_taps(self.points[:, 1], self.mesh.rows, in_y)
        return (along_y[..., None] * along_x[:, None]).reshape(-1, 16)

    def of(self, coefficients: np.ndarray, in_x: int = 0, in_y: int = 0) -> np.ndarray:
        """Return the shifts (N, 2), or a derivative of them."""
        return (self.basis(in_x, in_y)[:, None] @ coefficients[self.indices])[:, 0]

    def ask(self, basis: np.ndarray, direction: np.ndarray, target: Values, weight: Values) -> None:
        """Ask that what `basis` gives be `target`, along a `direction` that is (2,) or (N, 2)."""
        self.ask_of_both(basis * direction[..., :1], basis * direction[..., 1:], target, weight)

    def ask_of_both(self, of_x: np.ndarray, of_y: np.ndarray, target: Values, weight: Values) -> None:
        """Ask that one basis on the shifts in x, plus another on those in y, be `target`."""
        root = np.broadcast_to(np.sqrt(weight), len(self.points))
        self.rows.append(np.hstack([of_x, of_y]) * root[:, None])
        self.targets.append(target * root)
