"""How the light varies across the frame, alike in every photo of one lens."""

import numpy as np

from stitcher.model.camera import Camera

_RADIAL_TERMS = 3


def terms(camera: Camera, pixels: np.ndarray) -> np.ndarray:
    """What a log gain is a weighted sum of, (..., K) for pixels (..., 2), the likeliest first: r², r⁴, r⁶."""
    r2 = np.minimum(camera.radius_squared(pixels[..., 0], pixels[..., 1]), 1.1)
    return r2[..., None] ** np.arange(1, _RADIAL_TERMS + 1)
