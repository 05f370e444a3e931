"""Finding the pairs of photos that are worth a rotation, before the lenses are known.

A homography needs no focal length, so it serves here as the cheap test. It only shortlists pairs and
hints at the lenses: no rotation that the alignment uses comes from it.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from stitcher.geometry.graph import Edge, Graph, edge
from stitcher.matching.features import THOROUGH, Features, find_features
from stitcher.matching.matches import Matches, match
from stitcher.matching.shortlist import count_votes
from stitcher.model.options import Detector
from stitcher.parallel import Progress, in_threads
from stitcher.photos.photo import Photo
from stitcher.survey.sighting import Sighting, sight
from stitcher.survey.stitched import find_panoramas
from stitcher.survey.tiles import sight_tiles

_FEW_PHOTOS, _FEW_PAIRS = 4, 30  # up to these, trying and proving every pair is quick
_LINKS = 3  # for each photo, so that a false one can be outvoted
_PARTNERS = 5
"""For each photo, in the first round."""
_LEAST_VOTES = 0.1  # of a photo's best partner's: fewer are chance likenesses
_BRIDGES, _THOROUGH_BRIDGES = 30, 3
"""For each group of photos that is not linked to the rest."""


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
        self.set_aside: dict[int, str] = {}
        """Photos that are to be in no pair, with the reason."""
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
        for pair, matches, seen in sight_tiles(self.photos, self.features, self.given, dict(self.sightings)):
            if self.set_aside.keys().isdisjoint(pair):
                self.matches[pair], self.sightings[pair] = matches, seen
        for join in (self._try_bridges, self._retry_bridges):
            labels = self.graph().labels()
            while labels.any():
                join(labels)
                labels, before = self.graph().labels(), labels
                if (labels == before).all():
                    break

    def leave_out(self, reasons: dict[int, str]) -> None:
        self.set_aside |= reasons
        for known in (self.matches, self.sightings, self._support):
            for pair in [pair for pair in known if not reasons.keys().isdisjoint(pair)]:
                del known[pair]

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
    ) -> tuple[Matches, int, Sighting | None]:
        return sight(matches, (self.photos[pair[0]], self.photos[pair[1]]), features)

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
            return self._sight(pair, match(features[a], features[b]), (features[a], features[b]))

        edges = [pair for pair in edges if self.set_aside.keys().isdisjoint(pair)]
        results = in_threads(work, edges, "Matching", self._progress)
        for pair, (matches, support, sighting) in zip(edges, results, strict=True):
            if support >= self._support.get(pair, 0) or sighting:
                self.matches[pair], self._support[pair] = matches, support
            if sighting:
                self.sightings[pair] = sighting


def blank_survey(
    photos: Sequence[Photo], features: Sequence[Features], detector: Detector, progress: Progress
) -> Survey:
    """The survey's order of the photos depends on their pixels alone, and so does all that follows."""
    order = sorted(range(len(photos)), key=lambda i: (features[i].sketch.tobytes(), photos[i].name))
    survey = Survey([photos[i] for i in order], [features[i] for i in order], detector, progress)
    survey.given = order
    return survey


def survey_photos(
    photos: Sequence[Photo], features: Sequence[Features], detector: Detector, progress: Progress
) -> Survey:
    survey = blank_survey(photos, features, detector, progress)
    survey.explore()
    if stitched := find_panoramas(survey.photos, survey.sightings):
        survey.leave_out(stitched)
        survey.explore()  # for the photos that only those joined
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
