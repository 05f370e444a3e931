"""The claims in a file of proofs: what each says, and why one fails."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import quasar
from stitcher.geometry.graph import Graph
from stitcher.model.evidence import PanoramaEvidence

_GAP = 1e-6
"""The share of a cost to which the checkers prove it. What cannot change a cost by more is not pinned."""
_UNPROVED = "its certificate does not prove it"


@dataclass(frozen=True, eq=False)
class PairClaim:
    """That a rotation is the best one for its matches."""

    a: np.ndarray
    b: np.ndarray
    noise_bound: np.ndarray
    rotation: np.ndarray
    cost: float
    lower_bound: float
    certificate: quasar.Certificate | np.ndarray

    def holds(self) -> bool:
        return quasar.verify(self.a, self.b, self.noise_bound, self)


Claim = PairClaim | PanoramaEvidence


class Proof(NamedTuple):
    title: str
    claim: Claim | None
    """None for a result that has no proof. It is listed so that its absence shows."""
    cameras: str = ""
    """For a panorama, the fingerprint of its cameras. Release 0.2 saved none."""


def fault_of(claim: Claim) -> str | None:
    """Why a claim fails: it is false, or it would hold of any answer. None if it is verified."""
    with np.errstate(all="ignore"):
        fault = _vacuous_pair(claim) if isinstance(claim, PairClaim) else _vacuous_panorama(claim)
    return fault or (None if claim.holds() else _UNPROVED)


def _vacuous_pair(claim: PairClaim) -> str | None:
    if not (np.isfinite(claim.noise_bound) & (claim.noise_bound > 0)).all():
        return "its noise bound is not a finite, positive number"
    if not np.isfinite(claim.lower_bound):
        return "its lower bound is not finite"
    if claim.a.shape != claim.b.shape or len(claim.noise_bound) not in (1, len(claim.a)):
        return "its arrays differ in length"
    lengths = np.linalg.norm(claim.a, axis=1) + np.linalg.norm(claim.b, axis=1)
    if ((lengths / claim.noise_bound) ** 2).sum() <= _GAP:
        return "any rotation would pass, as it has no matches or its noise bound dwarfs them"
    return None


def _vacuous_panorama(claim: PanoramaEvidence) -> str | None:
    count = len(claim.rotations)
    if not len(claim.pairs) == len(claim.a) == len(claim.b) == len(claim.weights):
        return "its arrays differ in length"
    if count < 2 or not ((claim.pairs >= 0) & (claim.pairs < count)).all():
        return "its matches are not between its cameras"
    in_world = np.einsum("keij,ekj->eki", claim.rotations[claim.pairs], [claim.a, claim.b])
    cost = claim.weights @ ((in_world[0] - in_world[1]) ** 2).sum(axis=1)
    pairs, pair = np.unique(claim.pairs.astype(int), axis=0, return_inverse=True)
    pulls = claim.weights * np.linalg.norm(claim.a, axis=1) * np.linalg.norm(claim.b, axis=1)
    links = pairs[np.bincount(pair.ravel(), pulls, len(pairs)) > _GAP * cost]
    if len(list(Graph(count, links.tolist()).walk(0))) < count - 1:
        return "its matches do not connect all of its cameras"
    return None


def statement_of(claim: Claim) -> str:
    """What a verified claim says, with the figures by which to judge whether that is much."""
    if isinstance(claim, PanoramaEvidence):
        cameras = len(claim.rotations)
        return f"no rotations of its {cameras} cameras fit {len(claim.a):,} weighted inliers better"
    inliers = np.count_nonzero(
        np.linalg.norm(claim.b - claim.a @ claim.rotation.T, axis=1) <= claim.noise_bound
    )
    degrees = np.degrees(np.arccos(np.clip((np.trace(claim.rotation) - 1) / 2, -1, 1)))
    bounds = " to ".join(
        dict.fromkeys(f"{end:.3g}" for end in (claim.noise_bound.min(), claim.noise_bound.max()))
    )
    return (
        f"no rotation fits its {len(claim.a):,} matches better (cost {claim.cost:.4f}); "
        f"angle {degrees:.2f} degrees, {inliers:,} inliers, noise bound {bounds}"
    )
