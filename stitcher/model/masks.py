"""A photo's usable area: a uint8 picture of any resolution that spans the upright photo."""

import cv2
import numpy as np

UNUSED = 0
"""Not used at all: a bar, a border, or what the user blacked out."""
OVERLAID = 128
"""Under a stamp: not matched, and drawn only where no other photo covers it."""
USABLE = 255

_LOPSIDED = 0.01  # of a side: a lens may be as far off centre


def both(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    """What both masks allow, at the finer of their resolutions."""
    if first is None or second is None:
        return second if first is None else first
    coarse, fine = sorted((first, second), key=np.size)
    return np.minimum(fine, cv2.resize(coarse, fine.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT))


def off_centre(mask: np.ndarray | None) -> np.ndarray:
    """From a photo's middle to that of the box round its picture, in shares of its sides. Zero if slight."""
    if mask is None:
        return np.zeros(2)
    left, top, width, height = cv2.boundingRect((mask != UNUSED).view(np.uint8))
    offset = np.divide((left + width / 2, top + height / 2), mask.shape[::-1]) - 0.5
    return offset * (np.abs(offset).max() > _LOPSIDED)
