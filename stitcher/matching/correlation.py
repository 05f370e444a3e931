"""Matching by correlation, for tiles whose overlap is too thin to hold enough features."""

import cv2
import numpy as np

from stitcher.matching.features import Features
from stitcher.matching.matches import Matches

_RADIUS, _PATCHES = 6, 48
_FAINT = 4  # a patch's standard deviation, in levels of `Features.grey`
_ALIKE, _DISTINCT = 0.6, 0.85  # the least correlation, and the most that any other place may have of it
_SIGMA = 1.2  # in grey pixels, on the scale of the detectors'
_SEARCH_PIXELS = 60_000
_LEAST_OVERLAP = 0.025  # of a photo
_STILL = 0.1  # of its size: dust and the sensor's own pattern correlate where nothing has moved


def match_patches(a: Features, b: Features, b_from_a: np.ndarray, reach: float) -> Matches:
    """Patches of a, each sought on its own in b, within `reach` diagonals of its predicted place."""
    side, margin = 2 * _RADIUS + 1, round(reach * np.hypot(*a.grey.shape))
    grey_b_from_a = b.grey_from_photo @ b_from_a @ np.linalg.inv(a.grey_from_photo)
    found = []
    for x, y in _textured_patches(a.grey, grey_b_from_a, b.grey.shape):
        b_from_window = grey_b_from_a @ [
            [1, 0, x - _RADIUS - margin],
            [0, 1, y - _RADIUS - margin],
            [0, 0, 1],
        ]
        flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, (side + 2 * margin,) * 2
        window = cv2.warpPerspective(b.grey, b_from_window, size, flags=flags, borderValue=(128,))
        patch = a.grey[y - _RADIUS : y + _RADIUS + 1, x - _RADIUS : x + _RADIUS + 1]
        if peak := _only_peak(cv2.matchTemplate(window, patch, cv2.TM_CCOEFF_NORMED)):
            found.append((-peak[0], x, y, x + peak[1] - margin, y + peak[2] - margin))
    rows = np.array(sorted(found)).reshape(-1, 5)
    photo_from_grey = np.linalg.inv(a.grey_from_photo)
    sigmas = np.tile(_SIGMA / np.array([a.grey_from_photo[0, 0], b.grey_from_photo[0, 0]]), (len(rows), 1))
    return Matches(
        _mapped(photo_from_grey, rows[:, 1:3]), _mapped(b_from_a @ photo_from_grey, rows[:, 3:]), sigmas
    )


def likeliest_shift(a: Features, b: Features) -> np.ndarray:
    """As a homography b_from_a, for photos of one size: where they correlate least like chance."""
    scale = min(1, np.sqrt(_SEARCH_PIXELS / a.grey.size))
    first, second = (
        cv2.resize(own.grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) - np.float32(128)
        for own in (a, b)
    )
    height, width = first.shape
    products = cv2.matchTemplate(np.pad(second, [(height - 1,) * 2, (width - 1,) * 2]), first, cv2.TM_CCORR)
    energies = _sums_in_overlaps(second**2 + _FAINT**2) * _sums_in_overlaps(first**2 + _FAINT**2)[::-1, ::-1]
    rows, columns = (1 - np.abs(np.arange(1 - size, size, dtype=np.float32)) / size for size in first.shape)
    shares = rows[:, None] * columns
    # Chance grows as the overlap shrinks, though more slowly than it would for independent pixels.
    scores = products / np.sqrt(energies) * shares**0.25 * (shares > _LEAST_OVERLAP)
    scores[np.ix_(rows > 1 - _STILL, columns > 1 - _STILL)] = 0
    x, y = (
        (np.array(cv2.minMaxLoc(scores)[3]) + 1 - (width, height)) / scale / a.grey_from_photo.diagonal()[:2]
    )
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]])


def _sums_in_overlaps(image: np.ndarray) -> np.ndarray:
    """(2 H - 1, 2 W - 1): the sum under a window of the image's own size, at each shift."""
    sums = cv2.integral(image, sdepth=cv2.CV_64F)[1:, 1:]
    sums = np.vstack([sums, sums[-1] - sums[:-1]])
    return np.hstack([sums, sums[:, -1:] - sums[:, :-1]]).astype(np.float32)


def _textured_patches(grey: np.ndarray, b_from_a: np.ndarray, b_shape: tuple[int, ...]) -> list[list[int]]:
    """The x and y of patches that share no pixel, and are predicted to lie in b."""
    side = 2 * _RADIUS + 1
    x, y = (np.linspace(_RADIUS, size - _RADIUS - 1, size // side).astype(int) for size in grey.shape[::-1])
    centres = np.stack(np.meshgrid(x, y), axis=2).reshape(-1, 2)
    in_b = _mapped(b_from_a, centres)
    centres = centres[((in_b > _RADIUS - 2) & (in_b < np.array(b_shape[::-1]) - _RADIUS + 1)).all(axis=1)]
    if not len(centres):
        return []
    patches = np.lib.stride_tricks.sliding_window_view(grey, (side, side))[*(centres[:, ::-1] - _RADIUS).T]
    centres = centres[patches.std(axis=(1, 2)) > max(_FAINT, np.quantile(patches.std(axis=(1, 2)), 0.9) / 3)]
    return centres[np.linspace(0, len(centres) - 1, min(len(centres), _PATCHES)).astype(int)].tolist()


def _only_peak(scores: np.ndarray) -> tuple[float, float, float] | None:
    """Its height, x and y. None along an edge or in a repeated pattern, where other places do as well."""
    _, best, _, (x, y) = cv2.minMaxLoc(scores)
    if best < _ALIKE or not (0 < x < scores.shape[1] - 1 and 0 < y < scores.shape[0] - 1):
        return None
    (left, right), (above, below) = scores[y, [x - 1, x + 1]], scores[[y - 1, y + 1], x]
    scores[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3] = 0
    if scores.max() > _DISTINCT * best:
        return None
    dx, dy = (
        (high - low) / (4 * best - 2 * (low + high) + 1e-6) for low, high in ((left, right), (above, below))
    )
    return best, x + dx, y + dy


def _mapped(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    mapped = points @ homography[:, :2].T + homography[:, 2]
    return mapped[:, :2] / mapped[:, 2:]
