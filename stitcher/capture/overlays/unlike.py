"""Finding the stamps of two photos of unlike sizes, where one was cropped, framed, resized or turned upright.

The stamp then has another place in each. But it is the only fine detail that the two have in common so near
to where their frames coincide, so their correlation gives its offset.
"""

from dataclasses import replace

import cv2
import numpy as np

from stitcher.capture.overlays.stamps import find_stamps
from stitcher.capture.preview import THUMBNAIL_PIXELS, Preview
from stitcher.imaging.scaled import reduced

_MARGIN = 0.12  # of a side: how much further than their sizes differ two frames may be offset, as by a border
_SIGNIFICANT = 6  # standard deviations of the correlation over all offsets


def find_shared_stamps(first: Preview, second: Preview) -> tuple[np.ndarray, np.ndarray] | None:
    """A boolean picture of each photo's stamps, if they share any."""
    # A camera scales a stamp with the shorter side, and a crop does not.
    scales = {round(second.pixel / first.pixel, 3), round(min(first.grey.shape) / min(second.grey.shape), 3)}
    peak, scale, offset = max(
        (_best_offset(first, second, scale) for scale in scales), key=lambda found: found[0]
    )
    if peak < _SIGNIFICANT:
        return None
    low = np.maximum(offset, 0)
    size = (
        np.minimum(first.grey.shape[::-1], offset + np.multiply(second.grey.shape[::-1], scale)).astype(int)
        - low
    )
    windows = [
        np.array([[zoom, 0, x + (zoom - 1) / 2], [0, zoom, y + (zoom - 1) / 2]])
        for zoom, (x, y) in ((1, -low), (scale, offset - low))
    ]
    stamps = find_stamps(
        [_window(preview, window, size) for preview, window in zip((first, second), windows, strict=True)]
    )
    flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
    in_first, in_second = (
        cv2.warpAffine(
            stamp.view(np.uint8), window, preview.grey.shape[::-1], None, flags, cv2.BORDER_CONSTANT
        )
        > 0
        for stamp, window, preview in zip(stamps, windows, (first, second), strict=True)
    )
    return (in_first, in_second) if in_first.any() else None


def _best_offset(first: Preview, second: Preview, scale: float) -> tuple[float, float, np.ndarray]:
    """The significance of the scaled second picture's best offset in the first, the scale and the offset."""
    scaled = cv2.resize(second.detail.pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_LINEAR)
    a, b = (
        cv2.Laplacian(cv2.GaussianBlur(p, (0, 0), 0.8), cv2.CV_32F) for p in (first.detail.pixels, scaled)
    )
    spare, margin = np.subtract(a.shape, b.shape), (_MARGIN * np.array(a.shape)).astype(int)
    before = np.maximum(-spare, 0) + margin
    scores = cv2.matchTemplate(np.pad(a, np.column_stack([before, before])), b, cv2.TM_CCORR)
    _, best, _, place = cv2.minMaxLoc(scores)
    return best / max(float(scores.std()), 1e-9), scale, place - before[::-1]


def _window(preview: Preview, window_from_preview: np.ndarray, size: np.ndarray) -> Preview:
    """The pictures that `find_stamps` looks at, in a window of this size."""

    def cut(picture: np.ndarray) -> np.ndarray:
        return cv2.warpAffine(
            cv2.resize(picture, preview.grey.shape[::-1]), window_from_preview, size.tolist()
        )

    return replace(
        preview,
        grey=cut(preview.grey),
        detail=replace(preview.detail, pixels=cut(preview.detail.pixels)),
        band_passed=reduced(cut(preview.band_passed), THUMBNAIL_PIXELS),
        warmth=cut(preview.warmth),
    )
