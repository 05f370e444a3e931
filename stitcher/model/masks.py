"""A photo's usable area: a uint8 picture of any resolution that spans the upright photo."""

import cv2
import numpy as np

UNUSED = 0
"""Not used at all: a bar, a border, or what the user blacked out."""
OVERLAID = 128
"""Under a stamp: not matched, and drawn only where no other photo covers it."""
USABLE = 255


def both(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    """What both masks allow, at the finer of their resolutions."""
    if first is None or second is None:
        return second if first is None else first
    coarse, fine = sorted((first, second), key=np.size)
    return np.minimum(fine, cv2.resize(coarse, fine.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT))
