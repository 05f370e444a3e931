"""Finding the pairs of photos that are worth a rotation, before the lenses are known.

A homography needs no focal length, so it serves here as the cheap test. It only shortlists pairs and
hints at the lenses: no rotation that the alignment uses comes from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np

from stitcher.adjustment.link import tolerance_px
from stitcher.matching import overlap
from stitcher.matching.features import THOROUGH, Features, find_features
from stitcher.matching.matches import Matches, match
from stitcher.matching.shortlist import count_votes
from stitcher.model.camera import Camera
from stitcher.model.graph import Edge, Graph, edge
from stitcher.model.options import Detector
from stitcher.parallel import Progress, in_threads
from stitcher.photos.photo import Photo

_FEW_PHOTOS, _FEW_PAIRS = 4, 30  # up to these, trying and proving every pair is quick
_LINKS = 3  # for each photo, so that a false one can be outvoted
_PARTNERS = 5
"""For each photo, in the first round."""
_LEAST_VOTES = 0.1  # of a photo's best partner's: fewer are chance likenesses
_DISTORTION_SLACK = 1.5  # a homography gets this many tolerances, since it ignores distortion
_BRIDGES, _THOROUGH_BRIDGES = 30, 3
"""For each group of photos that is not linked to the rest."""


@dataclass(frozen=True, eq=False)
class Sighting:
    """A homography that passed the test of overlap."""

    b_from_a: np.ndarray
    inliers: Matches
    strength: float

    def misfit(self, a: Camera, b: Camera, b_from_a: np.ndarray | None = None) -> float:
        """The median error of the inliers in tolerances, under this rotation or else the cameras' own."""
        if b_from_a is None:
            b_from_a = b.world_from_camera.T @ a.world_from_camera
        errors = np.linalg.norm(overlap.by_rotation(b_from_a, a, b)(self.inliers.a) - self.inliers.b, axis=1)
        return float(np.median(np.nan_to_num(errors, nan=1e6))) / tolerance_px(b.width, b.height)


class Survey:
    """The pairs matched so far. Effort goes where links are missing: more pairs first, then more features."""

    def __init__(
        self, photos: Sequence[Photo], features: Sequence[Features], detector: Detector, progress: Progress
    ) -> None:
        self.photos, self.features, self._detector, self._progress = photos, features, detector, progress
        self.given = list(range(len(photos)))
        """The number by which the user knows each photo."""
        self.matches: dict[Edge, Matches] = {}
        self.sightings: dict[Edge, Sighting] = {}
        self._support: dict[Edge, int] = {}
        self._retried: set[Edge] = set()

    def graph(self) -> Graph:
        return Graph(len(self.photos), self.sightings)

    def backbone(self) -> list[Edge]:
        """The strongest sightings that give every photo a few links and close every loop."""
        graph, chosen = Graph(len(self.photos)), []
        for a, b in sorted(self.sightings, key=lambda pair: -self.sightings[pair].strength):
            if (
                len(self.sightings) <= _FEW_PAIRS
                or graph.fewest_links(a, b) < _LINKS
                or not graph.share_neighbour(a, b)
            ):
                graph.add(a, b)
                chosen.append((a, b))
        return sorted(chosen)

    def explore(self) -> None:
        """Try the pairs that look most alike, and then try hard to join what is still apart."""
        self.try_pairs(self._shortlist())
        for join in (self._try_bridges, self._retry_bridges):
            labels = self.graph().labels()
            while labels.any():
                join(labels)
                labels, before = self.graph().labels(), labels
                if (labels == before).all():
                    break

    def try_pairs(self, edges: Sequence[Edge]) -> None:
        self._examine(sorted(set(edges) - self.matches.keys()), dict(enumerate(self.features)))

    def retry_pairs(self, edges: Sequence[Edge]) -> None:
        """With several times the features, which are not kept."""
        fresh = sorted(set(edges) - self._retried)
        self._retried.update(fresh)
        for start in range(0, len(fresh), 16):
            batch = fresh[start : start + 16]
            needed = sorted({index for pair in batch for index in pair})
            finer = in_threads(self._closer, needed, "Looking closer", self._progress)
            self._examine(batch, dict(zip(needed, finer, strict=True)))

    def _closer(self, photo: int) -> Features:
        return find_features(self.photos[photo], self._detector, THOROUGH)

    def _sight(
        self, pair: Edge, matches: Matches, features: tuple[Features, Features]
    ) -> tuple[int, Sighting | None]:
        return _sight(matches, (self.photos[pair[0]], self.photos[pair[1]]), features)

    def _shortlist(self) -> list[Edge]:
        if len(self.photos) <= _FEW_PHOTOS:
            return list(combinations(range(len(self.photos)), 2))
        return [
            edge(photo, other)
            for photo, votes in enumerate(count_votes(self.features, np.arange(len(self.photos))))
            for other in np.argsort(-votes, kind="stable")[:_PARTNERS]
            if votes[other] > _LEAST_VOTES * votes.max()
        ]

    def _try_bridges(self, labels: np.ndarray) -> None:
        scores = count_votes(self.features, labels) + 1
        for pair in self.matches:
            scores[pair] = 0
        self.try_pairs(_best_bridges(scores, labels, _BRIDGES))

    def _retry_bridges(self, labels: np.ndarray) -> None:
        scores = np.zeros((len(labels), len(labels)))
        for pair in self._support.keys() - self._retried:
            scores[pair] = self._support[pair] + 1
        self.retry_pairs(_best_bridges(scores, labels, _THOROUGH_BRIDGES))

    def _examine(self, edges: list[Edge], features: dict[int, Features]) -> None:
        def work(pair: Edge) -> tuple[Matches, int, Sighting | None]:
            a, b = pair
            matches = match(features[a], features[b])
            return matches, *self._sight(pair, matches, (features[a], features[b]))

        results = in_threads(work, edges, "Matching", self._progress)
        for pair, (matches, support, sighting) in zip(edges, results, strict=True):
            if support >= self._support.get(pair, 0) or sighting:
                self.matches[pair], self._support[pair] = matches, support
            if sighting:
                self.sightings[pair] = sighting


