"""The video command against OpenCV's stitcher and ffmpeg, on rendered films. It needs the ffmpeg program.

    python -m benchmarks.film [rig] [circles] [memory] [--seconds 30] [--keep FOLDER]

A figure walks through a still scene, and every frame has a sensor's noise. The films are two seconds, looped.
ffmpeg encodes with the same preset and rate factor as we do.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

import stitcher
from stitcher.film.encoding import PRESET, constant_rate_factor
from stitcher.geometry.dual_fisheye import DualFisheye
from stitcher.model.options import RenderOptions
from stitcher.photos.decode import decode
from stitcher.photos.video import open_frames
from tests.film.rigs import FIGURE, heard, views
from tests.filming import write_video
from tests.scenes import aimed, cameras_at, fisheye, textured_sphere

RATE, LOOP_SECONDS, NOISE, DEGREES = 30, 2, 3, 195
RIG = cameras_at([(yaw, 0) for yaw in (-75, -25, 25, 75)], degrees=70, size=(1920, 1080), wobble=1)
# As in a real 360 camera, the lenses are a few pixels off centre and not quite back to back.
_LENSES = (fisheye((3840, 1920), 0, DEGREES, circle=955, shift=shift) for shift in ((-957, 2), (962, -3)))
CIRCLES = DualFisheye.of(
    *(aimed(lens, [(yaw, 0)], 0.4, yaw)[0] for lens, yaw in zip(_LENSES, (0, 180), strict=True))
)
FFMPEG = ["ffmpeg", "-v", "error", "-y"]
X264 = ["-c:v", "libx264", "-preset", PRESET, "-crf", constant_rate_factor(RenderOptions().quality)]


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    printed: bytes

    def against(self, peer: "Cost") -> str:
        return (
            f"{self.seconds:.1f} s against {peer.seconds:.1f} s: {self.seconds / peer.seconds:.2f} times, "
            f"and {self.cpu_seconds / peer.cpu_seconds:.2f} times the CPU"
        )


def run(*line: object) -> Cost:
    start = time.perf_counter()
    with subprocess.Popen(list(map(str, line)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, line))}")
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, printed)


def ours(paths: list[Path], *options: object) -> Cost:
    cli, output = Path(__file__).parents[1] / "cli.py", paths[0].with_name("ours.mp4")
    return run(sys.executable, cli, "video", *paths, "-o", output, "--json", *options)


def film(path: Path, camera: stitcher.Camera, index: int) -> None:
    sphere = cv2.resize(textured_sphere(width=4096), (8192, 4096), interpolation=cv2.INTER_CUBIC)

    def scene(frame: int) -> np.ndarray:
        return cv2.ellipse(sphere.copy(), (3000 + 30 * frame, 2100), (90, 300), 0, 0, 360, FIGURE, -1)

    random = np.random.default_rng(index)
    frames = views(camera, range(RATE * LOOP_SECONDS), index, scene, lambda *_: np.ones(3))
    noisy = (
        (view + NOISE * random.standard_normal((*view.shape[:2], 1), "f4")).clip(0, 255) for view in frames
    )
    write_video(path, noisy, RATE, options={"preset": PRESET, "crf": "20"})


def films(folder: Path, name: str, cameras: list[stitcher.Camera], seconds: int) -> list[Path]:
    paths = [folder / f"{name}{index}-{seconds}.mp4" for index in range(len(cameras))]
    for index, (path, camera) in enumerate(zip(paths, cameras, strict=True)):
        if not (loop := folder / f"{name}{index}.mp4").exists():
            apart(film, loop, camera, index)
        (sound := folder / "sound.raw").write_bytes(
            np.resize(heard(0, 29, index), 16_000 * seconds).tobytes()
        )
        inputs = "-stream_loop", -1, "-i", loop, "-f", "f64le", "-ar", 16_000, "-i", sound
        run(*FFMPEG, *inputs, "-t", seconds, "-c:v", "copy", path)
    return paths


def apart(work: Callable, *arguments: object) -> object:
    """Call it in a process of its own, since a child's peak memory starts at its parent's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def first_frame(path: Path) -> np.ndarray:
    return decode(open_frames(path, [0])[0]).rgb


