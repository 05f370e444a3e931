"""Robust sparse nonlinear least squares, by Levenberg-Marquardt. Every model is fitted here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from stitcher.estimation.models.observations import Observations

MOST_STEPS = 60

_INDEPENDENT_MATCHES = 25
"""What a link's matches are worth against the priors. Parallax makes their errors far from independent."""
_CONVERGED = 1e-3  # the share of the loss that a step must remove for another to follow
_BACKTRACKING = 1, 0.3  # shares of a step. Along a curved valley a shorter one does better than a damped one
_LEAST_DAMPING = 1e-11
"""More would freeze the focal length of a long chain of photos from a long lens, so soft is that mode."""
_DENSE_UNKNOWNS = 1000
"""Up to here, a dense solve takes less time than importing a sparse solver."""


@dataclass(frozen=True, eq=False)
class Unknowns:
    """What may move, and the priors. Arrays are (views, P), over a model's P parameters for each view."""

    index: np.ndarray
    """The unknown that moves a parameter. Parameters with the same index move together, and -1 is fixed."""
    mean: np.ndarray
    """Of each parameter's Gaussian prior. NaN stands for a flat prior, which pulls on nothing."""
    sigma: np.ndarray
    """The prior's standard deviation."""

    @classmethod
    def shared_by(cls, owners: np.ndarray, mean: np.ndarray, sigma: np.ndarray) -> "Unknowns":
        """With an unknown for each distinct number in each column of `owners`, where -1 stands for none."""
        names = np.where(owners < 0, -1, owners * owners.shape[1] + np.arange(owners.shape[1]))
        return cls(np.searchsorted(np.unique(names[names >= 0]), names) - (names < 0), mean, sigma)

    @cached_property
    def count(self) -> int:
        return int(self.index.max()) + 1

    @cached_property
    def stiffness(self) -> np.ndarray:
        """The precision of each unknown's prior."""
        return self.gather(~np.isnan(self.mean) / np.maximum(self.sigma, 1e-12) ** 2)

    def gather(self, by_parameter: np.ndarray) -> np.ndarray:
        """For each unknown, the mean over the parameters that it moves."""
        free = self.index >= 0
        return np.bincount(self.index[free], by_parameter[free]) / np.bincount(self.index[free])

    def offsets(self, values: np.ndarray) -> np.ndarray:
        """How far each unknown is from the mean of its prior."""
        return self.gather(np.where(np.isnan(self.mean), 0, values - self.mean))


@dataclass(frozen=True, eq=False)
class Reprojection:
    residuals: np.ndarray
    """(L, M, 2): where each observation in a is carried in b, less where it was seen there, in pixels."""
    jacobian: Callable[[], np.ndarray]
    """Gives (L, M, 2, 2 P): their derivatives by the parameters of view a, then by those of view b."""


class Adjustable(Protocol):
    @property
    def unknowns(self) -> Unknowns: ...

    @property
    def values(self) -> np.ndarray:
        """(views, P)"""

    def stepped(self, steps: np.ndarray) -> Self:
        """The model after steps (views, P).

        To first order they are added, and a long one may be cut short.
        """

    def reproject(self, observations: Observations) -> Reprojection: ...


AnyModel = TypeVar("AnyModel", bound=Adjustable)


