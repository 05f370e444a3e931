"""What an estimator found for a pair of photos."""

from dataclasses import dataclass

import numpy as np

from stitcher.estimation.models.observations import Link
from stitcher.geometry.matches import Matches
from stitcher.model.alignment import Pair
from stitcher.model.evidence import PairEvidence

_CONTROL_POINTS = 25


@dataclass(frozen=True, eq=False)
class Estimate:
    b_from_a: np.ndarray
    homography: np.ndarray
    """The estimator's own model, b ~ H a for bearing vectors. For QUASAR it is the rotation."""
    inliers: np.ndarray
    """bool, one for each match that the estimator used. Those are the first ones."""
    cost: float
    """The truncated least squares cost of the rotation on those matches."""
    lower_bound: float = 0.0
    certified: bool = False
    proof: str = "none"
    evidence: PairEvidence | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class SolvedLink(Link):
    estimate: Estimate
    noise_bound: float
    matches: Matches
    """Those that the estimator was given."""

    @classmethod
    def of(
        cls, found: Estimate, matches: Matches, noise_bound: float, inliers: Matches, strength: float
    ) -> "SolvedLink":
        given = matches[: len(found.inliers)]
        return cls(inliers, strength, found.b_from_a, estimate=found, noise_bound=noise_bound, matches=given)

    def as_pair(self, a: int, b: int) -> Pair:
        """The public record, given the ids of its first and its second photo.

        It names the lower one first.
        """
        found, b_from_a = self.estimate, self.estimate.b_from_a
        chosen, given = self.inliers.spread(_CONTROL_POINTS), self.matches
        if a > b:
            a, b, b_from_a, chosen, given = b, a, b_from_a.T, chosen.swapped(), given.swapped()
        return Pair(
            a=a,
            b=b,
            matches=len(found.inliers),
            inliers=int(found.inliers.sum()),
            b_from_a=b_from_a,
            noise_bound=self.noise_bound,
            cost=found.cost,
            lower_bound=found.lower_bound,
            certified=found.certified,
            proof=found.proof,
            control_points=np.hstack([chosen.a, chosen.b]),
            evidence=found.evidence,
            points=np.hstack([given.a, given.b]),
            is_inlier=found.inliers,
        )
