"""The share of clipped values in each panorama, beside that in its photos.

    python -m benchmarks.highlights SET_OR_PROJECT...

A value is clipped from 254 of 255 on.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import stitcher
from stitcher.photos.decode import decode
from stitcher.rendering.output import paint_array

CLIPPED = 254 / 255


def clipped_share(pixels: np.ndarray) -> float:
    return float(np.mean(pixels >= CLIPPED * np.iinfo(pixels.dtype).max))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sets", nargs="+", type=Path)
    warnings.simplefilter("ignore", stitcher.StitchWarning)
    print("| Set | Photos, % | Panorama, % | Points more |\n|---|--:|--:|--:|")
    for path in parser.parse_args().sets:
        alignment = stitcher.align(path) if path.is_dir() else stitcher.load_project(path)
        plan = stitcher.prepare(alignment)
        before = 100 * np.mean([clipped_share(decode(photo).rgb) for photo in plan.photos])
        after = 100 * clipped_share(paint_array(plan))
        print(f"| {path.stem} | {before:.1f} | {after:.1f} | {after - before:+.1f} |", flush=True)


if __name__ == "__main__":
    main()
