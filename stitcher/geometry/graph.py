"""The graph whose nodes are photos and whose edges are overlapping pairs."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

Edge = tuple[int, int]
"""Two photos, the lower index first."""


def edge(a: int, b: int) -> Edge:
    return (int(a), int(b)) if a < b else (int(b), int(a))


class Graph:
    def __init__(self, count: int, edges: Iterable[Edge] = ()) -> None:
        self.neighbours: list[list[int]] = [[] for _ in range(count)]
        for a, b in edges:
            self.add(a, b)

    def add(self, a: int, b: int) -> None:
        self.neighbours[a].append(b)
        self.neighbours[b].append(a)

    def share_neighbour(self, a: int, b: int) -> bool:
        return not set(self.neighbours[a]).isdisjoint(self.neighbours[b])

    def fewest_links(self, a: int, b: int) -> int:
        """The number of links of whichever photo has fewer."""
        return min(len(self.neighbours[a]), len(self.neighbours[b]))

    def walk(self, start: int) -> Iterator[tuple[int, int]]:
        """Each photo that can be reached from `start`, nearest first, as (reached from, photo)."""
        seen, queue = {start}, deque([start])
        while queue:
            parent = queue.popleft()
            for child in self.neighbours[parent]:
                if child not in seen:
                    seen.add(child)
                    queue.append(child)
                    yield parent, child

    def path(self, start: int, end: int) -> list[int] | None:
        """A shortest path, with both its ends."""
        parents = {}
        for parent, child in self.walk(start):
            parents[child] = parent
            if child == end:
                path = [end]
                while path[-1] != start:
                    path.append(parents[path[-1]])
                return path[::-1]
        return None

    def hops(self, a: int, b: int) -> float:
        path = self.path(a, b)
        return len(path) - 1 if path else np.inf

    def labels(self) -> np.ndarray:
        """For each photo, the lowest index in its connected component."""
        labels = np.full(len(self.neighbours), -1)
        for start in range(len(labels)):
            if labels[start] < 0:
                labels[[start, *(child for _, child in self.walk(start))]] = start
        return labels

    def components(self) -> list[list[int]]:
        """The connected sets of two or more photos, the largest first."""
        labels = self.labels()
        found = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]
        return sorted((members for members in found if len(members) > 1), key=len, reverse=True)
