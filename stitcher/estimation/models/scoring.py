"""The one score by which models are ranked: how improbable a model makes the matches, in nats.

It is Laplace's approximation to the evidence (MacKay, 1992), of which Torr's GRIC is the large-sample form.
It differs in how it counts the errors, since parallax makes those of neighbouring matches alike, and hundreds
then say no more than a few. Each link's residuals are split in two:

- The smooth part is what a small homography would correct. It is eight numbers, however many matches there
  are. A wrong motion shows here, and so does parallax.
- The rough part is the rest. It is the same under any motion, and tells a lens that really bends from one
  that mimics parallax.

Each part has a scale of its own, which is unknown, so it costs the logarithm of its mean length for each
number that it is worth, and no link decides alone. Each unknown costs the logarithm of how far the matches
narrowed its prior, and the model costs that of how rare it is.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stitcher.estimation.models.least_squares import NormalEquations, minimise
from stitcher.estimation.models.model import Model, Variants
from stitcher.estimation.models.observations import Observations
from stitcher.geometry.graph import Edge
from stitcher.geometry.matches import MOST_PARALLAX, TOLERANCE

_SMOOTH = 8  # numbers: those of a homography
_ROUGH = 2  # numbers, times the root of a link's count of matches
_UNSEEN_PX, _UNSEEN = 0.1, 0.0001  # errors below so many pixels, or diagonals, earn nothing: no one sees them
_DEEP = 0.003  # in diagonals: where a homography leaves this much, depth halves the worth of a link
_FLAT_PX, _FLAT = 0.5, 0.0014
"""In pixels or diagonals: the most that a rough part usually is in a flat scene, with its folds."""
_SMOOTHEST = {"rotation": 3, "flat": 1}
"""The most that a smooth part usually is, over the rough one.

Parallax has both, and a flat scene has none.
"""
_RARITY = 6  # the power with which scenes become rarer, past either of those two limits


@dataclass(frozen=True, eq=False)
class Fit:
    """A model at its best on some observations."""

    model: Model
    observations: Observations
    residuals: np.ndarray
    information: np.ndarray
    """As in `Minimum`."""
    loss_scale: float = 1

    @classmethod
    def of(cls, start: Model, observations: Observations, loss_scale: float = 1) -> "Fit":
        minimum = minimise(start, observations, loss_scale)
        return cls(minimum.model, observations, minimum.residuals, minimum.information, loss_scale)

    @cached_property
    def cost(self) -> float:
        """Minus the log of the model's posterior probability, but for a constant. Lower is better."""
        return self._cost_of(self.model) if self.model.is_possible else math.inf

    def may_lose_to(self, variant: Model, is_unfinished: bool) -> bool:
        """Whether a variant would be cheaper if its cameras fitted each link as well as a homography does.

        The priors of one that is unfinished are yet to change, so its unknowns are only counted, at a nat
        each.
        """
        if is_unfinished:
            return self.headroom > variant.unknowns.count - self.model.unknowns.count
        return self._cost_of(variant, is_fitted=False) - self.headroom < self.cost

    @cached_property
    def headroom(self) -> float:
        """The most by which freer cameras could lower the cost of the errors."""
        rarity = self._rarity(self._smooth / (_SMOOTHEST[self.model.motion] * self._rough))
        return float(_SMOOTH * self._worth @ np.log(self._smooth / self._least_smooth)) + rarity

    @cached_property
    def medians(self) -> dict[Edge, float]:
        """Each link's median error, in tolerances."""
        return self.observations.medians(self.residuals)

    @property
    def rms_px(self) -> float:
        return float(np.sqrt(2 * np.mean(self.residuals[self.observations.is_real] ** 2)))

    def deviation(self, row: int, column: int) -> float:
        """The standard deviation of one parameter, given the matches and the priors. Zero if it is fixed."""
        unknowns = self.model.unknowns
        unit = (np.arange(unknowns.count) == unknowns.index[row, column]).astype(float)
        return float(np.sqrt(self._posterior(self.model).solve(unit) @ unit))

    def _cost_of(self, model: Model, is_fitted: bool = True) -> float:
        unknowns = model.unknowns
        rough_numbers = _ROUGH * np.sqrt(self.observations.counts)
        errors = self._worth @ (_SMOOTH * np.log(self._smooth) + rough_numbers * np.log(self._rough))
        errors += self._rarity(self._smooth / (_SMOOTHEST[model.motion] * self._rough))
        if model.motion == "flat":
            errors += self._rarity(self._rough / np.maximum(_FLAT_PX, _FLAT * self.observations.diagonals))
        surprise = is_fitted * unknowns.stiffness @ unknowns.offsets(model.values) ** 2 / 2
        occam = self._posterior(model).log_determinant() / 2 + np.log(unknowns.gather(unknowns.sigma)).sum()
        return float(errors + surprise + occam - math.log(model.probability))

    def _rarity(self, ratios: np.ndarray) -> float:
        """The cost of links whose errors are so many times the usual limit."""
        return float(_RARITY * self._share * np.log(np.maximum(ratios, 1)).sum())

    def _posterior(self, model: Model) -> NormalEquations:
        weights = self._worth * _SMOOTH / 2 / self._smooth**2
        return NormalEquations(self.information * weights[:, None, None], model.unknowns, self.observations)

    @property
    def _share(self) -> float:
        """What each link counts for. Links round a loop have much of their errors in common."""
        return float(self.observations.rows.max() / len(self.observations.rows)) ** 0.5

    @cached_property
    def _worth(self) -> np.ndarray:
        """Each link's weight, which is the same under every model."""
        return (
            self._share
            / np.hypot(1, self.observations.off_plane / (_DEEP * self.observations.diagonals)) ** 0.5
        )

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean lengths of each link's smooth and rough residuals.

        No rough one counts as more than parallax.
        """
        seen = self.observations
        rough = seen.without_homographies(self.residuals)
        cap = MOST_PARALLAX * TOLERANCE * seen.diagonals[:, None]
        freedom = np.sqrt(
            seen.counts / np.maximum(seen.counts - _SMOOTH / 2, 1)
        )  # the homography fits noise too
        return seen.means(self.residuals - rough), seen.means(rough, cap) * freedom

    @cached_property
    def _rough(self) -> np.ndarray:
        return np.hypot(self._parts[1], np.maximum(_UNSEEN_PX, _UNSEEN * self.observations.diagonals))

    @cached_property
    def _least_smooth(self) -> np.ndarray:
        """The smooth part that the rough errors would have by chance. No model earns anything below it."""
        return self._rough * np.sqrt(_SMOOTH / 2 / self.observations.counts)

    @cached_property
    def _smooth(self) -> np.ndarray:
        return np.hypot(self._parts[0], self._least_smooth)


def best_variant(fit: Fit, variants: Variants) -> Fit:
    """Try each variant in turn on the best model so far, and keep it if that lowers the cost."""
    for variant in variants:
        steps = variant if isinstance(variant, tuple) else (variant,)
        start = fit.model
        for step in steps:
            if (model := step(start)) is None or not fit.may_lose_to(model, len(steps) > 1):
                break
            trial = Fit.of(model, fit.observations)
            fit, start = min(fit, trial, key=lambda other: other.cost), trial.model
    return fit
