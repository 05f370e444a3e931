"""What a turn of the camera, a similarity and a homography each leave unexplained in a few pairs.

Points are complex numbers, counted from the middle of their photo, in diagonals.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.geometry import rotations

LONGEST_FOCAL = 18
"""In diagonals. Past it, about 780 mm on full frame, no matches can tell a turn from a shift."""

_POINTS = 40
_SAME_ZOOM = 0.1  # in log scale
_STEPS, _NUDGE, _SETTLED = 8, 1e-5, 0.97
# A lens is its log focal length, its distortion in the division model, and its principal point.
_FIRST_LENSES = [np.array([np.log(focal), 0, 0, 0]) for focal in (0.45, 0.8, 1.5, 4)]
_ANY_LENS = np.array([[np.log(0.15), -3, -0.05, -0.05], [np.log(LONGEST_FOCAL), 1, 0.05, 0.05]])
_FAR_LENS = np.array([[np.log(1000), -3, 0, 0], [np.log(1000), 1, 0, 0]])
_LONGEST_STEP = np.array([1, 0.5, 0.1, 0.1])


@dataclass(frozen=True)
class Turn:
    error: float
    focal: float
    distortion: float


@dataclass(frozen=True, eq=False)
class Overlaps:
    """The same number of matched points (pairs, N) for each pair.

    An error is the geometric mean of the pairs' root mean squares, so that no pair decides alone.
    """

    a: np.ndarray
    b: np.ndarray
    counts: np.ndarray
    """How many of each pair's points are distinct."""

    @classmethod
    def of(cls, pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> "Overlaps":
        chosen = [typical(a, b, _POINTS) for a, b in pairs]
        repeated = [np.resize(own, _POINTS) for own in chosen]
        a, b = np.swapaxes([(a[own], b[own]) for (a, b), own in zip(pairs, repeated, strict=True)], 0, 1)
        return cls(a, b, np.array(list(map(len, chosen))))

    def homography_error(self) -> float:
        return _mean(self._rms(np.array(list(map(homography_errors, self.a, self.b))), 8))

    def shift_error(self) -> float:
        shifts = self.b - self.a
        return _mean(self._rms(np.abs(shifts - shifts.mean(axis=1, keepdims=True)), 2))

    def similarity_error(self) -> float:
        factor, shift = similarity(self.a, self.b)
        return _mean(self._rms(np.abs(factor[:, None] * self.a + shift[:, None] - self.b), 4))

    def turn(self, enough: float = 0) -> Turn:
        """Through the one lens that fits best, zoomed freely for each pair. Stops at an error of `enough`."""
        return self._fit(_FIRST_LENSES, _ANY_LENS, enough)

    def zoomed_turn_error(self) -> float:
        """Where the zoom changes, pairs share no focal length, and each gets a lens of its own."""
        if np.abs(np.log(np.abs(similarity(self.a, self.b)[0]))).max() < _SAME_ZOOM:
            return self.turn().error
        alone = map(Overlaps, self.a[:, None], self.b[:, None], self.counts[:, None])
        return _mean(np.array([pair.turn().error for pair in alone]))

    def has_turn(self, error: float) -> bool:
        """Whether any lens leaves no more. Thin overlaps hide the right one in a narrow valley."""
        return any(self._fit([start], _ANY_LENS, error).error <= error for start in _FIRST_LENSES)

    def turn_error(self, focal: float) -> float:
        """Through an ideal lens."""
        lens = np.array([np.log(focal), 0, 0, 0])
        return self._fit([lens], np.array([lens, lens])).error

    def slide(self) -> Turn:
        """A similarity through a lens that distorts, which is a turn through an endlessly long one."""
        return self._fit([_FAR_LENS[0] * [1, 0, 0, 0]], _FAR_LENS)

    def _fit(self, starts: list[np.ndarray], limits: np.ndarray, enough: float = 0) -> Turn:
        zooms = np.log(np.abs(similarity(self.a, self.b)[0]))
        errors, lens = min(((self._errors(own, zooms), own) for own in starts), key=lambda t: _mean(t[0]))
        best = Turn(_mean(errors), float(np.exp(lens[0])), lens[1])
        for _ in range(_STEPS):
            if best.error <= enough:
                break
            lens, zooms = self._step(lens, zooms, 1 / (errors + 1e-5), limits)
            before, errors = _mean(errors), self._errors(lens, zooms)
            best = min(best, Turn(_mean(errors), float(np.exp(lens[0])), lens[1]), key=lambda t: t.error)
            if _SETTLED * before < _mean(errors) < before / _SETTLED:
                break
        return best

    def _step(
        self, lens: np.ndarray, zooms: np.ndarray, weights: np.ndarray, limits: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of Gauss and Newton's method, within `limits`. Each pair's zoom is eliminated first."""
        free = np.flatnonzero(limits[0] < limits[1])
        base = self._residuals(lens, zooms)
        nudged = [self._residuals(lens + nudge, zooms) for nudge in _NUDGE * np.eye(4)[free]]
        columns = np.array([*((own - base) / _NUDGE for own in nudged), base]) * weights[:, None]
        by_zoom = (self._residuals(lens, zooms + _NUDGE) - base) / _NUDGE * weights[:, None]
        shares = (columns * by_zoom).sum(axis=2) / (by_zoom**2).sum(axis=1)
        rest = (columns - shares[..., None] * by_zoom).reshape(len(columns), -1)
        normal, gradient = rest[:-1] @ rest[:-1].T + np.diag(_LONGEST_STEP[free] ** -2), rest[:-1] @ rest[-1]
        low, high = np.clip(limits - lens, -_LONGEST_STEP, _LONGEST_STEP)[:, free]
        step = np.clip(np.linalg.solve(normal, -gradient), low, high)
        inner = (low < step) & (step < high)  # these make up for the others
        step[inner] -= np.linalg.solve(normal[np.ix_(inner, inner)], (gradient + normal @ step)[inner])
        step = np.clip(step, low, high)
        return lens + step @ np.eye(4)[free], zooms - shares[-1] - step @ shares[:-1]

    def _errors(self, lens: np.ndarray, zooms: np.ndarray) -> np.ndarray:
        return self._rms(np.linalg.norm(self._residuals(lens, zooms).reshape(*self.a.shape, 3), axis=2), 4)

    def _residuals(self, lens: np.ndarray, zooms: np.ndarray) -> np.ndarray:
        """(pairs, 3 N), after each pair's best rotation. The division model holds a fisheye as well."""

        def bearings(points: np.ndarray, focal: np.ndarray) -> np.ndarray:
            points = points - complex(*lens[2:])
            rays = np.stack([points.real, points.imag, focal * (1 + lens[1] * np.abs(points) ** 2)], axis=2)
            return rays / np.linalg.norm(rays, axis=2, keepdims=True)

        a, b = (bearings(p, np.exp(lens[0] + k * zooms[:, None])) for p, k in ((self.a, -0.5), (self.b, 0.5)))
        to_diagonals = self.b.std(axis=1) / np.sqrt(b.var(axis=1).sum(axis=1))
        return (b - a @ rotations.fit(a, b).mT).reshape(len(a), -1) * to_diagonals[:, None]

    def _rms(self, errors: np.ndarray, unknowns: int) -> np.ndarray:
        """Corrected for what so many unknowns would fit of pure noise."""
        return np.sqrt((errors**2).mean(axis=1) * 2 * self.counts / np.maximum(2 * self.counts - unknowns, 1))


def _mean(errors: np.ndarray) -> float:
    return float(np.exp(np.log(errors + 1e-9).mean()))


def typical(a: np.ndarray, b: np.ndarray, most: int) -> np.ndarray:
    """The indices of some points. Those that stand out from their homography would swamp the rest."""
    errors = homography_errors(a, b)
    kept = np.flatnonzero(errors <= 3 * np.median(errors))
    return kept[np.linspace(0, len(kept) - 1, min(most, len(kept))).astype(int)]


def similarity(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least squares factor and shift in b = factor a + shift, for points (..., N)."""
    z, w = (p - p.mean(axis=-1, keepdims=True) for p in (a, b))
    factor = (w * z.conj()).sum(axis=-1) / (np.abs(z) ** 2).sum(axis=-1)
    return factor, b.mean(axis=-1) - factor * a.mean(axis=-1)


def homography_errors(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """What the least squares homography leaves of each point (N,)."""
    a, b = (np.column_stack([p.real, p.imag]) for p in (a, b))
    homography = cv2.findHomography(a, b)[0]
    if homography is None:  # the points lie on a line
        return np.zeros(len(a))
    return np.linalg.norm(cv2.perspectiveTransform(a[None], homography)[0] - b, axis=1)


def from_middle(pixels: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Pixels (N, 2) of a photo of `size`, as complex numbers."""
    return (pixels - (size - 1) / 2) @ [1, 1j]
