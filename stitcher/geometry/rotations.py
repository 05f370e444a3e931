"""Small tools for rotation matrices. SciPy's take longer to import than a small panorama takes to align."""

import cv2
import numpy as np


def from_vector(vector: np.ndarray) -> np.ndarray:
    """The rotation (3, 3) for an axis times an angle in radians."""
    return cv2.Rodrigues(np.asarray(vector, float))[0]


def to_vector(rotation: np.ndarray) -> np.ndarray:
    return cv2.Rodrigues(np.ascontiguousarray(rotation))[0].ravel()


def angle(rotation: np.ndarray) -> float:
    """In radians."""
    return 2 * float(np.arcsin(min(1.0, float(np.linalg.norm(rotation - np.eye(3))) / 8**0.5)))


def fit(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The least squares R (..., 3, 3) in b = R a, for vectors (..., N, 3): Wahba's problem."""
    u, _, vt = np.linalg.svd(b.mT @ a)
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[..., None]
    return u @ vt
