"""Lower bounds on the cost inside boxes of rotations.

The cost is a constant plus terms min(q' A q, gain). A symmetric 4x4 matrix is packed as its upper triangle,
so that q' A q for every box and every term is one matrix product.
"""

from typing import NamedTuple

import numpy as np

from quasar._boxes import FACES, Boxes
from quasar._problem import Fit, Problem
from quasar._rotation import EPSILON, Floats, Indices, Mask, to_matrix

_ROW, _COLUMN = np.triu_indices(4)
_UNPACK = np.zeros((4, 4), np.intp)
_UNPACK[_ROW, _COLUMN] = _UNPACK[_COLUMN, _ROW] = np.arange(10)
_TWICE_OFF_DIAGONAL = np.where(_ROW == _COLUMN, 1.0, 2.0)[:, None]
_SINGLE_EPSILON = float(np.finfo(np.float32).eps)
_SIGNS_IN_CACHE = 2**16
_CHORDS_IN_CACHE = 2**15


class Terms:
    """Terms of the cost, as the columns of one table, which is quick to cut down.

    `a`, `length` and `gain` are those of `Directions`, and `residual` is the root of q' A q at the candidate.
    """

    def __init__(self, table: Floats) -> None:
        self._table = table
        self.forms = table[:10]
        self.a = table[10:13]
        self.length, self.gain, self.root_gain, self.residual, self._index = table[13:]

    def __len__(self) -> int:
        return len(self.gain)

    def __getitem__(self, which: Mask) -> "Terms":
        return Terms(self._table.compress(which, axis=1))

    @property
    def index(self) -> Indices:
        """Each term's match in the problem."""
        return self._index.astype(np.intp)

    def costs(self, q: Floats, fixed: Floats) -> Floats:
        """The sum of the terms and of the packed form `fixed`, at each of the quaternions q, (4, n)."""
        monomials = _monomials(q).T
        return np.minimum(monomials @ self.forms, self.gain).sum(axis=1) + monomials @ fixed


class Chart:
    """Coordinates centred on a candidate, along the principal axes of its inliers.

    In them the cost is almost a sum of three functions of one variable, and boxes can follow its shape.
    """

    def __init__(self, problem: Problem, candidate: Fit) -> None:
        matches = problem.directions
        inliers = matches.a[candidate.inliers[matches.index]]
        axes = np.linalg.eigh(inliers.T @ inliers)[1]
        self._a_axes = axes * np.sign(np.linalg.det(axes))
        self._b_axes = candidate.rotation @ self._a_axes
        a, b, length = self._a_axes.T @ matches.a.T, self._b_axes.T @ matches.b.T, matches.length
        forms = _packed_forms((b - a) * length, (b + a) * length)
        rows = [*forms, *a, length, matches.gain, np.sqrt(matches.gain), np.sqrt(forms[9]), matches.index]
        self.terms = Terms(np.array(rows))

    @property
    def axes(self) -> Floats:
        return np.array([self._a_axes, self._b_axes])

    def rotation(self, q: Floats) -> Floats:
        return self._b_axes @ to_matrix(q) @ self._a_axes.T

    def local(self, rotation: Floats) -> Floats:
        return self._b_axes.T @ rotation @ self._a_axes


def _packed_forms(difference: Floats, total: Floats) -> list[Floats]:
    """The ten rows of `residual_forms`, packed, from d = b - a and s = b + a, each (3, n).

    For q = (p, w), |b q - q a|^2 = |s x p + w d|^2 + (d . p)^2.
    """
    (dx, dy, dz), (sx, sy, sz) = difference, total
    (dxx, dyy, dzz), (sxx, syy, szz) = difference * difference, total * total
    return [
        *(syy + szz + dxx, dx * dy - sx * sy, dx * dz - sx * sz, dy * sz - dz * sy),
        *(szz + sxx + dyy, dy * dz - sy * sz, dz * sx - dx * sz),
        *(sxx + syy + dzz, dx * sy - dy * sx),
        dxx + dyy + dzz,
    ]


class Reach(NamedTuple):
    """How far each term's residual, the root of q' A q, can be from its computed value at a box's centre."""

    move: Floats
    """Through turning within the box, to be multiplied by the box's `shrink`."""
    blur: Floats
    """Through rounding."""
    typical_move: float
    farthest: float
    dtype: type[np.floating]
    """Single precision is twice as fast, and is used while its blur is small beside the move."""

    @classmethod
    def of(cls, boxes: Boxes, terms: Terms) -> "Reach":
        sweep, farthest = boxes.sweep(terms.a)
        move = terms.length * sweep
        typical = float(move.sum()) / len(terms)
        single = typical > 0.05 and farthest < 30 * max(boxes.half.tolist())
        epsilon = _SINGLE_EPSILON if single else EPSILON
        blur = (16 * epsilon) ** 0.5 * (terms.residual + 3 * farthest * terms.length)
        return cls(move * (1 + 16 * epsilon), blur, typical, farthest, np.float32 if single else np.float64)


