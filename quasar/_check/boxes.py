"""The check of a division of the rotations into boxes.

Up to its scale and sign, every quaternion is f (v, 1), with f one of 1, i, j, k and v in [-1, 1]^3. A box is
a range of v. The checker cuts the boxes itself, and closes every part that no later batch takes over, so the
parts cover what they came from whatever the certificate says.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from quasar._check.claim import EPSILON, Budget, Claim, require

if TYPE_CHECKING:
    from quasar._certificate import Certificate, Multipliers

# The matrices of q -> f q.
_FACES = np.array(
    [
        [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]],
        [[0, 0, 0, 1], [0, 0, -1, 0], [0, 1, 0, 0], [-1, 0, 0, 0]],
        [[0, 0, 1, 0], [0, 0, 0, 1], [-1, 0, 0, 0], [0, -1, 0, 0]],
        [[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 0, -1, 0]],
    ]
)
_CORNERS = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [-1, 1, 1]])
_HALVINGS = 4
"""The bounds here are not the solver's, so a box that just fails is halved, up to so many times."""
_MOST_PARTS, _MOST_DEPTH = 200_000, 200
_BOX_WORK, _STEP_WORK, _PAIRS_AT_ONCE = 150, 10_000, 30_000

Decided = tuple[np.ndarray, np.ndarray]
"""Masks of the terms that must be inliers, and outliers, throughout a box for a relaxation to close it."""


class _Boxes(NamedTuple):
    face: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def take(self, which: np.ndarray | slice) -> "_Boxes":
        return _Boxes(self.face[which], self.low[which], self.high[which])

    def split(self, x: int, y: int, z: int) -> "_Boxes":
        """Neighbours compute their common side by the same formula, so rounding leaves no crack."""
        require(min(x, y, z) >= 1 and max(len(self.face), 1) * x * y * z <= _MOST_PARTS)
        cells = np.indices((x, y, z)).reshape(3, -1).T
        shares = cells / (x, y, z), (cells + 1) / (x, y, z)
        sides = ((1 - share) * self.low[:, None] + share * self.high[:, None] for share in shares)
        return _Boxes(self.face.repeat(len(cells)), *(side.reshape(-1, 3) for side in sides))

    def runs(self, claim: Claim, budget: Budget) -> Iterator["_Boxes"]:
        """A few boxes at a time, paid for in advance."""
        budget.spend(_STEP_WORK + len(self.face) * (len(claim) + _BOX_WORK))
        size = _PAIRS_AT_ONCE // (len(claim) + 1) + 1
        return (self.take(slice(start, start + size)) for start in range(0, len(self.face), size))


