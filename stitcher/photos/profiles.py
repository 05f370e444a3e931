"""ICC profiles: checking those that files hold, and making those that they only name."""

import io
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from PIL import Image

# The codes of ITU-T H.273, which HEIF, AVIF, PNG, JPEG XL and video share.
_D65 = (0.3127, 0.3290)
WHITE_POINTS = {1: _D65, 10: (1 / 3, 1 / 3), 11: (0.314, 0.351)}
PRIMARIES = {
    1: (0.64, 0.33, 0.30, 0.60, 0.15, 0.06),
    9: (0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
    12: (0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
}
"""Those of sRGB, BT.2020 and P3. Viewers show standard television's as sRGB's, which are close."""
SRGB_CURVE, PQ, HLG = 13, 16, 18
_GAMMAS = {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}
"""Viewers show the video curves that are not listed as sRGB's."""
_DCI = 11

_LEVELS = np.linspace(0, 1, 1024)
_SHOULDER = 0.6
"""The share of diffuse white above which high dynamic range is compressed to fit an ordinary picture."""
_HLG_GAMMA, _HLG_PEAK = 1.2, 1000 / 203
"""Of BT.2100's reference display, whose peak is given in BT.2408's diffuse whites."""


def usable_profile(profile: object, space: bytes) -> bytes | None:
    """`profile`, if it is a sound one of this colour space: b"RGB " or b"GRAY"."""
    if not isinstance(profile, bytes) or profile[16:20] != space:
        return None
    try:
        transform(Image.new("L" if space == b"GRAY" else "RGB", (1, 1)), profile, None)
    except Exception:  # OSError, or the PyCMSError of a module that is imported only where needed
        return None
    return profile


@cache
def srgb() -> bytes:
    return _created("srgb")


@cache
def adobe_rgb() -> bytes:
    return _created("adobergb")


def coded_profile(primaries: int, curve: int) -> bytes | None:
    """The profile for H.273's codes of primaries and curve. None stands for sRGB."""
    white = WHITE_POINTS[_DCI] if primaries == _DCI else _D65
    return described_profile(white, PRIMARIES.get(primaries, PRIMARIES[1]), curve)


def described_profile(
    white: Sequence[float], primaries: Sequence[float], curve: int, gamma: float | None = None
) -> bytes | None:
    """The profile for these chromaticities, and a curve's code or else a `gamma`. None stands for sRGB."""
    is_srgb_curve = gamma is None and curve not in {*_GAMMAS, PQ, HLG}
    if is_srgb_curve and np.allclose([*white, *primaries], [*_D65, *PRIMARIES[1]], atol=1e-3):
        return None
    light = _LEVELS**gamma if gamma else light_of(_LEVELS, curve)
    if curve in {PQ, HLG}:
        light = compressed(light, _SHOULDER)
    points = np.column_stack([np.reshape([*white, *primaries], (4, 2)), np.ones(4)])
    table = (light * 65535).round().astype(np.uint16)
    return _created(
        "rgb", whitepoint=points[0].tolist(), primaries=points[1:].ravel().tolist(), transferfunction=table
    )


def light_of(signal: np.ndarray, curve: int) -> np.ndarray:
    """Decode a signal from 0 to 1 to light, of which diffuse white is 1.

    HLG's gamma is applied to each channel, not to the luminance. That gives colours the saturation that the
    same camera's ordinary pictures have, and it is what FFmpeg's zscale undoes.
    """
    if curve in _GAMMAS:
        return signal ** _GAMMAS[curve]
    if curve == PQ:
        root = signal ** (1 / 78.84375)
        return ((root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root)) ** (16384 / 2610) * 10_000 / 203
    if curve == HLG:
        upper = (np.exp((signal - 0.559911) / 0.178833) + 0.284669) / 12
        return _HLG_PEAK * np.where(signal < 0.5, signal**2 / 3, upper) ** _HLG_GAMMA
    return np.where(signal < 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def srgb_values(light: np.ndarray) -> np.ndarray:
    """Encode light from 0 to 1 by sRGB's curve."""
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def compressed(light: np.ndarray, shoulder: float) -> np.ndarray:
    """Bring all light below 1, by a curve that leaves it as it is up to `shoulder`."""
    excess = (light - shoulder).clip(0)
    return light - excess + excess / (1 + excess / (1 - shoulder))


def _created(kind: str, **options: Any) -> bytes:
    """With a fixed date in place of the time of day, so that equal profiles are equal bytes."""
    from imagecodecs import cms_profile

    profile = cms_profile(kind, **options)
    return profile[:24] + np.array([2000, 1, 1, 0, 0, 0], ">u2").tobytes() + profile[36:]


def transform(image: Image.Image, source: bytes | None, target: bytes | None) -> np.ndarray:
    """An 8-bit image of any mode as RGB pixels. None stands for sRGB."""
    from PIL import ImageCms

    start, end = (
        ImageCms.ImageCmsProfile(io.BytesIO(profile) if profile else ImageCms.createProfile("sRGB"))
        for profile in (source, target)
    )
    return np.asarray(ImageCms.profileToProfile(image, start, end, outputMode="RGB"))
