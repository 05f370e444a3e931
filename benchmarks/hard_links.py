"""Count the hard pairs that each stitcher places, and the false links that ours makes.

    python -m benchmarks.hard_links DATA_FOLDER [pairs] [false] [unrelated] [--count N]

pairs      renders pairs in fog, in darkness, of bare walls and with thin overlaps, from DATA_FOLDER/spheres,
           and counts those placed within a degree. Each file states its true focal length in its EXIF data.
false      tries pairs that do not overlap: real photos of different sets, and views of repetitive scenes.
unrelated  times a folder of 300 photos of which no two overlap.
"""

import argparse
import itertools
import re
import shutil
import subprocess
import tempfile
import time
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from PIL.ExifTags import IFD, Base

import stitcher
from tests.scenes import built_sphere, cameras_at, fogged, photograph, rotation, textured_sphere

SIZE, FOCAL_35MM = (800, 600), 30
FOCAL = FOCAL_35MM * np.hypot(*SIZE) / np.hypot(36, 24)


def dark(view, random):
    """Seven stops too dark, with 5 to 40 photons a pixel at white, and the sensor's noise."""
    white = random.uniform(5, 40)
    photons = random.poisson((view / 255) ** 2.2 * white) + random.normal(0, 1.5, view.shape)
    return (255 * (photons.clip(0) / white / 128) ** (1 / 2.2)).astype(np.uint8)


def bare(view, random):
    """A wall with only soft, faint shading."""
    return fogged(cv2.GaussianBlur(view, (0, 0), 4), random.uniform(0.03, 0.1), 1.5, random.integers(2**30))


CONDITIONS = {  # what is done to each view, and the range of the overlap
    "fog": (
        lambda view, random: fogged(view, random.uniform(0.04, 0.12), 3, random.integers(2**30)),
        (0.2, 0.35),
    ),
    "darkness": (dark, (0.2, 0.35)),
    "bare walls": (bare, (0.2, 0.35)),
    "overlap of 3 to 10%": (lambda view, random: fogged(view, 0.7, 1, random.integers(2**30)), (0.03, 0.1)),
}


def spheres(data: Path) -> list[np.ndarray]:
    return [np.asarray(Image.open(path)) for path in sorted((data / "spheres").glob("*.jpg"))]


def shoot_pair(scenes, condition, seed, folder):
    """Two files, and the true b_from_a."""
    random, (spoil, overlaps) = np.random.default_rng(seed), CONDITIONS[condition]
    yaw, step = (
        random.uniform(0, 360),
        (1 - random.uniform(*overlaps)) * 2 * np.degrees(np.arctan(SIZE[0] / 2 / FOCAL)),
    )
    a, b = cameras_at([(yaw, -5), (yaw + step, -5)], size=SIZE, wobble=0, focal=FOCAL)
    b = replace(b, world_from_camera=b.world_from_camera @ rotation(0, *random.normal(0, 1.5, 2)))
    exif, paths = Image.Exif(), [folder / "a.jpg", folder / "b.jpg"]
    exif.get_ifd(IFD.Exif)[Base.FocalLengthIn35mmFilm] = FOCAL_35MM
    for camera, path in zip((a, b), paths, strict=True):
        Image.fromarray(spoil(photograph(scenes[seed % len(scenes)], camera), random)).save(
            path, quality=95, exif=exif
        )
    return paths, b.world_from_camera.T @ a.world_from_camera


def by_ours(paths, **options):
    try:
        a, b = (image.camera for image in stitcher.align(paths, **options).images)
    except stitcher.StitchError:
        return None
    return b.world_from_camera.T @ a.world_from_camera


def by_opencv(paths):
    peer = cv2.Stitcher.create()
    try:
        if peer.estimateTransform([cv2.imread(str(path)) for path in paths]) != cv2.Stitcher_OK:
            return None
    except cv2.error:
        return None
    a, b = (camera.R for camera in peer.cameras())
    return b.T @ a


def by_hugin(paths):
    project = str(paths[0].with_suffix(".pto"))
    view = str(2 * np.degrees(np.arctan(SIZE[0] / 2 / FOCAL)))
    for command in (
        ["pto_gen", "-f", view, "-o", project, *map(str, paths)],
        ["cpfind", "--fullscale", "-o", project, project],
        ["autooptimiser", "-p", "-o", project, project],
    ):
        if subprocess.run(command, capture_output=True, check=False).returncode:
            return None
    lines = Path(project).read_text().splitlines()
    if not any(line.startswith("c ") for line in lines):
        return None
    angles = (
        [float(re.search(rf" {key}(\S+)", line)[1]) for key in "ypr"]
        for line in lines
        if line.startswith("i ")
    )
    a, b = (rotation(*each) for each in angles)
    return b.T @ a


