"""Telling another tool's panorama from the photos beside it. No lens gives it, so it would bend the rest."""

import re
from collections.abc import Mapping, Sequence
from statistics import median

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge
from stitcher.matching.overlap import by_homography
from stitcher.photos.photo import Photo
from stitcher.survey.sighting import Sighting

_STITCHERS = re.compile(
    r"hugin|ptgui|autopano|autostitch|microsoft ice|image composite|panorama", re.IGNORECASE
)
_LONGEST_FRAME = 2.5  # one side over the other. The widest that cameras save is 21:9
_HELD = 0.6  # of a photo: this much of it within another picture is held by it, also after that one's crop
_MADE_OF = 0.7  # of a picture: where the photos that it holds cover this much, it adds nothing to them
_LONGER = 1.25  # than a photo's shape: no camera's settings differ by so much without EXIF data to show it
_SAME_SHAPE = 0.02


def find_panoramas(photos: Sequence[Photo], sightings: Mapping[Edge, Sighting]) -> dict[int, str]:
    """The photos that are panoramas already, with the reason. None, if fewer than two would remain."""
    shapes = [max(photo.width, photo.height) / min(photo.width, photo.height) for photo in photos]
    found = {
        index
        for index, photo in enumerate(photos)
        if _STITCHERS.search(photo.exif.software)
        or b"GPano:ProjectionType" in photo.exif.xmp
        or shapes[index] > max(_LONGEST_FRAME, _LONGER * median(shapes))
    }
    partners: dict[int, dict[int, np.ndarray]] = {}
    for (a, b), seen in sightings.items():
        if abs(shapes[a] / shapes[b] - 1) > _SAME_SHAPE:
            partners.setdefault(a, {})[b] = seen.b_from_a
            partners.setdefault(b, {})[a] = np.linalg.inv(seen.b_from_a)
    for index, others in partners.items():
        held = [
            o for o, h in others.items() if _inside(photos[o], np.linalg.inv(h), photos[index]).mean() > _HELD
        ]
        # A wide shot holds its close-ups too, but it states a focal length of its own.
        lens = photos[index].exif
        if len(held) < 2 or (lens.focal_px and all(lens.lens != photos[o].exif.lens for o in held)):
            continue
        each = np.array([_inside(photos[index], others[o], photos[o]) for o in held])
        covered = each.any(axis=0).mean()
        is_longer = shapes[index] > _LONGER * max(shapes[o] for o in held)
        if covered > _LONGER * each.mean(axis=1).max() and (covered > _MADE_OF or is_longer):
            found.add(index)
    reason = "it is a panorama already, and only original photos can be aligned"
    return dict.fromkeys(found if len(photos) - len(found) >= 2 else (), reason)


def _inside(photo: Photo, other_from_photo: np.ndarray, other: Photo) -> np.ndarray:
    """Which points of a grid on the photo fall on the other."""
    frame, target = (Camera.centred(own.width, own.height, 1) for own in (photo, other))
    return target.contains(by_homography(other_from_photo)(frame.grid(16)))
