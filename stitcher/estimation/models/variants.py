"""A greedy search among the variants of a model, which fits only those that may win."""

import math

from stitcher.estimation.models.model import Model, Variants
from stitcher.estimation.models.observations import Observations
from stitcher.estimation.models.scoring import Fit

_LEAST_OCCAM = 1.5  # in nats: what an unknown costs at least, if it is to be of any use
_NARROWING = 1.5  # in nats: what a later change may still save on each unknown, by a narrower prior
_FIRST_STEPS, _HOPE = 2, 0.2  # after so many steps, a fit gains no more than this share of its headroom


def best_variant(fit: Fit, variants: Variants, bar: float = math.inf) -> Fit:
    """Try each variant in turn on the best model so far, and keep it if that lowers the cost.

    A variant may take several changes, with a fit after each. It is given up as soon as it cannot beat the
    best so far, or get under the `bar`.
    """
    for variant in variants:
        changes, trial = variant if isinstance(variant, tuple) else (variant,), fit
        for place, change in enumerate(changes, 1):
            if (model := change(trial.model)) is None:
                break
            to_beat, slack = min(fit.cost, bar), _NARROWING * model.unknowns.count
            if _least_cost(model, trial, is_unfinished=len(changes) > 1) >= to_beat + slack * (place > 1):
                break
            trial = _fit_if_hopeful(model, fit.observations, to_beat + slack * (place < len(changes)))
            fit = min(fit, trial, key=lambda other: other.cost)
    return fit


def _least_cost(variant: Model, fit: Fit, is_unfinished: bool) -> float:
    """About the least that a variant can cost, judged from the fit of the model that it varies.

    More unknowns can at best fit each link as a homography does, and fewer cannot fit it better. The priors
    of an unfinished variant are yet to change, so its unknowns are only counted.
    """
    added = variant.unknowns.count - fit.model.unknowns.count
    if variant.distorts != fit.model.distorts:  # that changes the rough part too
        return -math.inf
    if is_unfinished:
        return fit.cost_of(fit.model) - fit.headroom + _LEAST_OCCAM * added
    may_fit_better = added > 0 or variant.lenses is not fit.model.lenses
    return fit.cost_of(variant, is_fitted=False) - fit.headroom * may_fit_better


def _fit_if_hopeful(start: Model, observations: Observations, bar: float) -> Fit:
    """Fit the model, but leave it after a few steps if it is still far from a cost under the `bar`."""
    fit = Fit.of(start, observations, steps=_FIRST_STEPS)
    if fit.is_converged or fit.cost_of(fit.model) - _HOPE * fit.headroom > bar:
        return fit
    return Fit.of(fit.model, observations)
