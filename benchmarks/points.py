"""How well a plan maps points, and how steady its seams are.

    python -m benchmarks.points SET_OR_PROJECT...

Features are matched from each photo to the painted panorama. Of those that the photo supplies, the miss is
the distance from where `to_panorama` puts them. A miss of over 50 pixels is taken for a false match.
"""

import argparse
import warnings
from pathlib import Path

import cv2
import numpy as np

import stitcher
from benchmarks.flaws import Picture
from stitcher.photos.decode import decode
from stitcher.rendering.output import paint_array

FALSE_MATCH = 50


def features(rgb: np.ndarray) -> Picture:
    return Picture.of(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), 1)


def measure(alignment: stitcher.Alignment) -> list[str]:
    plan, small = stitcher.prepare(alignment), stitcher.prepare(alignment, width=500, crop=False)
    panorama, misses, returns, same = features(paint_array(plan)), [], [], []
    for image, photo in zip(alignment.members(0), plan.photos, strict=True):
        in_photo, drawn = (points[:, :2] for points in features(decode(photo).rgb).matches(panorama))
        places = plan.to_panorama(image, in_photo)
        owners, miss = plan.owner(places), np.linalg.norm(places - drawn, axis=1)
        misses += miss[(owners == image) & (miss < FALSE_MATCH)].tolist()
        returns += np.abs(plan.to_photo(image, places) - in_photo)[owners >= 0].ravel().tolist()
        same += (owners == small.owner(small.to_panorama(image, in_photo)))[owners >= 0].tolist()
    within = np.mean(np.less(misses, 1))
    return [f"{len(misses):,}", f"{within:.1%}", f"{np.nanmax(returns):.2f}", f"{np.mean(same):.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sets", nargs="+", type=Path)
    warnings.simplefilter("ignore", stitcher.StitchWarning)
    print("| Set | Features | Within 1 px | Worst return, px | Same owner at 500 px, uncropped |")
    print("|---|--:|--:|--:|--:|")
    for path in parser.parse_args().sets:
        alignment = stitcher.align(path) if path.is_dir() else stitcher.load_project(path)
        print(f"| {path.stem} |", " | ".join(measure(alignment)), "|", flush=True)


if __name__ == "__main__":
    main()
