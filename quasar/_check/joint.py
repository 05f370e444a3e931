"""The check that many rotations together are the best for their weighted matches.

Turn each match's vectors by the rotations in question, to u and v. Further turns Y_i then change the cost
by tr(Z' S Z), where Z stacks the Y_i'. With C the sum of weight u v' over a pair (i, j), the pair adds -C to
block (i, j) of S, -C' to block (j, i), and (C + C') / 2 to blocks (i, i) and (j, j). So if S is positive
semidefinite, no turns lower the cost. This is the dual certificate of Eriksson, Olsson, Kahl and Chin,
"Rotation Averaging and Strong Duality" (CVPR 2018). It follows from the rotations, so none is handed in.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from quasar._check.claim import EPSILON, Budget, UnprovedError, require, skewness

_GAP = 1e-6
_LEAST_RESIDUAL = 1e-7
"""Below this share of the vectors' length, residuals are too near rounding for a gap relative to them."""
_WIDEST = 4_000
"""The largest matrix to factor."""


def verify_rotations(
    pairs: ArrayLike,
    a: ArrayLike,
    b: ArrayLike,
    weights: ArrayLike,
    rotations: ArrayLike,
    *,
    max_work: int = 4_000_000_000,
) -> bool:
    """Whether it is proved that no rotations cost less than these, by more than a millionth of their cost.

    The arguments are those of `solve_rotations`, and `max_work` is as for `verify`.
    """
    try:
        with np.errstate(all="ignore"):
            numbers = (np.asarray(array, float) for array in (a, b, weights, rotations))
            _check(np.asarray(pairs).astype(np.intp, casting="same_kind"), *numbers, budget=Budget(max_work))
    except (UnprovedError, ValueError, IndexError, TypeError):
        return False
    return True


def _check(
    pairs: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    weights: np.ndarray,
    rotations: np.ndarray,
    *,
    budget: Budget,
) -> None:
    count, (i, j) = len(rotations), pairs.T
    require(a.shape == b.shape == (len(i), 3) and weights.shape == i.shape and rotations.ndim == 3)
    require((pairs >= 0).all() and (i != j).all() and (weights >= 0).all())
    budget.spend(1_000 * count + 10 * len(i))
    # A common factor changes nothing, and keeps the numbers far from overflow and underflow.
    root = np.sqrt(weights)[:, None]
    unit = max(abs(root * a).max(), abs(root * b).max())
    u, v = (np.einsum("kij,kj->ki", rotations[end], root * side / unit) for end, side in ((i, a), (j, b)))
    cost, mass = ((u - v) ** 2).sum(), (u * u + v * v).sum(axis=1)
    gap = _GAP * max(cost, _LEAST_RESIDUAL**2 * mass.sum())
    # Rounding in u and v changes the root of this cost, and of the least one, by at most `blur`.
    blur = (max(map(skewness, rotations)) / 2 + 4 * EPSILON) * np.sqrt(2 * mass.sum())
    if (np.sqrt(cost) + blur) ** 2 <= gap:
        return  # No cost is negative.
    gap -= blur * (4 * np.sqrt(cost) + blur)
    require(gap > 0)

    # A common turn is free, so one rotation of each group may stay. Write Y_i' = I + D_i for the others. The
    # change is tr(D' S D) + 2 tr(D' G), where G_i is the skew part of the C's, of norm |torque_i| / sqrt(2).
    # If S + (slack - hold) diag(scale) is positive definite, each rotation lowers the cost by at most
    # |torque|^2 / (2 hold scale) + 8 slack scale. Each of the two terms gets half the gap.
    def per_rotation(on_i: np.ndarray, on_j: np.ndarray) -> np.ndarray:
        return np.bincount(i, on_i, count) + np.bincount(j, on_j, count)

    scale, products = per_rotation(mass, mass) + 1e-100, np.bincount(pairs.ravel()).max() + 8
    twists, sizes = np.cross(u, v - u), np.linalg.norm(u, axis=1) * np.linalg.norm(v - u, axis=1)
    torque = np.linalg.norm([per_rotation(twist, -twist) for twist in twists.T], axis=0)
    torque += 2 * products * EPSILON * per_rotation(sizes, sizes)
    hold, slack = (torque**2 / scale).sum() / gap, gap / (16 * scale.sum())

    links, link = np.unique(i * count + j, return_inverse=True)
    c = np.array([np.bincount(link, x * y) for x in u.T for y in v.T]).T.reshape(-1, 3, 3)
    rows, columns = np.append(links // count, links % count), np.append(links % count, links // count)
    _check_definite(
        rows, columns, np.concatenate([c, c.mT]), (hold - slack + 2 * products * EPSILON), scale, budget
    )


def _check_definite(
    rows: np.ndarray, columns: np.ndarray, c: np.ndarray, share: float, scale: np.ndarray, budget: Budget
) -> None:
    """S - share diag(scale), without the rotations that stay, is positive definite.

    Only neighbouring layers share blocks, so S is factored two layers at a time. A Cholesky factorisation of
    size n that succeeds is exact for a matrix within n^2 EPSILON of the diagonal (Rump, 2006).
    """
    diagonal = np.zeros((len(scale), 3, 3))
    np.add.at(diagonal, rows, (c + c.mT) / 2)
    order = np.argsort(rows, kind="stable")
    outgoing = np.split(order, np.searchsorted(rows[order], np.arange(1, len(scale))))
    layers = _layers([columns[blocks].tolist() for blocks in outgoing])
    place, reduced = np.full(len(scale), -1), np.empty((0, 0))
    widest = 3 * max(len(last) + len(layer) for last, layer in pairwise([[], *layers]))
    require(widest <= _WIDEST)
    diagonal -= (share + 2 * (widest + 8) ** 2 * EPSILON) * scale[:, None, None] * np.eye(3)
    for last, layer in pairwise([[], *layers]):
        size, done = 3 * (len(last) + len(layer)), 3 * len(last)
        budget.spend(1_000 + size**3 // 500)
        place[last + layer] = np.arange(size // 3)
        blocks = np.concatenate([outgoing[index] for index in layer])
        blocks = blocks[place[columns[blocks]] >= 0]
        window = np.zeros((size, size))  # Only its lower triangle is read.
        view = window.reshape(size // 3, 3, size // 3, 3).swapaxes(1, 2)
        np.subtract.at(view, (place[rows[blocks]], place[columns[blocks]]), c[blocks])
        view[place[layer], place[layer]], window[:done, :done] = diagonal[layer], reduced
        factor = np.linalg.cholesky(window)[done:, done:]
        require(np.isfinite(factor).all())
        reduced, place[last] = factor @ factor.T, -1


def _layers(neighbours: list[list[int]]) -> list[list[int]]:
    """For each connected group, the rotations at one link from its first, then at two links, and so on."""
    layers, seen = [], set()
    for first in range(len(neighbours)):
        layer = [] if first in seen else [first]
        seen.add(first)
        while layer := sorted({other for index in layer for other in neighbours[index]} - seen):
            layers.append(layer)
            seen.update(layer)
    return layers
