"""A quick rotation for each of many guesses at a lens.

Like the survey's homographies, these only choose pairs and lenses. The alignment's rotations are QUASAR's.
"""

import numpy as np

from stitcher.geometry import rotations

_SAMPLES = 240


def rough_rotations(a: np.ndarray, b: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """b_from_a (C, 3, 3) by RANSAC, for C sets of unit vectors (C, N, 3), the strongest match first.

    `tolerance` is in radians, and broadcasts against (C, N).
    """
    picks = (np.random.default_rng(0).random((2, _SAMPLES)) ** 2 * a.shape[1]).astype(int)
    turns = _frames(b[:, picks[0]], b[:, picks[1]]).mT @ _frames(a[:, picks[0]], a[:, picks[1]])
    cosines = turns.reshape(len(a), -1, 9) @ (b[..., :, None] * a[..., None, :]).reshape(len(a), -1, 9).mT
    least = 1 - np.broadcast_to(tolerance, a.shape[:2]) ** 2 / 2
    best = np.count_nonzero(cosines > least[:, None], axis=2).argmax(axis=1)
    return polished(turns[np.arange(len(a)), best], a, b, tolerance)


def polished(b_from_a: np.ndarray, a: np.ndarray, b: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """After a few rounds of least squares under Geman and McClure's weights."""
    for _ in range(4):
        errors = np.sum((b - a @ b_from_a.mT) ** 2, axis=2) / tolerance**2
        b_from_a = rotations.fit(a / (1 + 2 * errors[..., None]) ** 2, b)
    return b_from_a


def _frames(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Rows of the right-handed frames that pairs of unit vectors span. Singular where the two are equal."""
    x, y = (
        v / np.linalg.norm(v, axis=-1, keepdims=True).clip(1e-12) for v in (first + second, first - second)
    )
    return np.stack([x, y, np.cross(x, y)], axis=-2)
