"""Whether two pictures show one view at different exposures.

They are compared in the tones that both hold, so that a frame with nothing but a lamp in it still finds its
neighbour. Pictures are grey, in float32, from 0 to 1.
"""

from contextlib import suppress
from dataclasses import dataclass

import cv2
import numpy as np

LEAST_STEP = 0.5
"""In stops: under the two thirds that cameras offer, and over what a burst varies by."""

_NOISE, _CLIPPED = 4 / 255, 0.95
_GAMMA = 2.2
_WIDEST_STEP = 4.0  # in stops: what is assumed of frames that share no tones
_MOST_SHIFT = 0.08  # of the diagonal: more than a hand wanders while the shutter fires
_SHIFT_A_STOP = 0.025
"""Of the diagonal. A view that moved more for each stop gained is a dense sweep with automatic exposure."""
_FAINT, _CLOSE = 0.12, 0.45  # correlations of detail: under waves, and of a still scene
_SAME_LAYOUT = 0.93  # the correlation of the blurred pictures, which waves hardly lower
_SHARES = np.concatenate([np.linspace(0.02, 0.98, 49), [0.99, 0.995, 0.998]])
_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 15, 1e-3)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Homographies go from the darker picture to the brighter, with positions from 0 to 1 across each."""

    correlation: float
    stops: float
    """Roughly how much more light the brighter picture got."""
    close: np.ndarray | None
    """A homography under which most of the detail agrees, if there is one."""
    loose: np.ndarray | None
    """A shift under which the light is laid out alike, though much of the detail may have moved."""


def quantiles(picture: np.ndarray) -> np.ndarray:
    return np.sort(picture, axis=None)[(_SHARES * picture.size).astype(int)]


def stops_between(darker: np.ndarray, brighter: np.ndarray) -> float:
    """The rough step between two pictures, from their `quantiles`. Automatic exposure keeps it near zero."""
    usable = (np.minimum(darker, brighter) > _NOISE) & (np.maximum(darker, brighter) < _CLIPPED)
    if not usable.any():
        return _WIDEST_STEP * float(brighter.mean() - darker.mean() > _NOISE)
    return _GAMMA * float(np.median(np.log2(brighter[usable] / darker[usable])))


def shared_tones(darker: np.ndarray, brighter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both pictures with the brighter one's histogram, and clipped wherever either has lost its tones."""
    darker, brighter = (cv2.GaussianBlur(picture, (0, 0), 0.8) for picture in (darker, brighter))
    step = max(darker.size // 20_000, 1)
    low, high = (np.sort(picture.ravel()[::step]) for picture in (darker, brighter))
    floor = min(float(np.interp(_NOISE, low, high)), 0.7)
    known = np.linspace(0, 1, 256) ** 2  # dark values need the finer steps
    table = np.interp(known, low, high).astype(np.float32)
    matched = cv2.LUT(cv2.convertScaleAbs(cv2.sqrt(darker), alpha=255), table)
    return matched.clip(floor, _CLIPPED), brighter.clip(floor, _CLIPPED)


def even_detail(picture: np.ndarray) -> np.ndarray:
    """The picture's detail at an even contrast, so that all parts of it count."""
    band = picture - cv2.GaussianBlur(picture, (0, 0), 3)
    return band / np.sqrt(cv2.blur(band * band, (15, 15)) + 0.015**2)


def compare(darker: np.ndarray, brighter: np.ndarray) -> Comparison | None:
    """Compare tiny pictures of one size. None unless they may show the same view, a step apart."""
    tones = shared_tones(darker, brighter)
    a, b = map(even_detail, tones)
    reach = np.minimum(round(_MOST_SHIFT * np.hypot(*a.shape)), np.array(a.shape) // 3)
    scores = cv2.matchTemplate(np.pad(b, np.column_stack([reach, reach])), a, cv2.TM_CCORR)
    _, best, _, peak = cv2.minMaxLoc(scores)
    correlation, shift = best / float(np.linalg.norm(a) * np.linalg.norm(b) + 1e-6), peak - reach[::-1]
    # In a dense sweep the pictures also differ by what came into view, so the step is taken where both look.
    stops = stops_between(quantiles(_part(darker, -shift)), quantiles(_part(brighter, shift)))
    if correlation < _FAINT or stops < max(LEAST_STEP, np.hypot(*shift) / np.hypot(*a.shape) / _SHIFT_A_STOP):
        return None
    shifted = np.eye(3, dtype=np.float32)
    shifted[:2, 2] = shift
    correlation, warp = _refined(a, b, correlation, shifted, reach.max())
    layouts = (
        cv2.GaussianBlur(_part(picture, sign * shift), (0, 0), 3)
        for picture, sign in zip(tones, (-1, 1), strict=True)
    )
    is_laid_out_alike = (
        cv2.matchTemplate(next(layouts), next(layouts), cv2.TM_CCOEFF_NORMED).item() > _SAME_LAYOUT
    )
    if correlation < _CLOSE and not is_laid_out_alike:
        return None
    close, loose = (
        np.linalg.inv(pixels_from_shares(a)) @ matrix @ pixels_from_shares(a) for matrix in (warp, shifted)
    )
    return Comparison(
        correlation, stops, close if correlation >= _CLOSE else None, loose if is_laid_out_alike else None
    )


def _refined(
    a: np.ndarray, b: np.ndarray, correlation: float, warp: np.ndarray, reach: int
) -> tuple[float, np.ndarray]:
    """A better correlation and its homography, or those given: a lone spot of light determines none."""
    with suppress(cv2.error):
        better, refined = cv2.findTransformECC(a, b, warp.copy(), cv2.MOTION_HOMOGRAPHY, _UNTIL, None, 1)  # type: ignore[call-overload]
        corners = np.array([[[0, 0], [1, 0], [0, 1], [1, 1]]], np.float32) * a.shape[::-1]
        change = cv2.perspectiveTransform(corners, refined) - cv2.perspectiveTransform(corners, warp)
        if better > correlation and np.abs(change).max() < reach:
            return better, refined
    return correlation, warp


def _part(picture: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """What it shares with another picture, whose pixel (0, 0) is its own pixel `shift`."""
    (left, top), (right, bottom) = np.maximum(shift, 0), picture.shape[::-1] + np.minimum(shift, 0)
    return picture[top:bottom, left:right]


def pixels_from_shares(picture: np.ndarray) -> np.ndarray:
    height, width = picture.shape
    return np.array([[width, 0, -0.5], [0, height, -0.5], [0, 0, 1]])