def possible_inliers(boxes: Boxes, terms: Terms, reach: Reach) -> tuple[Mask, Floats]:
    """Whether each term can be an inlier in each box, (boxes, terms), and the most that those can save there.

    With g the box's `shrink`, the test is q' A q <= (sqrt(gain) + blur + g move)^2. Expanded in powers of g,
    it is the sign of a matrix product.
    """
    limit, shrink, count = (
        terms.root_gain * (1 + 16 * _SINGLE_EPSILON) + reach.blur,
        boxes.shrink(),
        len(terms),
    )
    left = np.empty((13, len(boxes)), reach.dtype)
    left[:10], left[10], left[11], left[12] = (
        _monomials(boxes.quaternions(boxes.centre)),
        1,
        shrink,
        shrink**2,
    )
    # Padding the rows to whole 64-bit words lets them be counted eight at a time.
    right = np.zeros((13, -(-count // 8) * 8), reach.dtype)
    right[:10, :count] = terms.forms
    right[10:, :count] = -limit * limit, -2 * limit * reach.move, -reach.move * reach.move
    possible = np.empty((len(boxes), right.shape[1]), bool)
    for rows in _slices(len(boxes), count, _SIGNS_IN_CACHE):
        np.less(left.T[rows] @ right, 0, out=possible[rows])
    if terms.gain.min() < 0.9:
        return possible[:, :count], np.einsum("kn,n->k", possible[:, :count], terms.gain)
    return possible[:, :count], np.bitwise_count(possible.view(np.uint64)).sum(axis=1, dtype=np.float64)


def chords(boxes: Boxes, terms: Terms, reach: Reach) -> tuple[Floats, Floats, Floats]:
    """Offsets and packed forms Q (10, boxes) such that the terms add to at least offset + q' Q q in each box.

    min(r, gain) is concave in r, so it lies above its chord over the range that r has in the box. Q is the
    sum of each A times its chord's slope. The slopes (boxes, terms) are returned too: 1 for a match that is
    an inlier throughout the box, and 0 for an outlier. For those the chord is exact.
    """
    dtype = reach.dtype
    move, gain = (reach.move + reach.blur + 1e-18).astype(dtype), terms.gain.astype(dtype)
    monomials, each_form = (
        _monomials(boxes.quaternions(boxes.centre)).T.astype(dtype),
        terms.forms.astype(dtype),
    )
    offsets, forms = np.empty(len(boxes)), np.empty((len(boxes), 10))
    slopes = np.empty((len(boxes), len(terms)), dtype)
    for rows in _slices(len(boxes), len(terms), _CHORDS_IN_CACHE):
        high = monomials[rows] @ each_form
        np.sqrt(np.abs(high, out=high), out=high)
        low = np.maximum(high, move)
        low -= move
        np.minimum(np.square(low, out=low), gain, out=low)
        high += move
        np.square(high, out=high)
        slope = np.minimum(high, gain, out=slopes[rows])
        slope -= low
        high -= low
        slope /= high
        low -= np.multiply(low, slope, out=high)
        offsets[rows] = low.sum(axis=1)
        forms[rows] = slope.astype(np.float64, copy=False) @ terms.forms.T
    return offsets - 32 * float(np.finfo(dtype).eps) * len(terms), forms.T, slopes


def minimise(boxes: Boxes, packed: Floats, farthest: float) -> tuple[Floats, Floats]:
    """A lower bound on q' Q q in each box, and a v (3, boxes) that nearly attains it.

    `packed`, (10, boxes), holds each box's positive semidefinite Q.
    """
    form = packed[_UNPACK]
    if boxes.face is not None:
        faces = FACES[boxes.face]
        form = (faces.transpose(0, 2, 1) @ form.transpose(2, 0, 1) @ faces).transpose(1, 2, 0)
    low, high = boxes.centre - boxes.half[:, None], boxes.centre + boxes.half[:, None]
    curvature = form.diagonal().T[:3] + 1e-100
    x = np.ones((4, len(boxes)))
    v = x[:3]
    v[:] = boxes.centre
    image = np.einsum("ijk,jk->ik", form, x)
    for damping in (1, 0.7):
        np.minimum(np.maximum(v - damping * image[:3] / curvature, low), high, out=v)
        image = np.einsum("ijk,jk->ik", form, x)
    # x' (Q - value I) x is 0 here. Elsewhere in the box it is at least its tangent, less value |step|^2.
    value = np.einsum("ik,ik->k", image, x) / np.einsum("ik,ik->k", x, x)
    slope = image[:3] - value * v
    descent = 2 * np.einsum("ik,ik->k", slope, np.where(slope > 0, low, high) - v)
    size = packed[9] + farthest**2 * (packed[0] + packed[4] + packed[7])
    return value * (1 - 4 * (boxes.half @ boxes.half)) + descent - 64 * EPSILON * size, v


def least_anywhere(packed: Floats) -> Floats:
    """A lower bound on q' Q q over all rotations, for each packed Q."""
    values = np.linalg.eigvalsh(packed.T[:, _UNPACK])
    return np.maximum(values[:, 0] - 32 * EPSILON * values[:, 3], 0)


def _slices(rows: int, columns: int, entries: int) -> list[slice]:
    """Cut a matrix into runs of rows with about so many entries each."""
    size = max(entries // columns, 8)
    return [slice(start, start + size) for start in range(0, rows, size)]


def _monomials(q: Floats) -> Floats:
    return q[_ROW] * q[_COLUMN] * _TWICE_OFF_DIAGONAL
