"""Tears and ghosts in hand-held panoramas, beside OpenCV's and Hugin's.

    python -m benchmarks.flaws HANDHELD_FOLDER [--hugin] [--keep FOLDER]

Wherever a sound panorama shows an edge, some one photo shows the same edge. So the panorama is cut into
blocks, each photo is laid on each block by an affine map through the features nearby, and every patch with an
edge is looked for in them. One that no photo has is a flaw. A slow bend and a step in colour are not seen.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial import KDTree

from benchmarks.peers import commands, measure

DIAGONAL = 1200  # of a photo, in the pixels of all the lengths below
PATCH, BLOCK, SEARCH = 24, 48, 24
NEARBY = 24  # features
CONTRAST, COHERENCE, ALIKE = 4.0, 0.5, 0.85


@dataclass(frozen=True)
class Picture:
    detail: np.ndarray
    points: np.ndarray
    """(N, 3): x, y and size."""
    descriptors: np.ndarray

    @classmethod
    def of(cls, grey: np.ndarray, scale: float) -> "Picture":
        grey = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) if scale < 1 else grey
        keys, descriptors = cv2.SIFT.create(12_000, contrastThreshold=0.01).detectAndCompute(grey, None)
        fine, broad = (cv2.GaussianBlur(grey.astype(np.float32), (0, 0), sigma) for sigma in (1, 3))
        detail = np.where(cv2.erode(cv2.medianBlur(grey, 5), np.ones((15, 15))) > 0, fine - broad, np.nan)
        return cls(detail, np.array([(*key.pt, key.size) for key in keys]), descriptors)

    def matches(self, other: "Picture") -> tuple[np.ndarray, np.ndarray]:
        cv2.setRNGSeed(0)
        found = cv2.FlannBasedMatcher().knnMatch(self.descriptors, other.descriptors, k=2)
        sure = [best for best, second in found if best.distance < 0.7 * second.distance]
        return self.points[[match.queryIdx for match in sure]], other.points[
            [match.trainIdx for match in sure]
        ]


def has_edge(patch: np.ndarray) -> bool:
    slopes = np.reshape(np.gradient(patch), (2, -1))
    weak, strong = np.linalg.eigvalsh(slopes @ slopes.T)
    return patch.std() > CONTRAST and strong - weak > COHERENCE * (strong + weak)


def best_likeness(panorama: Picture, photo: Picture, edges: dict) -> dict:
    """The best correlation of each patch that the photo holds. `edges` lists the patches of each block."""
    in_photo, in_panorama = (points[:, :2].copy() for points in photo.matches(panorama))
    if len(in_photo) < NEARBY:
        return {}
    tree, side, best = KDTree(in_panorama), BLOCK + PATCH + 2 * SEARCH, {}
    for block, patches in edges.items():
        corner = np.array(block) * BLOCK - SEARCH
        near = tree.query(corner + side / 2, NEARBY)[1]
        affine, kept = cv2.estimateAffine2D(
            in_photo[near], in_panorama[near] - corner, ransacReprojThreshold=6
        )
        if affine is None or kept.sum() < NEARBY / 2:
            continue
        laid = cv2.warpAffine(photo.detail, affine, (side, side), flags=cv2.INTER_CUBIC, borderValue=np.nan)
        for x, y in patches:
            left, top = np.array([x, y]) - corner - SEARCH
            around = laid[top:, left:][: PATCH + 2 * SEARCH, : PATCH + 2 * SEARCH]
            if np.isfinite(around[SEARCH:-SEARCH, SEARCH:-SEARCH]).all():
                patch = panorama.detail[y : y + PATCH, x : x + PATCH]
                best[x, y] = cv2.matchTemplate(np.nan_to_num(around), patch, cv2.TM_CCOEFF_NORMED).max()
    return best


def count_flaws(path: Path, paths: list[str]) -> tuple[int, int]:
    """The flawed patches, and all that were judged."""
    greys, whole = [cv2.imread(name, cv2.IMREAD_GRAYSCALE) for name in paths], cv2.imread(str(path), 0)
    scale = min(1, DIAGONAL / np.hypot(*greys[0].shape))
    photos, rough = [Picture.of(grey, scale) for grey in greys], Picture.of(whole, scale)
    zoom = np.median(np.concatenate([np.divide(*photo.matches(rough))[:, 2] for photo in photos]))
    panorama = rough if zoom > 0.95 else Picture.of(whole, scale * zoom)

    edges = {}
    for row, column in np.ndindex(*(np.array(panorama.detail.shape) // (PATCH // 2) - 1)):
        x, y = column * PATCH // 2, row * PATCH // 2
        if np.isfinite(patch := panorama.detail[y : y + PATCH, x : x + PATCH]).all() and has_edge(patch):
            edges.setdefault((x // BLOCK, y // BLOCK), []).append((x, y))
    best = {}
    for photo in photos:
        for place, likeness in best_likeness(panorama, photo, edges).items():
            best[place] = max(likeness, best.get(place, -1))
    return sum(likeness < ALIKE for likeness in best.values()), len(best)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds a folder for each set")
    parser.add_argument("--hugin", action="store_true", help="needs hugin-tools and enblend")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the panoramas")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        outputs = (options.keep or Path(scratch)).resolve()
        outputs.mkdir(exist_ok=True)
        for index, folder in enumerate(sorted(options.folder.resolve().iterdir())):
            photos, cells = sorted(map(str, folder.iterdir())), []
            programs = commands(photos, outputs / folder.name, hugin=options.hugin)
            if not index:
                print("| Set |", " | ".join(programs), "|\n|---|" + "--:|" * len(programs))
            for name, command in programs.items():
                output = outputs / f"{folder.name}-{name}.jpg"
                flawed, judged = count_flaws(output, photos) if measure(command) else (0, 0)
                cells.append(f"{flawed} of {judged:,}" if judged else "failed")
            print(f"| {folder.name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
