"""Which pairs of photos look alike, without comparing every pair.

The descriptors of all photos are split again and again at the median of their principal direction. Within
each small cell a descriptor votes for the photos that hold its close neighbours. The work grows as
N log N. About half of the true neighbours fall in another cell, which leaves the ranking intact.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from stitcher.matching.features import Features, unit_vectors
from stitcher.parallel import in_threads

_CELL = 400
_PER_PHOTO = 500
_FAR_NEIGHBOUR = 12
"""The neighbour whose distance stands for that of a chance likeness."""


def count_votes(features: Sequence[Features], groups: np.ndarray) -> np.ndarray:
    """A symmetric (n, n) count of alike features. Photos with the same label in `groups` get no votes."""
    # The largest features are the likeliest to be found again.
    chosen = [f.descriptors[np.argsort(-f.sigmas, kind="stable")[:_PER_PHOTO]] for f in features]
    count, descriptors = len(features), np.concatenate(chosen)
    owners = np.repeat(np.arange(count), [len(part) for part in chosen])

    def ballots(cell: np.ndarray) -> np.ndarray:
        """Each as one number: the voter's photo times `count`, plus the photo voted for."""
        vectors, owner = unit_vectors(descriptors[cell]), owners[cell]
        distances = 1 - vectors @ vectors.T  # half the squared distance
        distances[groups[owner, None] == groups[owner]] = 2
        rank = min(_FAR_NEIGHBOUR, len(cell) - 1)
        far = np.partition(distances, rank, axis=1)[:, rank : rank + 1]
        i, j = np.divmod(np.flatnonzero(distances < 0.55 * np.minimum(far, 0.5) + 1e-3), len(cell))
        voter, photo = np.divmod(np.unique(i * count + owner[j]), count)
        return owner[voter] * count + photo

    if len(descriptors) < 2:
        return np.zeros((count, count), int)
    cast = list(in_threads(ballots, list(_cells(descriptors, np.arange(len(descriptors))))))
    votes = np.bincount(np.concatenate(cast), minlength=count * count).reshape(count, count)
    return votes + votes.T


def _cells(descriptors: np.ndarray, members: np.ndarray) -> Iterator[np.ndarray]:
    if len(members) <= _CELL:
        yield members
        return
    sample = unit_vectors(descriptors[members[:: len(members) // 200]])
    sample -= sample.mean(axis=0)
    direction = sample[0]
    for _ in range(8):  # power iteration
        direction = sample.T @ (sample @ direction)
        direction /= max(float(np.linalg.norm(direction)), 1e-20)
    chunks = np.array_split(members, len(members) // 20_000 + 1)
    position = np.concatenate([unit_vectors(descriptors[chunk]) @ direction for chunk in chunks])
    for half in np.array_split(members[np.argsort(position, kind="stable")], 2):
        yield from _cells(descriptors, half)
