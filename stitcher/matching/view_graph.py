"""The view graph: its nodes are captures, and its edges the pairs that have a two-view geometry."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

from stitcher.geometry.graph import Edge, Graph, edge
from stitcher.matching.descriptors import RATIO, mutual_neighbours
from stitcher.matching.features import Features
from stitcher.matching.two_view import MatchedPair, Origin, TwoViewGeometry
from stitcher.matching.views import View, verify_matches
from stitcher.parallel import Progress, in_threads

_FEW_PAIRS = 30  # up to so many, proving every pair is quick
_IN_TURN = 3  # the odds for a pair that was shot one after the other
_LINKS = 3  # for each photo, so that a false one can be outvoted


@dataclass(frozen=True, eq=False)
class ViewGraph:
    """What has been matched so far. It never changes: its methods return a new graph."""

    views: Mapping[int, View]
    """By the captures' places in their list. A 360 camera's have none."""
    progress: Progress
    pairs: Mapping[Edge, MatchedPair] = field(default_factory=dict)
    """Every pair that was tried."""
    thorough: frozenset[Edge] = frozenset()
    """Those that were tried with more features too."""
    exhausted: frozenset[Edge] = frozenset()
    """Those that were also tried without the ratio test."""
    excluded: Mapping[int, str] = field(default_factory=dict)
    """The views that are to be in no pair, with the reason."""

    @cached_property
    def edges(self) -> dict[Edge, TwoViewGeometry]:
        return {pair: matched.geometry for pair, matched in self.pairs.items() if matched.geometry}

    @cached_property
    def given(self) -> dict[Edge, MatchedPair]:
        """The pairs whose matches are the user's. Nothing replaces them."""
        return {pair: matched for pair, matched in self.pairs.items() if matched.origin is Origin.GIVEN}

    def order_of(self, views: Iterable[int]) -> list[int]:
        """The views in the order of shooting: by their times if all state one, else as they were given."""
        by_place = sorted(views, key=lambda view: self.views[view].capture.leader)
        times = {view: self.views[view].capture.photo.exif.taken for view in by_place}
        return sorted(by_place, key=lambda view: times[view] or 0) if all(times.values()) else by_place

    @cached_property
    def shooting_order(self) -> list[int]:
        return self.order_of(self.views.keys() - self.excluded.keys())

    @cached_property
    def consecutive(self) -> set[Edge]:
        """The pairs that were shot one after the other."""
        return {edge(a, b) for a, b in pairwise(self.shooting_order)}

    def trust(self, pair: Edge, strength: float) -> float:
        """A link's strength, with the odds that the order of shooting gives it against a rival."""
        return strength * (_IN_TURN if pair in self.consecutive else 1)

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
        return replace(self, pairs={**self.pairs, **pairs, **self.given})

    def without(self, reasons: Mapping[int, str]) -> "ViewGraph":
        """The graph with some more views excluded. One for which the user gave matches stays."""
        reasons = {view: why for view, why in reasons.items() if not any(view in pair for pair in self.given)}
        pairs = {pair: matched for pair, matched in self.pairs.items() if reasons.keys().isdisjoint(pair)}
        return replace(self, pairs=pairs, excluded={**self.excluded, **reasons})

    def trying(self, pairs: Iterable[Edge]) -> "ViewGraph":
        """The graph after matching those of the pairs that are new to it."""
        features = {index: view.features for index, view in self.views.items()}
        return self._matching(self._allowed(pairs, self.pairs), features)

    def retrying(self, pairs: Iterable[Edge]) -> "ViewGraph":
        """The graph after matching the pairs with several times the features."""
        fresh = self._allowed(pairs, self.thorough)
        needed = sorted({index for pair in fresh for index in pair})
        found = in_threads(lambda i: self.views[i].thorough_features, needed, "Looking closer", self.progress)
        graph = self._matching(fresh, dict(zip(needed, found, strict=True)), is_thorough=True)
        return replace(graph, thorough=self.thorough.union(fresh))

    def _allowed(self, pairs: Iterable[Edge], done: Collection[Edge]) -> list[Edge]:
        fresh = {pair for pair in pairs if pair not in done} - self.given.keys()
        return sorted(pair for pair in fresh if self.excluded.keys().isdisjoint(pair))

    def _matching(
        self, pairs: list[Edge], features: Mapping[int, Features], is_thorough: bool = False
    ) -> "ViewGraph":
        def work(pair: Edge) -> MatchedPair:
            mutual, ratios = mutual_neighbours(features[pair[0]], features[pair[1]])
            found = verify_matches(mutual[ratios < RATIO], self.views[pair[0]], self.views[pair[1]])
            known = self.pairs.get(pair)
            if known and not found.geometry and (known.geometry or known.consensus > found.consensus):
                found = known
            return replace(found, mutual=mutual) if is_thorough and not found.geometry else found

        found = in_threads(work, pairs, "Matching", self.progress)
        return self.with_pairs(dict(zip(pairs, found, strict=True))) if pairs else self
