"""QUASAR's rivals, which fit a homography and prove nothing."""

import cv2
import numpy as np

from stitcher.model import rotations
from stitcher.pairs.links import Estimate
from stitcher.pairs.msac import msac_homography, transfer_errors


def rival_estimate(a: np.ndarray, b: np.ndarray, noise_bound: float, estimator: str) -> Estimate | None:
    """The rotation is the least squares fit to the inliers of the homography."""
    # The image plane stretches an angle by 1/z² radially and 1/z across, so this is the same tolerance.
    threshold = noise_bound / float(np.median(b[:, 2])) ** 1.5
    plane_a, plane_b = a[:, :2] / a[:, 2:], b[:, :2] / b[:, 2:]
    if estimator == "msac":
        homography = msac_homography(plane_a, plane_b, threshold)
    else:
        homography = _opencv_homography(plane_a, plane_b, threshold, estimator)
    if homography is None:
        return None
    inliers = transfer_errors(homography, plane_a, plane_b) < threshold
    if inliers.sum() < 4:
        return None
    rotation = rotations.fit(a[inliers], b[inliers])
    cost = np.minimum(np.sum((b - a @ rotation.T) ** 2, axis=1) / noise_bound**2, 1).sum()
    return Estimate(rotation, homography, inliers, float(cost))


def _opencv_homography(a: np.ndarray, b: np.ndarray, threshold: float, name: str) -> np.ndarray | None:
    # OpenCV's inner constants assume pixels, so the points are scaled to its usual threshold of 3.
    scale = np.array([3 / threshold, 3 / threshold, 1])
    method = {"ransac": cv2.RANSAC, "magsac": cv2.USAC_MAGSAC}[name]
    homography = cv2.findHomography(a * scale[0], b * scale[0], method, 3.0)[0]
    return None if homography is None else homography * scale / scale[:, None]