def check_boxes(
    whole: Claim,
    core: np.ndarray | None,
    certificate: "Certificate",
    relaxed: Callable[["Multipliers", Claim], Decided],
    budget: Budget,
) -> None:
    """The claim holds in the box with half sides `core`, or for every rotation if that is None."""
    rows, heirs = np.asarray(certificate.batches).tolist(), defaultdict(list)
    members, start = np.ravel(certificate.members), 0
    for batch, (parent, count, *_) in enumerate(rows[1:], 1):
        heirs[parent].append((batch, members[start : start + count]))
        start += count
    half = np.ones((4, 3)) if core is None else core[None]
    stack = [(0, 0, _Boxes(np.arange(len(half)), -half, half), np.ones(len(whole), bool))]
    while stack:
        batch, depth, boxes, inherited = stack.pop()
        require(depth <= _MOST_DEPTH)
        budget.spend(len(whole) // 16)
        # A match that is an outlier throughout the batch need not be looked at again inside it.
        claim, possible = whole.among(inherited), np.zeros(len(whole), bool)
        for run in boxes.runs(claim, budget):
            possible[inherited] |= ~(_survey(claim, run)[2] >= claim.cap).all(axis=0)
        claim = whole.among(possible)
        _, _, x, y, z, relaxation = rows[batch]
        parts = boxes.split(x, y, z)
        left = np.ones(len(parts.face), bool)
        for heir, taken in heirs[batch]:
            stack.append((heir, depth + 1, parts.take(taken), possible))
            left[taken] = False
        decided = relaxed(certificate.relaxations[relaxation], claim) if relaxation >= 0 else None
        _close(claim, parts.take(left), decided, _HALVINGS, budget)


def _close(claim: Claim, boxes: _Boxes, decided: Decided | None, halvings: int, budget: Budget) -> None:
    for run in boxes.runs(claim, budget):
        basis, at_centre, low, high = _survey(claim, run)
        closed = np.minimum(low, claim.cap).sum(axis=1) >= claim.level
        if decided is not None:
            closed |= (((high <= claim.cap) | ~decided[0]) & ((low >= claim.cap) | ~decided[1])).all(axis=1)
        if (rest := ~closed).any():
            closed[rest] = _chords_suffice(claim, basis[rest], at_centre[rest], low[rest], high[rest])
        if not closed.all():
            require(halvings > 0)
            _close(claim, run.take(~closed).split(2, 2, 2), decided, halvings - 1, budget)


def _survey(claim: Claim, boxes: _Boxes) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each box: B such that it holds the B (u, 1) with u in [-1, 1]^3; G B (0, 1); bounds on |G q|^2."""
    centre = (boxes.low + boxes.high) / 2
    half = abs(boxes.high - boxes.low) / 2 * (1 + 4 * EPSILON) + 2 * EPSILON * abs(centre)
    basis = np.zeros((len(centre), 4, 4))
    basis[:, :3, :3], basis[:, :3, 3], basis[:, 3, 3] = half[:, None] * np.eye(3), centre, 1
    basis = _FACES[boxes.face] @ basis
    at_centre = (basis[:, :, 3] @ claim.maps.reshape(-1, 4).T).reshape(len(centre), -1, 4)
    norm = np.linalg.norm(basis[:, :, 3], axis=1, keepdims=True)
    least_norm = np.sqrt(1 + (np.maximum(abs(centre) - half, 0) ** 2).sum(axis=1, keepdims=True))

    # The turn from v = c to c + d has vector part p = (d - c x d) / (|(c, 1)| |(c + d, 1)|), and moves a unit
    # vector by 2 |p x a|. The numerator is linear in d, so that is largest at a corner.
    corners = _CORNERS[:, None] * half
    p = corners - np.cross(centre, corners)
    across = ((p**2).sum(axis=2, keepdims=True) * (1 + 32 * EPSILON) - (p @ claim.a.T) ** 2).max(axis=0)
    residual = np.sqrt(np.einsum("bnk,bnk->bn", at_centre, at_centre)) / norm
    return basis, at_centre, *claim.ranges(residual, 2 * np.sqrt(across) / (norm * least_norm))


def _chords_suffice(
    claim: Claim, basis: np.ndarray, at_centre: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """For each box, whether (u, 1)' M (u, 1) = sum of slope |G q|^2 - level |q|^2 is nowhere negative."""
    slopes, level = claim.chords(low, high)
    sides, weighted = basis[:, :, :3], (slopes[:, :, None] * at_centre).reshape(len(basis), -1)
    forms = (slopes @ (claim.maps.mT @ claim.maps).reshape(-1, 16)).reshape(-1, 4, 4)
    m = np.empty_like(basis)
    m[:, :3, :3] = sides.mT @ forms @ sides
    m[:, 3, :3] = m[:, :3, 3] = ((weighted @ claim.maps.reshape(-1, 4))[:, None] @ sides)[:, 0]
    m[:, 3, 3] = np.einsum("bk,bk->b", weighted, at_centre.reshape(len(basis), -1))
    size = m.diagonal(axis1=1, axis2=2) + abs(level)[:, None] * (basis**2).sum(axis=1)
    m -= level[:, None, None] * (basis.mT @ basis)

    # Adding pull (u^2 - 1) along each axis can only lower the form inside the box, for any pull >= 0. It is
    # enough that the sum is positive definite. The best pulls are the slopes at the lowest point of the box.
    x = np.tile([0.0, 0, 0, 1], (len(m), 1))
    for k in (0, 1, 2) * 4:
        x[:, k] = np.clip(x[:, k] - (m[:, k] * x).sum(axis=1) / (abs(m[:, k, k]) + 1e-300), -1, 1)
    pulls = np.maximum(-x * (m @ x[:, :, None])[:, :, 0], 0)[:, :3]
    pulls = np.array([0 * pulls, np.where(abs(x[:, :3]) == 1, pulls, 0)])
    change = np.concatenate([pulls, -pulls.sum(axis=2, keepdims=True)], axis=2)[..., None]
    # Scaled so that no entry exceeds 1, each is good to an EPSILON for every product that was added into it.
    scale = (size[..., None] + abs(change) + 1e-300) ** -0.5
    least = np.linalg.eigvalsh((m + change * np.eye(4)) * scale * scale.mT)[..., 0]
    return np.logical_or(*(least > 16 * (len(claim) + 16) * EPSILON))
