"""The simplest of a shift, a similarity and a homography for each photo that fits the links."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stitcher.adjustment.link import tolerance_px
from stitcher.flat.adjusting import adjust
from stitcher.flat.chaining import chain
from stitcher.flat.layout import PARAMETERS, Layout
from stitcher.flat.ties import Ties
from stitcher.geometry.flat import Transform
from stitcher.geometry.graph import Edge, Graph
from stitcher.matching.matches import Matches

_UNKNOWNS: dict[Transform, int] = {"shift": 2, "similarity": 4, "homography": 8}
_UNSEEN_PX, _UNSEEN_DIAGONALS, _UNSEEN_SHARE = 0.15, 0.00025, 0.6
"""A simpler model may add the largest of these to the freest one's error. The last is a share of it."""
_OVERRULED = 1.5, 4  # a link's median error is too large past so many tolerances and so many times the usual


@dataclass(frozen=True, eq=False)
class Fit:
    layout: Layout
    transform: Transform
    errors: dict[Edge, float]
    """For each link that was kept, its median error in tolerances."""
    rms_px: float


def fit_layout(sizes: np.ndarray, links: Mapping[Edge, Matches], strengths: Mapping[Edge, float]) -> Fit:
    """For connected photos of `sizes` (N, 2)."""
    start, links = chain(sizes, links, strengths)
    while True:
        ties = Ties.of(sizes, links)
        layout, transform = _simplest(start, ties)
        errors = ties.errors(layout)
        medians = np.nanmedian(errors, axis=1) / [tolerance_px(*sizes[b]) for _, b in links]
        misfits = dict(zip(links, medians.tolist(), strict=True))
        if not (false := _overruled(len(sizes), misfits)):
            return Fit(layout, transform, misfits, float(np.sqrt(np.nanmean(errors**2))))
        links = {pair: matches for pair, matches in links.items() if pair not in false}


def _simplest(start: Layout, ties: Ties) -> tuple[Layout, Transform]:
    """Needless unknowns cost accuracy, and let a strip drift."""
    tried: list[tuple[float, Layout, Transform]] = []

    def as_good_as(least: float) -> list[tuple[Layout, Transform]]:
        unseen = max(_UNSEEN_PX, _UNSEEN_DIAGONALS * 2 * start.unit, _UNSEEN_SHARE * least)
        return [(layout, name) for error, layout, name in tried if error**2 <= least**2 + unseen**2]

    for transform, count in _UNKNOWNS.items():
        layout = tried[-2][1] if transform == "homography" else start
        layout = replace(layout, values=layout.values * (np.arange(PARAMETERS) < count))
        for distorts in (False, True):
            layout = adjust(layout, ties, count, distorts)
            tried.append((ties.rms(ties.errors(layout), count * (len(start.sizes) - 1)), layout, transform))
        least = min(error for error, _, _ in tried)
        if found := as_good_as(min(least, ties.noise_px)):  # no freer model could do much better
            return found[0]
    return as_good_as(least)[0]


def _overruled(count: int, misfits: Mapping[Edge, float]) -> set[Edge]:
    """The worst of the links that stand out, where others join their photos."""
    limit = max(_OVERRULED[0], _OVERRULED[1] * float(np.median(list(misfits.values()))))
    limit = max(limit, max(misfits.values()) / 2)
    labels = Graph(count, (pair for pair, misfit in misfits.items() if misfit <= limit)).labels()
    return {(a, b) for (a, b), misfit in misfits.items() if misfit > limit and labels[a] == labels[b]}
