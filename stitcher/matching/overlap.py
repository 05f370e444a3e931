"""Whether two photos really overlap.

A certificate proves that a rotation is the best one for the matches, and unrelated photos have a best
rotation too. So the mapping must also explain a fair share of the matches that fall in the overlap that it
predicts (Brown and Lowe, 2007), and the two pictures must look alike there.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from stitcher.capture.preview import Preview
from stitcher.geometry.camera import Camera
from stitcher.geometry.matches import MIN_INLIERS, Matches
from stitcher.geometry.transfer import Transfer
from stitcher.imaging.correlation import ncc

# The more alike two pictures are, the fewer inliers it takes. Each row has an NCC and, for pictures that
# exceed it, the inliers needed: so many, plus this share of the matches in the overlap.
_DEMANDS = (
    (0.6, 0, 0.1),  # plainly the same view
    (0.35, 8, 0.2),  # the same, with parallax or motion: near Brown and Lowe's test
    (0.1, 15, 0.4),  # hardly more alike than unrelated pictures, so the matches must decide
)
_REACH = 0.045  # of the diagonal: about the spacing of matches where there is little detail
_LEAST_SAMPLES = 12  # a smaller overlap correlates by chance
_BLANK = 0.12  # the root mean square of a thumbnail. Sky and plain walls have less, and so cannot disagree
_UNRELATED = 0.1  # an NCC that even strong parallax exceeds
_IDENTICAL = 0.99  # what resampling leaves of the NCC
_TELLING = 0.08  # of a photo: a smaller overlap may be all parallax, or one moving thing

Previews = tuple[Preview, Preview]


@dataclass(frozen=True, eq=False)
class Overlap:
    """What two photos' band-passed thumbnails show where a mapping lays them over each other."""

    pixels: np.ndarray
    """(N, 2) of photo a, spread evenly over the overlap."""
    in_a: np.ndarray
    """(N,), as is `in_b`."""
    in_b: np.ndarray
    share: float
    """Of photo a, that overlaps."""

    @classmethod
    def under(cls, transfer: Transfer, previews: Previews) -> "Overlap":
        a, b = (preview.detail.with_pixels(preview.band_passed) for preview in previews)
        y, x = np.mgrid[1 : a.pixels.shape[0] - 1 : 2, 1 : a.pixels.shape[1] - 1 : 2].reshape(2, -1)
        pixels = a.to_photo(np.column_stack([x, y]))
        mapped = transfer.forward(pixels)
        inside = previews[1].frame.contains(mapped)
        if inside.sum() < _LEAST_SAMPLES:
            return cls(pixels[:0], np.zeros(0), np.zeros(0), 0)
        in_a, in_b = a.pixels[y, x][inside], b.at(mapped[None, inside], cv2.INTER_LINEAR)[0]
        return cls(pixels[inside], in_a, in_b, 4 * len(in_a) / a.pixels.size).part((in_a != 0) & (in_b != 0))

    def part(self, which: np.ndarray) -> "Overlap":
        share = self.share * which.sum() / max(len(which), 1)
        return Overlap(self.pixels[which], self.in_a[which], self.in_b[which], share)

    def near(self, points: np.ndarray, frame: Camera) -> np.ndarray:
        """Which of its pixels are so near one of the matched points (M, 2) that they surely move with it."""
        cell = _REACH * np.hypot(frame.width, frame.height) / 3
        reached = np.zeros((int(frame.width / cell) + 2, int(frame.height / cell) + 2), np.uint8)
        reached[*(points / cell).astype(int).T] = 1
        grown = cv2.dilate(reached, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7)))
        return grown[*(self.pixels / cell).astype(int).T] > 0

    @cached_property
    def ncc(self) -> float:
        return ncc(self.in_a, self.in_b)

    def strength(self, inliers: int) -> float:
        """How far a link with this overlap and so many inliers is trusted, where links contradict each other.

        It goes with the square of what the overlap shares over what it does not. So the rows of a list that
        are the same beat those that are only laid out alike, however many features those have in common.
        """
        shared = min(max(self.ncc, 0.1), _IDENTICAL) ** 2
        return inliers * (shared / (1 - shared)) ** 2

    @property
    def contrast(self) -> float:
        """The standard deviation of whichever photo shows less there."""
        return float(min(self.in_a.std(), self.in_b.std())) if len(self.pixels) else 0.0

    @property
    def has_detail(self) -> bool:
        """Whether both photos show enough there to tell if they agree."""
        return self.share > _TELLING and self.contrast > _BLANK

    @property
    def is_blank_in_a(self) -> bool:
        return not len(self.pixels) or bool(self.in_a.std() < _BLANK)

    @property
    def is_contradicted(self) -> bool:
        return self.has_detail and self.ncc < _UNRELATED


@dataclass(frozen=True, eq=False)
class Support:
    """What speaks for a mapping between two photos."""

    inliers: int
    candidates: int
    """The matches that lie in the predicted overlap."""
    overlap: Overlap

    @classmethod
    def of(cls, transfer: Transfer, matches: Matches, inliers: int, previews: Previews) -> "Support":
        candidates = int(previews[1].frame.contains(transfer.forward(matches.a)).sum())
        return cls(inliers, candidates, Overlap.under(transfer, previews))

    @property
    def is_convincing(self) -> bool:
        needed = (
            base + share * self.candidates for least, base, share in _DEMANDS if self.overlap.ncc > least
        )
        return self.inliers >= max(MIN_INLIERS, next(needed, np.inf))
