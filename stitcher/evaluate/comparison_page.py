"""The report of a comparison: QUASAR's stitch beside each rival's, their figures, and their matches."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from stitcher.evaluate.comparison import Attempt, Comparison
from stitcher.evaluate.pictures import stitches, verdict
from stitcher.evaluate.scoring import LEGEND
from stitcher.formats.pictures.reduced import for_screen
from stitcher.geometry import rotations
from stitcher.report.matches import drawn_matches, sample_note
from stitcher.report.names import file_names
from stitcher.report.page import picture_url, write_page
from stitcher.report.thumbnails import Thumbnail
from stitcher.report.verdict import proof_facts

_NAMES = {"quasar": "QUASAR", "msac": "MSAC", "ransac": "RANSAC", "magsac": "MAGSAC++"}
_PHOTO_PIXELS = 1_000_000


def write_comparison(path: Path, comparison: Comparison, lenses_checked: bool) -> None:
    photos, attempts, matches = comparison.photos, comparison.attempts, comparison.matches
    paths = [Path(photo.name) for photo in photos]
    names = [file_names(paths)[photo] for photo in paths]
    pictures = stitches(comparison, _PHOTO_PIXELS, background=0)
    rows = [
        {
            "name": _NAMES[name],
            "stitch": picture_url(for_screen(pictures[name], photos[0].icc_profile)),
            "success": attempt.success,
            "verdict": verdict(attempt),
            "figures": _figures(attempt),
        }
        for name, attempt in attempts.items()
    ]
    points, (a, b) = np.hstack([matches.a, matches.b]), (view.camera for view in comparison.views)
    data = {
        "photos": [
            {"name": n, **asdict(Thumbnail.of(photo))} for n, photo in zip(names, photos, strict=True)
        ],
        "matches": {
            _NAMES[name]: {**drawn_matches(points, attempt.inliers, a, b), "note": sample_note(len(points))}
            for name, attempt in attempts.items()
        },
    }
    found = attempts["quasar"].estimate
    write_page(
        path,
        "comparison.html",
        names=names,
        attempts=rows,
        count=len(matches),
        legend=LEGEND,
        lenses_checked=lenses_checked,
        proof=found and proof_facts(found.cost, found.lower_bound, found.certified),
        data=data,
    )


def _figures(attempt: Attempt) -> dict[str, str]:
    found = attempt.estimate
    return {
        "Inliers": f"{attempt.inliers.sum():,}",
        "Angle": f"{np.degrees(rotations.angle(found.b_from_a)):.2f}°" if found else "-",
        "Error": "-" if attempt.error is None else f"{attempt.error:.3f}",
        "CPU ms": f"{attempt.cpu_ms:.1f}",
    }
