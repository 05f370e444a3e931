"""What `solve` returns, and the one place that decides whether it is certified."""

from dataclasses import dataclass, field

import numpy as np

from quasar._certificate import Certificate
from quasar._problem import Fit, Problem
from quasar._rotation import Floats, Mask, davenport, to_quaternion

CERTIFIED_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    """A rotation, its cost, and what has been proved about it."""

    rotation: Floats
    """R, 3x3, with b = R a for an inlier."""
    quaternion: Floats
    """The same rotation as (x, y, z, w), with w >= 0."""
    inliers: Mask = field(repr=False)
    """For each match, whether |b - R a| is within its noise bound."""
    cost: float
    """The sum of min(|b - R a|^2 / bound^2, 1): an outlier costs 1."""
    lower_bound: float
    """No rotation costs less than this. It holds whether or not the solution is certified."""
    gap: float
    """(cost - lower_bound) / max(cost, 1): the largest share of the cost that another rotation could save."""
    certified: bool
    """Whether the gap is at most 1e-6."""
    proof: str
    """What gave the lower bound."""
    unique: bool
    """Whether the solution is certified, and no distinct rotation ties with it."""
    certificate: Certificate | Floats | None = field(default=None, repr=False)
    """What `verify` checks: a `Certificate` from "auto", or the relaxation's multipliers from the others.

    None if "auto" has not certified the rotation, or if `proof` says that the certificate was too large.
    """


def tolerance(cost: float) -> float:
    """How close two costs must be to count as equal. It leaves half the certified gap for rounding."""
    return CERTIFIED_GAP / 2 * max(cost, 1)


def resolution(problem: Problem, fit: Fit) -> float:
    """The angle, in radians, within which other rotations are not distinct from this one."""
    matches = problem.directions
    return min(0.1, float(matches.reach[fit.inliers[matches.index]].max(initial=0)) or 0.1)


def is_pinned(problem: Problem, fit: Fit) -> bool:
    """Whether the inliers resist every turn. Parallel ones, for example, allow a turn about themselves."""
    second, first = np.linalg.eigvalsh(davenport((problem.b.T * fit.inliers) @ problem.a))[-2:]
    rise = 2 * (first - second) * np.sin(resolution(problem, fit) / 2) ** 2
    return bool(rise > tolerance(fit.cost))


def conclude(
    problem: Problem,
    fit: Fit,
    bound: float,
    proof: str,
    *,
    tied: bool,
    certificate: Certificate | Floats | None = None,
) -> Solution:
    """Give the verdict on a fit, from a lower bound on `problem` as it is stored."""
    lower_bound = max(0.0, min(float(bound), fit.cost) - problem.rounding)
    gap = (fit.cost - lower_bound) / max(fit.cost, 1)
    certified = gap <= CERTIFIED_GAP
    return Solution(
        rotation=fit.rotation,
        quaternion=to_quaternion(fit.rotation),
        inliers=fit.inliers,
        cost=fit.cost,
        lower_bound=lower_bound,
        gap=gap,
        certified=certified,
        proof=proof,
        unique=certified and not tied and is_pinned(problem, fit),
        certificate=certificate if certified or isinstance(certificate, np.ndarray) else None,
    )
