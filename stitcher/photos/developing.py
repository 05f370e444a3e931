"""From a RAW file's linear light to the values of an sRGB picture."""

import cv2
import numpy as np

from stitcher.photos.profiles import srgb_values

_WHITE = 65535
_KNEE = 0.5
"""Where a file that asks to be darkened starts to bend back up, so that what has clipped is still white."""


def develop(light: np.ndarray, headroom: float, exposure_gain: float) -> np.ndarray:
    """16-bit sRGB from 16-bit linear `light`, in which the sensor's white is 65535 / `headroom`."""
    gain = headroom * max(exposure_gain, 1)
    levels = (np.arange(_WHITE + 1) * (gain / _WHITE)).clip(0, 1)
    if exposure_gain < 1:
        levels = exposure_gain * levels + (1 - exposure_gain) * ((levels - _KNEE).clip(0) / (1 - _KNEE)) ** 2
    if light.shape[2] == 3:
        _clip_keeping_hue(light, _WHITE / gain)
    return np.rint(srgb_values(levels) * _WHITE).astype(np.uint16)[light]


def _clip_keeping_hue(light: np.ndarray, white: float) -> None:
    """Clip in place, keeping the middle channel's place between the other two.

    Clipping each by itself would turn a bright sky cyan, and a sunset yellow.
    """
    channels = cv2.split(light)
    brightest, darkest = np.maximum.reduce(channels), np.minimum.reduce(channels)
    partly = (brightest > white) & (darkest < white)
    low, high = (values[partly].astype(np.float32)[:, None] for values in (darkest, brightest))
    light[partly] = low + (light[partly] - low) * ((white - low) / (high - low)) + 0.5
