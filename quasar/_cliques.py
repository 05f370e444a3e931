"""A proof for problems in which few matches agree: try every set of them that could be the inliers.

Inliers are compatible two by two, so they form a clique. When no rotation gathers many, there are few
cliques, whereas boxes of rotations would have to be cut very fine before any could be dropped.
"""

import numpy as np

from quasar._candidate import compatible
from quasar._certificate import Certificate
from quasar._problem import Fit, Problem
from quasar._rotation import EPSILON, residual_forms, separation, to_matrix, to_quaternion
from quasar._solution import Solution, conclude, resolution, tolerance

_FEW_INLIERS = 6
_SMALL_SHARE = 0.02
_MAX_MATCHES = 3_000
_MAX_CLIQUES = 150_000
_ROWS_AT_ONCE = 64


def enumerate_cliques(problem: Problem, candidate: Fit) -> Solution | None:
    """The optimum, or None if this is not the way to find it."""
    matches = problem.directions
    count = len(matches.index)
    inliers = int(candidate.inliers[matches.index].sum())
    if count == 0:
        proof = "no match depends on the rotation"
        return conclude(
            problem, candidate, matches.ceiling, proof, tied=True, certificate=Certificate("cliques")
        )
    if count > _MAX_MATCHES or inliers > max(_FEW_INLIERS, _SMALL_SHARE * count):
        return None
    each = np.arange(count)
    later_partners = np.vstack(
        [
            np.packbits(compatible(matches, rows) & (each > rows[:, None]), axis=1)
            for rows in np.split(each, each[_ROWS_AT_ONCE::_ROWS_AT_ONCE])
        ]
    )
    forms = residual_forms(matches.a, matches.b) * matches.length[:, None, None] ** 2

    # Each clique of the present size has a summed form and gain, and a row of bits for who may still join it.
    form, gain, joiners = forms, matches.gain, later_partners
    to_beat = candidate.cost + tolerance(candidate.cost) + problem.rounding
    contenders = []
    while len(gain):
        room = np.bitwise_count(joiners).sum(axis=1)
        keep = matches.ceiling - gain - room <= to_beat
        form, gain, joiners, room = form[keep], gain[keep], joiners[keep], room[keep]
        values = np.linalg.eigvalsh(form)
        bound = matches.ceiling - gain + np.maximum(values[:, 0] - 32 * EPSILON * values[:, 3], 0)
        contenders.append((bound[bound <= to_beat], form[bound <= to_beat]))
        (grow,) = (bound - room <= to_beat).nonzero()
        if room[grow].sum() > _MAX_CLIQUES or len(contenders) > 4 * max(inliers, _FEW_INLIERS):
            return None
        row, byte = joiners[grow].nonzero()
        which, bit = np.unpackbits(joiners[grow[row], byte][:, None], axis=1).nonzero()
        parent, joiner = grow[row[which]], 8 * byte[which] + bit
        form, gain = form[parent] + forms[joiner], gain[parent] + matches.gain[joiner]
        joiners = joiners[parent] & later_partners[joiner]

    bound, form = (np.concatenate(part) for part in zip(*contenders, strict=True))
    lowest = bound.min()
    q = np.linalg.eigh(form[bound <= lowest + tolerance(lowest)])[1][:, :, 0]
    best = candidate
    if lowest < candidate.cost - tolerance(lowest) / 10:
        winner = np.linalg.eigh(form[bound.argmin()])[1][:, 0]
        best = min(candidate, problem.polish(to_matrix(winner)), key=lambda fit: fit.cost)
    if lowest < best.cost - tolerance(best.cost) - problem.rounding:
        return None  # At a tiny noise bound the eigenvalues are too coarse.
    tied = bool(separation(q, to_quaternion(best.rotation)).max() > resolution(problem, best))
    proof = "enumeration of the compatible sets of matches"
    return conclude(problem, best, lowest, proof, tied=tied, certificate=Certificate("cliques"))
