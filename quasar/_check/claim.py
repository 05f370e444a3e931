"""The claim that every part of a certificate must establish, and the tools that all the checks use."""

from dataclasses import dataclass
from typing import Self

import numpy as np

EPSILON = float(np.finfo(float).eps)


class UnprovedError(Exception):
    """The certificate does not establish the claim."""


def require(condition: object) -> None:
    if not condition:
        raise UnprovedError


@dataclass
class Budget:
    """How many more times a match may be bounded, so that no certificate keeps the checker busy for ever."""

    left: int

    def spend(self, work: int) -> None:
        self.left -= work
        require(self.left >= 0)


def skewness(rotation: np.ndarray) -> float:
    """Twice the most by which a matrix misplaces a unit vector. It must be a rotation but for rounding."""
    error = float(np.linalg.norm(rotation.T @ rotation - np.eye(3)))
    require(rotation.shape == (3, 3) and error < 1e-12 and np.linalg.det(rotation) > 0)
    return error


def residual_maps(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """G, (n, 4, 4), with |G q| = |b q - q a| = |b - R(q) a| for every unit quaternion q = (x, y, z, w)."""
    g = np.zeros((len(a), 4, 4))
    g[:, :3, :3], g[:, :3, 3], g[:, 3, :3] = np.cross(np.eye(3), (a + b)[:, None]), b - a, a - b
    return g


@dataclass(frozen=True)
class Claim:
    """That the sum of min(|G q|^2, cap) over some matches is at least `level`, for the q in question.

    With bounds of 1, |b - R a|^2 = (|a| - |b|)^2 + length^2 |b / |b| - R a / |a||^2, for length^2 = |a| |b|.
    The first term is a constant, which is taken off both the level and the match's cap of 1.
    """

    level: float
    index: np.ndarray
    """Each term's match."""
    a: np.ndarray
    """Unit vectors, as are `b`."""
    b: np.ndarray
    length: np.ndarray
    cap: np.ndarray
    maps: np.ndarray

    @classmethod
    def of(cls, a: np.ndarray, b: np.ndarray, level: float) -> Self:
        length_a, length_b = np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1)
        constant = np.minimum((length_a - length_b) ** 2, 1)
        (index,) = np.nonzero((constant < 1) & (length_a * length_b > EPSILON))
        a, b = a[index] / length_a[index, None], b[index] / length_b[index, None]
        length = np.sqrt(length_a * length_b)[index]
        maps = residual_maps(a, b) * length[:, None, None]
        return cls(level - constant.sum(), index, a, b, length, 1 - constant[index], maps)

    def __len__(self) -> int:
        return len(self.index)

    def among(self, possible: np.ndarray) -> "Claim":
        """The same claim, where the terms that are not `possible` inliers are known to be at their caps."""
        columns = self.index, self.a, self.b, self.length, self.cap, self.maps
        return Claim(self.level - self.cap[~possible].sum(), *(column[possible] for column in columns))

    def chords(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Slopes s such that the claim holds where the sum of s |G q|^2 reaches the level returned with them.

        `low` < `high`, (..., terms), bound |G q|^2. Between them min(|G q|^2, cap) lies above its chord.
        """
        start = np.minimum(low, self.cap)
        slopes = (np.minimum(high, self.cap) - start) / (high - low)
        return slopes, self.level - (start - slopes * low).sum(axis=-1)

    def ranges(self, residual: np.ndarray, turn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on |G q|^2 near a q with this |G q|, if each unit vector a moves by at most `turn`."""
        move = self.length * (turn * (1 + 1e-7) + 32 * EPSILON)
        return np.maximum(residual - move, 0) ** 2, (residual + move) ** 2