def painting(paths: list[Path]) -> str:
    def least_seconds(work: Callable[[], object], count: int) -> float:
        stamps = [(work(), time.perf_counter())[1] for _ in range(count + 1)]
        return np.diff(stamps).min()

    frames, peer = list(map(first_frame, paths)), cv2.Stitcher.create()
    plan = stitcher.prepare(stitcher.align(frames))
    if peer.estimateTransform(frames) or len(peer.component()) < len(frames):
        return "OpenCV could not align the frames"
    height, width = peer.composePanorama(frames)[1].shape[:2]
    theirs, mine = (
        least_seconds(lambda: peer.composePanorama(frames), 3),
        least_seconds(lambda: plan.paint(frames), 20),
    )
    return (
        f"{1000 * mine:.0f} ms for {plan.width} x {plan.height}, "
        f"against composePanorama's {1000 * theirs:.0f} ms "
        f"for {width} x {height}: {theirs / mine:.0f} times as fast"
    )


def rig(folder: Path, seconds: int) -> None:
    paths = films(folder, "rig", RIG, seconds)
    print("Painting four 1080p frames:", apart(painting, paths), flush=True)
    cost = ours(paths)
    (told,) = json.loads(cost.printed)["panoramas"]
    # Side by side and cut to our size, the encoder gets as many pixels of the same kind.
    stacked = "-filter_complex", f"hstack=4,crop={told['width']}:{min(told['height'], 1080)}"
    peer = run(
        *FFMPEG, *(word for path in paths for word in ("-i", path)), *stacked, *X264, folder / "peer.mp4"
    )
    print(
        f"The whole command, {seconds} s to {told['width']} x {told['height']}: {cost.against(peer)}",
        flush=True,
    )


def circles(folder: Path, seconds: int) -> None:
    paths = films(folder, "circles", [CIRCLES], seconds)
    cost = ours(paths, "--width", 3840)
    for interpolation in ("linear", "cubic"):
        v360 = (
            f"v360=dfisheye:e:ih_fov={DEGREES}:iv_fov={DEGREES}:w=3840:h=1920:yaw=180:interp={interpolation}"
        )
        peer = run(*FFMPEG, "-i", paths[0], "-vf", v360, *X264, folder / "peer.mp4")
        print(f"Two circles, {seconds} s, against {interpolation} v360: {cost.against(peer)}", flush=True)
    steps = (apart(step_at_joins, folder / name) for name in ("ours.mp4", "peer.mp4"))
    print("The scene's step across the joins: {:.2f} px, against {:.2f} px".format(*steps))


def step_at_joins(path: Path) -> float:
    """Compare each lens's side of the joins with the true scene, and return how far their shifts differ."""
    picture = cv2.cvtColor(first_frame(path), cv2.COLOR_RGB2GRAY)
    truth = cv2.resize(cv2.cvtColor(textured_sphere(width=4096), cv2.COLOR_RGB2GRAY), picture.shape[::-1])

    def shift(x: int, y: int) -> np.ndarray:
        patch, around = picture[y - 32 : y + 32, x - 32 : x + 32], truth[y - 160 : y + 160, x - 160 : x + 160]
        enlarged = (
            cv2.resize(part, None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC) for part in (around, patch)
        )
        return np.array(cv2.minMaxLoc(cv2.matchTemplate(*enlarged, cv2.TM_CCOEFF_NORMED))[3]) / 4

    places = [(x, y) for x in (960, 2880) for y in range(640, 1281, 80)]
    return float(np.median([np.hypot(*shift(x - 40, y) - shift(x + 40, y)) for x, y in places]))


def memory(folder: Path, seconds: int) -> None:
    short, long = (ours(films(folder, "rig", RIG, n)).megabytes for n in (seconds // 10, seconds))
    print(f"Peak memory: {short:.0f} MB for {seconds // 10} s, and {long:.0f} MB for {seconds} s")


def main() -> None:
    parts = {part.__name__: part for part in (rig, circles, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument(
        "--keep", type=Path, help="a folder in which the rendered films are kept for the next run"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts:
            parts[name](arguments.keep or Path(folder), arguments.seconds)


if __name__ == "__main__":
    main()