class NormalEquations:
    """The matrix that is the sum of a block (L, 2 P, 2 P) for each link, and of the priors' precisions."""

    def __init__(self, blocks: np.ndarray, unknowns: Unknowns, observations: Observations) -> None:
        columns = unknowns.index[observations.rows].reshape(len(blocks), -1)
        rows, columns = np.broadcast_arrays(columns[:, :, None], columns[:, None, :])
        used = (rows >= 0) & (columns >= 0)
        rows, columns, values = rows[used], columns[used], blocks[used]
        on_diagonal, every = rows == columns, np.arange(unknowns.count)
        diagonal = (
            np.bincount(rows[on_diagonal], values[on_diagonal], unknowns.count) + unknowns.stiffness + 1e-12
        )
        self._scale = diagonal**-0.5  # to a unit diagonal
        self._values, self._priors = (
            values * self._scale[rows] * self._scale[columns],
            unknowns.stiffness / diagonal,
        )
        self._rows, self._columns = np.concatenate([rows, every]), np.concatenate([columns, every])

    def solve(self, right: np.ndarray, damping: float = 0) -> np.ndarray:
        if len(right) <= _DENSE_UNKNOWNS:
            return self._scale * np.linalg.solve(self._dense(damping), self._scale * right)
        return self._scale * self._factorised(damping).solve(self._scale * right)

    def log_determinant(self) -> float:
        if len(self._scale) <= _DENSE_UNKNOWNS:
            scaled = np.linalg.slogdet(self._dense(0))[1]
        else:
            scaled = np.log(np.abs(self._factorised(0).U.diagonal())).sum()
        return float(scaled - 2 * np.log(self._scale).sum())

    def _entries(self, damping: float) -> np.ndarray:
        return np.concatenate([self._values, self._priors + damping + 1e-14])

    def _dense(self, damping: float) -> np.ndarray:
        size = len(self._scale)
        return np.bincount(self._rows * size + self._columns, self._entries(damping), size * size).reshape(
            size, -1
        )

    def _factorised(self, damping: float):  # type: ignore[no-untyped-def]
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        matrix = csc_array((self._entries(damping), (self._rows, self._columns)))
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


@dataclass(frozen=True, eq=False)
class Minimum(Generic[AnyModel]):
    model: AnyModel
    residuals: np.ndarray
    """(L, M, 2), in pixels."""
    information: np.ndarray
    """(L, 2 P, 2 P): each link's JᵀJ, as a weighted mean over its observations."""
    is_converged: bool


def minimise(
    model: AnyModel, observations: Observations, loss_scale: float = 1, most_steps: int = MOST_STEPS
) -> Minimum[AnyModel]:
    """Minimise the soft L1 loss of the reprojection errors, with the priors.

    The loss turns from square to linear at `loss_scale` times the median error, so it narrows as the fit
    improves.
    """
    unknowns, precision = model.unknowns, observations.precision
    columns = unknowns.index[observations.rows].reshape(len(precision), -1)
    worth = min(1.0, _INDEPENDENT_MATCHES * len(precision) / observations.is_real.sum())

    def errors_of(reprojection: Reprojection) -> np.ndarray:
        return np.hypot(reprojection.residuals[..., 0], reprojection.residuals[..., 1]) * precision

    def loss(errors: np.ndarray, model: AnyModel) -> float:
        prior = unknowns.stiffness @ unknowns.offsets(model.values) ** 2
        return float(worth * 2 * loss_scale * np.sum(np.hypot(loss_scale, errors) - loss_scale) + prior)

    current, damping = model.reproject(observations), 0.0
    for _ in range(most_steps):
        errors = errors_of(current)
        median = max(float(np.median(errors[observations.is_real])), 1e-3)
        before = loss(errors / median, model)
        roots = precision / median * np.sqrt(worth / np.hypot(1, errors / median / loss_scale))
        jacobian = (current.jacobian() * roots[..., None, None]).reshape(len(columns), -1, columns.shape[1])
        blocks = jacobian.mT @ jacobian
        pulls = (jacobian.mT @ (current.residuals * roots[..., None]).reshape(len(columns), -1, 1))[..., 0]
        gradient = np.bincount(columns[columns >= 0], pulls[columns >= 0], unknowns.count)
        gradient += unknowns.stiffness * unknowns.offsets(model.values)
        equations, after = NormalEquations(blocks, unknowns, observations), np.inf
        while not after <= before and damping < 1e3:
            steps = np.append(-equations.solve(gradient, damping), 0)[unknowns.index]
            for share in _BACKTRACKING:
                trial = model.stepped(share * steps)
                reprojection = trial.reproject(observations)
                if (after := loss(errors_of(reprojection) / median, trial)) <= before:
                    break
            damping = damping / 100 if after <= before else max(damping * 100, _LEAST_DAMPING)
        if after <= before:
            model, current = trial, reprojection
        if is_converged := not before - after > _CONVERGED * before + 1e-9:
            break
    return Minimum(model, current.residuals, blocks / np.sum(roots**2, axis=1)[:, None, None], is_converged)
