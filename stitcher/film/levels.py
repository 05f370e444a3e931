"""Changing a picture's exposure without greying what its camera burnt out."""

from functools import reduce

import cv2
import numpy as np

BURNING = 215.0
"""From this level up, cameras compress the light, and a value counts more and more as clipped."""


def with_gains(rgb: np.ndarray, gains: np.ndarray | float) -> np.ndarray:
    """Multiply 8-bit RGB by one gain or three. White stays white, as its light was brighter still.

    How white a pixel is goes by its darkest channel. Each channel's own level would exaggerate any tint.
    """
    levels, factors = np.arange(256.0)[:, None], np.broadcast_to(gains, 3)
    whiteness = ((levels - BURNING).clip(0) / (255 - BURNING)) ** 2
    scaled, restored = (
        np.rint(table).clip(0, 255).astype(np.uint8)[None]
        for table in (levels * factors, 255 * (1 - factors) * whiteness)
    )
    return cv2.add(cv2.LUT(rgb, scaled), cv2.LUT(cv2.merge([reduce(cv2.min, cv2.split(rgb))] * 3), restored))
