"""Whole-process time and peak memory of `stitch` beside OpenCV, OpenStitching and Hugin.

    python -m benchmarks.peers PHOTOS_FOLDER [SET...] [--openstitching ENV/bin/stitch] [--hugin]

All run with their defaults, uncropped, at the photos' resolution, and write JPEG. OpenStitching needs an
environment of its own, as it brings a second cv2. This module imports no large library, because Linux starts
a child's count of peak memory at its parent's.
"""

import argparse
import compileall
import os
import re
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

SETS = ("weir", "petra", "cmu1", "cmu0", "plaza-10mp", "passta-lunchroom")
PARTS = {"weir": slice(2), "passta-lunchroom": slice(None, None, 6)}

OPENCV = """
import sys, cv2
stitcher = cv2.Stitcher.create()
status, panorama = stitcher.stitch([cv2.imread(path) for path in sys.argv[2:]])
cv2.imwrite(sys.argv[1], panorama)
print(len(stitcher.component()), "of", len(sys.argv) - 2, "photos")
"""
CODECS = """
import os, sys, numpy, simplejpeg
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from PIL import Image
Image.MAX_IMAGE_PIXELS = None
width, height = Image.open(sys.argv[1]).size
def work(path):  # each photo, and then its share of as many pixels as our panorama has
    photo = simplejpeg.decode_jpeg(Path(path).read_bytes())
    rows = width * height // len(sys.argv[2:]) // photo.shape[1]
    for done in range(0, rows, len(photo)):
        simplejpeg.encode_jpeg(photo[: rows - done], 92, colorsubsampling="420")
list(ThreadPoolExecutor(os.cpu_count()).map(work, sys.argv[2:]))
"""
HUGIN = """
pto_gen -o p.pto {photos} && cpfind --multirow -o p.pto p.pto && cpclean -o p.pto p.pto &&
autooptimiser -a -m -l -s -o p.pto p.pto && pano_modify --canvas=AUTO -o p.pto p.pto &&
nona -m TIFF_m -o part p.pto && enblend -o {output} part*.tif
"""


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    placed: str
    """How many photos, where the program says."""


def measure(command: list[str]) -> Run | None:
    """None if the program fails."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        log.seek(0)
        placed = re.search(r"(\d+) of \d+ photos", log.read())
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return None if process.returncode else Run(seconds, peak, placed[1] if placed else "")


def commands(
    photos: list[str], output: Path, openstitching: str | None = None, hugin: bool = False
) -> dict[str, list[str]]:
    def out(name: str) -> str:
        return str(output.with_name(f"{output.name}-{name}.jpg"))

    ours = str(Path(sys.executable).with_name("quasar-stitch"))
    found = {
        "quasar-stitch": [ours, "stitch", *photos, "--no-crop", "-o", out("quasar-stitch")],
        "OpenCV": [sys.executable, "-c", OPENCV, out("OpenCV"), *photos],
    }
    if openstitching:
        found["OpenStitching"] = [openstitching, "--no-crop", "--output", out("OpenStitching"), *photos]
    if hugin:
        found["Hugin"] = [
            "sh",
            "-c",
            HUGIN.format(photos=shlex.join(photos), output=shlex.quote(out("Hugin"))),
        ]
    return found


def compare(folder: Path, outputs: Path, options: argparse.Namespace) -> None:
    photos = sorted(str(path) for path in folder.resolve().iterdir() if path.suffix.lower() == ".jpg")
    photos = photos[PARTS.get(folder.name, slice(None))]
    programs = commands(photos, outputs / folder.name, options.openstitching, options.hugin)
    panorama = outputs / f"{folder.name}-quasar-stitch.jpg"
    programs["codecs alone"] = [sys.executable, "-c", CODECS, str(panorama), *photos]
    runs: dict[str, list[Run | None]] = {name: [] for name in programs}
    for _ in range(options.runs):  # in turns, so that a busy spell slows all alike
        for name, earlier in runs.items():
            if all(earlier) and sum(run.seconds for run in earlier if run) < 30:
                earlier.append(measure(programs[name]))
    ours = None
    for name in programs:
        done = [run for run in runs[name] if run]
        if not done:
            print(f"| {folder.name} | {name} | failed | | | | | |", flush=True)
            continue
        seconds, peak = (
            statistics.median(r.seconds for r in done),
            statistics.median(r.megabytes for r in done),
        )
        ours = ours or (seconds, peak)
        with Image.open(
            panorama if name == "codecs alone" else outputs / f"{folder.name}-{name}.jpg"
        ) as image:
            size = f"{image.width} x {image.height}"
        placed = done[0].placed and f"{done[0].placed} of {len(photos)}"
        ratios = f"{seconds / ours[0]:.2f} | {peak / ours[1]:.1f}"
        print(
            f"| {folder.name} | {name} | {placed} | {size} | {seconds:.2f} | {peak:.0f} | {ratios} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds a folder for each set")
    parser.add_argument("sets", nargs="*", default=SETS)
    parser.add_argument("--openstitching", type=shutil.which, help="its `stitch` command")
    parser.add_argument(
        "--hugin", action="store_true", help="needs hugin-tools and enblend, and takes minutes"
    )
    parser.add_argument(
        "--runs", type=int, default=9, help="the median is given, of fewer where 30 s are used up"
    )
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the panoramas")
    options = parser.parse_args()
    Image.MAX_IMAGE_PIXELS = None
    for package in ("quasar", "stitcher"):  # as pip does for an installed program, and has done for the peers
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    print("| Set | Program | Photos | Output | Seconds | Peak MB | Time / ours | Memory / ours |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        outputs = (options.keep or Path(scratch)).resolve()
        outputs.mkdir(exist_ok=True)
        for name in options.sets:
            compare(options.folder / name, outputs, options)


if __name__ == "__main__":
    main()
