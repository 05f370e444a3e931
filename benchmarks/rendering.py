"""The renderer on its own, with exactly known cameras: its fidelity, and its memory on a huge canvas.

    python -m benchmarks.rendering SPHERE.jpg... [--formats jpg png tif] [--fill]

Each argument is an equirectangular photograph. Peak memory is read on Linux and macOS only.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import cv2
import numpy as np
from PIL import Image

from stitcher.geometry.camera import Camera
from stitcher.model.options import RenderOptions
from stitcher.photos.photo import open_photo
from stitcher.rendering.output import write_file
from stitcher.rendering.paint import painter
from tests.rendering.views import SPHERE, column_steps, planned, psnr, render, spoiled, tripod
from tests.scenes import photograph

SOURCE_WIDTH = 4096
HUGE_WIDTH = 33_000


def fidelity(sphere: np.ndarray) -> str:
    """Stitch views with gains, colour casts and vignetting, and compare the result with their source."""
    sphere = np.roll(sphere, SOURCE_WIDTH // 3, axis=1)  # the file has a slight step at its own join
    focal = SOURCE_WIDTH / (2 * np.pi)
    cameras = tripod(SPHERE, size=(960, 720), focal=focal)
    images = spoiled([photograph(sphere, camera) for camera in cameras])
    result = render(images, cameras, width=SOURCE_WIDTH)
    with patch.object(painter, "TILE_SIDE", SOURCE_WIDTH):
        untiled = render(images, cameras, width=SOURCE_WIDTH)
    steps, true_steps = column_steps(result), column_steps(sphere)
    return (
        f"PSNR {psnr(result, sphere):.1f} dB; step across the join {steps[-1]:.2f} grey levels, beside it "
        f"{steps[-2]:.2f} and {steps[0]:.2f} (in the source {true_steps[-1]:.2f}, {true_steps[-2]:.2f} and "
        f"{true_steps[0]:.2f}); {np.count_nonzero(result != untiled)} values differ between tiled and untiled"
    )


def huge(sphere: np.ndarray, folder: Path, suffixes: list[str], fill: bool) -> Iterator[str]:
    """Render photos of 20 megapixels as a whole sphere, each format in a process of its own."""
    large = Camera.centred(5184, 3888, 163 * 5184 / 240)
    cameras, paths = [], []
    for index, small in enumerate(tripod(SPHERE[:-2] if fill else SPHERE, size=(960, 720), focal=163 * 4)):
        cameras.append(replace(large, world_from_camera=small.world_from_camera))
        paths.append(folder / f"{index}.jpg")
        Image.fromarray(cv2.resize(photograph(sphere, small), (5184, 3888))).save(paths[-1], quality=90)
    options = RenderOptions(width=HUGE_WIDTH, fill=fill)
    for output in (folder / f"huge.{suffix}" for suffix in suffixes):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            height, seconds, peak = pool.submit(_measured_render, paths, cameras, options, output).result()
        yield (
            f"{output.name}: {HUGE_WIDTH} x {height} ({HUGE_WIDTH * height / 1e6:.0f} megapixels, "
            f"{output.stat().st_size / 1e6:.0f} MB) in {seconds:.1f} s, with a peak of {peak / 1e6:.0f} MB"
        )
        output.unlink()


def _measured_render(
    paths: list[Path], cameras: list[Camera], options: RenderOptions, output: Path
) -> tuple[int, float, int]:
    """The panorama's height, the seconds taken, and the process's peak memory in bytes."""
    start = time.perf_counter()
    canvas = write_file(planned([open_photo(path) for path in paths], cameras, options), output).plan.canvas
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return canvas.height, time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("spheres", nargs="+", type=Path)
    parser.add_argument("--formats", nargs="*", default=["jpg", "png", "tif"], help="of the huge panorama")
    parser.add_argument("--fill", action="store_true", help="leave out its zenith and nadir, and paint them")
    arguments = parser.parse_args()
    paths = arguments.spheres
    size = (SOURCE_WIDTH, SOURCE_WIDTH // 2)
    spheres = [
        np.asarray(Image.open(path).convert("RGB").resize(size, Image.Resampling.LANCZOS)) for path in paths
    ]
    # First, because Linux starts a child's count of peak memory at its parent's.
    with tempfile.TemporaryDirectory() as folder:
        for line in huge(spheres[0], Path(folder), arguments.formats, arguments.fill):
            print(line, flush=True)
    for path, sphere in zip(paths, spheres, strict=True):
        print(f"{path.name}: {fidelity(sphere)}")


if __name__ == "__main__":
    main()
