"""Running every method on the problems of an experiment."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import quasar
from quasar import baselines
from stitcher.evaluate.experiments import Experiment, Source
from stitcher.evaluate.measures import Tightness, timed
from stitcher.geometry import rotations
from stitcher.parallel import Progress, in_threads, one_blas_thread

_Answer = quasar.Relaxation | quasar.Solution | baselines.Estimate


@dataclass(frozen=True)
class Outcome:
    error_deg: float
    cpu_ms: float
    tightness: Tightness | None
    """For the relaxations."""


@dataclass(frozen=True)
class Trial:
    """One random problem, and what each method made of it."""

    outlier_percent: int
    run: int
    outcomes: dict[str, Outcome]


def run_experiment(experiment: Experiment, source: Source, runs: int, progress: Progress) -> list[Trial]:
    cases = [(percent, run) for percent in experiment.outlier_percents for run in range(runs)]
    with one_blas_thread():
        return list(
            in_threads(lambda case: run_trial(experiment, source, *case), cases, experiment.name, progress)
        )


def run_trial(experiment: Experiment, source: Source, outlier_percent: int, run: int) -> Trial:
    """Without noise the two relaxations meet, and with noise QUASAR meets its rivals.

    "sdp" is QUASAR as in the paper, and "auto" the optimum of its cost. "oracle" is least squares on the true
    inliers: what the noise leaves to a method that makes no mistake.
    """
    instance = source.draw(experiment, outlier_percent, run)
    methods: dict[str, Callable[[np.ndarray, np.ndarray, float], _Answer]]
    if experiment.sigma == 0:
        methods = {"naive": partial(quasar.relax, redundant=False), "sdp": quasar.relax}
    else:
        methods = {
            "wahba": baselines.wahba,
            "fgr": baselines.fgr,
            "ransac": partial(baselines.ransac, seed=run),
            "gore": baselines.gore,
            "bnb-l2": baselines.bnb_l2,
            "bnb-angular": baselines.bnb_angular,
            "sdp": quasar.relax,
            "auto": quasar.solve,
            "oracle": lambda a, b, bound: baselines.wahba(a[instance.inliers], b[instance.inliers], bound),
        }
    outcomes = {}
    for name, method in methods.items():
        answer, cpu_ms = timed(partial(method, instance.a, instance.b, experiment.noise_bound))
        error = float(np.degrees(rotations.angle(answer.rotation @ instance.rotation.T)))
        tightness = Tightness.of(answer) if isinstance(answer, quasar.Relaxation) else None
        outcomes[name] = Outcome(error, cpu_ms, tightness)
    return Trial(outlier_percent, run, outcomes)
