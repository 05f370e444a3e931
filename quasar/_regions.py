"""The search's unit of work: a batch of boxes, with the matches that are still undecided in it."""

import math
from typing import NamedTuple

import numpy as np

from quasar._bounds import Reach, Terms
from quasar._boxes import Boxes
from quasar._rotation import EPSILON, Floats, Indices, Mask

# A step has a fixed overhead, so small ones cut their boxes finer. Work is counted in (box, term) pairs, with
# the box's own share as BOX_WORK more terms, and chords are _CHORD_WORK times dearer than counting.
_LEAST_WORK = 400_000
_MOST_WORK = 3_000_000
_MOST_PARTS = 6
BOX_WORK = 150
_CHORD_WORK = 5
# In noise bounds, how far residuals move in a box: chords pay below the first, counting above the second.
CHORD_MOVE = 2.5
COUNT_MOVE = 1.0


class Region(NamedTuple):
    """Boxes in which the cost is constant + q' fixed q + the undecided terms, and at least `bound`."""

    boxes: Boxes
    pool: Terms
    undecided: Mask
    """Which terms of the pool. Waiting regions share their parent's pool, so they take little memory."""
    inliers: Indices
    """The decided inliers, whose packed forms add up to `fixed`."""
    fixed: Floats
    constant: float
    bound: float
    typical_move: float
    parent: int
    """The region that these boxes were cut from, by its number in the certificate."""
    members: Indices
    """Which of its parts they are."""


def first_region(terms: Terms, constant: float, radii: Floats) -> Region:
    """The box around the last of the ellipsoids with these radii, or all rotations if there is none."""
    none = np.empty(0, np.intp)
    if len(radii) == 0:
        undecided = np.ones(len(terms), bool)
        return Region(
            Boxes.covering_all(), terms, undecided, none, np.zeros(10), constant, 0, math.inf, -1, none
        )
    box = Boxes(None, np.zeros((3, 1)), radii[-1] / math.sqrt(1 - radii[-1].max() ** 2) * (1 + 8 * EPSILON))
    move = terms.length * (box.sweep(terms.a)[0] + 64 * EPSILON)
    inliers, outliers = terms.residual + move < terms.root_gain, terms.residual - move > terms.root_gain
    known = (
        ~(inliers | outliers),
        terms.index[inliers],
        terms.forms @ inliers,
        constant + terms.gain @ outliers,
    )
    return Region(box, terms, *known, 0, float(move.sum()) / len(terms), -1, none)


def _work_per_box(terms: Terms, typical_move: float) -> int:
    """What each part of a box will cost to bound."""
    return (len(terms) + BOX_WORK) * (_CHORD_WORK if typical_move < 2 * CHORD_MOVE else 1)


def parts_for(region: Region, terms: Terms) -> tuple[int, ...]:
    """Into how many parts to cut along each axis: most along those that move the undecided matches most."""
    extent = region.boxes.extent()
    aligned = (np.einsum("in,in->i", terms.a, terms.a) / len(terms)).tolist()
    effects = [
        half * min(math.sqrt(abs(1 - along)) + sum(extent) - own, 1)
        for half, along, own in zip(region.boxes.half.tolist(), aligned, extent, strict=True)
    ]
    parts = [2 if effect >= max(effects) / 2 else 1 for effect in effects]
    while True:
        left = [effect / count for effect, count in zip(effects, parts, strict=True)]
        finer = parts.copy()
        finer[left.index(max(left))] += 1
        most = max(finer)
        work = len(region.boxes) * math.prod(finer) * _work_per_box(terms, 2 * region.typical_move / most)
        if work > _LEAST_WORK or most > _MOST_PARTS:
            return tuple(parts)
        parts = finer


def gather(
    parent: Region,
    number: int,
    terms: Terms,
    boxes: Boxes,
    members: Indices,
    bound: Floats,
    reach: Reach,
    possible: Mask,
    certain: Mask | None = None,
) -> list[Region]:
    """Gather open boxes into regions, the most promising last, each with its own undecided matches.

    `boxes` are the parts `members` of the region `parent`, which has this `number` in the certificate.
    `possible` and `certain`, (boxes, terms), say which terms can be and must be inliers in each box.
    """
    size = max(_MOST_WORK // (8 * _work_per_box(terms, reach.typical_move)), 1)
    regions = []
    for start in range(0, len(boxes), size):
        part = slice(start, start + size)
        undecided = np.logical_or.reduce(possible[part])
        constant = parent.constant + terms.gain @ ~undecided
        inliers, fixed = parent.inliers, parent.fixed
        if certain is not None and (decided := certain[part].all(axis=0)).any():
            inliers, fixed = np.concatenate([inliers, terms.index[decided]]), fixed + terms.forms @ decided
            undecided &= ~decided
        least = max(parent.bound, bound[part].min())
        known = terms, undecided, inliers, fixed, constant, least
        regions.append(Region(boxes[part], *known, reach.typical_move, number, members[part]))
    return sorted(regions, key=lambda region: -region.bound)
