"""What matters in a small picture of the panorama."""

from dataclasses import dataclass

import cv2
import numpy as np

_BLANK = 0.08  # the worth of a plain area, beside 1 for a detailed one
_NOISE, _DETAILED = 0.5, 9.0  # levels from one pixel to the next
_SPREAD = 0.008  # of the picture's side: detail lends its worth to what lies this near

_SKY_BAND = 0.1  # of each column, from its top
_DARKER = 0.62  # than the sky's blue. Clouds and deep blue sky stay above this, and brick and leaves below
_THINNEST = 0.03  # of the picture's height: a mast or a street lamp is no subject
_WIDEST = 0.5  # of the picture's height: a summit stands above what lies this far round it
_LEAST_PROMINENCE = 0.08  # a gable. Less is the ordinary unevenness of trees and roofs


@dataclass(frozen=True)
class Summit:
    """The top of something that towers into the sky."""

    x: int
    y: int
    prominence: float
    """How far it rises above the skyline round it, as a share of the picture's height."""


def detail(rgb: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """Return how much there is to see at each pixel, from 0 to 1.

    It is read from the brightest channel, in which clouds differ little from a blue sky.
    """
    value = cv2.max(cv2.max(rgb[..., 0], rgb[..., 1]), rgb[..., 2])
    slopes = (cv2.Sobel(value, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (0, 1))
    inner = cv2.erode(covered.view(np.uint8), np.ones((3, 3), np.uint8)).astype(np.float32)
    steepness = np.clip((cv2.magnitude(*slopes) - _NOISE) / _DETAILED, 0, 1) * inner
    side = 2 * round(1.7 * _SPREAD * np.sqrt(covered.size)) + 1
    return np.clip(cv2.blur(steepness, (side, side)) / (cv2.blur(inner, (side, side)) + 1e-3), 0, 1)


def worth(rgb: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """Return what each pixel adds to a crop."""
    return (_BLANK + (1 - _BLANK) * detail(rgb, covered)) * covered


def find_summits(rgb: np.ndarray, covered: np.ndarray) -> list[Summit]:
    """Find the towers and peaks that the photos show whole, against a brighter sky, in an upright picture."""
    height, width = covered.shape
    tops, rows = covered.argmax(axis=0), np.arange(height)[:, None]
    if not (band := covered & (rows < tops + _SKY_BAND * height)).any():
        return []
    blue = rgb[..., 2]
    is_dark = (blue < _DARKER * np.median(blue[band])) & (blue < 1.3 * rgb[..., 0] + 10) & covered
    thin = max(round(_THINNEST * height), 1)
    solid = cv2.morphologyEx(is_dark.view(np.uint8), cv2.MORPH_CLOSE, np.ones((thin // 2 | 1,) * 2, np.uint8))
    count, parts, stats, _ = cv2.connectedComponentsWithStats(solid)
    if count < 2:
        return []
    ground = parts == 1 + stats[1:, cv2.CC_STAT_AREA].argmax()
    skyline = np.where(ground.any(axis=0), height - ground.argmax(axis=0), 0).astype(np.float32)[None]
    body, base = (
        cv2.morphologyEx(skyline, cv2.MORPH_OPEN, np.ones((1, side | 1), np.uint8))[0]
        for side in (thin, round(_WIDEST * height))
    )
    rises = np.flatnonzero(np.diff(body - base > _LEAST_PROMINENCE * height, prepend=False, append=False))
    summits = []
    for left, right in rises.reshape(-1, 2).tolist():
        x = left + int(np.median(np.flatnonzero(body[left:right] == body[left:right].max())))
        y = height - int(body[x])
        stands_free = (
            left > 0 and right < width and (height - skyline[0, left:right] > tops[left:right] + 2).all()
        )
        if stands_free and ground[y : height - int(base[x]), left:right].mean() > 0.5:
            summits.append(Summit(x, y, float((body - base)[left:right].max()) / height))
    return summits
