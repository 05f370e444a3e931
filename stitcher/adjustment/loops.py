"""Removing links that contradict the loops around them, such as those between two alike windows."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stitcher.adjustment.link import AnyLink, Link, default_noise_bound
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge, Graph

_FOCAL_ERROR = 0.15
"""How wrong the focal length may be before a ring has pinned it."""


def consistent_links(links: Sequence[AnyLink], cameras: Sequence[Camera]) -> list[AnyLink]:
    """From the most trusted down, accept each link that agrees with a shortest path of accepted ones."""
    steps: dict[Edge, np.ndarray] = {}
    for link in links:
        steps[link.a, link.b], steps[link.b, link.a] = link.b_from_a, link.b_from_a.T
    angles = {step: rotations.angle(rotation) for step, rotation in steps.items()}

    def closes(loop: list[int]) -> bool:
        product, length, noise = np.eye(3), 0.0, 0.0
        for a, b in pairwise([*loop, loop[0]]):
            product = steps[a, b] @ product
            length += angles[a, b]
            noise += default_noise_bound(cameras[a], cameras[b])
        # A wrong focal length scales every angle alike. What that leaves open grows with the loop's area.
        return rotations.angle(product) <= 2 * noise + _FOCAL_ERROR * min(length, 2 * np.pi) ** 2 / (
            2 * np.pi
        )

    around = Graph(len(cameras), ((link.a, link.b) for link in links)).neighbours

    def trust(link: Link) -> float:
        """Triangles only add to it: false links between repeated things can close a triangle too."""
        triangles = sum(closes([link.a, link.b, c]) for c in around[link.a] if (link.b, c) in steps)
        return link.strength * (1 + min(triangles, 2) / 2)

    accepted, graph = [], Graph(len(cameras))
    for link in sorted(links, key=trust, reverse=True):
        path = graph.path(link.a, link.b)
        if path is None or closes(path):
            accepted.append(link)
            graph.add(link.a, link.b)
    return accepted
