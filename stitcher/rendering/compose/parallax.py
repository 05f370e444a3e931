"""Warping overlaps into agreement, before the seams are chosen.

No rotation aligns near and far things from a camera that has moved, and a seam cannot go round a kerb that
crosses the whole overlap. So each photo gets a smooth shift that meets its neighbours half way, and fades to
nothing outside the overlap (compare Li et al., Robust Elastic Warping, 2018). What a stiff warp cannot
follow, such as a pole before a wall or someone walking, is left for the seam to go round.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from stitcher.parallel import in_threads
from stitcher.rendering.canvas import Window
from stitcher.rendering.compose.flow import Correspondences, Overlap
from stitcher.rendering.compose.layers import Layer
from stitcher.rendering.compose.seams import Pair
from stitcher.rendering.compose.warp import SplineWarp

# Lengths are in preview pixels.
_PASSES = 4  # at most. Each measures the flow that the last one left
_SETTLED = 4.0  # a pass that moved a photo less than this has left nothing new to find
_SLIGHT = 1.0  # a smaller mismatch is left to the seam's alignment
_TOLERANCES = (16.0, 4.0, 1.0)  # the gap that halves a match's weight, in each round of a pass
_WORSE = 0.01  # in mean correlation
_FEW = 8  # matches: fewer may be wrong, or someone walking


def warp_overlaps(layers: Sequence[Layer], neighbours: dict[Pair, Window]) -> list[Layer]:
    """The layers, with shifts that bring the `neighbours` into agreement round their likely seams.

    A pair that the warp leaves less alike than it was is not pulled together at all.
    """
    warped, pulled = _warp(layers, neighbours, list(neighbours))
    harmed = [
        pair
        for pair, bad in zip(
            pulled, in_threads(partial(_is_harmed, layers, warped, neighbours), pulled), strict=True
        )
        if bad
    ]
    return _warp(layers, neighbours, [p for p in pulled if p not in harmed])[0] if harmed else warped


def _is_harmed(
    before: Sequence[Layer], after: Sequence[Layer], seams: dict[Pair, Window], pair: Pair
) -> bool:
    old, new = (Overlap.of(layers[pair[0]], layers[pair[1]], seams[pair]) for layers in (before, after))
    if old is None or new is None:
        return False
    return new.mismatch() > old.mismatch() + _WORSE


def _warp(
    layers: Sequence[Layer], neighbours: dict[Pair, Window], pairs: list[Pair]
) -> tuple[list[Layer], list[Pair]]:
    """Pull together those of the `pairs` that disagree, and return the layers and those pairs."""
    pulling: set[Pair] = set()
    warped = list(layers)
    warps: dict[int, SplineWarp] = {}
    found: dict[Pair, Correspondences] = {}

    def overlap_of(pair: Pair) -> Overlap | None:
        return Overlap.of(warped[pair[0]], warped[pair[1]], neighbours[pair])

    def search(pair: Pair) -> Correspondences | None:
        overlap = overlap_of(pair)
        return None if overlap is None or overlap.agrees() else overlap.matches()

    def keep(pair: Pair) -> Correspondences | None:
        overlap = overlap_of(pair)
        return None if overlap is None else overlap.matches(search=False)

    for _ in range(_PASSES):
        fresh = _measured(search, pairs)
        pulled = sorted({index for pair, matches in fresh.items() if _pulls(matches) for index in pair})
        if not pulled:
            break
        found |= fresh
        pulling |= {pair for pair, matches in fresh.items() if _pulls(matches)}
        # What agrees already must go on agreeing.
        found |= _measured(
            keep, [pair for pair in neighbours if pair not in found and set(pair) & set(pulled)]
        )
        if new := [index for index in pulled if index not in warps]:
            warps |= dict(zip(new, in_threads(lambda index: SplineWarp(layers[index]), new), strict=True))
        moved = _pull_together(warps, pulled, found)
        for index in pulled:
            warped[index] = warps[index].layer()
        pairs = [pair for pair in fresh if moved & set(pair) and _pulls(fresh[pair])]
    return warped, sorted(pulling)


def _measured(
    measure: Callable[[Pair], Correspondences | None], pairs: Sequence[Pair]
) -> dict[Pair, Correspondences]:
    """Measure each pair, and leave out those that give no match."""
    found = zip(pairs, in_threads(measure, pairs), strict=True)
    return {pair: matches for pair, matches in found if matches is not None and len(matches.places)}


def _pulls(matches: Correspondences) -> bool:
    return bool(np.sum(_across(matches.flow, matches.weights) > _SLIGHT) >= _FEW)


def _across(gaps: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The lengths of gaps (N, 2), across the edges that their matches lie on."""
    squares = np.einsum("ni,nij,nj->n", gaps, weights, gaps) / np.trace(weights, axis1=1, axis2=2)
    return np.sqrt(np.abs(squares))


def _pull_together(
    warps: dict[int, SplineWarp], pulled: Sequence[int], found: dict[Pair, Correspondences]
) -> set[int]:
    """Fit the `pulled` warps to the matches, and return those that have moved far.

    The descent takes turns between the warps and the place where each match's two ends meet.
    """
    found = {pair: matches for pair, matches in found.items() if set(pair).intersection(pulled)}
    warps = {index: warps[index] for pair in found for index in pair if index in warps}
    pairs = np.concatenate([np.tile(pair, (len(matches.places), 1)) for pair, matches in found.items()])
    pixels = np.concatenate([matches.pixels for matches in found.values()])
    places = np.concatenate([matches.places for matches in found.values()])
    weights = np.concatenate([matches.weights for matches in found.values()])
    ends = {index: np.nonzero(pairs == index) for index in warps}
    made = in_threads(lambda i: warps[i].anchors(pixels[ends[i]], places[ends[i][0]]), list(warps))
    anchors = dict(zip(warps, made, strict=True))

    def fit(meeting: np.ndarray, trusted: np.ndarray, index: int) -> np.ndarray:
        rows = ends[index][0]
        return warps[index].fit(anchors[index], meeting[rows], trusted[rows])

    misfits = np.zeros(pixels.shape)
    for index, warp in warps.items():
        misfits[ends[index]] = warp.misfits(anchors[index])
    before = misfits.copy()
    for tolerance in _TOLERANCES:
        gaps = _across(misfits[:, 0] - misfits[:, 1], weights)
        trusted = weights / (1 + (gaps / tolerance) ** 2)[:, None, None]
        fitted = in_threads(partial(fit, misfits.mean(axis=1), trusted), pulled)
        for index, remaining in zip(pulled, fitted, strict=True):
            misfits[ends[index]] = remaining
    return {index for index in pulled if np.abs(misfits - before)[ends[index]].max() > _SETTLED}
