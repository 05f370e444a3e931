"""Many rotations at once, from weighted matches between pairs of them: Newton's method, and then a proof."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from quasar._check.joint import verify_rotations
from quasar._problem import real_numbers
from quasar._rotation import EPSILON, Floats, Indices

_MOST_STEPS = 100
_CONVERGED = 1e-9
"""In radians. Newton's method squares its error, so a step this short leaves only rounding."""
_LEAST_DAMPING = 1e-14
_DENSE_ROTATIONS = 400
"""Up to here, a dense solve takes less time than importing a sparse solver."""


@dataclass(frozen=True, eq=False)
class Rotations:
    """Rotations into a common frame, and what has been proved about them."""

    rotations: Floats
    """(n, 3, 3). The first is where it started, since a common turn changes no cost."""
    cost: float
    """The sum of weight |R_i a - R_j b|^2."""
    certified: bool
    """Whether `verify_rotations` accepts them: no others cost less by more than a millionth of the cost."""


def solve_rotations(
    pairs: ArrayLike, a: ArrayLike, b: ArrayLike, weights: ArrayLike, start: ArrayLike
) -> Rotations:
    """Descend to rotations that minimise the sum of weight |R_i a - R_j b|^2, and try to prove them the best.

    Args:
        pairs: For each match, the two different rotations i and j that it joins, shape (M, 2).
        a, b: Its vector in frame i and in frame j, each of shape (M, 3).
        weights: Shape (M,), none negative. Nothing here is robust: give wrong matches little or no weight.
        start: The n rotations to start from, shape (n, 3, 3).

    Raises:
        ValueError: For a wrong shape, a value that is not finite or out of range, or a start that is not
            made of rotations.
    """
    pairs, a, b, weights, rotations = _checked(pairs, a, b, weights, start)
    count, root = len(rotations), np.sqrt(weights)[:, None]
    unit = max(abs(root * a).max(), abs(root * b).max()) or 1.0
    order = np.argsort(pairs[:, 0] * count + pairs[:, 1], kind="stable")
    (i, j), left, right = pairs[order].T, (root * a / unit)[order], (root * b / unit)[order]
    firsts = np.flatnonzero(np.diff(i * count + j, prepend=-1))
    correlations = np.add.reduceat(left[:, :, None] * right[:, None, :], firsts)

    def turned(rotations: Floats) -> tuple[Floats, Floats]:
        u = np.einsum("kij,kj->ki", rotations[i], left)
        return u, np.einsum("kij,kj->ki", rotations[j], right) - u

    ends, (u, residuals), damping = (i[firsts], j[firsts]), turned(rotations), _LEAST_DAMPING
    for _ in range(_MOST_STEPS):
        c = rotations[ends[0]] @ correlations @ rotations[ends[1]].mT
        step = _newton_step(count, *ends, c, np.add.reduceat(np.cross(u, residuals), firsts), damping)
        trial = _nearest_rotations(np.eye(3) + np.cross(np.eye(3), step[:, None])) @ rotations
        after, cost = turned(trial), float(np.vdot(residuals, residuals))
        if np.vdot(after[1], after[1]) <= cost + 16 * EPSILON * np.sqrt(cost * np.vdot(u, u)):
            rotations, (u, residuals), damping = trial, after, max(damping / 100, _LEAST_DAMPING)
        else:
            damping *= 100
        if abs(step).max() < _CONVERGED:
            break
    cost = float(np.vdot(residuals, residuals) * unit**2)
    return Rotations(rotations, cost, verify_rotations(pairs, a, b, weights, rotations))


def _newton_step(count: int, i: Indices, j: Indices, c: Floats, torques: Floats, damping: float) -> Floats:
    """A small turn for each rotation but the first, from each pair's sums of u v' and of u x v."""
    coupling = c.trace(axis1=1, axis2=2)[:, None, None] * np.eye(3) - c.mT
    own = (coupling + coupling.mT) / 2
    pull, size = np.zeros((count, 3)), np.zeros(count)
    np.add.at(pull, np.append(i, j), np.concatenate([torques, -torques]))
    np.add.at(size, np.append(i, j), np.tile(np.linalg.norm(c, axis=(1, 2)), 2))
    each, ridge = np.arange(count), damping * np.where(size > 0, size, 1)[:, None, None] * np.eye(3)
    values = np.concatenate([own, own, -coupling, -coupling.mT, ridge])
    rows = 3 * np.concatenate([i, j, i, j, each])[:, None, None] + np.indices((3, 3))[0]
    columns = 3 * np.concatenate([i, j, j, i, each])[:, None, None] + np.indices((3, 3))[1]
    step = np.zeros(3 * count)
    if count <= _DENSE_ROTATIONS:
        matrix = np.bincount((rows * len(step) + columns).ravel(), values.ravel()).reshape(len(step), -1)
        step[3:] = np.linalg.solve(matrix[3:, 3:], pull[1:].ravel())
    else:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        sparse = csc_array((values.ravel(), (rows.ravel(), columns.ravel())))
        factors = splu(sparse[3:, 3:], "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        step[3:] = factors.solve(pull[1:].ravel())
    return step.reshape(-1, 3)


def _nearest_rotations(matrices: Floats) -> Floats:
    """For matrices of positive determinant. A last step of Newton's iteration removes the SVD's rounding."""
    u, _, vt = np.linalg.svd(matrices)
    near = u @ vt
    return near + near @ (np.eye(3) - near.mT @ near) / 2


def _checked(
    pairs: ArrayLike, a: ArrayLike, b: ArrayLike, weights: ArrayLike, start: ArrayLike
) -> tuple[Indices, Floats, Floats, Floats, Floats]:
    a, b, weights = real_numbers("a", a), real_numbers("b", b), real_numbers("weights", weights)
    pairs, start = real_numbers("pairs", pairs), real_numbers("start", start)
    count, shapes = weights.size, (pairs.shape, a.shape, b.shape, weights.shape)
    if count == 0 or shapes != ((count, 2), (count, 3), (count, 3), (count,)):
        raise ValueError(f"pairs, a, b, weights must have shapes (M, 2), (M, 3), (M, 3), (M,), got {shapes}")
    if start.shape[1:] != (3, 3):
        raise ValueError(f"start must have shape (n, 3, 3), got {start.shape}")
    if (abs(start.mT @ start - np.eye(3)) > 1e-3).any() or (np.linalg.det(start) < 0).any():
        raise ValueError("start must hold rotation matrices")
    if not np.isin(pairs, np.arange(len(start))).all() or (pairs[:, 0] == pairs[:, 1]).any():
        raise ValueError(f"a pair must be two different whole numbers from 0 to {len(start) - 1}")
    if weights.min() < 0:
        raise ValueError(f"weights must not be negative, got {weights.min():g}")
    return pairs.astype(np.intp), a, b, weights, _nearest_rotations(start)
