"""Choosing the frames of a pan: sharp ones, far enough apart, that show something new.

Distances are the share of a frame that leaves the view.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.imaging.tracking import track

NEAREST, FARTHEST = 0.22, 0.38
"""A frame is the sharpest of those at this distance from the last, so that neighbours share over 60%."""
END_SLACK = 0.04
"""How much of the view may be given up for a sharper frame, where the pan starts, ends or turns back."""
_TURNED_BACK = 0.1
"""More than a hand's shake."""

_SEEN, _SEEN_IN_ONE, _ALIKE = 0.95, 0.75, 0.9
"""A frame adds nothing if earlier ones show this much of it, one of them this much, with this correlation."""

_MOST_UNLIKE = 0.1
"""Of its detailed blocks. A list's rows are alike but for their words, which make a sixth or more. A second
look at one view mostly leaves under a tenth, and if it leaves more, that costs only a frame too many."""
_BLOCK, _LEAST_DETAIL, _UNLIKE = 16, 2.0, 0.6
"""A block's side; its detail in levels, above a codec's noise; and the NCC below which it is unlike."""

_SMALL_SIDE = 480
_LEAST_POINTS = 12
_MOST_COASTING = 1.0
"""Over a blank wall the pan is taken to go on as before, for this many frames' widths."""


@dataclass(frozen=True, eq=False)
class Pan:
    """A few numbers for each frame that was looked at."""

    numbers: np.ndarray
    positions: np.ndarray
    """(N, 2): how far the scene has moved across the frame, in its widths and heights."""
    sharpness: np.ndarray


def small_size(size: Sequence[int]) -> tuple[int, int]:
    """The width and height at which frames of this size are looked at. Halving is the quickest."""
    width, height = size
    while max(width, height) > 1.4 * _SMALL_SIDE and min(width, height) > 1:
        width, height = width // 2, height // 2
    return width, height


def follow(frames: Iterable[tuple[int, np.ndarray]]) -> Pan:
    """Follow the pan through a video's frames, given their numbers and their grey pixels at `small_size`."""
    rows = []
    previous, position, step, coasted = None, np.zeros(2), np.zeros(2), 0.0
    for number, grey in frames:
        if previous is not None:
            if (measured := _shift(previous, grey)) is not None:
                step, coasted = measured / grey.shape[::-1], 0.0
            elif (coasted := coasted + np.abs(step).max()) > _MOST_COASTING:
                step = np.zeros(2)
            position = position + step
        rows.append((number, *position.tolist(), _sharpness(grey)))
        previous = grey
    table = np.array(rows)
    return Pan(table[:, 0].astype(int), table[:, 1:3], table[:, 3])


def spaced_frames(pan: Pan) -> list[int]:
    """The numbers of the frames that span the pan, in order."""

    def distances(origin: int) -> np.ndarray:
        return 1 - (1 - np.abs(pan.positions - pan.positions[origin])).clip(0).prod(axis=1)

    def sharpest(candidates: np.ndarray) -> int:
        return int(candidates[pan.sharpness[candidates].argmax()])

    chosen = [sharpest(np.arange(_first(distances(0) > END_SLACK)))]
    while len(ahead := distances(chosen[-1])[chosen[-1] + 1 :]):
        reach = np.maximum.accumulate(ahead)
        count = max(_first((ahead > FARTHEST) | (reach - ahead > _TURNED_BACK)), 1)
        goes_on = count < len(ahead) and ahead[count] > FARTHEST
        if not goes_on and reach[count - 1] < 2 * END_SLACK:
            break
        # Of the two sides of a jump, the nearer is taken first.
        least = min(NEAREST, reach[count - 1]) if goes_on else reach[count - 1] - END_SLACK
        chosen.append(sharpest(chosen[-1] + 1 + np.flatnonzero(ahead[:count] >= least)))
    return pan.numbers[chosen].tolist()


def new_views(frames: Iterable[tuple[int, np.ndarray]]) -> Iterator[tuple[int, np.ndarray]]:
    """Yield RGB frames, without those that a pan back, or a second time round, shows again."""
    kept: list[_View] = []
    for number, pixels in frames:
        grey = cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY)
        view = _View.of(cv2.resize(grey, small_size(grey.shape[1::-1]), interpolation=cv2.INTER_AREA))
        shown = [area for earlier in kept if (area := earlier.shows(view)) is not None]
        if not shown or np.any(shown, axis=0).mean() < _SEEN or max(map(np.mean, shown)) < _SEEN_IN_ONE:
            kept.append(view)
            yield number, pixels


