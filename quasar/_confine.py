"""Where most matches are right, confine the search to the candidate's neighbourhood without any boxes.

In the candidate's chart, a quaternion with vector part p moves a unit vector a by 2 |p x a|. The p that could
beat the candidate are enclosed in ever smaller ellipsoids |p / h| <= 1, at one pass over the matches each.
"""

import math
from itertools import product

import numpy as np

from quasar._bounds import Terms
from quasar._rotation import EPSILON, Floats

_MOST_LOSS = 0.85
"""The largest share of the inliers that `_first` can hope to show lost. It takes some 57% of inliers."""
_FIRST_MOVES = (4, 12)
"""The sizes to try for it: how far a typical inlier moves on its surface, in noise bounds."""
_LARGEST_RADIUS = 0.5
_SHRINKAGE = 0.85
"""Once an ellipsoid is more than this share of the last across, boxes do better."""
_MOST_ELLIPSOIDS = 16
_TERMS_AT_ONCE = 2_048

# Up to its sign, every unit vector is within _SPACING of one of these, the cells of three faces of a cube.
_CELLS = 6
_SPACING = 2**0.5 / _CELLS
_FACE = np.array([(1, *cell) for cell in product((2 * np.arange(_CELLS) + 1) / _CELLS - 1, repeat=2)])
_DIRECTIONS = np.vstack([np.roll(_FACE, shift, axis=1) for shift in range(3)])
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
_OTHERS = 1 - np.eye(3)


def confine(terms: Terms, level: float) -> Floats:
    """The radii (k, 3) of ellipsoids outside which the terms add up to at least `level`. k may be 0."""
    inliers = terms.residual < terms.root_gain
    if not level < _MOST_LOSS * (terms.gain @ inliers):
        return np.empty((0, 3))
    squares = terms.a * terms.a
    first = _first(terms, squares, inliers, level)
    if first is None:
        return np.empty((0, 3))
    radii = [first]
    while len(radii) < _MOST_ELLIPSOIDS:
        inner, decided = _next(terms, _largest_move(terms, squares, radii[-1]), level)
        if inner is None or math.prod(inner) > _SHRINKAGE**3 * math.prod(radii[-1]):
            break
        radii.append(inner)
        if decided:
            break
    return np.array(radii)


def _first(terms: Terms, squares: Floats, inliers: Floats, level: float) -> list[float] | None:
    """Far from the candidate only the inliers near a turn's axis stay inliers, in whatever direction.

    The candidate's outliers may all fit there, so the inliers that are lost must make up the level alone.
    """
    stiffness = _OTHERS @ (squares @ (inliers * terms.length**2)) / np.count_nonzero(inliers)
    for typical_move in _FIRST_MOVES:
        if not (2 * _LARGEST_RADIUS) ** 2 * stiffness.min() > typical_move**2:
            return None
        radii = typical_move / (2 * np.sqrt(stiffness))
        largest = _largest_move(terms, squares, radii.tolist())
        # A match is lost if |p x a|^2 = |p|^2 - (p . a)^2 exceeds its limit. The last term is for rounding.
        limit = ((terms.root_gain + terms.residual + _SPACING * largest) / (2 * terms.length)) ** 2
        limit += 1e-6 * limit + 32 * EPSILON * radii.max() ** 2
        p = _DIRECTIONS * radii
        lost, norms = np.zeros(len(p)), (p * p).sum(axis=1, keepdims=True)
        for start in range(0, len(terms), _TERMS_AT_ONCE):
            run = slice(start, start + _TERMS_AT_ONCE)
            along = p @ terms.a[:, run]
            along *= along
            along += limit[run]
            lost += np.less(along, norms, out=along) @ terms.gain[run]
        if lost.min() >= level:
            return radii.tolist()
    return None


def _largest_move(terms: Terms, squares: Floats, radii: list[float]) -> Floats:
    """The most that each residual changes within an ellipsoid.

    |(h u) x a|^2 is a quadratic form in u of rank two, so its trace and minors give its larger eigenvalue.
    """
    x, y, z = (radius * radius for radius in radii)
    mean, minors = np.array([[(y + z) / 2, (z + x) / 2, (x + y) / 2], [y * z, z * x, x * y]]) @ squares
    return np.sqrt(mean + np.sqrt(abs(mean * mean - minors))) * (terms.length * (2 + 1e-5))


def _next(terms: Terms, move: Floats, level: float) -> tuple[list[float] | None, bool]:
    """An ellipsoid outside which the chords over these moves reach the level; and whether they are exact."""
    move += 64 * EPSILON * terms.length
    low, high = np.maximum(terms.residual - move, 0) ** 2, (terms.residual + move) ** 2
    start = np.minimum(low, terms.gain)
    slopes = (np.minimum(high, terms.gain) - start) / (high - low)
    level -= float(start.sum() - slopes @ low)
    xx, xy, xz, xw, yy, yz, yw, zz, zw, ww = (terms.forms @ slopes).tolist()
    if not min(xx, yy, zz) > max(level, 0):
        return None, False
    # With each axis scaled to a unit diagonal, the chords exceed the level by at least
    # curvature |u|^2 - 2 tilt |u| - deficit.
    x, y, z = ((entry - level) ** -0.5 for entry in (xx, yy, zz))
    curvature = 1 - 1.16 * math.hypot(xy * x * y, xz * x * z, yz * y * z)  # sqrt(4 / 3), as the trace is zero
    if curvature < 0.1:
        return None, False
    tilt, deficit = math.hypot(xw * x, yw * y, zw * z), max(level - ww, 1e-12)
    size = (1 + 1e-4) * (tilt + math.sqrt(tilt * tilt + curvature * deficit)) / curvature
    if size * max(x, y, z) > _LARGEST_RADIUS:
        return None, False
    return [size * x, size * y, size * z], not slopes @ (1 - slopes)
