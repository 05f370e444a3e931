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
from stitcher.estimation.models.model import Model
from stitcher.estimation.models.observations import Observations
from stitcher.geometry.graph import Edge
from stitcher.geometry.matches import MIN_INLIERS, MOST_PARALLAX, TOLERANCE

_SMOOTH = 8  # numbers: those of a homography
_ROUGH = 2  # numbers, times the root of a link's count of matches
_UNSEEN_PX, _UNSEEN = 0.1, 0.0001  # errors below so many pixels, or diagonals, earn nothing: no one sees them
_CLICK = 0.001  # in diagonals: the error of a point that was placed by hand
_DEEP = 0.003  # in diagonals: where a homography leaves more than this, depth lowers the worth of a link
_FLAT_PX, _FLAT = 0.5, 0.0014
"""In pixels or diagonals: the most that a rough part usually is in a flat scene, with its folds."""
_SMOOTHEST = {"rotation": 3, "flat": 1}
"""The most that a smooth part usually is, over the rough one. A turn may have parallax, and a plane none."""
_RARITY = 6  # the power with which scenes become rarer, past the usual limit of either part


@dataclass(frozen=True, eq=False)
class Fit:
    """A model at its best on some observations."""

    model: Model
    observations: Observations
    residuals: np.ndarray
    information: np.ndarray
    """As in `Minimum`."""
    is_converged: bool
    loss_scale: float

    @classmethod
    def of(
        cls, start: Model, observations: Observations, loss_scale: float = 1, steps: int = MOST_STEPS
    ) -> "Fit":
        found = minimise(start, observations, loss_scale, steps)
        return cls(
            found.model, observations, found.residuals, found.information, found.is_converged, loss_scale
        )

    @cached_property
    def cost(self) -> float:
        """Minus the log of the model's posterior probability, but for a constant. Lower is better."""
        return self.cost_of(self.model) if self.model.is_possible else math.inf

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

    def cost_of(self, model: Model, is_fitted: bool = True) -> float:
        """A model's cost if its errors were these. One that is not yet fitted pays nothing for its values."""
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
        seen = self.observations
        return seen.weight * self._share / np.sqrt(np.hypot(1, seen.off_plane / (_DEEP * seen.diagonals)))

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean lengths of each link's smooth and rough residuals.

        No rough one counts as more than parallax.
        """
        seen = self.observations
        rough = seen.without_homographies(self.residuals)
        cap = MOST_PARALLAX * TOLERANCE * seen.diagonals[:, None]
        bessel = np.sqrt(seen.counts / np.maximum(seen.counts - _SMOOTH / 2, 1))  # it fits the noise too
        return seen.means(self.residuals - rough), seen.means(rough, cap) * bessel

    @cached_property
    def _rough(self) -> np.ndarray:
        """The rough parts, no less than can be seen. A few clicks fit exactly, however rough they are."""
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
