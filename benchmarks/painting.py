"""The speed of painting, as ratios to OpenCV's `remap` in the same run.

    python -m benchmarks.painting

Each figure is the best of several runs, in processor time over all threads and in wall time.
"""

import time
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import cv2
import numpy as np

import stitcher
from stitcher.rendering.output import paint_array
from stitcher.rendering.paint import kernel
from tests.rendering.views import aligned, spoiled
from tests.scenes import cameras_at, photograph, textured_sphere


def best_times(work: Callable[[], object], runs: int) -> np.ndarray:
    """The least processor time and the least wall time, in seconds."""
    times = []
    for _ in range(runs):
        start = np.array([time.process_time(), time.perf_counter()])
        work()
        times.append([time.process_time(), time.perf_counter()] - start)
    return np.min(times, axis=0)


def compare(name: str, paint: Callable[[], object], plan: stitcher.Plan, frame: np.ndarray, how: int) -> None:
    """Print a row for `paint`, beside one `remap` that fills the same output from one frame."""
    x, y = np.meshgrid(*(np.linspace(0, 1, side, dtype=np.float32) for side in (plan.width, plan.height)))
    x, y = x * (frame.shape[1] - 1), (0.9 * y + 0.1 * np.sin(3 * x)) * (frame.shape[0] - 1)
    runs = 15 if x.size < 10**7 else 3
    ours, remap = best_times(paint, runs), best_times(lambda: cv2.remap(frame, x, y, how), runs)
    cells = [f"{plan.width} x {plan.height}", *(f"{1e9 * t[0] / x.size:.1f}" for t in (ours, remap))]
    print(f"| {name} |", " | ".join(cells + [f"{ratio:.2f}" for ratio in ours / remap]), "|", flush=True)


def rig(yaws: range, degrees: float, size: tuple[int, int]) -> tuple[list[np.ndarray], stitcher.Alignment]:
    cameras = cameras_at([(yaw, 0) for yaw in yaws], degrees=degrees, size=size, wobble=1)
    small = spoiled(
        [photograph(textured_sphere(0, 2048), c.resized(size[0] // 4, size[1] // 4)) for c in cameras]
    )
    frames = [cv2.resize(view, size, interpolation=cv2.INTER_CUBIC) for view in small]
    return frames, aligned(frames, cameras)


def main() -> None:
    print(f"{kernel.painter_name()}, OpenCV {cv2.__version__}, {cv2.getNumThreads()} threads\n")
    print("| Work | Output | ns a pixel | `remap` | Ratio | In wall time |\n|---|---|" + "--:|" * 4)
    for name, yaws, degrees in (("a row", range(0, 180, 45), 60), ("a ring", range(0, 360, 90), 110)):
        frames, alignment = rig(yaws, degrees, (1920, 1080))
        plan = stitcher.prepare(alignment, width=3840)
        work = partial(plan.paint, frames)
        compare(f"Four 1080p frames in {name}, against linear", work, plan, frames[0], cv2.INTER_LINEAR)
    frames, alignment = rig(range(0, 120, 40), 60, (5472, 3648))
    plan = stitcher.prepare(alignment)
    compare("Three 20 MP photos, against cubic", lambda: paint_array(plan), plan, frames[0], cv2.INTER_CUBIC)
    with patch.object(kernel, "COMPILED", None):
        compare("The same with NumPy", lambda: paint_array(plan), plan, frames[0], cv2.INTER_CUBIC)


if __name__ == "__main__":
    main()
