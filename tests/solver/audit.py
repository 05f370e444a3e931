"""One seeded problem, solved and then cross-examined. benchmarks/certificates.py runs 100,000 of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import quasar
from tests.solver.problems import awkward, best_rotations, brute_force, cost_of, in_view, on_sphere

_EXHAUSTIVE = 10
"""Up to so many matches, every set of inliers is tried."""


class Audit(NamedTuple):
    kind: str
    certified: bool
    exhaustive: bool
    faults: list[str]


def problem(seed):
    """Mostly small, so that the optimum is known exactly."""
    rng = np.random.default_rng([seed, 1])
    count = int(rng.integers(1, _EXHAUSTIVE + 1) if rng.random() < 0.8 else 11 * 10 ** rng.random())
    outliers, noise = rng.choice([0, 0.1, 0.3, 0.6, 0.9]), rng.choice([0, 0.1, 0.3, 0.55])
    family, bound = rng.random(), 10 ** rng.uniform(-6, -1.5)
    if family < 0.4:
        return awkward(seed, count)
    if family < 0.55:
        return on_sphere(count, outliers, 10 ** rng.uniform(-4, -1), seed)[0]
    degrees = rng.choice([(10, 10), (50, 50), (100, 100), (2, 60)])
    return in_view(count, outliers, noise * bound, bound, degrees, seed)[0]


def many_starts(a, b, bound):
    """The least cost that descent finds from pairs of matches: each with its next four."""
    single = np.eye(len(a))
    sets = np.vstack([single + np.roll(single, shift, axis=1) for shift in range(1, 5)])
    for width in (3, 1.5, 1, 1, 1):
        rotations = best_rotations(sets, a, b, bound)
        residuals = np.linalg.norm(b - a @ rotations.mT, axis=2) / bound
        sets = np.unique(residuals <= width, axis=0)
    return np.minimum(residuals**2, 1).sum(axis=1).min()


def slightly_worse(solution, matches, seed):
    """The solution turned until it costs 2 to 8 millionths more, if it can be, with figures to match."""
    axis = np.random.default_rng(seed).normal(size=3) * np.min(matches.bound) / (abs(matches.a).max() or 1)
    for turn in Rotation.from_rotvec(np.outer(1e-5 * 2.0 ** np.arange(24), axis)).as_matrix():
        cost = cost_of(rotation := turn @ solution.rotation, *matches)
        if cost > solution.cost + 2e-6 * max(cost, 1):
            return replace(solution, rotation=rotation, cost=cost)
    return None


def audit(seed):
    matches = problem(seed)
    solution, exhaustive = quasar.solve(*matches, max_work=300), len(matches.a) <= _EXHAUSTIVE
    least = brute_force(*matches) if exhaustive else many_starts(*matches)
    cost = cost_of(solution.rotation, *matches)
    worse = slightly_worse(solution, matches, seed) if solution.certified and seed % 5 == 0 else None
    faults = {
        "the lower bound is above a rotation's cost": solution.lower_bound > least + 1e-12,
        "a certified rotation is beaten": solution.certified and cost > least + 1e-6 * max(cost, 1),
        "a certificate does not verify": solution.certified and not quasar.verify(*matches, solution),
        "a worse rotation verifies": worse is not None and quasar.verify(*matches, worse),
    }
    kind = solution.proof.split(" on ")[0]
    return Audit(kind, solution.certified, exhaustive, [fault for fault, found in faults.items() if found])
