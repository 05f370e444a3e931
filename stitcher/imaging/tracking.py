"""Following points from one picture into another, by Lucas and Kanade's method (1981)."""

import cv2
import numpy as np

_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 0.005)
_GRADIENT_SCALE = 32  # OpenCV divides its gradients by this


def track(
    source: np.ndarray,
    target: np.ndarray,
    points: np.ndarray,
    guesses: np.ndarray | None = None,
    *,
    window: int,
    levels: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Where `points` (N, 2) of one uint8 picture are in another of its size, or NaN for those that are lost.

    Also returns each window's gradient (N,) in its weakest direction, in grey levels a pixel. The search
    starts at `guesses`, or else at the points themselves, on a pyramid with `levels` halvings.
    """
    if not len(points):
        return np.zeros((0, 2)), np.zeros(0)
    found, is_tracked, eigenvalues = cv2.calcOpticalFlowPyrLK(
        source,
        target,
        points.astype(np.float32),
        (points if guesses is None else guesses).astype(np.float32),
        winSize=(window, window),
        maxLevel=levels,
        criteria=_UNTIL,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW | cv2.OPTFLOW_LK_GET_MIN_EIGENVALS,
    )
    found = np.where(is_tracked.reshape(-1, 1) > 0, found.reshape(-1, 2).astype(float), np.nan)
    return found, _GRADIENT_SCALE * np.sqrt(np.nan_to_num(eigenvalues.ravel()).clip(1e-9))


def track_both_ways(
    source: np.ndarray, target: np.ndarray, points: np.ndarray, *, window: int, levels: int, drift: float
) -> np.ndarray:
    """The positions from `track`, with NaN also for a point that does not come back to within `drift` px."""
    there, _ = track(source, target, points, window=window, levels=levels)
    back, _ = track(target, source, np.nan_to_num(there, nan=-1e4), window=window, levels=levels)
    return np.where(np.linalg.norm(back - points, axis=1, keepdims=True) < drift, there, np.nan)
