"""ICC profiles: checking those that files hold, and making those that they only name."""

import io
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from PIL import Image

_D65 = (0.3127, 0.3290)
_SRGB_PRIMARIES = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
_LEVELS = np.linspace(0, 1, 1024)

# The codes of ITU-T H.273, which HEIF uses. Viewers show the video curves that are not listed as sRGB's.
_LIKE_SRGB = {1, 2}
_GAMMAS = {4: 2.2, 5: 2.8, 8: 1.0}
_PQ, _HLG = 16, 18
_SHOULDER = 0.6
"""The share of diffuse white above which high dynamic range is compressed to fit an ordinary picture."""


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


def nclx_profile(nclx: Mapping[str, Any]) -> bytes | None:
    """The profile for a HEIF file's coded primaries and curve. None stands for sRGB."""
    curve = nclx["transfer_characteristics"]
    points = [
        nclx.get(f"color_primary_{name}_{axis}")
        for name in ("white", "red", "green", "blue")
        for axis in "xy"
    ]
    if nclx["color_primaries"] in _LIKE_SRGB or not all(points):
        if curve not in {*_GAMMAS, _PQ, _HLG}:
            return None
        points = [*_D65, *_SRGB_PRIMARIES]
    white, *primaries = np.column_stack([np.reshape(np.array(points), (4, 2)), np.ones(4)]).tolist()
    table = (_light(_LEVELS, curve) * 65535).round().astype(np.uint16)
    return _created("rgb", whitepoint=white, primaries=np.ravel(primaries).tolist(), transferfunction=table)


def _light(signal: np.ndarray, curve: int) -> np.ndarray:
    """From 0 to 1, as is `signal`. The curves of ITU-R BT.2100 are scaled by BT.2408's diffuse white."""
    if curve in _GAMMAS:
        return signal ** _GAMMAS[curve]
    if curve == _PQ:
        root = signal ** (1 / 78.84375)
        light = ((root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root)) ** (16384 / 2610) * 10_000 / 203
    elif curve == _HLG:
        scene = np.where(
            signal < 0.5, signal**2 / 3, (np.exp((signal - 0.559911) / 0.178833) + 0.284669) / 12
        )
        light = scene**1.2 * 1000 / 203
    else:
        return np.where(signal < 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)
    excess = (light - _SHOULDER).clip(0)
    return light - excess + excess / (1 + excess / (1 - _SHOULDER))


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
