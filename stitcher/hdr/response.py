"""The camera's curve from light to stored values, and the steps between frames, from the frames themselves.

Where two frames show one point, stops(brighter value) - stops(darker value) is their step. That is linear in
the curve (Debevec and Malik, 1997), but leaves its scale open (Grossberg and Nayar, 2003). EXIF exposures
settle the scale. Without them, the middle tones get the contrast of a standard curve.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

VALUES = np.linspace(0, 1, 1021)
"""The stored values at which a curve is tabulated."""

_BLACK = 0.4 / 255  # what a stored zero stands for
_DARKEST, _BRIGHTEST = 5 / 255, 0.95  # beyond these a value says little about the light
_BINS, _LEAST_PIXELS = 32, 6
_KNOTS = np.linspace(np.sqrt(_DARKEST), 1, 20) ** 2
_MIDDLE_TONES = np.array([0.2, 0.7])
_STIFFNESS = 30.0  # one over the second difference, in stops, by which a curve may leave the standard one
_STATED_SIGMA = 0.02  # in stops
_BELIEVABLE = (0.6, 2.6)
"""A step seen through a standard curve, over the step in EXIF. It is 2.2 for files that hold linear light."""
_USUAL_STEP = 2.0


def srgb_light(values: np.ndarray) -> np.ndarray:
    """sRGB's curve, from 0 to 1."""
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


_STANDARD_CURVES: tuple[Callable[[np.ndarray], np.ndarray], ...] = (srgb_light, lambda values: values**2.2)


@dataclass(frozen=True, eq=False)
class Step:
    """What two neighbouring frames of a bracket store for the same light, from 0 to 1."""

    darker: np.ndarray
    brighter: np.ndarray
    stated: float | None
    """The difference of their EXIF exposures, in stops."""

    @classmethod
    def between(
        cls, darker: np.ndarray, brighter: np.ndarray, covered: np.ndarray, stated: float | None
    ) -> "Step":
        """From small aligned pictures (H, W, 3) in float32, and which pixels (H, W) both cover."""
        patch = np.ones((3, 3), np.uint8)
        highest, lowest = cv2.dilate(brighter, patch), cv2.erode(brighter, patch)
        darker, brighter = (cv2.filter2D(frame, -1, patch / 9) for frame in (darker, brighter))
        # An edge mixes values, which the curve does not allow for. One clipped colour falsifies the others.
        usable = highest - lowest < 0.05 + 0.2 * brighter
        usable &= (covered & (highest.max(axis=2) < _BRIGHTEST))[..., None]
        darker, brighter = darker[usable], brighter[usable]
        bins = (brighter * _BINS).astype(np.uint8)
        medians = [
            (np.median(darker[chosen]), np.median(brighter[chosen]))  # which ignore what moved
            for chosen in (bins == number for number in np.flatnonzero(np.bincount(bins) >= _LEAST_PIXELS))
        ]
        points = np.reshape([pair for pair in medians if min(pair) > _DARKEST], (-1, 2))
        return cls(points[:, 0], points[:, 1], stated)

    def seen(self, stops: np.ndarray) -> np.ndarray:
        """The step that each point shows through a curve."""
        return np.interp(self.brighter, VALUES, stops) - np.interp(self.darker, VALUES, stops)

    @property
    def precision(self) -> np.ndarray:
        """One over each point's error in stops, which comes mostly from one level of the darker frame."""
        return 1 / np.hypot(0.03, 3 / 255 / self.darker)

    def size(self, stops: np.ndarray) -> float:
        """The weighted median of what the points show."""
        seen = self.seen(stops)
        order = np.argsort(seen)
        weights = self.precision[order] ** 2
        return float(np.interp(weights.sum() / 2, weights.cumsum() - weights / 2, seen[order]))


@dataclass(frozen=True, eq=False)
class Response:
    stops: np.ndarray
    """The light for each of `VALUES`, in stops below white. It rises all the way."""
    usual_step: float

    def light(self, values: np.ndarray | float) -> np.ndarray:
        """In stops."""
        return np.interp(values, VALUES, self.stops)

    def stored(self, stops: np.ndarray) -> np.ndarray:
        return np.interp(stops, self.stops, VALUES)

    def step(self, step: Step) -> float:
        """In stops. Frames that share no tones leave it to EXIF, or else to the other steps."""
        return step.size(self.stops) if len(step.darker) > 1 else step.stated or self.usual_step


def fit_response(steps: Sequence[Step]) -> Response:
    """One curve for all colours and frames: the standard one that fits best, bent as the steps demand."""
    steps = [step for step in steps if len(step.darker) > 1]
    standards = [np.log2(curve(np.maximum(VALUES, _BLACK))) for curve in _STANDARD_CURVES]
    if not steps:
        return Response(standards[0], _USUAL_STEP)
    standard = min(standards, key=lambda stops: sum(np.log1p(_misfits(s, stops) ** 2).sum() for s in steps))
    stops = standard
    for _ in range(4):  # reweighted least squares, for Cauchy's loss
        stops = standard + _bend(steps, standard, stops)
    stops = np.cumsum(np.maximum(np.diff(stops, prepend=0), np.diff(standard, prepend=0) / 4))
    return Response(stops - stops[-1], float(np.median([step.size(stops) for step in steps])))


def _misfits(step: Step, stops: np.ndarray) -> np.ndarray:
    return (step.seen(stops) - step.size(stops)) * step.precision


def _bend(steps: Sequence[Step], standard: np.ndarray, so_far: np.ndarray) -> np.ndarray:
    """What to add to the standard curve. Each row of the system has its right-hand side last."""
    scale, shape = [], []
    for step in steps:
        rows = np.column_stack([_hats(step.brighter) - _hats(step.darker), -step.seen(standard)])
        weights = step.precision**2 / (1 + _misfits(step, so_far) ** 2)
        mean = weights @ rows / weights.sum()
        shape.append((rows - mean) * np.sqrt(weights)[:, None])  # which leaves out the unknown step
        if step.stated and _BELIEVABLE[0] < step.size(standard) / step.stated < _BELIEVABLE[1]:
            mean[-1] += step.stated
            scale.append(mean / np.hypot(_STATED_SIGMA, weights.sum() ** -0.5))
    held = 1e4 * _hats(_MIDDLE_TONES[:1] if scale else _MIDDLE_TONES)
    # A bend in proportion to the standard curve is only another gamma, and costs nothing.
    along = np.interp(_KNOTS, VALUES, standard)
    slopes = np.diff(np.eye(len(_KNOTS)), axis=0) / np.diff(along)[:, None]
    stiff = _STIFFNESS * np.diff(along).mean() * np.diff(slopes, axis=0)
    system = np.vstack([*shape, *scale, np.pad(np.vstack([held, stiff]), ((0, 0), (0, 1)))])
    return np.interp(VALUES, _KNOTS, np.linalg.lstsq(system[:, :-1], system[:, -1])[0])


def _hats(values: np.ndarray) -> np.ndarray:
    """The weights (N, knots) that interpolate between the knots."""
    return np.column_stack([np.interp(values, _KNOTS, unit) for unit in np.eye(len(_KNOTS))])
