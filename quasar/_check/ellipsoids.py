"""The check that no better rotation lies outside some ever smaller ellipsoids.

An ellipsoid with radii h holds the unit quaternions q = (p, w) with |p / h| <= 1. The turn q moves a unit
vector a by 2 |p x a|, which grows in proportion to p.
"""

from itertools import pairwise, product

import numpy as np

from quasar._check.claim import EPSILON, Budget, Claim, require

# Up to its sign, every direction meets one of three faces of a cube, within _SPACING of one of these points.
# Scaling both to unit length brings them no further apart.
_CELLS = 6
_SPACING = 2**0.5 / _CELLS
_FACE = np.array([(1, *cell) for cell in product((2 * np.arange(_CELLS) + 1) / _CELLS - 1, repeat=2)])
_DIRECTIONS = np.vstack([np.roll(_FACE, shift, axis=1) for shift in range(3)])
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)


def check_ellipsoids(claim: Claim, radii: np.ndarray, budget: Budget) -> np.ndarray | None:
    """Returns half the sides of a box of p / w that holds the last ellipsoid, or None if there is none."""
    if len(radii) == 0:
        return None
    require(radii.shape[1:] == (3,) and ((radii > 1e-30) & (radii < 0.9)).all())
    budget.spend((len(_DIRECTIONS) + 4 * len(radii)) * (len(claim) + 1_000))
    residual = np.linalg.norm(claim.maps[:, :, 3], axis=1)

    # Outside the first, too many matches have moved further than their residuals can make up for.
    slack = _SPACING * _largest_turn(claim.a, radii[0])
    for p in np.array_split(_DIRECTIONS * radii[0], min(len(claim) // 300 + 1, len(_DIRECTIONS))):
        turn = 2 * np.linalg.norm(np.cross(p[:, None], claim.a), axis=2) - slack
        least = np.maximum(claim.length * (turn * (1 - 1e-7) - 32 * EPSILON) - residual, 0)
        require((np.minimum(least**2, claim.cap).sum(axis=1) >= claim.level).all())

    # Inside one, the chords must make q' M q >= 0. Outside the next, u = p / h has |u| >= 1, and |w| <= 1.
    # So q' M q >= curvature |u|^2 - 2 tilt |u| - deficit >= |u|^2 (curvature - 2 tilt - deficit).
    forms = claim.maps.mT @ claim.maps
    for outer, inner in pairwise(radii):
        slopes, level = claim.chords(*claim.ranges(residual, _largest_turn(claim.a, outer)))
        scale = np.append(inner, 1)
        m = (np.tensordot(slopes, forms, 1) - level * np.eye(4)) * np.outer(scale, scale)
        curvature, tilt, deficit = (
            np.linalg.eigvalsh(m[:3, :3])[0],
            np.linalg.norm(m[3, :3]),
            max(-m[3, 3], 0),
        )
        rounding = 4 * (len(claim) + 32) * EPSILON * (abs(m).trace() + 4 * abs(level))
        require(curvature - 2 * tilt - deficit >= rounding)
    return radii[-1] / np.sqrt(1 - radii[-1].max() ** 2) * (1 + 8 * EPSILON)


def _largest_turn(a: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The most that each unit vector moves within the ellipsoid: twice the norm of the map u -> (h u) x a."""
    return 2 * np.linalg.norm(np.cross(np.diag(radii), a[:, None]), ord=2, axis=(1, 2)) * (1 + 1e-7)
