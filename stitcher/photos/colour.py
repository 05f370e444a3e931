"""Bringing photos with different colour profiles into one."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from stitcher.photos.profiles import srgb, transform

if TYPE_CHECKING:
    from stitcher.photos.photo import Photo


def common_profile(photos: Sequence["Photo"]) -> bytes | None:
    """The profile for a panorama of these photos: the one that most of them have. None stands for sRGB.

    It is not a linear one if 8-bit photos have to be converted, since their shadows would band in it.
    """
    counts = Counter(photo.icc_profile for photo in photos)
    shallow = {photo.icc_profile for photo in photos if photo.bits == 8}
    return max(counts, key=lambda icc: (shallow <= {icc} or not _is_linear(icc), counts[icc], icc or b""))


def convert_profile(rgb: np.ndarray, source: bytes | None, target: bytes | None) -> np.ndarray:
    """Pixels (H, W, 3), uint8 or uint16, converted between ICC profiles. None stands for sRGB."""
    if source == target:
        return rgb
    if rgb.dtype == np.uint8:
        return transform(Image.fromarray(rgb), source, target)
    from imagecodecs import cms_transform  # Pillow converts 8 bits only

    start, end = (profile or srgb() for profile in (source, target))
    return cms_transform(np.ascontiguousarray(rgb), start, end, colorspace="rgb", outcolorspace="rgb")


def grey_to_srgb(grey: np.ndarray, profile: bytes) -> np.ndarray:
    """Levels of any shape, uint8 or uint16, from a grey profile's curve to sRGB's."""
    from imagecodecs import cms_transform

    levels = np.arange(np.iinfo(grey.dtype).max + 1, dtype=grey.dtype).reshape(-1, 256)
    table = cms_transform(levels, profile, srgb(), colorspace="gray", outcolorspace="rgb")
    return table[..., 1].ravel()[grey]


def cmyk_to_srgb(ink: np.ndarray, profile: bytes | None) -> np.ndarray:
    """Ink (H, W, 4) as sRGB, through the file's CMYK profile where it has one."""
    image = Image.frombytes("CMYK", ink.shape[1::-1], ink.tobytes())
    if profile and profile[16:20] == b"CMYK":
        return transform(image, profile, None)
    return np.asarray(image.convert("RGB"))


def _is_linear(profile: bytes | None) -> bool:
    """sRGB's middle grey is 55 in linear light, and above 100 on every usual curve."""
    return bool(convert_profile(np.full((1, 1, 3), 128, np.uint8), None, profile).max() < 80)
