"""QUASAR's rivals, which fit a homography and prove nothing."""

import cv2
import numpy as np

from stitcher.estimation.pairs.links import Estimate
from stitcher.estimation.pairs.msac import msac_homography, transfer_errors
from stitcher.geometry import rotations

_LEAST_DEPTH = 0.3  # of a unit ray, 73 degrees off axis: further out, a plane stretches errors tenfold


def rival_estimate(a: np.ndarray, b: np.ndarray, noise_bound: float, estimator: str) -> Estimate | None:
    """Fit a homography to unit vectors (N, 3), and the least squares rotation to its inliers."""
    frame_a, frame_b = _facing(a), _facing(b)
    rays_a, rays_b = a @ frame_a.T, b @ frame_b.T
    ahead = np.flatnonzero(np.minimum(rays_a[:, 2], rays_b[:, 2]) > _LEAST_DEPTH)
    if len(ahead) < 4:
        return None
    # The image plane stretches an angle by 1/z² radially and 1/z across, so this is the same tolerance.
    threshold = noise_bound / float(np.median(rays_b[ahead, 2])) ** 1.5
    plane_a, plane_b = (rays[ahead, :2] / rays[ahead, 2:] for rays in (rays_a, rays_b))
    if estimator == "msac":
        homography = msac_homography(plane_a, plane_b, threshold)
    else:
        homography = _opencv_homography(plane_a, plane_b, threshold, estimator)
    if homography is None:
        return None
    inliers = np.zeros(len(a), bool)
    inliers[ahead] = transfer_errors(homography, plane_a, plane_b) < threshold
    if inliers.sum() < 4:
        return None
    rotation = rotations.fit(a[inliers], b[inliers])
    cost = np.minimum(np.sum((b - a @ rotation.T) ** 2, axis=1) / noise_bound**2, 1).sum()
    return Estimate(rotation, frame_b.T @ homography @ frame_a, inliers, float(cost))


def _facing(rays: np.ndarray) -> np.ndarray:
    """plane_from_camera: the camera's image plane, or for a fisheye's rays one that faces most of them."""
    if rays[:, 2].min() > _LEAST_DEPTH:
        return np.eye(3)
    x, y, z = np.median(rays, axis=0)
    across = max(np.hypot(x, y), 1e-12)
    return rotations.from_vector(np.array([y, -x, 0]) / across * np.arctan2(across, z))


def _opencv_homography(a: np.ndarray, b: np.ndarray, threshold: float, name: str) -> np.ndarray | None:
    # OpenCV's inner constants assume pixels, so the points are scaled to its usual threshold of 3.
    scale = np.array([3 / threshold, 3 / threshold, 1])
    method = {"ransac": cv2.RANSAC, "magsac": cv2.USAC_MAGSAC}[name]
    homography = cv2.findHomography(a * scale[0], b * scale[0], method, 3.0)[0]
    return None if homography is None else homography * scale / scale[:, None]
