"""Matching the features of two photos."""

import numpy as np

from stitcher.geometry.matches import Matches
from stitcher.matching.features import Features, unit_vectors

RATIO = 0.85


def match(a: Features, b: Features, ratio: float = RATIO) -> Matches:
    """The mutual nearest neighbours that are nearer than `ratio` times the second nearest (Lowe's test)."""
    matches, ratios = mutual_neighbours(a, b)
    return matches[ratios < ratio]


def mutual_neighbours(a: Features, b: Features) -> tuple[Matches, np.ndarray]:
    """All the mutual nearest neighbours, with each one's distance over that of its second nearest."""
    if min(len(a.points), len(b.points)) < 2:
        return Matches.none(), np.zeros(0)
    cosines = unit_vectors(a.descriptors) @ unit_vectors(b.descriptors).T
    nearest = cosines.argmax(axis=1)
    best = cosines[np.arange(len(cosines)), nearest]
    i = np.flatnonzero(best >= cosines.max(axis=0)[nearest])
    j = nearest[i]
    cosines[i, j] = -1
    # Squared distances between unit vectors are 2 - 2 cos. The floor is what rounding leaves uncertain.
    first, second = (np.maximum(1 - cosine, 1e-3) for cosine in (best[i], cosines[i].max(axis=1)))
    ratios = np.sqrt(first / second)
    order = np.argsort(ratios, kind="stable")
    i, j = i[order], j[order]
    matches = Matches(a.points[i], b.points[j], np.stack([a.sigmas[i], b.sigmas[j]], axis=1))
    # SIFT repeats a point for each of its orientations, which must not count as more evidence.
    _, firsts = np.unique(matches.a @ [1, 1j], return_index=True)
    return matches[np.sort(firsts)], ratios[order][np.sort(firsts)]
