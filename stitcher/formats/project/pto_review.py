"""Whether the places in a Hugin project are the optimiser's, or still those of photos just added."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stitcher.formats.project.pto_script import Script
from stitcher.model.alignment import Concern, Image, Points

_MOST_ERROR = 0.05
"""Of a photo's angle of view. An optimiser leaves a hundredth of that, and parallax seldom a fifth."""
_MOST_NAMES = 6  # in a command that is to be copied
_STALE = "the project's control points are far from where it puts these photos; optimise it again"


def review_places(script: Script, images: Sequence[Image], points: Points, path: Path) -> tuple[Concern, ...]:
    """A warning of photos whose control points disagree. Raises ValueError if it was never optimised."""
    placed = [number for number, image in enumerate(images) if image.panorama is not None]
    checked = {(a, b): rows for (a, b), rows in points.items() if a in placed and b in placed}
    wrong = [(a, b) for (a, b), rows in checked.items() if _error(images[a], images[b], rows) > _MOST_ERROR]
    if not any(script.value(number, key, 0) for number in placed for key in "yp"):
        photos = _photos([Path(str(images[number].source)) for number in placed])
        if wrong:
            raise ValueError(
                "it was never optimised, so its photos lie on one spot; to align them from its points, run: "
                f"quasar-stitch stitch {photos} --points {shlex.quote(str(path))} -o panorama.jpg"
            )
        if not checked and len({script.owner(number, "j") for number in placed}) > 1:
            raise ValueError(
                "it was never optimised, and has no control points; to align its photos, run: "
                f"quasar-stitch stitch {photos} -o panorama.jpg"
            )
    return (
        (Concern("not-optimised", _STALE, tuple(sorted({n for pair in wrong for n in pair}))),)
        if wrong
        else ()
    )


def _error(a: Image, b: Image, rows: np.ndarray) -> float:
    """The median distance between the rays of matches, over the wider photo's angle of view."""
    from_a = a.camera.bearings(rows[:, :2]) @ a.camera.world_from_camera.T
    from_b = b.camera.bearings(rows[:, 2:]) @ b.camera.world_from_camera.T
    distance = np.median(np.linalg.norm(from_a - from_b, axis=1))
    return float(distance / (2 * max(a.camera.half_angle, b.camera.half_angle)))


def _photos(paths: Sequence[Path]) -> str:
    """Arguments that name the photos: each of a few, or else their folders."""
    named = paths if len(paths) <= _MOST_NAMES else [path.parent for path in paths]
    return shlex.join(dict.fromkeys(map(os.path.normpath, named)))
