"""SIFT, ORB and SURF behind one signature.

Each takes a grey uint8 image, a mask or None, and the number of features wanted. It returns positions
(N, 2), standard deviations of those positions in rough units of a pixel (N,), and descriptors (N, D) that
are compared by the angle between them.
"""

import importlib.util
from collections.abc import Callable

import cv2
import numpy as np

from stitcher.model.errors import InputError
from stitcher.model.options import Detector

Detection = tuple[np.ndarray, np.ndarray, np.ndarray]


def detector(name: Detector) -> Callable[[np.ndarray, np.ndarray | None, int], Detection]:
    if name == "surf" and importlib.util.find_spec("mahotas") is None:
        raise InputError('SURF needs mahotas: install the extra "surf", or run: pip install mahotas')
    return {"sift": _sift, "orb": _orb, "surf": _surf}[name]


def _sift(grey: np.ndarray, mask: np.ndarray | None, count: int) -> Detection:
    """RootSIFT (Arandjelović and Zisserman, 2012), with a low threshold and little blur, for blank walls."""
    sift = cv2.SIFT.create(count, contrastThreshold=0.015, sigma=1.3)
    keypoints, descriptors = sift.detectAndCompute(grey, mask)
    if not keypoints:
        return _nothing(128)
    # OpenCV doubles the image about the corner of its first pixel, but halves positions about the centre.
    points = np.array([keypoint.pt for keypoint in keypoints]) - 0.25
    sizes = np.array([keypoint.size for keypoint in keypoints])
    return points, np.sqrt(1 + (sizes / 4) ** 2), np.sqrt(descriptors)


def _orb(grey: np.ndarray, mask: np.ndarray | None, count: int) -> Detection:
    # ORB ignores a border, which is where photos overlap, so the image is mirrored outwards.
    border, step = 32, 1.2
    inside = np.pad(np.full_like(grey, 255) if mask is None else mask, border)
    padded = np.pad(grey, border, mode="reflect")
    orb = cv2.ORB.create(2 * count, step, edgeThreshold=border - 1, fastThreshold=7)
    keypoints, descriptors = orb.detectAndCompute(padded, inside)
    if not keypoints:
        return _nothing(256)
    scales = step ** np.array([[keypoint.octave] for keypoint in keypoints])
    # OpenCV multiplies a level's pixel by the nominal scale, ignoring pixel centres and the rounded size.
    size = np.array(padded.shape[::-1])
    level_points = np.array([keypoint.pt for keypoint in keypoints]) / scales
    points = (level_points + 0.5) * size / np.round(size / scales) - 0.5 - border
    return points, 1.5 * scales[:, 0], np.unpackbits(np.asarray(descriptors), axis=1) - np.float32(0.5)


def _surf(grey: np.ndarray, mask: np.ndarray | None, count: int) -> Detection:
    from mahotas.features import surf

    # mahotas neither doubles the image nor looks near its border, so both are done for it.
    border = 64
    doubled = cv2.resize(grey, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
    rows = surf.surf(np.pad(doubled, border, mode="reflect"), threshold=0.05, max_points=2 * count)
    if not len(rows):
        return _nothing(64)
    points = (rows[:, 1::-1] - border + 0.5) / 2 - 0.5
    x, y = np.round(points).astype(int).T
    keep = (x >= 0) & (x < grey.shape[1]) & (y >= 0) & (y < grey.shape[0]) & np.isfinite(rows).all(axis=1)
    if mask is not None:
        keep[keep] = mask[y[keep], x[keep]] > 0
    return points[keep], np.sqrt(1 + (rows[keep, 2] / 3) ** 2), rows[keep, 6:]


def _nothing(dimensions: int) -> Detection:
    return np.zeros((0, 2)), np.zeros(0), np.zeros((0, dimensions))
