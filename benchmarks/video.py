"""A rendered 360 degree pan in 1080p: the time to stitch it against the time to play it, and the memory.

    python -m benchmarks.video

The second video turns as fast and goes round three times.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from tests.filming import write_video
from tests.scenes import textured_sphere

SIZE, FOCAL, RATE, SECONDS_A_TURN = (1920, 1080), 1500, 30, 12


def film(path: Path, turns: int) -> None:
    """A level pan, so that every frame samples the sphere at the same places but for a shift."""
    sphere = cv2.resize(textured_sphere(width=4096), (8192, 4096), interpolation=cv2.INTER_CUBIC)
    pixels = np.indices(SIZE[::-1])[::-1].reshape(2, -1).T
    x, y, z = Camera.centred(*SIZE, FOCAL).bearings(pixels).T.reshape(3, *SIZE[::-1]).astype(np.float32)
    across, down = np.arctan2(x, z) / (2 * np.pi) * 8192, (np.arcsin(y) / np.pi + 0.5) * 4096
    shifts = np.arange(turns * RATE * SECONDS_A_TURN) / (RATE * SECONDS_A_TURN) % 1 * 8192
    frames = (
        cv2.remap(sphere, across + float(shift), down, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
        for shift in shifts
    )
    write_video(path, frames, RATE, options={"crf": "20"})


def measure(path: Path, turns: int) -> str:
    project, picture = path.with_suffix(".json"), path.with_suffix(".jpg")
    line = [sys.executable, "cli.py", "stitch", path, "-o", picture, "--save-project", project]
    start = time.perf_counter()
    with subprocess.Popen(line, cwd=Path(__file__).parents[1], stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"{path.name}: the stitch failed")
    saved = json.loads(project.read_text())
    focal_error = 100 * abs(saved["images"][0]["K"][0][0] / FOCAL - 1)
    return (
        f"| {turns * SECONDS_A_TURN} s | {seconds:.1f} s | {usage.ru_utime + usage.ru_stime:.1f} s "
        f"| {usage.ru_maxrss / 1024:.0f} MB | {len(saved['images'])} | {saved['panoramas'][0]['closed']} "
        f"| {focal_error:.2f}% |"
    )


def main() -> None:
    print("| Plays for | Stitched in | CPU | Memory | Frames used | Closed | Focal length's error |")
    print("|---|---|---|---|---|---|---|")
    # Filming is done in a process of its own, since a child's peak memory starts at its parent's.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as studio:
        for turns in (1, 3):
            studio.submit(film, path := Path(folder, f"{turns}.mp4"), turns).result()
            print(measure(path, turns), flush=True)


if __name__ == "__main__":
    main()
