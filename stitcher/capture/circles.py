"""The image circle of a fisheye, in its surround, which is dark unless someone has made it white."""

from collections.abc import Sequence

import cv2
import numpy as np

from stitcher.capture.preview import Preview

_DARK = 0.16  # of the picture's bright tones: flare and noise leave a surround below this
_TONES_SIDE = 48
_SPOKES = np.linspace(0, 2 * np.pi, 720, endpoint=False)
_ON_CIRCLE = 0.012  # of the radius: a real rim is this soft
_LEAST_ARC = 0.4  # of the rim that is in the frame: the rest may be lost in dark scenery
_MOST_LIT = 0.06  # of the surround, for a caption or a reflection in the barrel
_LEAST_SURROUND = 0.004  # of the frame
_LOST = 0.1  # of the steep falls at the rim: where it falls less, the rim is lost in dark scenery
_RIM_FALLOFF = 0.7  # of the brightness just inside it: where the rim begins
_MARGIN = 0.004  # of the radius, for the rim's coloured fringe


def has_blank_corners(grey: np.ndarray) -> bool:
    """Whether a picture's corners are dark, or white: a necessary sign of a circle, which costs nothing."""
    tones = cv2.resize(grey, (_TONES_SIDE, _TONES_SIDE))
    return _has_dark_corners(tones) or _has_dark_corners(255 - tones)


def _has_dark_corners(tones: np.ndarray) -> bool:
    """Whether three corners are dark. The fourth may hold a caption, or flare."""
    corners = np.sort(tones[[0, 0, -1, -1], [0, -1, 0, -1]])
    return bool(corners[2] <= _DARK * tones.max())


def brightness(previews: Sequence[Preview]) -> np.ndarray:
    """The mean of previews of about one shape, at the first one's size, in float32 from 0 to 255.

    It is inverted if its corners are not dark.
    """
    size = previews[0].grey.shape[::-1]
    total = np.array([cv2.resize(preview.grey, size) for preview in previews], np.float32).sum(axis=0)
    total *= 255 / max(total.max(), 1)
    return total if _has_dark_corners(total) else 255 - total


def find_circle(picture: np.ndarray) -> np.ndarray | None:
    """x, y and radius of what is usable, if the picture is a disc on black. The frame may cut the disc."""
    smooth = cv2.medianBlur(picture, 5)
    black, bright = np.median(smooth[[1, 1, -2, -2], [1, -2, 1, -2]]), np.percentile(smooth[::4, ::4], 90)
    if black > _DARK * smooth.max():
        return None
    for share in (0.08, 0.2):  # the first keeps dark scenery, and the second is above a glow round the rim
        lit = smooth > black + share * (bright - black)
        circle = _rough_circle(lit)
        if circle is not None and _is_surrounded(circle, smooth > black + 0.25 * (bright - black)):
            return _without_rim(picture, _sharpened(picture, circle))
    return None


def _rough_circle(lit: np.ndarray) -> np.ndarray | None:
    """The circle through most of the outermost lit points, by RANSAC."""
    height, width = lit.shape
    middle = np.array([width - 1, height - 1]) / 2
    radii = np.arange(0, np.hypot(*middle))
    along = _polar(lit.astype(np.float32), middle, radii)
    last = len(radii) - 1 - (along[:, ::-1] > 0.5).argmax(axis=1)
    points = _on_spokes(middle, radii[last])[(along > 0.5).any(axis=1)]
    points = points[_in_frame(points, lit.shape)]
    if len(points) < 20:
        return None
    circles = _through(points[np.random.default_rng(0).integers(len(points), size=(200, 3))])
    is_likely = (np.linalg.norm(circles[:, :2] - middle, axis=1) < 0.3 * circles[:, 2]) & (
        (circles[:, 2] > 0.5 * middle.min()) & (circles[:, 2] < radii[-1])
    )
    if not is_likely.any():
        return None
    on_circle = np.abs(_offsets(circles[is_likely], points)) < _ON_CIRCLE
    kept = points[on_circle[on_circle.sum(axis=1).argmax()]]
    circle = _through(kept)
    in_frame = _in_frame(_on_spokes(circle[:2], circle[2]), lit.shape).sum()
    return circle if len(kept) >= max(20, _LEAST_ARC * in_frame) else None


def _is_surrounded(circle: np.ndarray, lit: np.ndarray) -> bool:
    y, x = np.ogrid[: lit.shape[0], : lit.shape[1]]
    outside = np.hypot(x - circle[0], y - circle[1]) > circle[2] * (1 + _ON_CIRCLE)
    return bool(outside.mean() > _LEAST_SURROUND and lit[outside].mean() < _MOST_LIT)


def _sharpened(picture: np.ndarray, circle: np.ndarray) -> np.ndarray:
    """The circle through each spoke's steepest fall, which unlike a threshold ignores the scene's light."""
    radii = circle[2] * np.linspace(0.95, 1.02, 57)
    along = cv2.GaussianBlur(_polar(picture, circle[:2], radii), (0, 0), 3, sigmaY=1)
    fall = -np.gradient(along, axis=1)
    points = _on_spokes(circle[:2], radii[fall.argmax(axis=1)])
    steepest = fall.max(axis=1) * _in_frame(_on_spokes(circle[:2], radii[-1]), picture.shape)
    points = points[steepest > _LOST * np.quantile(steepest, 0.95)]
    if len(points) < 20:
        return circle
    for _ in range(6):
        offsets = _offsets(circle, points)
        errors = np.abs(offsets - np.median(offsets))
        circle = _through(points[errors <= 2 * np.median(errors)])
    return circle


def _without_rim(picture: np.ndarray, circle: np.ndarray) -> np.ndarray:
    """The circle, shrunk to where the light has not yet fallen away."""
    radii = circle[2] * np.linspace(0.94, 1, 25)
    along = _polar(picture, circle[:2], radii)[_in_frame(_on_spokes(circle[:2], circle[2]), picture.shape)]
    kept = np.median(along / along[:, :1].clip(1), axis=0) >= _RIM_FALLOFF if len(along) else radii > 0
    return np.append(circle[:2], radii[np.flatnonzero(kept).max(initial=0)] * (1 - _MARGIN) - 0.5)


def _through(points: np.ndarray) -> np.ndarray:
    """The least squares circles (..., 3) of points (..., N, 2), from x² + y² = 2 a x + 2 b y + c."""
    rows = np.concatenate([2 * points, np.ones_like(points[..., :1])], axis=-1)
    solved = (np.linalg.pinv(rows) @ np.sum(points**2, axis=-1, keepdims=True))[..., 0]
    solved[..., 2] = np.sqrt(np.maximum(solved[..., 2] + np.sum(solved[..., :2] ** 2, axis=-1), 1))
    return solved


def _offsets(circles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(..., N): how far points lie outside circles (..., 3), as a share of the radius."""
    return np.linalg.norm(points - circles[..., None, :2], axis=-1) / circles[..., 2:] - 1


def _on_spokes(centre: np.ndarray, radius: np.ndarray) -> np.ndarray:
    return centre + np.column_stack([radius * np.cos(_SPOKES), radius * np.sin(_SPOKES)])


def _in_frame(points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.all((points > 2) & (points < np.array(shape[::-1]) - 3), axis=1)


def _polar(picture: np.ndarray, centre: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """A row for each spoke, and a column for each radius."""
    x, y = centre[0] + np.outer(np.cos(_SPOKES), radii), centre[1] + np.outer(np.sin(_SPOKES), radii)
    return cv2.remap(picture, x.astype(np.float32), y.astype(np.float32), cv2.INTER_LINEAR)
