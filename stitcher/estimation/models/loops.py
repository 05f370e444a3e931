"""Removing links that contradict the loops around them, such as those between two alike windows."""

from collections.abc import Callable, Mapping

from stitcher.estimation.models.model import AnyLink
from stitcher.estimation.models.observations import views_of
from stitcher.geometry.graph import Edge, Graph, edge


def consistent_links(
    links: Mapping[Edge, AnyLink], closes: Callable[[list[int]], bool]
) -> dict[Edge, AnyLink]:
    """From the most trusted down, accept each link that agrees with a shortest path of accepted ones.

    `closes` tells whether the links round a loop of views, and from its last to its first, agree.
    """
    size = views_of(links)[-1] + 1
    around = Graph(size, links).neighbours

    def trust(pair: Edge) -> float:
        """Triangles only add to it: false links between repeated things can close a triangle too."""
        thirds = (c for c in around[pair[0]] if edge(pair[1], c) in links and closes([*pair, c]))
        return links[pair].strength * (1 + sum(1 for _ in zip(range(2), thirds, strict=False)) / 2)

    accepted, graph = set(), Graph(size)
    for pair in sorted(links, key=trust, reverse=True):
        path = graph.path(*pair)
        if path is None or closes(path):
            accepted.add(pair)
            graph.add(*pair)
    return {pair: link for pair, link in links.items() if pair in accepted}
