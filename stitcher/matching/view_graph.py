"""The view graph: its nodes are captures, and its edges the pairs that have a two-view geometry."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from stitcher.geometry.graph import Edge, Graph
from stitcher.matching.descriptors import match
from stitcher.matching.features import Features
from stitcher.matching.two_view import MatchedPair, TwoViewGeometry
from stitcher.matching.views import View, verify_matches
from stitcher.model.options import Detector
from stitcher.parallel import Progress, in_threads

_FEW_PAIRS = 30  # up to so many, proving every pair is quick
_LINKS = 3  # for each photo, so that a false one can be outvoted
_BATCH = 16  # pairs whose thorough features are in memory at once


@dataclass(frozen=True, eq=False)
class ViewGraph:
    """What has been matched so far. It never changes: its methods return a new graph."""

    views: Mapping[int, View]
    """By the captures' places in their list. A 360 camera's have none."""
    detector: Detector
    progress: Progress
    pairs: Mapping[Edge, MatchedPair] = field(default_factory=dict)
    """Every pair that was tried."""
    thorough: frozenset[Edge] = frozenset()
    """Those that were tried with more features too."""
    excluded: Mapping[int, str] = field(default_factory=dict)
    """The views that are to be in no pair, with the reason."""

    @cached_property
    def edges(self) -> dict[Edge, TwoViewGeometry]:
        return {pair: matched.geometry for pair, matched in self.pairs.items() if matched.geometry}

    @property
    def size(self) -> int:
        """One more than the greatest id."""
        return max(self.views, default=-1) + 1

    def linked(self) -> Graph:
        return Graph(self.size, self.edges)

    def backbone(self, members: Collection[int]) -> dict[Edge, TwoViewGeometry]:
        """The strongest edges among the members that give each a few links, and close every loop."""
        inside = set(members)
        edges = {(a, b): geometry for (a, b), geometry in self.edges.items() if a in inside and b in inside}
        graph, chosen = Graph(self.size), []
        for a, b in sorted(edges, key=lambda pair: -edges[pair].strength):
            if (
                len(edges) <= _FEW_PAIRS
                or graph.fewest_links(a, b) < _LINKS
                or not graph.share_neighbour(a, b)
            ):
                graph.add(a, b)
                chosen.append((a, b))
        return {pair: edges[pair] for pair in sorted(chosen)}

    def with_pairs(self, pairs: Mapping[Edge, MatchedPair]) -> "ViewGraph":
        """The graph with these pairs, in place of any that it had between the same views."""
        return replace(self, pairs={**self.pairs, **pairs})

    def without(self, reasons: Mapping[int, str]) -> "ViewGraph":
        """The graph with some more views excluded."""
        pairs = {pair: matched for pair, matched in self.pairs.items() if reasons.keys().isdisjoint(pair)}
        return replace(self, pairs=pairs, excluded={**self.excluded, **reasons})

    def trying(self, pairs: Iterable[Edge]) -> "ViewGraph":
        """The graph after matching those of the pairs that are new to it."""
        features = {index: view.features for index, view in self.views.items()}
        return self._matching(self._allowed(pairs, self.pairs), features)

    def retrying(self, pairs: Iterable[Edge]) -> "ViewGraph":
        """The graph after matching the pairs with several times the features, which are not kept."""
        graph, fresh = self, self._allowed(pairs, self.thorough)
        for start in range(0, len(fresh), _BATCH):
            batch = fresh[start : start + _BATCH]
            needed = sorted({index for pair in batch for index in pair})
            found = in_threads(
                lambda i: self.views[i].thorough_features(self.detector),
                needed,
                "Looking closer",
                self.progress,
            )
            graph = graph._matching(batch, dict(zip(needed, found, strict=True)))
        return replace(graph, thorough=self.thorough.union(fresh))

    def _allowed(self, pairs: Iterable[Edge], done: Collection[Edge]) -> list[Edge]:
        return sorted({pair for pair in pairs if pair not in done and self.excluded.keys().isdisjoint(pair)})

    def _matching(self, pairs: list[Edge], features: Mapping[int, Features]) -> "ViewGraph":
        def work(pair: Edge) -> MatchedPair:
            a, b = pair
            return verify_matches(match(features[a], features[b]), self.views[a], self.views[b])

        def is_better(pair: Edge, found: MatchedPair) -> bool:
            known = self.pairs.get(pair)
            return (
                not known
                or bool(found.geometry)
                or (not known.geometry and found.consensus >= known.consensus)
            )

        results = zip(pairs, in_threads(work, pairs, "Matching", self.progress), strict=True)
        return (
            self.with_pairs({pair: found for pair, found in results if is_better(pair, found)})
            if pairs
            else self
        )
