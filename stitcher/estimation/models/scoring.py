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

from stitcher.estimation.models.least_squares import MOST_STEPS, NormalEquations, minimise
from stitcher.estimation.models.model import Model, Variants
from stitcher.estimation.models.observations import Observations
from stitcher.geometry.graph import Edge
from stitcher.geometry.matches import MIN_INLIERS, MOST_PARALLAX, TOLERANCE

_SMOOTH = 8  # numbers: those of a homography
_ROUGH = 2  # numbers, times the root of a link's count of matches
_UNSEEN_PX, _UNSEEN = 0.1, 0.0001  # errors below so many pixels, or diagonals, earn nothing: no one sees them
_CLICK = 0.001  # in diagonals: the error of a point that was placed by hand
_DEEP = 0.003  # in diagonals: where a homography leaves this much, depth halves the worth of a link
_FLAT_PX, _FLAT = 0.5, 0.0014
"""In pixels or diagonals: the most that a rough part usually is in a flat scene, with its folds."""
_SMOOTHEST = {"rotation": 3, "flat": 1}
"""The most that a smooth part usually is, over the rough one.

Parallax has both, and a flat scene has none.
"""
_LEAST_OCCAM = 1.5  # what an unknown costs at least, if it is to be of any use
_FIRST_STEPS, _HOPE = 2, 0.2  # after so many steps, a fit gains no more than this share of its headroom
_NARROWING = 1.5  # what a later change may still save on each unknown, by a narrower prior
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
    def of(
        cls, start: Model, observations: Observations, loss_scale: float = 1, bar: float = math.inf
    ) -> "Fit":
        """Fit the model. It is left after a few steps if it is still far from a cost under the `bar`."""
        for steps in (_FIRST_STEPS, MOST_STEPS) if bar < math.inf else (MOST_STEPS,):
            minimum = minimise(start, observations, loss_scale, steps)
            start, fit = (
                minimum.model,
                cls(minimum.model, observations, minimum.residuals, minimum.information, loss_scale),
            )
            if (
                minimum.is_converged
                or steps == MOST_STEPS
                or fit._cost_of(start) - _HOPE * fit.headroom > bar
            ):
                break
        return fit

    @cached_property
    def cost(self) -> float:
        """Minus the log of the model's posterior probability, but for a constant. Lower is better."""
        return self._cost_of(self.model) if self.model.is_possible else math.inf

    def least_cost_of(self, variant: Model, is_unfinished: bool) -> float:
        """About the least that a variant can cost, from this fit alone.

        More unknowns can at best fit each link as a homography does, and fewer cannot fit it better. The
        priors of an unfinished variant are yet to change, so its unknowns are only counted.
        """
        added = variant.unknowns.count - self.model.unknowns.count
        if variant.distorts != self.model.distorts:  # that changes the rough part too
            return -math.inf
        if is_unfinished:
            return self._cost_of(self.model) - self.headroom + _LEAST_OCCAM * added
        return self._cost_of(variant, is_fitted=False) - self.headroom * (
            added > 0 or variant.lenses is not self.model.lenses
        )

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
            self.observations.weight
            * self._share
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
        """A homography fits a few clicks exactly, which says nothing of how precise they are."""
        seen = self.observations
        unseen = np.where(seen.counts < MIN_INLIERS, _CLICK, _UNSEEN) * seen.diagonals
        return np.hypot(self._parts[1], np.maximum(_UNSEEN_PX, unseen))

    @cached_property
    def _least_smooth(self) -> np.ndarray:
        """The smooth part that the rough errors would have by chance. No model earns anything below it."""
        return self._rough * np.sqrt(_SMOOTH / 2 / self.observations.counts)

    @cached_property
    def _smooth(self) -> np.ndarray:
        return np.hypot(self._parts[0], self._least_smooth)


def best_variant(fit: Fit, variants: Variants, bar: float = math.inf) -> Fit:
    """Try each variant in turn on the best model so far, and keep it if that lowers the cost.

    A variant is not fitted if it cannot beat the best so far, or get under the `bar`.
    """
    for variant in variants:
        changes, trial = variant if isinstance(variant, tuple) else (variant,), fit
        for place, change in enumerate(changes, 1):
            model, least = change(trial.model), min(fit.cost, bar)
            if (
                model is None
                or trial.least_cost_of(model, is_unfinished=len(changes) > 1)
                >= least + _NARROWING * (place > 1) * model.unknowns.count
            ):
                break
            trial = Fit.of(
                model,
                fit.observations,
                bar=least + _NARROWING * (place < len(changes)) * model.unknowns.count,
            )
            fit = min(fit, trial, key=lambda other: other.cost)
    return fit
