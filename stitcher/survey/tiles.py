"""Joining tiles that features have left apart. A stage steps in order, by a frame less a thin overlap."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stitcher.adjustment.link import tolerance_px
from stitcher.geometry.graph import Edge, Graph, edge
from stitcher.matching.correlation import likeliest_shift, match_patches
from stitcher.matching.features import Features
from stitcher.matching.matches import Matches
from stitcher.matching.overlap import MIN_INLIERS
from stitcher.photos.photo import Photo
from stitcher.survey.sighting import Sighting, sight

_SHIFTED = 0.4  # in tolerances: what a mere shift may leave of a usual sighting
_REACH = 0.02  # in diagonals: wide enough for a patch's place to be evidence of its own
_MISSES = 10, 3
"""A group is given up after so many pairs, and so many more for each of its photos: enough to find the
length of a row."""
_AT_ONE_STEP = 2  # pairs between the same two groups


def sight_tiles(
    photos: Sequence[Photo],
    features: Sequence[Features],
    given: Sequence[int],
    known: Mapping[Edge, Sighting],
) -> Iterator[tuple[Edge, Matches, Sighting]]:
    """Further sightings, unless those `known` show more than shifts. `given` is the order of shooting."""
    labels = Graph(len(photos), known).labels()
    if not labels.any():
        return
    if known and np.median([_misfit(own, photos[b]) for (_, b), own in known.items()]) > _SHIFTED:
        return
    order, misses = np.argsort(given), np.zeros(len(photos))
    usual = Counter(abs(given[a] - given[b]) for a, b in known).most_common(2)
    for step in dict.fromkeys([*(step for step, _ in usual), *range(1, len(photos))]):
        tried: Counter[Edge] = Counter()
        for first in np.flatnonzero(labels[order[step:]] != labels[order[:-step]]).tolist():
            a, b = edge(order[first], order[first + step])
            size, smaller = min((np.count_nonzero(labels == labels[own]), labels[own]) for own in (a, b))
            tried[groups := edge(labels[a], labels[b])] += 1
            if (
                labels[a] == labels[b]
                or tried[groups] > _AT_ONE_STEP
                or misses[smaller] >= _MISSES[0] + _MISSES[1] * size
            ):
                continue
            if found := _sight_shift((photos[a], photos[b]), (features[a], features[b])):
                labels[labels == labels[b]] = labels[a]
                yield (a, b), *found
            else:
                misses[smaller] += 1


def _misfit(sighting: Sighting, photo: Photo) -> float:
    shifts = (sighting.inliers.b - sighting.inliers.a) @ [1, 1j]
    return float(np.median(np.abs(shifts - shifts.mean()))) / tolerance_px(photo.width, photo.height)


def _sight_shift(
    photos: tuple[Photo, Photo], features: tuple[Features, Features]
) -> tuple[Matches, Sighting] | None:
    if (
        len({(own.width, own.height) for own in photos}) > 1
        or min(len(own.points) for own in features) < MIN_INLIERS
    ):
        return None
    matches, _, sighting = sight(
        match_patches(*features, likeliest_shift(*features), _REACH), photos, features
    )
    return (matches, sighting) if sighting else None
