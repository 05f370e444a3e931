"""A homography by MSAC (Torr and Zisserman, 2000), the rival in the QUASAR paper's stitching experiment."""

import math

import cv2
import numpy as np

_BATCH, _MAX_TRIALS, _CONFIDENCE = 100, 2000, 0.995


def msac_homography(a: np.ndarray, b: np.ndarray, threshold: float, seed: int = 0) -> np.ndarray | None:
    """H in b ~ H a for points (N, 2) of order one in size, or None where no sample gives one.

    Samples of four matches are scored by the sum of min(error², threshold²), and the best is fitted again
    to its inliers. Sampling stops once an outlier-free sample has been drawn with `_CONFIDENCE`.
    """
    if len(a) < 4:
        return None
    random = np.random.default_rng(seed)
    best, best_cost, trials, needed = None, np.inf, 0, float(_MAX_TRIALS)
    while trials < needed:
        trials += _BATCH
        samples = np.argpartition(random.random((_BATCH, len(a))), 3, axis=1)[:, :4]
        homographies = _through_four(a[samples], b[samples])
        errors = transfer_errors(homographies, a, b)
        costs = np.sum(np.minimum(errors, threshold) ** 2, axis=1)
        winner = int(costs.argmin())
        inliers = errors[winner] < threshold
        if costs[winner] < best_cost and inliers.sum() >= 4:
            best, best_cost = inliers, costs[winner]
            miss = max(1 - float(inliers.mean()) ** 4, 1e-12)
            needed = min(_MAX_TRIALS, math.log(1 - _CONFIDENCE) / min(math.log(miss), -1e-12))
    return None if best is None else cv2.findHomography(a[best], b[best])[0]


def transfer_errors(homography: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """|H a - b|, (..., N), for homographies (..., 3, 3).

    Infinite where H mirrors the picture or puts a point behind the camera, as no change of view does.
    """
    mapped = a @ homography[..., :2].mT + homography[..., None, :, 2]
    with np.errstate(all="ignore"):
        errors = np.linalg.norm(mapped[..., :2] / mapped[..., 2:] - b, axis=-1)
    return np.where(mapped[..., 2] * np.linalg.det(homography)[..., None] > 0, errors, np.inf)


def _through_four(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The direct linear transform, for a batch of samples (M, 4, 2)."""
    points = np.concatenate([a, np.ones_like(a[..., :1])], axis=-1)
    zeros = np.zeros_like(points)
    rows = np.block([[points, zeros, -b[..., :1] * points], [zeros, points, -b[..., 1:] * points]])
    return np.linalg.svd(rows)[2][:, -1].reshape(-1, 3, 3)
