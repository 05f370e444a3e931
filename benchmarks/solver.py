"""The rotation solver's speed beside Clarabel and cv2.findHomography, and how it grows with the matches.

python benchmarks/solver.py [sdp] [ransac] [scale]
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from typing import TypeVar

import cv2
import numpy as np
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_limits

import quasar

Result = TypeVar("Result")

NOISE, BOUND, VIEW_DEGREES = 0.001, 0.005, 50
RIGHT_DEGREES = 0.5


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def make_matches(
    count: int, outliers: float, seed: int, *, camera: bool
) -> tuple[np.ndarray, np.ndarray, float, Rotation]:
    """a, b, a noise bound and the truth: in a camera's view, or on the whole sphere as in the paper."""
    rng = np.random.default_rng(seed)
    edge = np.tan(np.radians(VIEW_DEGREES / 2))
    if camera:
        a, b = (unit(np.column_stack([rng.uniform(-edge, edge, (count, 2)), np.ones(count)])) for _ in "ab")
        truth, sigma, bound = Rotation.from_rotvec(rng.normal(0, 0.1, 3)), NOISE, BOUND
    else:
        a, b = (unit(rng.normal(size=(count, 3))) for _ in "ab")
        truth, sigma, bound = Rotation.from_quat(rng.normal(size=4)), 0.01, quasar.noise_bound(0.01)
    right = rng.permutation(count)[round(count * outliers) :]
    noisy = truth.apply(a[right]) + rng.normal(0, sigma, (len(right), 3))
    b[right] = unit(noisy) if camera else noisy
    return a, b, bound, truth


def timed(function: Callable[..., Result], *arguments: object, repeats: int = 3) -> tuple[float, Result]:
    """The best time of a few calls, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times), result


def is_right(matrix: np.ndarray | None, a: np.ndarray, truth: Rotation) -> bool:
    """Whether a rotation or a homography puts every bearing near its true place."""
    if matrix is None:
        return False
    return bool(
        abs(np.sum(unit(a @ matrix.T) * truth.apply(a), axis=1)).min() > np.cos(np.radians(RIGHT_DEGREES))
    )


def sdp() -> None:
    print("The relaxation alone (sigma 0.01)")
    quasar.solve(np.eye(3), np.eye(3), 0.1, "clarabel")  # Importing CVXPY is not part of its time.
    problem = make_matches(20, 0.5, 0, camera=False)[:3]
    ours, mine = timed(quasar.solve, *problem, "sdp")
    theirs, reference = timed(quasar.solve, *problem, "clarabel", repeats=1)
    print(
        f"  N = 20, 50% outliers: sdp {ours * 1e3:.1f} ms, clarabel {theirs:.1f} s, "
        f"{theirs / ours:,.0f} times faster; certified {mine.certified} and {reference.certified}"
    )
    runs = [
        timed(quasar.solve, *make_matches(100, 0.95, seed, camera=False)[:3], "sdp", repeats=1)
        for seed in range(10)
    ]
    times = [seconds for seconds, _ in runs]
    print(
        f"  N = 100, 95% outliers: median {np.median(times):.2f} s, slowest {max(times):.2f} s; "
        f"{sum(solution.certified for _, solution in runs)} of {len(runs)} certified"
    )


def ransac(trials: int = 20) -> None:
    print(f"1,000 matches in a {VIEW_DEGREES} degree view: median times, and counts out of {trials}")
    print(f"(right: every bearing within {RIGHT_DEGREES} degrees of its true place)")
    print("  outliers  auto ms  findHomography ms  ratio  verify ms  verified  right  findHomography right")
    for outliers in (0.3, 0.7, 0.9, 0.95, 0.99):
        rows = []
        for seed in range(trials):
            a, b, bound, truth = make_matches(1000, outliers, seed, camera=True)
            ours, solution = timed(quasar.solve, a, b, bound)
            theirs, (homography, _) = timed(
                cv2.findHomography, a[:, :2] / a[:, 2:], b[:, :2] / b[:, 2:], cv2.RANSAC, bound
            )
            checking, verified = timed(quasar.verify, a, b, bound, solution, repeats=1)
            rows.append(
                (
                    ours,
                    theirs,
                    checking,
                    solution.certified and verified,
                    is_right(solution.rotation, a, truth),
                    is_right(homography, a, truth),
                )
            )
        ours, theirs, checking = np.median(rows, axis=0)[:3] * 1e3
        proved, right, rival_right = np.sum(rows, axis=0)[3:].astype(int)
        print(
            f"  {outliers:8.0%} {ours:8.1f} {theirs:18.1f} {ours / theirs:6.2f} "
            f"{checking:10.0f} {proved:9} {right:6} {rival_right:21}"
        )


def scale() -> None:
    print("Growth with N (memory: the peak that the solver allocates)")
    print("  outliers        N  seconds      MB  certified  right")
    for outliers in (0.5, 0.99):
        for count in (100, 1_000, 10_000, 100_000):
            a, b, bound, truth = make_matches(count, outliers, 0, camera=True)
            seconds, solution = timed(quasar.solve, a, b, bound, repeats=1)
            tracemalloc.start()
            quasar.solve(a, b, bound)
            megabytes = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            # One right match cannot fix a rotation.
            right = is_right(solution.rotation, a, truth) if count * (1 - outliers) > 2 else "n/a"
            print(
                f"  {outliers:8.0%} {count:8,} {seconds:8.3f} {megabytes:7.1f} "
                f"{solution.certified!s:>10} {right!s:>6}"
            )


def main() -> None:
    parts = {part.__name__: part for part in (sdp, ransac, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    cv2.setNumThreads(1)
    with threadpool_limits(1):
        for name in names:
            parts[name]()


if __name__ == "__main__":
    main()
