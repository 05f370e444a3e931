"""The alignment's accuracy on rendered views, its detectors, and its speed beside OpenCV.

    python -m benchmarks.alignment DATA_FOLDER [accuracy] [detectors] [solver] [speed] [growth]

DATA_FOLDER holds spheres/ (equirectangular photographs) and photos/ (a folder for each set).
"""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, get_args

import cv2
import numpy as np
from PIL import Image

import quasar
import stitcher
from stitcher.geometry.matches import default_noise_bound
from stitcher.matching.descriptors import match
from stitcher.matching.features import find_features
from stitcher.model.options import Detector
from stitcher.parallel import one_blas_thread
from stitcher.photos.finding import find_photos
from tests.scenes import camera_errors, cameras_at, expose, ring

Value = TypeVar("Value")

SIZE = (1024, 768)
SETS = {
    "ring, 60°": cameras_at(ring(12), 60, SIZE),
    "two rings, 60°": cameras_at(ring(10, -22) + ring(10, 8), 60, SIZE),
    "open, 2 rows of 4, 60°": cameras_at(
        [(35 * step, pitch) for step in range(4) for pitch in (-25, 3)], 60, SIZE
    ),
    "ring, 100°": cameras_at(ring(7), 100, SIZE),
    "ring, 70°, k1 = -0.15": cameras_at(ring(10), 70, SIZE, k1=-0.15),
    "ring, 10°": cameras_at(ring(54, -5), 10, (640, 480), wobble=0.3),
    "open, 2 rows of 6, 10°": cameras_at(
        [(6.5 * step, pitch) for step in range(6) for pitch in (-8, -3)], 10, (640, 480), wobble=0.3
    ),
}


def timed(work: Callable[..., Value], *arguments: object, **options: object) -> tuple[float, Value]:
    start = time.perf_counter()
    value = work(*arguments, **options)
    return time.perf_counter() - start, value


def spheres(data: Path) -> dict[str, np.ndarray]:
    return {path.stem: np.asarray(Image.open(path)) for path in sorted((data / "spheres").glob("*.jpg"))}


def score(sphere: np.ndarray, cameras: list[stitcher.Camera], features: Detector = "sift") -> str:
    """Photos placed, the worst camera's error and the focal length's, and the time."""
    true = [cameras[index] for index in np.random.default_rng(0).permutation(len(cameras))]
    seconds, alignment = timed(stitcher.align, expose(sphere, true), features=features)
    members = alignment.members(0)
    degrees, percent = camera_errors(
        [alignment.images[i].camera for i in members], [true[i] for i in members]
    )
    return f"{len(members)} of {len(true)} | {degrees:.4f}° | {percent:.3f}% | {seconds:.1f} s"


def accuracy(data: Path) -> None:
    for scene, sphere in spheres(data).items():
        for name, cameras in SETS.items():
            print(f"| {scene} | {name} | {score(sphere, cameras)} |", flush=True)


def detectors(data: Path) -> None:
    sphere = next(iter(spheres(data).values()))
    folders = [path for path in sorted((data / "photos").iterdir()) if path.name != "passta-lunchroom"]
    for features in get_args(Detector):
        runs = [timed(stitcher.align, folder, features=features) for folder in folders]
        panoramas = [panorama for _, alignment in runs for panorama in alignment.panoramas]
        placed = sum(image.panorama is not None for _, alignment in runs for image in alignment.images)
        real = f"{placed} photos in {len(panoramas)} panoramas, {sum(p.closed for p in panoramas)} closed"
        total = sum(seconds for seconds, _ in runs)
        print(
            f"| {features} | {real} | {total:.1f} s | {score(sphere, SETS['ring, 100°'], features)} |",
            flush=True,
        )


def solver(data: Path) -> None:
    """QUASAR alone, on the 12 Lunch Room pairs."""
    folder = data / "photos" / "passta-lunchroom"
    paths = sorted(folder.glob("*.jpg"))[::6]
    camera = stitcher.align(paths, calibration=folder / "Calibration.txt").images[0].camera
    features = [find_features(photo, "sift") for photo in find_photos(paths)]
    pairs = [match(a, b) for a, b in zip(features, [*features[1:], features[0]], strict=True)]
    for bound in (default_noise_bound(camera, camera), 0.001**0.5):
        with one_blas_thread():
            runs = [timed(quasar.solve, camera.bearings(m.a), camera.bearings(m.b), bound) for m in pairs]
        print(
            f"bound {bound:.4f}, {min(map(len, pairs))} to {max(map(len, pairs))} matches: "
            f"{sum(solution.certified for _, solution in runs)} of 12 certified, "
            f"median {1e3 * statistics.median(seconds for seconds, _ in runs):.1f} ms"
        )


def speed(data: Path) -> None:
    """The median of three turns. Our time includes reading the photos, and OpenCV's does not."""
    folder = data / "photos" / "cmu0"
    images = [cv2.imread(photo.name) for photo in find_photos(folder)]
    runs = [
        (timed(stitcher.align, folder)[0], timed(cv2.Stitcher.create().estimateTransform, images)[0])
        for _ in range(3)
    ]
    ours, theirs = np.median(runs, axis=0)
    print(f"cmu0: align {ours:.1f} s, OpenCV {theirs:.1f} s, ratio {ours / theirs:.3f} (target 0.333)")


def growth(data: Path) -> None:
    """Five times the columns and twice the rows, with the same lens and overlap."""
    sphere, seconds = next(iter(spheres(data).values())), []
    for columns, rows in ((6, 5), (30, 10)):
        aims = [(12 * column, 9 * (row - rows / 2)) for column in range(columns) for row in range(rows)]
        views = expose(sphere, cameras_at(aims, 18, (480, 360), wobble=0.4))
        taken, alignment = timed(stitcher.align, views)
        seconds.append(taken)
        print(
            f"{len(alignment.members(0))} of {len(views)} views, {len(alignment.pairs)} pairs: {taken:.1f} s"
        )
    print(f"ratio {seconds[1] / seconds[0]:.1f} (target 15)")


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, detectors, solver, speed, growth)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts))
    options = parser.parse_args()
    warnings.simplefilter("ignore", stitcher.StitchWarning)  # they would break up the tables
    for name in options.parts:
        print(f"\n## {name}")
        parts[name](options.data)


if __name__ == "__main__":
    main()
