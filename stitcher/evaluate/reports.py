"""The results on photos as plain values, from which both the JSON and the tables are made."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from stitcher.evaluate.comparison import CONTENDERS, Attempt, Comparison, Contender
from stitcher.evaluate.measures import spread
from stitcher.evaluate.passta import RingPair
from stitcher.evaluate.scoring import closure_deg
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera

Report = dict[str, Any]

_TIGHTNESS = ("gap", "rank", "stable_rank")
_AVERAGED = ("matches", "outlier_ratio", *_TIGHTNESS, "angle_deg", "cpu_ms", "relaxation_ms")


def pair_report(comparison: Comparison) -> Report:
    """The top level holds QUASAR's answer."""
    attempt = comparison.attempts["quasar"]
    found = attempt.estimate
    cameras = [view.camera for view in comparison.views]
    estimators = {name: _attempt_report(tried, cameras) for name, tried in comparison.attempts.items()}
    return {
        "photos": [Path(photo.name).name for photo in comparison.photos],
        "focal_px": [view.camera.focal for view in comparison.views],
        "noise_bound": comparison.noise_bound,
        "matches": len(comparison.matches),
        "outlier_ratio": found and float(1 - attempt.inliers.mean()),
        "angle_deg": estimators["quasar"]["angle_deg"],
        "cost": found and found.cost,
        "lower_bound": found and found.lower_bound,
        "certified": found is not None and found.certified,
        "cpu_ms": attempt.cpu_ms,
        "estimators": estimators,
    }


def ring_report(numbers: Sequence[int], ring: Sequence[RingPair]) -> Report:
    pairs = [
        {
            "a": a,
            "b": b,
            **(asdict(pair.tightness) if pair.tightness else dict.fromkeys(_TIGHTNESS)),
            "relaxation_ms": pair.relaxation_ms,
            **pair_report(pair.comparison),
        }
        for a, b, pair in zip(numbers, [*numbers[1:], numbers[0]], ring, strict=True)
    ]
    return {
        "pairs": pairs,
        "summary": {name: _spread([pair[name] for pair in pairs]) for name in _AVERAGED},
        "estimators": {name: _ring_record(name, ring) for name in CONTENDERS},
    }


def _attempt_report(attempt: Attempt, cameras: Sequence[Camera]) -> Report:
    found, (a, b) = attempt.estimate, cameras
    in_pixels = None if attempt.model is None else b.homography_from(a, attempt.model)
    return {
        "inliers": int(attempt.inliers.sum()),
        "angle_deg": found and float(np.degrees(rotations.angle(found.b_from_a))),
        "error": attempt.error,
        "success": attempt.success,
        "cpu_ms": attempt.cpu_ms,
        "b_from_a": found and found.b_from_a,
        "homography": attempt.model,
        "homography_px": in_pixels,
    }


def _ring_record(name: Contender, ring: Sequence[RingPair]) -> Report:
    attempts = [pair.comparison.attempts[name] for pair in ring]
    camera = ring[0].comparison.views[0].camera
    models = [attempt.model for attempt in attempts if attempt.model is not None]
    turns = [attempt.estimate.b_from_a for attempt in attempts if attempt.estimate]
    return {
        "successes": sum(attempt.success for attempt in attempts),
        "error": _spread([attempt.error for attempt in attempts]),
        "cpu_ms": _spread([attempt.cpu_ms for attempt in attempts]),
        "closure_deg": closure_deg(models, camera) if len(models) == len(ring) else None,
        "rotation_closure_deg": closure_deg(turns, camera) if len(turns) == len(ring) else None,
    }


def _spread(values: list[float | None]) -> Report:
    return asdict(spread(values))