def survey_photos(
    photos: Sequence[Photo], features: Sequence[Features], detector: Detector, progress: Progress
) -> Survey:
    """The survey's order of the photos depends on their pixels alone, and so does all that follows."""
    order = sorted(range(len(photos)), key=lambda i: (features[i].sketch.tobytes(), photos[i].name))
    survey = Survey([photos[i] for i in order], [features[i] for i in order], detector, progress)
    survey.given = order
    survey.explore()
    return survey


def _best_bridges(scores: np.ndarray, labels: np.ndarray, count: int) -> list[Edge]:
    """For each group, the pairs that lead out of it with the highest positive `scores[a, b]`, a < b."""
    scores = np.triu(scores, 1) * (labels[:, None] != labels)
    scores = scores + scores.T
    bridges = []
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        rows = scores[members]
        best = np.argsort(-rows, axis=None, kind="stable")[
            : min(count, 8 * len(members), np.count_nonzero(rows))
        ]
        bridges += [
            edge(members[row], other) for row, other in zip(*np.divmod(best, len(labels)), strict=True)
        ]
    return bridges


def _sight(
    matches: Matches, photos: tuple[Photo, Photo], features: tuple[Features, Features]
) -> tuple[int, Sighting | None]:
    """The number of inliers of a plausible homography, and the homography if it convinces."""
    if len(matches) < overlap.MIN_INLIERS:
        return 0, None
    threshold = _DISTORTION_SLACK * tolerance_px(photos[1].width, photos[1].height)
    homography, mask = cv2.findHomography(matches.a, matches.b, cv2.USAC_FAST, threshold, maxIters=2000)
    if homography is None or not abs(np.linalg.det(homography)) > 1e-12:
        return 0, None
    homography = homography / np.cbrt(np.linalg.det(homography))
    transfer = overlap.by_homography(homography)
    inliers = matches[(mask.ravel() > 0) & np.isfinite(transfer(matches.a)[:, 0])]
    a, b = (Camera.centred(photo.width, photo.height, 1) for photo in photos)
    evidence = overlap.weigh(transfer, matches, len(inliers), (a, b), features)
    return len(inliers), Sighting(homography, inliers, evidence.strength) if evidence.convincing else None
