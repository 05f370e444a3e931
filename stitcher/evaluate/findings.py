"""What the trials of an experiment add up to."""

from dataclasses import dataclass

import numpy as np

from stitcher.evaluate.experiments import Experiment
from stitcher.evaluate.measures import TIGHT_GAP, Spread, spread
from stitcher.evaluate.trials import Outcome, Trial

BREAKDOWN_SHARE = 0.1


@dataclass(frozen=True)
class Record:
    """How one method fared. The lists have an entry for each outlier ratio."""

    median_error_deg: list[float]
    failures: list[int]
    tight: list[int] | None
    """For a relaxation, the runs in which it was tight."""
    breakdown_percent: int | None
    """The lowest outlier ratio at which more than `BREAKDOWN_SHARE` of the runs fail."""
    median_cpu_ms: float


@dataclass(frozen=True)
class TightnessRow:
    """A row of the paper's Table 1."""

    method: str
    outlier_percents: list[int]
    problems: int
    tight: int
    gap: Spread
    rank: Spread
    stable_rank: Spread


@dataclass(frozen=True)
class Findings:
    experiment: Experiment
    methods: dict[str, Record]
    tightness: list[TightnessRow]
    trials: list[Trial]


def summarise(experiment: Experiment, trials: list[Trial]) -> Findings:
    methods = {name: _record(experiment, by_ratio(trials, name)) for name in trials[0].outcomes}
    together = [percent for percent in experiment.outlier_percents if percent != experiment.apart_percent]
    groups = [together] if experiment.apart_percent is None else [together, [experiment.apart_percent]]
    relaxations = [name for name, record in methods.items() if record.tight is not None]
    rows = [_tightness_row(trials, name, group) for name in relaxations for group in groups]
    return Findings(experiment, methods, rows, trials)


def by_ratio(trials: list[Trial], method: str) -> dict[int, list[Outcome]]:
    outcomes: dict[int, list[Outcome]] = {}
    for trial in trials:
        outcomes.setdefault(trial.outlier_percent, []).append(trial.outcomes[method])
    return outcomes


def _record(experiment: Experiment, outcomes: dict[int, list[Outcome]]) -> Record:
    errors = np.array([[outcome.error_deg for outcome in runs] for runs in outcomes.values()])
    gaps = np.array([[o.tightness.gap for o in runs if o.tightness] for runs in outcomes.values()])
    failed = errors > experiment.limit_deg
    broken = (
        percent for percent, runs in zip(outcomes, failed, strict=True) if runs.mean() > BREAKDOWN_SHARE
    )
    return Record(
        median_error_deg=np.median(errors, axis=1).tolist(),
        failures=failed.sum(axis=1).tolist(),
        tight=np.sum(gaps <= TIGHT_GAP, axis=1).tolist() if gaps.size else None,
        breakdown_percent=next(broken, None),
        median_cpu_ms=float(np.median([outcome.cpu_ms for runs in outcomes.values() for outcome in runs])),
    )


def _tightness_row(trials: list[Trial], method: str, percents: list[int]) -> TightnessRow:
    outcomes = by_ratio(trials, method)
    figures = [
        outcome.tightness for percent in percents for outcome in outcomes[percent] if outcome.tightness
    ]
    return TightnessRow(
        method,
        percents,
        problems=len(figures),
        tight=sum(figure.gap <= TIGHT_GAP for figure in figures),
        gap=spread(figure.gap for figure in figures),
        rank=spread(figure.rank for figure in figures),
        stable_rank=spread(figure.stable_rank for figure in figures),
    )
