"""Reading a picture between its pixels."""

import cv2
import numpy as np

_POINTS_A_ROW = 4096  # OpenCV takes no map of 32,767 rows or columns


def sample(
    image: np.ndarray, x: np.ndarray, y: np.ndarray, interpolation: int = cv2.INTER_LINEAR
) -> np.ndarray:
    """Return the image at float32 positions. Its edge continues outward, so that no black is mixed in."""
    return cv2.remap(image, x, y, interpolation, borderMode=cv2.BORDER_REPLICATE)


def sample_points(image: np.ndarray, points: np.ndarray, interpolation: int = cv2.INTER_LINEAR) -> np.ndarray:
    """Return the image at any number of finite points (N, 2)."""
    columns = min(len(points) + 1, _POINTS_A_ROW)
    x, y = np.pad(points.T, [(0, 0), (0, columns - len(points) % columns)]).astype(np.float32, order="C")
    values = sample(image, x.reshape(-1, columns), y.reshape(-1, columns), interpolation)
    return values.reshape(-1, *image.shape[2:])[: len(points)]
