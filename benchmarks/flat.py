"""Whole-process time of `stitch` on flat scenes, beside OpenCV's SCANS mode, and for 100 and 1,000 tiles.

    python -m benchmarks.flat [FLAT_FOLDER] [--tiles 100 1000] [--keep FOLDER]

Both programs run with their defaults and write JPEG. The tiles are cut from one rendered picture.
"""

import argparse
import math
import statistics
import sys
import tempfile
from pathlib import Path

import cv2

import stitcher
from benchmarks.peers import OPENCV, Run, measure
from tests.tiles import SIZE, cut, page, places, worst_error

OURS = [sys.executable, str(Path(__file__).parents[1] / "cli.py"), "stitch"]
SCANS = [sys.executable, "-c", OPENCV.replace("Stitcher.create()", "Stitcher.create(cv2.Stitcher_SCANS)")]
OVERLAP = 0.2


def typical(command: list[str], runs: int) -> Run | None:
    """The run of median time, among fewer where 20 s are used up. None if the program fails."""
    done: list[Run] = []
    while len(done) < runs and sum(run.seconds for run in done) < 20:
        if not (run := measure(command)):
            return None
        done.append(run)
    middle = statistics.median_low(run.seconds for run in done)
    return next(run for run in done if run.seconds == middle)


def compare(folder: Path, outputs: Path, runs: int) -> None:
    photos = sorted(str(path) for path in folder.resolve().iterdir() if path.suffix.lower() == ".jpg")
    ours = typical([*OURS, *photos, "-o", str(outputs / f"{folder.name}.jpg")], runs)
    scans = typical([*SCANS, str(outputs / f"{folder.name}-OpenCV.jpg"), *photos], runs)
    cells = (f"{run.placed} | {run.seconds:.2f}" if run else "failed | " for run in (ours, scans))
    print(f"| {folder.name} | {len(photos)} | {' | '.join(cells)} |", flush=True)


def scale(count: int, outputs: Path, runs: int) -> None:
    rows = max(rows for rows in range(1, math.isqrt(count) + 1) if count % rows == 0)
    grid = count // rows, rows
    picture = page(
        0, *(round((tiles * (1 - OVERLAP) + 1) * side) for tiles, side in zip(grid, SIZE, strict=True))
    )
    true, folder, project = (
        places(*grid, OVERLAP),
        outputs / f"tiles-{count}",
        outputs / f"tiles-{count}.json",
    )
    folder.mkdir(exist_ok=True)
    for number, tile in enumerate(cut(picture, true)):
        cv2.imwrite(str(folder / f"{number:05}.jpg"), tile)
    run = typical([*OURS, str(folder), "-o", f"{folder}.jpg", "--save-project", str(project)], runs)
    if not run:
        print(f"| {count} | failed | | |", flush=True)
        return
    alignment = stitcher.load_project(project)
    members = alignment.members(0)
    error = worst_error([alignment.images[i].camera for i in members], [true[i] for i in members], "shift")
    print(f"| {count} | {len(members)} | {error:.2f} | {run.seconds:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?", help="holds a folder for each set")
    parser.add_argument(
        "--tiles", type=int, nargs="*", default=[100, 1000], help="the sizes of rendered grids"
    )
    parser.add_argument("--runs", type=int, default=3, help="the median is given")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the tiles and the pictures")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        outputs = (options.keep or Path(scratch)).resolve()
        outputs.mkdir(exist_ok=True)
        if options.folder:
            print(
                "| Set | Photos | Placed | Seconds | Placed by SCANS | Seconds |\n|---|--:|--:|--:|--:|--:|"
            )
            for folder in sorted(path for path in options.folder.iterdir() if path.is_dir()):
                compare(folder, outputs, options.runs)
        if options.tiles:
            print("\n| Tiles | Placed | Worst error, px | Seconds |\n|--:|--:|--:|--:|")
            for count in options.tiles:
                scale(count, outputs, options.runs)


if __name__ == "__main__":
    main()
