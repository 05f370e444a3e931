"""The check of the relaxation's multipliers, by one Cholesky factorisation."""

import numpy as np

from quasar._check.claim import EPSILON, require, residual_maps


def check_relaxation(
    a: np.ndarray, b: np.ndarray, undecided: np.ndarray, inliers: np.ndarray, matrix: np.ndarray, level: float
) -> None:
    """The cost is at least `level` wherever `inliers` are inliers and the rest cost no less than at R = I.

    The `undecided` matches may do anything. Both are masks.
    """
    n, eye = np.count_nonzero(undecided), np.eye(4)
    size = 4 * n + 4
    m = np.array(matrix, float)
    require(m.shape == (size, size))
    level -= np.minimum(((b - a) ** 2).sum(axis=1), 1)[~(undecided | inliers)].sum()
    g, held = residual_maps(a[undecided], b[undecided]), residual_maps(a[inliers], b[inliers]).reshape(-1, 4)

    # Take x = (q, t_1 q, ..., t_n q), with t_i = 1 for an inlier and 0 for an outlier. Whatever the blocks
    # (0, i) and the skew blocks (i, j) of the symmetric M are, x' M x is the cost less the level.
    block, i = m.reshape(n + 1, 4, n + 1, 4).swapaxes(1, 2), np.arange(1, n + 1)
    require((m == m.T).all() and (block[1:, 1:] == -block[1:, 1:].mT).all() and not block[0, 0].any())
    block[0, 0] = held.T @ held * (1 - 2 * len(held) * EPSILON * eye) + (n - level) * eye
    block[i, i] = g.mT @ g - eye - block[0, 1:] - block[1:, 0]

    # So M must be positive definite, with room for all the rounding in forming and factoring it.
    terms = abs(m.diagonal()) + 1 + np.append([n] * 4, (g**2).sum(axis=1))
    require(np.isfinite(np.linalg.cholesky(m - np.diag((size + 8) ** 2 * EPSILON / 2 * terms))).all())
