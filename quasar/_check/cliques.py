"""The check for problems in which few matches agree: try every set of them that could be the inliers."""

import numpy as np

from quasar._check.claim import EPSILON, Budget, Claim, require

_MOST_MATCHES = 3_000
# What a step and a singular value decomposition cost, in units of the budget.
_STEP_WORK, _SVD_WORK = 1_000, 50


def check_cliques(claim: Claim, budget: Budget) -> None:
    """A rotation costs at least the least squares fit of its inliers, and the caps of the other matches."""
    require(len(claim) <= _MOST_MATCHES and claim.cap.sum() >= claim.level)
    budget.spend(len(claim) ** 2)
    # An inlier's unit vectors are within its reach, and a rotation keeps distances. Row i lists the later
    # matches that can be inliers together with match i.
    reach = np.minimum(np.sqrt(claim.cap) / claim.length, 2) + 32 * EPSILON
    partners = np.zeros((len(claim), len(claim)), bool)
    for i in range(len(claim)):
        in_a, in_b = (np.linalg.norm(units[i + 1 :] - units[i], axis=1) for units in (claim.a, claim.b))
        partners[i, i + 1 :] = abs(in_a - in_b) <= reach[i] + reach[i + 1 :]

    stack = [(np.empty(0, np.intp), np.arange(len(claim)))]
    while stack:
        chosen, joiners = stack.pop()
        budget.spend(_STEP_WORK + len(joiners) ** 2 // 16)
        # Each joiner makes a larger set. Those that may join after it can save at most their caps.
        later = partners[np.ix_(joiners, joiners)]
        room = later @ claim.cap[joiners]
        others = claim.cap.sum() * (1 - len(claim) * EPSILON) - claim.cap[chosen].sum() - claim.cap[joiners]
        (hopeful,) = np.nonzero(~(others - room >= claim.level))
        if len(hopeful) == 0:
            continue
        sets = np.column_stack([np.tile(chosen, (len(hopeful), 1)), joiners[hopeful]])
        budget.spend(_SVD_WORK * sets.size)
        values = np.linalg.svd(claim.maps[sets].reshape(len(sets), -1, 4), compute_uv=False)
        bound = others[hopeful] + np.maximum(values[:, 3] - 32 * EPSILON * values[:, 0], 0) ** 2
        require((bound >= claim.level).all())
        grow = bound - room[hopeful] < claim.level
        stack += [(grown, joiners[row]) for grown, row in zip(sets[grow], later[hopeful[grow]], strict=True)]