@dataclass(frozen=True, eq=False)
class _View:
    grey: np.ndarray
    points: np.ndarray
    descriptors: np.ndarray

    @classmethod
    def of(cls, grey: np.ndarray) -> "_View":
        corners, descriptors = cv2.ORB.create(300, nlevels=2, fastThreshold=7).detectAndCompute(grey, None)
        return cls(grey, np.array([corner.pt for corner in corners]), descriptors)

    def homography_to(self, other: "_View") -> np.ndarray | None:
        if min(len(self.points), len(other.points)) < _LEAST_POINTS:
            return None
        nearest = cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(self.descriptors, other.descriptors, 2)
        pairs = [
            (best.queryIdx, best.trainIdx)
            for best, second in nearest
            if best.distance < 0.7 * second.distance
        ]
        if len(pairs) < _LEAST_POINTS:
            return None
        here, there = np.transpose(pairs)
        homography, agree = cv2.findHomography(
            self.points[here], other.points[there], cv2.RANSAC, 3, maxIters=200
        )
        return homography if homography is not None and agree.sum() >= _LEAST_POINTS else None

    def shows(self, other: "_View") -> np.ndarray | None:
        """Which of the other's pixels. The pictures must agree too, as a facade's windows all match."""
        if (homography := self.homography_to(other)) is None:
            return None
        warped = cv2.warpPerspective(
            self.grey.clip(1), homography, other.grey.shape[::-1], flags=cv2.INTER_NEAREST
        )
        area = warped > 0
        shown, seen = (
            cv2.blur(grey, (5, 5))[area] for grey in (np.where(area, warped, other.grey), other.grey)
        )
        is_alike = area.any() and shown.std() * seen.std() > 0 and np.corrcoef(shown, seen)[0, 1] > _ALIKE
        return area if is_alike and _unlike_share(warped, other.grey, area) < _MOST_UNLIKE else None


def _unlike_share(first: np.ndarray, second: np.ndarray, area: np.ndarray) -> float:
    """The share of the detailed blocks within `area` in which two pictures do not correlate."""

    def means(values: np.ndarray) -> np.ndarray:
        return cv2.blur(values, (_BLOCK, _BLOCK))[:: _BLOCK // 2, :: _BLOCK // 2]

    a, b = (
        cv2.blur(grey.astype(np.float32), (3, 3)) - cv2.blur(grey.astype(np.float32), (9, 9))
        for grey in (first, second)
    )
    inside = means(cv2.erode(area.view(np.uint8), np.ones((9, 9), np.uint8)).astype(np.float32)) > 0.999
    energy = means(a * a + b * b) / 2
    detailed = inside & (energy > _LEAST_DETAIL**2)
    return float(np.mean(means(a * b)[detailed] < _UNLIKE * energy[detailed])) if detailed.any() else 0.0


def _shift(before: np.ndarray, after: np.ndarray) -> np.ndarray | None:
    """In pixels: by optical flow, or by matching where the step is too long for that."""
    corners = cv2.goodFeaturesToTrack(cv2.pyrDown(before), 60, 0.01, 8)
    if corners is not None and len(corners) >= _LEAST_POINTS:
        start = 2 * corners.reshape(-1, 2)
        end = track(before, after, start, window=15, levels=4)[0]
        is_found = ~np.isnan(end[:, 0])
        start, end = start[is_found], end[is_found]
        if len(start) >= _LEAST_POINTS:
            # A wide lens moves its edges more than its middle, which only a homography follows.
            agree = cv2.findHomography(start, end, cv2.RANSAC, 1.5, maxIters=100)[1].ravel() == 1
            if agree.sum() >= max(_LEAST_POINTS, 0.4 * len(corners)):
                return np.median((end - start)[agree], axis=0).astype(float)
    homography = _View.of(before).homography_to(_View.of(after))
    middle = np.array(before.shape[::-1]) / 2
    return (
        None
        if homography is None
        else cv2.perspectiveTransform(middle[None, None], homography)[0, 0] - middle
    )


def _sharpness(grey: np.ndarray) -> float:
    """The curvature along the axis that has less of it, since motion blurs only one."""
    return min(cv2.norm(cv2.Sobel(grey, cv2.CV_16S, *order, ksize=1)) for order in ((2, 0), (0, 2)))


def _first(flags: np.ndarray) -> int:
    """The index of the first that is true, or their number."""
    return int(flags.argmax()) if flags.any() else len(flags)
