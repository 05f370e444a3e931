"""The user's own matches, as pairs of the view graph.

They are believed, also where the pictures are blank.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from stitcher.capture.captures import Capture
from stitcher.geometry.graph import Edge
from stitcher.geometry.matches import MIN_INLIERS, Matches, tolerance_px
from stitcher.geometry.transfer import Transfer
from stitcher.matching.two_view import SLACK, MatchedPair, Origin, TwoViewGeometry
from stitcher.model.alignment import Points

_SIGMA = 2  # in preview pixels, on the scale of the detectors': a click is less exact than a feature
_MOST_ZOOM = 5  # between two photos. Clicks that claim more were made on the wrong things
_LEAST_SHARE = 0.2  # of many matches: RANSAC cannot be trusted with fewer inliers, and leaves them to QUASAR


def given_pairs(points: Points, captures: Sequence[Capture]) -> dict[Edge, MatchedPair]:
    """The matches by view. Those of a bracket's other frames, or of a copy, count for its leader."""
    views = {photo: view for view, capture in enumerate(captures) for photo in capture.frames}

    def in_leader(photo: int, pixels: np.ndarray) -> np.ndarray:
        frame, leader = captures[views[photo]].frames[photo], captures[views[photo]].photo
        return (pixels + 0.5) * (leader.width / frame.width) - 0.5

    found: dict[Edge, Matches] = {}
    for (first, second), rows in points.items():
        a, b = views[first], views[second]
        if a != b and not (captures[a].is_sphere or captures[b].is_sphere):
            sigmas = np.tile([_SIGMA * captures[view].preview.pixel for view in (a, b)], (len(rows), 1))
            matches = Matches(in_leader(first, rows[:, :2]), in_leader(second, rows[:, 2:]), sigmas)
            pair, matches = ((a, b), matches) if a < b else ((b, a), matches.swapped())
            found[pair] = found.get(pair, Matches.none()) + matches
    return {
        (a, b): MatchedPair(
            matches, len(matches), _geometry(matches, captures[a], captures[b]), origin=Origin.GIVEN
        )
        for (a, b), matches in found.items()
    }


def _geometry(matches: Matches, a: Capture, b: Capture) -> TwoViewGeometry | None:
    """A homography for many matches, and for a few the similarity that is nearest to them all."""
    if len(matches) >= MIN_INLIERS:
        threshold = SLACK * tolerance_px(b.photo.width, b.photo.height)
        homography, mask = cv2.findHomography(matches.a, matches.b, cv2.USAC_FAST, threshold, maxIters=5000)
        if homography is None or mask.sum() < max(MIN_INLIERS, _LEAST_SHARE * len(matches)):
            return None
        transfer = Transfer.by_homography(homography / np.cbrt(np.linalg.det(homography)))
        return TwoViewGeometry(transfer, matches[mask.ravel() > 0], float(mask.sum()))
    z, w = (pixels @ [1, 1j] for pixels in (matches.a, matches.b))
    if min(z.std(), w.std()) < 1:
        return None
    factor = np.vdot(z - z.mean(), w - w.mean()) / np.vdot(z - z.mean(), z - z.mean())
    if not 1 / _MOST_ZOOM < abs(factor) * a.preview.diagonal / b.preview.diagonal < _MOST_ZOOM:
        return None
    shift = w.mean() - factor * z.mean()
    similarity = np.array(
        [[factor.real, -factor.imag, shift.real], [factor.imag, factor.real, shift.imag], [0, 0, 1]]
    )
    return TwoViewGeometry(Transfer.by_homography(similarity / abs(factor) ** (2 / 3)), matches, len(matches))
