"""Linear light with sRGB's primaries, from the 16-bit values of a blend."""

import io
import math

import cv2
import numpy as np

from stitcher.hdr.frames import strips
from stitcher.hdr.merging import ROOT
from stitcher.hdr.response import srgb_light
from stitcher.photos.colour import convert_profile

_VALUES = 2**16
_MIDDLE_GREY = 0.18


def light_of_roots(median_root: float) -> np.ndarray:
    """For each value of a merged view, on a scale that makes the median middle grey."""
    return (_MIDDLE_GREY * (np.arange(_VALUES) / median_root) ** ROOT).astype(np.float32)


def blurred_as_light(roots: np.ndarray, sigma: float) -> np.ndarray:
    """A merged view under a Gaussian blur that keeps the sum of its light."""
    blurred, reach, table = np.empty_like(roots), math.ceil(4 * sigma), light_of_roots(_VALUES)
    for rows in strips(len(roots)):
        top = max(rows.start - reach, 0)
        light = cv2.GaussianBlur(table[roots[top : rows.stop + reach]], (2 * reach + 1,) * 2, sigma)
        strip = light[rows.start - top : rows.stop - top] / _MIDDLE_GREY
        blurred[rows] = _VALUES * strip ** (1 / ROOT) + 0.5
    return blurred


def light_of_photo(profile: bytes | None) -> np.ndarray:
    """For each value of a picture with this ICC profile, on a scale that makes white 1."""
    greys = np.arange(256, dtype=np.uint8)
    in_srgb = convert_profile(np.dstack([greys] * 3), profile, None)[0, :, 1]
    return srgb_light(np.interp(np.linspace(0, 255, _VALUES), greys, in_srgb) / 255).astype(np.float32)


def to_srgb_primaries(profile: bytes | None) -> np.ndarray:
    """The matrix for linear light in a profile's primaries. A profile that names none is taken for sRGB."""
    if profile is None:
        return np.eye(3)
    from PIL import ImageCms

    profiles = ImageCms.createProfile("sRGB"), ImageCms.ImageCmsProfile(io.BytesIO(profile)).profile
    colorants = [(side.red_colorant, side.green_colorant, side.blue_colorant) for side in profiles]
    xyz_from_srgb, xyz_from_own = (np.transpose([c[0] for c in primaries if c]) for primaries in colorants)
    return np.linalg.solve(xyz_from_srgb, xyz_from_own) if xyz_from_own.shape == (3, 3) else np.eye(3)
