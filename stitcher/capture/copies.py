"""Finding the photos that are copies of others, at any size. A copy tells nothing new of the cameras."""

from collections.abc import Iterator, Mapping

import cv2
import numpy as np

from stitcher.capture.brackets.comparison import Comparison
from stitcher.capture.brackets.tracking import FrameMatches, match_frames
from stitcher.capture.preview import Preview
from stitcher.imaging.correlation import ncc
from stitcher.imaging.scaled import reduced

_SAME_PICTURE = 0.95  # the NCC of thumbnails. A copy at a third of the size keeps it, and a retake does not
_SAME_TONES = 3  # grey levels: what resizing and JPEG change in any part of a coarse picture
_COARSE = 24, 24
_FINE_PIXELS, _FINE_TONES, _FEW = 20_000, 10, 0.004
"""At so many pixels, a copy is within so many grey levels in all but so few of them. Other words are not."""


def find_copies(previews: Mapping[int, Preview]) -> Iterator[tuple[tuple[int, int], FrameMatches]]:
    """Each copy as (original, copy), with the matches between the two. The largest is the original."""
    ids = sorted(previews, key=lambda i: -previews[i].diagonal)
    tones = np.array(
        [cv2.resize(previews[i].grey[::2, ::2], _COARSE, interpolation=cv2.INTER_AREA) for i in ids]
    )
    is_original = np.ones(len(ids), bool)
    for place, copy in enumerate(ids):
        unlike = np.abs(tones[:place].astype(np.int16) - tones[place]).mean(axis=(1, 2))
        for original in (ids[i] for i in np.flatnonzero(is_original[:place] & (unlike < _SAME_TONES))):
            if matches := _as_copy(previews[original], previews[copy]):
                is_original[place] = False
                yield (original, copy), matches
                break


def _as_copy(original: Preview, copy: Preview) -> FrameMatches | None:
    """The matches between the two, if the second is the same picture."""
    # Two tiles of empty glass are the same picture too, but of different places.
    if not original.frame.has_shape(copy.frame.width, copy.frame.height) or original.is_blank:
        return None
    correlation = ncc(original.band_passed, cv2.resize(copy.band_passed, original.band_passed.shape[::-1]))
    if correlation < _SAME_PICTURE or _differ_somewhere(original.grey, copy.grey):
        return None
    return match_frames(original, copy, Comparison(correlation, 0, np.eye(3), None), None)


def _differ_somewhere(original: np.ndarray, copy: np.ndarray) -> bool:
    small = reduced(copy, min(_FINE_PIXELS, copy.size // 2))
    difference = cv2.resize(original, small.shape[::-1], interpolation=cv2.INTER_AREA) - small.astype(
        np.float32
    )
    return bool(np.mean(np.abs(cv2.GaussianBlur(difference, (0, 0), 1)) > _FINE_TONES) > _FEW)
