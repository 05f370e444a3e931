"""A first layout, from the links that agree with each other."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from stitcher.flat.layout import PARAMETERS, Layout
from stitcher.flat.overlaps import from_middle, similarity
from stitcher.geometry.graph import Edge, Graph
from stitcher.matching.matches import Matches

_SLACK = 0.01  # of a diagonal, for each link of a loop
_LEVER = 4
"""How much a similarity's error in an overlap may grow by the far side of a tilted photo."""


def chain(
    sizes: np.ndarray, links: Mapping[Edge, Matches], strengths: Mapping[Edge, float]
) -> tuple[Layout, dict[Edge, Matches]]:
    """Similarities along the strongest links of connected photos, and the links that are kept.

    From the strongest down, a link is accepted if it agrees with a shortest path of accepted ones. That
    removes those between two copies of one pattern.
    """
    steps: dict[Edge, np.ndarray] = {}
    points, errors = {}, {}
    for (a, b), matches in links.items():
        z, w = points[a, b] = from_middle(matches.a, sizes[a]), from_middle(matches.b, sizes[b])
        factor, shift = similarity(z, w)
        steps[a, b] = np.array([[factor, shift], [0, 1]])
        steps[b, a] = np.linalg.inv(steps[a, b])
        error = np.median(np.abs(factor * z + shift - w)) / w.std()
        errors[a, b] = errors[b, a] = (_SLACK + _LEVER * error) * np.hypot(*sizes[b])

    def closes(path: list[int]) -> bool:
        z, w = points[path[0], path[-1]]
        for step in pairwise(path):
            z = steps[step][0, 0] * z + steps[step][0, 1]
        return bool(np.abs(z - w).mean() < sum(errors[step] for step in pairwise([*path, path[0]])))

    kept, graph, labels = {}, Graph(len(sizes)), np.arange(len(sizes))
    for a, b in sorted(links, key=lambda pair: -strengths[pair]):
        if labels[a] != labels[b]:
            labels[labels == labels[b]] = labels[a]
        elif not closes(graph.path(a, b) or []):
            continue
        graph.add(a, b)
        kept[a, b] = links[a, b]

    plane_from_photo = np.tile(np.eye(2, dtype=complex), (len(sizes), 1, 1))
    for parent, child in graph.walk(0):
        plane_from_photo[child] = plane_from_photo[parent] @ steps[child, parent]
    layout = Layout(sizes, np.zeros((len(sizes), PARAMETERS)))
    factors, shifts = plane_from_photo[:, 0, 0], plane_from_photo[:, 0, 1] / layout.unit
    layout.values[:, :4] = np.column_stack(
        [shifts.real, shifts.imag, np.angle(factors), np.log(abs(factors))]
    )
    return layout.upright(), kept
