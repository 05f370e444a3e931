"""The rotation between matched bearing vectors, by QUASAR or one of its rivals."""

from typing import Literal

import numpy as np

import quasar
from stitcher.estimation.pairs.links import Estimate
from stitcher.estimation.pairs.rivals import rival_estimate
from stitcher.model.errors import InputError
from stitcher.model.evidence import PairEvidence
from stitcher.model.options import Estimator, Solver


def estimate(
    a: np.ndarray,
    b: np.ndarray,
    noise_bound: float,
    estimator: Estimator | Literal["magsac"] = "quasar",
    solver: Solver = "auto",
) -> Estimate | None:
    """Estimate b_from_a from unit vectors (N, 3), the strongest match first. None where no model is found."""
    if len(a) < 2:
        return None
    if estimator != "quasar":
        return rival_estimate(a, b, noise_bound, estimator)
    count = quasar.MAX_MATCHES.get(solver)
    try:
        found = quasar.solve(a[:count], b[:count], noise_bound, solver)
    except ValueError as error:  # such as a solver that is not installed
        raise InputError(f"--solver {solver}: {error}") from error
    verdict = found.cost, found.lower_bound, found.certified, found.proof
    evidence = PairEvidence(a[:count], b[:count], noise_bound, found)
    return Estimate(found.rotation, found.rotation, found.inliers, *verdict, evidence)
