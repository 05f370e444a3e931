"""Whether a rotation's inliers are more than chance would give, by the a contrario test.

The number of false alarms (NFA) is how many rotations as good one expects if the partners were shuffled
(Desolneux, Moisan and Morel, 2008). It needs no share of inliers, so it holds among 99% of wrong matches.
"""

import math

import numpy as np

_NEAR = 3  # bounds: pairings within so many stand for the density of those within one


def false_alarms(a: np.ndarray, b: np.ndarray, b_from_a: np.ndarray, bound: float) -> float:
    """The NFA of a rotation between matched unit vectors (N, 3)."""
    turned = a @ b_from_a.T
    inliers = turned[np.linalg.norm(turned - b, axis=1) <= bound]
    # A detector finds one spot at several scales, so inliers within a bound of each other count once.
    is_repeat = np.tril(inliers @ inliers.T > 1 - bound**2 / 2, -1).any(axis=1)
    pairings = np.count_nonzero(turned @ b.T > 1 - (_NEAR * bound) ** 2 / 2)
    expected = max(int(pairings), 1) / _NEAR**2 / len(a)
    # Any two matches that keep their distance fix a rotation, so only the others are evidence.
    return len(a) * (len(a) - 1) / 2 * poisson_tail(int(np.count_nonzero(~is_repeat)) - 2, expected)


def poisson_tail(count: int, mean: float) -> float:
    """The probability of `count` or more events where `mean` are expected."""
    if count <= mean:
        return 1.0
    terms = (math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in range(count, 2 * count + 30))
    return min(sum(terms), 1.0)
