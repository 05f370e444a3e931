"""A good rotation, found quickly and without proof.

One match, the anchor, fixes the rotation up to a twist about itself. Every match that is compatible with
the anchor votes for a twist, and an anchor that is an inlier collects the other inliers in one place.
"""

import numpy as np
from numpy.typing import NDArray

from quasar._problem import Directions, Fit, Problem
from quasar._rotation import Floats, Indices, Mask, davenport, squared_lengths, to_matrix, wahba

_STARTS = 12
_SAMPLE = 40
_PAIRS_AT_ONCE = 100_000
_MAX_PAIRS = 200_000_000
_MAX_BINS = 256
_MAX_PAIR_STARTS = 1_500


def find_candidate(problem: Problem) -> Fit:
    """Try anchors until one of them is very likely an inlier of the best rotation."""
    matches = problem.directions
    count = len(matches.index)
    if count == 0:
        return problem.evaluate(np.eye(3))
    if count > _SAMPLE and (majority := _majority(problem)):
        return majority
    order = np.argsort(_spread(count))
    best = _descend(problem, _consensus_sets(matches, order[:_STARTS], 0))
    if best.cost > matches.ceiling - matches.gain.max():
        alone = [int(matches.gain.argmax())]
        best = problem.polish(wahba(matches.a[alone], matches.b[alone]))
    tried = _STARTS
    while True:
        # A miss slows the proof most if inliers are rare. This many anchors miss with probability share^2.
        share = max(int(best.inliers[matches.index].sum()), 1) / count
        needed = min(count, int(-2 * np.log(share) / share), _MAX_PAIRS // count)
        if tried >= needed:
            return best
        anchors = order[tried : min(needed, tried + max(_PAIRS_AT_ONCE // count, 4))]
        tried += len(anchors)
        starts = _consensus_sets(matches, anchors, matches.ceiling - best.cost)
        if len(starts):
            best = min(best, _descend(problem, starts), key=lambda fit: fit.cost)


def _spread(count: int) -> Floats:
    """Multiples of the golden ratio, less their whole parts. Every run of them is spread over [0, 1)."""
    return np.arange(count, dtype=np.float64) * 0.6180339887498949 % 1


def _majority(problem: Problem) -> Fit | None:
    """The rotation of more than half the matches, if there is one. In a sample, its inliers agree most."""
    matches = problem.directions
    sample = (_spread(_SAMPLE) * len(matches.index)).astype(np.intp)
    a, b, each = matches.a[sample], matches.b[sample], np.arange(_SAMPLE)
    difference = abs(_distances(a, each) - _distances(b, each))
    agreeing = (difference < matches.reach[sample]).sum(axis=1) > 0.4 * _SAMPLE
    if not agreeing.any():
        return None
    fit = problem.polish(wahba(a[agreeing], b[agreeing]))
    return fit if 2 * np.count_nonzero(fit.inliers[matches.index]) > len(matches.index) else None


def find_candidate_thoroughly(problem: Problem) -> Fit:
    """For small problems: also start from the compatible pairs, or an even sample of them."""
    best, count = find_candidate(problem), len(problem.directions.index)
    first, second = np.nonzero(np.triu(compatible(problem.directions, np.arange(count)), 1))
    if len(first) == 0:
        return best
    single = np.eye(count, dtype=bool)
    starts = (single[first] | single[second])[:: len(first) // _MAX_PAIR_STARTS + 1]
    return min(best, _descend(problem, starts, (2, 1, 1, 1)), key=lambda fit: fit.cost)


def compatible(matches: Directions, rows: Indices) -> Mask:
    """For each of `rows` and each match, False if no rotation makes inliers of both.

    A rotation keeps distances, so |a_i - a_j| and |b_i - b_j| differ by at most the sum of the two reaches.
    """
    difference = _distances(matches.a, rows)
    difference -= _distances(matches.b, rows)
    np.abs(difference, out=difference)
    difference -= matches.reach
    # A distance taken from a dot product is good to the square root of the machine's precision.
    return difference <= matches.reach[rows, None] + 2e-7


def _distances(units: Floats, rows: Indices) -> Floats:
    squares = (-2 * units[rows]) @ units.T
    squares += 2 + 4e-15
    return np.sqrt(squares, out=squares)


def _consensus_sets(matches: Directions, anchors: Indices, votes_to_beat: float) -> Mask:
    """For each of the best anchors, the matches that voted for its favourite twist."""
    count = len(matches.index)
    pairs = np.flatnonzero(compatible(matches, anchors))
    row, voter = np.divmod(pairs, count)
    from_a, from_b = _bearings(matches.a, anchors, row, voter), _bearings(matches.b, anchors, row, voter)
    # Votes are counted in two neighbouring bins, each about as wide as the noise in a typical vote.
    bins = int(min(max(2 * abs(from_a).mean() / matches.reach[anchors].mean(), 4), _MAX_BINS))
    twist = (np.angle(from_b * from_a.conj()) * (bins / (2 * np.pi)) + bins).astype(np.intp) % bins
    votes = np.bincount(row * bins + twist, matches.gain[voter], len(anchors) * bins).reshape(-1, bins)
    votes += np.roll(votes, -1, axis=1)
    members = np.zeros((len(anchors), count), bool)
    members.flat[pairs] = (twist - votes.argmax(axis=1)[row]) % bins < 2
    members[np.arange(len(anchors)), anchors] = True
    most = votes.max(axis=1)
    leaders = np.argsort(-most)[:_STARTS]
    return members[leaders[most[leaders] + 1 > max(votes_to_beat, most.max() / 2)]]


def _bearings(units: Floats, anchors: Indices, row: Indices, voter: Indices) -> NDArray[np.complex128]:
    """Where each voter lies in the plane normal to its row's anchor, as a complex number."""
    normal = units[anchors]
    axis = np.eye(3)[abs(normal).argmin(axis=1)]
    first = axis - normal * (axis * normal).sum(axis=1, keepdims=True)
    first /= np.sqrt(squared_lengths(first))[:, None]
    second = normal[:, [1, 2, 0]] * first[:, [2, 0, 1]] - normal[:, [2, 0, 1]] * first[:, [1, 2, 0]]
    return np.einsum("ij,ij->i", (first + 1j * second).take(row, axis=0), units.take(voter, axis=0))


def _descend(problem: Problem, starts: Mask, widths: tuple[float, ...] = (6, 2, 1, 1)) -> Fit:
    """Fit each set of matches and select it again, all at once, then polish the cheapest rotation.

    The squared bound is first widened by these factors, which lets a rough start reach its inliers.
    """
    matches = problem.directions
    weight = matches.length**2
    # length^2 |b - R a|^2 = 2 weight - q' K q
    alignment = davenport((2 * weight[:, None] * matches.b)[:, :, None] * matches.a[:, None, :]).reshape(
        -1, 16
    )
    for width in widths:
        q = np.linalg.eigh((starts @ alignment).reshape(-1, 4, 4))[1][:, :, -1]
        residuals = 2 * weight - (q[:, :, None] * q[:, None, :]).reshape(-1, 16) @ alignment.T
        starts = residuals <= width * matches.gain
    return problem.polish(to_matrix(q[np.minimum(residuals, matches.gain).sum(axis=1).argmin()]))
