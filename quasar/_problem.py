"""The robust Wahba problem: minimise the sum of min(|b - R a|^2 / bound^2, 1) over rotations R."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from quasar._rotation import EPSILON, Floats, Indices, Mask, squared_lengths, wahba

_MAX_POLISH_STEPS = 100


@dataclass(frozen=True)
class Fit:
    """A rotation, with the matches that it brings within their bounds and its cost."""

    rotation: Floats
    inliers: Mask
    cost: float


@dataclass(frozen=True)
class Directions:
    """The matches whose cost depends on the rotation, as unit vectors.

    Match `index[k]` costs 1 - gain[k] + min(length[k]^2 |b[k] - R a[k]|^2, gain[k]).
    """

    index: Indices
    a: Floats
    b: Floats
    length: Floats
    gain: Floats
    ceiling: float
    """The cost of the whole problem if none of these matches is an inlier."""

    @cached_property
    def reach(self) -> Floats:
        """How far b may lie from R a in an inlier."""
        return np.minimum(np.sqrt(self.gain) / self.length, 2)


@dataclass(frozen=True)
class Problem:
    """Matches divided by their noise bounds, so that an inlier is one with |b - R a| <= 1."""

    a: Floats
    b: Floats

    @classmethod
    def from_input(cls, a: ArrayLike, b: ArrayLike, noise_bound: ArrayLike) -> Self:
        """Check a caller's arguments, raising ValueError."""
        a, b, bound = real_numbers("a", a), real_numbers("b", b), real_numbers("noise_bound", noise_bound)
        if a.ndim != 2 or a.shape[1] != 3 or a.shape != b.shape:
            raise ValueError(f"a and b must both have shape (N, 3), got {a.shape} and {b.shape}")
        if len(a) == 0:
            raise ValueError("a and b must hold at least one match, got none")
        if bound.shape not in ((), (len(a),)):
            raise ValueError(f"noise_bound must be one number or have shape ({len(a)},), got {bound.shape}")
        if bound.min() <= 0:
            raise ValueError(f"noise_bound must be positive, got {bound.min():g}")
        bound = bound[..., None]
        if (np.maximum(abs(a), abs(b)) * EPSILON > bound).any():
            raise ValueError(
                f"noise_bound must be at least {EPSILON:.1e} times a vector's length, "
                f"the precision of the vector itself, got {bound.min():g}"
            )
        return cls(a / bound, b / bound)

    def __len__(self) -> int:
        return len(self.a)

    @cached_property
    def _lengths(self) -> tuple[Floats, Floats]:
        return np.sqrt(squared_lengths(self.a)), np.sqrt(squared_lengths(self.b))

    @cached_property
    def rounding(self) -> float:
        """The most by which scaling and turning the vectors in floating point can change a cost.

        It moves a residual by a few roundings of the vectors' length, and min(x^2, 1) has slope at most 2.
        """
        length_a, length_b = self._lengths
        can_fit = abs(length_a - length_b) < 1 + 16 * EPSILON * length_a
        return 64 * EPSILON * float(length_a @ can_fit + len(self))

    @cached_property
    def directions(self) -> Directions:
        # |b - R a|^2 = (|a| - |b|)^2 + |a| |b| |b/|b| - R a/|a||^2
        length_a, length_b = self._lengths
        gain = np.maximum(1 - (length_a - length_b) ** 2, 0)
        varies = (gain > 0) & (length_a * length_b > EPSILON)
        index = np.flatnonzero(varies)
        length_a, length_b = length_a[index], length_b[index]
        return Directions(
            index=index,
            a=self.a.take(index, axis=0) / length_a[:, None],
            b=self.b.take(index, axis=0) / length_b[:, None],
            length=np.sqrt(length_a * length_b),
            gain=gain[index],
            ceiling=len(self) - float(gain[~varies].sum()),
        )

    def evaluate(self, rotation: Floats) -> Fit:
        residuals = squared_lengths(self.b - self.a @ rotation.T)
        return Fit(rotation, residuals <= 1, float(np.minimum(residuals, 1).sum()))

    def polish(self, rotation: Floats) -> Fit:
        """Descend to a local minimum, by fitting the inliers and selecting them again."""
        fit = self.evaluate(rotation)
        for _ in range(_MAX_POLISH_STEPS):
            inliers = fit.inliers
            fit = self.evaluate(wahba(self.a, self.b * inliers[:, None]))
            if (fit.inliers == inliers).all():
                break
        return fit


def real_numbers(name: str, value: ArrayLike) -> Floats:
    try:
        array = np.asarray(value)
        numbers = None if array.dtype.kind in "cSU" else array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        numbers = None
    if numbers is None:
        raise ValueError(f"{name} must be a rectangular array of real numbers")
    if not np.isfinite(numbers).all():
        place = np.argwhere(~np.isfinite(numbers))[0]
        where = f" at index {place[0]}" if numbers.ndim else ""
        raise ValueError(f"{name} must be finite, got {numbers[tuple(place)]}{where}")
    return numbers