def hard_pairs(data: Path, count: int) -> None:
    stitchers = {
        "quasar-stitch": by_ours,
        "--estimator msac": lambda paths: by_ours(paths, estimator="msac"),
        "OpenCV": by_opencv,
    }
    stitchers |= {"Hugin": by_hugin} if shutil.which("cpfind") else {}
    scenes = spheres(data)
    print(f"Of {count} pairs: placed within a degree (placed worse)", *stitchers, sep=" | ")
    for condition in CONDITIONS:
        counts = Counter()
        for seed in range(count):
            with tempfile.TemporaryDirectory() as folder:
                paths, true = shoot_pair(scenes, condition, seed, Path(folder))
                for name, place in stitchers.items():
                    if (found := place(paths)) is not None:
                        counts[name, np.degrees(np.linalg.norm(cv2.Rodrigues(found.T @ true)[0])) < 1] += 1
        print(
            condition,
            *(f"{counts[name, True]} ({counts[name, False]})" for name in stitchers),
            sep=" | ",
            flush=True,
        )


def repetitive_views(data: Path) -> list[list[np.ndarray]]:
    """For an arcade, a hall of panels and a colonnade of identical columns: views a quarter turn apart."""
    colonnade = textured_sphere(0, 4096).copy()
    for x in range(0, 4096, 128):
        colonnade[760:1280, x : x + 28] = textured_sphere(1, 4096)[760:1280, :28]
    return [
        [
            photograph(scene, camera)
            for camera in cameras_at([(start + 90 * i, pitch) for i in range(4)], 55, (640, 480))
        ]
        for scene, starts in ((spheres(data)[0], 18), (built_sphere(), 6), (colonnade, 4))
        for start, pitch in itertools.product(np.linspace(0, 90, starts, endpoint=False), (0, 20, -15))
    ]


def false_links(data: Path, count: int) -> None:
    """Run the pipeline's own stages on each pair. Each photo's features are found only once."""
    from stitcher.capture.captures import single_captures
    from stitcher.estimation.guided import match_guided
    from stitcher.estimation.models.priors import stated_lenses
    from stitcher.estimation.pairs.solving import solve_pairs
    from stitcher.estimation.selection import known_lenses, select_models
    from stitcher.matching.features import QUICK
    from stitcher.matching.search import explore
    from stitcher.matching.view_graph import ViewGraph
    from stitcher.matching.views import View
    from stitcher.model.options import AlignOptions
    from stitcher.parallel import one_blas_thread, silent
    from stitcher.photos.finding import find_photos

    def views_of(sources):
        return [View.of(capture, "sift", QUICK) for capture in single_captures(find_photos(sources), silent)]

    def is_linked(pair):
        stated = stated_lenses([view.capture.photo for view in pair], options)
        graph = explore(ViewGraph(dict(enumerate(pair)), silent))
        graph, scenes = match_guided(graph, select_models(graph, stated, options), stated, options)
        return bool(solve_pairs(graph, scenes, known_lenses(scenes, stated), options))

    options, random = AlignOptions(), np.random.default_rng(0)
    # The sets of `handheld` are left out, since some show the places that those of `everyday` do.
    folders = [
        folder for name in ("everyday", "photos", "flat") for folder in sorted((data / name).iterdir())
    ]
    sets = [
        views_of(sorted(path for path in folder.iterdir() if path.suffix.lower() in (".jpg", ".png"))[1:3])
        for folder in folders
    ]
    real = [(a, b) for first, second in itertools.combinations(sets, 2) for a in first for b in second]
    rendered = (
        pair for views in repetitive_views(data) for pair in itertools.combinations(views_of(views), 2)
    )
    with one_blas_thread():
        linked = [is_linked(pair) for pair in itertools.islice(rendered, count // 4)]
        print(
            f"repetitive scenes: {sum(linked)} false links in {len(linked)} pairs",
            np.flatnonzero(linked),
            flush=True,
        )
        pairs = [real[index] for index in random.permutation(len(real))[: count - len(linked)]]
        false = [[view.capture.photo.name for view in pair] for pair in pairs if is_linked(pair)]
        print(f"real photos: {len(false)} false links in {len(pairs)} pairs", *false)


def unrelated_folder() -> None:
    photos = [
        textured_sphere.__wrapped__(seed, 1280)[80:560, x : x + 640] for seed in range(150) for x in (0, 640)
    ]
    start, processor = time.perf_counter(), time.process_time()
    try:
        outcome = f"{len(stitcher.align(photos).panoramas)} panoramas"
    except stitcher.StitchError:
        outcome = "no panorama"
    seconds, processor = time.perf_counter() - start, time.process_time() - processor
    print(f"300 unrelated photos: {outcome}, {seconds:.1f} s, {processor:.1f} s of processor time")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=["pairs", "false", "unrelated"])
    parser.add_argument(
        "--count", type=int, help="of pairs: 20 of each hard kind, and 2,000 that do not overlap"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", stitcher.StitchWarning)
    if "pairs" in arguments.parts:
        hard_pairs(arguments.data, arguments.count or 20)
    if "false" in arguments.parts:
        false_links(arguments.data, arguments.count or 2000)
    if "unrelated" in arguments.parts:
        unrelated_folder()


if __name__ == "__main__":
    main()
