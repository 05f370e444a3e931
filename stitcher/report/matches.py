"""Matches, as a page draws them on two photos."""

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.model.alignment import Alignment, Pair

MOST_DRAWN = 400
"""More would hide the photos."""

_MOST_IN_ALL = 150_000  # at 18 bytes each
_UNITS = 1000


def drawn_matches(
    points: np.ndarray, is_inlier: np.ndarray, a: Camera, b: Camera, most: int = MOST_DRAWN
) -> dict[str, list[list[int]]]:
    """An even sample of pixels (N, 4), in thousandths of each photo's width and height."""
    chosen = np.linspace(0, len(points) - 1, min(most, len(points))).round().astype(int)
    places = np.rint(_UNITS * (points[chosen] + 0.5) / [a.width, a.height, b.width, b.height]).astype(int)
    return {"inliers": places[is_inlier[chosen]].tolist(), "outliers": places[~is_inlier[chosen]].tolist()}


def pair_matches(alignment: Alignment, pair: Pair) -> dict[str, object]:
    """With a note wherever they are not all of the pair's matches."""
    cameras = alignment.images[pair.a].camera, alignment.images[pair.b].camera
    most = min(MOST_DRAWN, max(_MOST_IN_ALL // len(alignment.pairs), 1))
    if len(pair.points):
        points, is_inlier, note = pair.points, pair.is_inlier, sample_note(len(pair.points), most)
    else:
        points, is_inlier = pair.control_points, np.ones(len(pair.control_points), bool)
        note = "A project keeps only a few of the inliers, and no outliers."
    return {**drawn_matches(points, is_inlier, *cameras, most), "note": note}


def sample_note(count: int, most: int = MOST_DRAWN) -> str:
    return f"An even sample of {most} of the {count:,} matches." if count > most else ""
