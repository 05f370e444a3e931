"""Edges in a grey picture, summed up cell by cell."""

import cv2
import numpy as np

FAINT_GRADIENT = 1.5
"""Grey levels from one pixel to the next. Anything fainter may be noise."""
LEAST_COHERENCE = 0.6
"""Of the gradients round a straight edge. Less is a corner, a curve or foliage."""

_EDGE_SPREAD = 5  # pixels


def slopes(grey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives along x and y, in float32."""
    return cv2.Sobel(grey, cv2.CV_32F, 1, 0, scale=1 / 8), cv2.Sobel(grey, cv2.CV_32F, 0, 1, scale=1 / 8)


def cell_means(values: np.ndarray, side: int) -> np.ndarray:
    """The mean of each whole square cell, in float32."""
    rows, columns = (length // side for length in values.shape[:2])
    whole = values[: rows * side, : columns * side].astype(np.float32, copy=False)
    return cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA)


def structure(
    slope_x: np.ndarray, slope_y: np.ndarray, side: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The xx, xy and yy of each cell's structure tensor."""
    return (
        cell_means(slope_x * slope_x, side),
        cell_means(slope_x * slope_y, side),
        cell_means(slope_y * slope_y, side),
    )


def cell_middles(chosen: np.ndarray, side: int) -> np.ndarray:
    """The x and y (N, 2) of the cells that a mask chooses."""
    return (np.argwhere(chosen)[:, ::-1] + 0.5) * side - 0.5


def edge_directions(rgb: np.ndarray, covered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the cosine and the sine of twice the angle across the edge near each pixel, times its plainness.

    The plainness runs from 0 for a corner, foliage or nothing at all, to 1 for a clear straight edge.
    """
    inner = cv2.erode(covered.view(np.uint8), np.ones((3, 3), np.uint8))
    slope_x, slope_y = (slope * inner[..., None] for slope in slopes(rgb))
    xx, xy, yy = (
        cv2.GaussianBlur(product.mean(axis=2), (0, 0), _EDGE_SPREAD)
        for product in (slope_x * slope_x, slope_x * slope_y, slope_y * slope_y)
    )
    length = np.hypot(xx - yy, 2 * xy) + 1e-9
    plainness = np.clip(
        (length / (xx + yy + FAINT_GRADIENT**2) - LEAST_COHERENCE) / (1 - LEAST_COHERENCE), 0, 1
    )
    return (xx - yy) / length * plainness, 2 * xy / length * plainness
