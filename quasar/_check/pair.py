"""The check that a rotation is the best one for its matches."""

from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from quasar._check.boxes import check_boxes
from quasar._check.claim import EPSILON, Budget, Claim, UnprovedError, require, skewness
from quasar._check.cliques import check_cliques
from quasar._check.ellipsoids import check_ellipsoids
from quasar._check.relaxation import check_relaxation

if TYPE_CHECKING:
    from quasar._certificate import Certificate, Multipliers

_GAP = 1e-6


class Answer(Protocol):
    """What is checked of a `Solution`."""

    @property
    def rotation(self) -> np.ndarray: ...
    @property
    def cost(self) -> float: ...
    @property
    def lower_bound(self) -> float: ...
    @property
    def certificate(self) -> "Certificate | np.ndarray | None": ...


def verify(
    a: ArrayLike, b: ArrayLike, noise_bound: ArrayLike, solution: Answer, *, max_work: int = 4_000_000_000
) -> bool:
    """Whether the certificate proves that no rotation costs less than `solution.rotation`, to a gap of 1e-6.

    `max_work` limits how often a match is bounded in a box. The default is enough for any certificate that
    `solve` keeps. A certificate that needs more, or is malformed or missing, gives False.
    """
    try:
        with np.errstate(all="ignore"):
            bound = np.asarray(noise_bound, float).reshape(-1, 1)
            require(((bound > 0) & np.isfinite(bound)).all())
            _check(np.asarray(a, float) / bound, np.asarray(b, float) / bound, solution, Budget(max_work))
    except (UnprovedError, ValueError, IndexError, TypeError, AttributeError):
        return False
    return True


def _check(a: np.ndarray, b: np.ndarray, solution: Answer, budget: Budget) -> None:
    """From here on, vectors are in units of their noise bounds."""
    rotation, certificate = np.asarray(solution.rotation, float), solution.certificate
    length_a, length_b = np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1)
    require(a.shape == b.shape == (len(a), 3) and np.isfinite(length_a + length_b).all())
    residuals = np.linalg.norm(b - a @ rotation.T, axis=1)
    cost = np.minimum(residuals**2, 1).sum()
    gap = _GAP * max(cost, 1)
    require(abs(cost - solution.cost) <= gap and solution.lower_bound <= cost + gap)
    if certificate is None:
        raise UnprovedError

    # Rounding moves a residual x by a few EPSILON of the vectors' length. min(x^2, 1) has slope at most 2.
    # Sums of costs, whose terms are all positive, are good to an EPSILON for each term.
    worst = residuals + (skewness(rotation) / 2 + 4 * EPSILON) * length_a
    level = np.minimum(worst**2, 1).sum() * (1 + 8 * len(a) * EPSILON) - gap
    if level <= 0:
        return  # No cost is negative.
    exposure = (length_a + 1) @ (abs(length_a - length_b) < 2 + 8 * EPSILON * length_a)
    level += 16 * EPSILON * exposure

    def relaxed(turn: np.ndarray, undecided: np.ndarray, inliers: np.ndarray, matrix: np.ndarray) -> None:
        budget.spend(len(a) + int(undecided.sum()) ** 3)
        check_relaxation(a @ turn.T, b, undecided, inliers, matrix, level + skewness(turn) * exposure)

    def decided(proof: "Multipliers", claim: Claim) -> tuple[np.ndarray, np.ndarray]:
        """Which terms must be inliers, and which outliers, in a box for these multipliers to close it."""
        turn, undecided, inliers = np.asarray(proof.rotation, float), *np.zeros((2, len(a)), bool)
        inliers[claim.index] = np.linalg.norm(b - a @ turn.T, axis=1)[claim.index] <= 1
        undecided[proof.undecided], inliers[proof.undecided] = True, False
        relaxed(turn, undecided, inliers, proof.matrix)
        return inliers[claim.index], ~(inliers | undecided)[claim.index]

    if isinstance(certificate, np.ndarray):
        relaxed(rotation, np.ones(len(a), bool), np.zeros(len(a), bool), certificate)
    elif getattr(certificate, "kind", None) == "cliques":
        check_cliques(Claim.of(a, b, level), budget)
    else:
        require(getattr(certificate, "kind", None) == "boxes")
        axes_a, axes_b = np.asarray(certificate.axes, float)
        level += (skewness(axes_a) + skewness(axes_b)) * exposure
        claim = Claim.of(a @ axes_a, b @ axes_b, level)
        core = check_ellipsoids(claim, np.asarray(certificate.radii, float), budget)
        check_boxes(claim, core, certificate, decided, budget)
