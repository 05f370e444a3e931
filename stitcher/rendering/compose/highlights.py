"""Rolling off the highlights that evening out would carry past white.

Above a knee, a pixel's brightest channel m becomes KNEE + e / (1 + a e), where e = m - KNEE, and the other
channels follow in proportion, so that the hue stays. The strength a is one smooth function of the place, just
large enough to bring the brightest light nearby down to white. Where nothing would burn, it is zero.
"""

from collections.abc import Sequence
from functools import reduce

import cv2
import numpy as np

from stitcher.rendering.canvas import Canvas
from stitcher.rendering.sampling import sample

KNEE = 150.0
"""In levels of 255. Shadows and middle tones stay as they are."""

_WHITE = 254.0
_CELL = 8  # preview pixels
_REACH = 5  # cells, over which the strength fades: a fifth of a photo each way shows no halo


def find_roll_off(preview: Canvas, planes: Sequence[np.ndarray], shown: np.ndarray) -> np.ndarray:
    """Return the strength at each pixel of the preview, given the evened channels and which pixels count."""
    peaks = reduce(np.fmax, planes) * shown
    if peaks.max() <= 255.5:
        return np.zeros_like(peaks)
    peaks = cv2.dilate(peaks, np.ones((_CELL + 1,) * 2, np.uint8))
    peaks = cv2.resize(
        peaks, preview.window.reduced(_CELL).shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT
    )
    needed = np.where(peaks > 255.5, 1 / (_WHITE - KNEE) - 1 / (np.maximum(peaks, _WHITE) - KNEE), 0)
    margin, around = 2 * _REACH + 1, (2 * _REACH + 1,) * 2
    needed = np.pad(needed, [(0, 0), (margin, margin)], "wrap" if preview.wraps else "edge")
    smooth = cv2.blur(cv2.dilate(needed, np.ones(around, np.uint8)), around)[:, margin - 1 : 1 - margin]
    for rows in preview.poles:
        smooth[rows][0] = smooth[rows][0].max()
    x, y = (
        (np.arange(n) + 0.5) * m / n - 0.5
        for n, m in zip(preview.window.shape[::-1], peaks.shape[::-1], strict=True)
    )
    return sample(smooth.clip(0), *np.meshgrid((x + 1).astype(np.float32), y.astype(np.float32)))


def rolled_off(planes: Sequence[np.ndarray], strength: np.ndarray) -> list[np.ndarray]:
    """Return the channels of a picture with its highlights rolled off."""
    top = np.fmax(reduce(np.fmax, planes), KNEE)
    excess = top - KNEE
    bent = np.maximum(strength * excess, 0)
    dimming = 1 - bent * excess / ((1 + bent) * top)
    return [plane * dimming for plane in planes]
