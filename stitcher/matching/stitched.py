"""Telling another tool's panorama from the photos beside it. No lens gives it, so it would bend the rest."""

import re

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.transfer import transformed
from stitcher.matching.view_graph import ViewGraph
from stitcher.photos.photo import Photo

_STITCHERS = re.compile(
    r"hugin|ptgui|autopano|autostitch|microsoft ice|image composite|panorama", re.IGNORECASE
)
_LONGEST_FRAME = 2.5  # one side over the other. The widest that cameras save is 21:9
_HELD = 0.6  # of a photo: this much of it within another picture is held by it, also after that one's crop
_MADE_OF = 0.7  # of a picture: where the photos that it holds cover this much, it adds nothing to them
_LONGER = 1.25  # than a photo's shape: no camera's settings differ by so much without EXIF data to show it
_TRIMMED = 0.15  # of its length: a panorama's crop takes no more from an end of the sweep
_SAME_SHAPE = 0.02


def find_panoramas(graph: ViewGraph) -> dict[int, str]:
    """The views that are panoramas already, with the reason.

    There are none if fewer than two would remain.
    """
    photos = {index: view.capture.photo for index, view in graph.views.items()}
    shapes = {
        i: max(photo.width, photo.height) / min(photo.width, photo.height) for i, photo in photos.items()
    }
    found = {
        index
        for index, photo in photos.items()
        if _STITCHERS.search(photo.exif.software) or b"GPano:ProjectionType" in photo.exif.xmp
    }
    partners: dict[int, dict[int, np.ndarray]] = {}
    for (a, b), geometry in graph.edges.items():
        b_from_a = geometry.transfer.homography
        if b_from_a is not None and abs(shapes[a] / shapes[b] - 1) > _SAME_SHAPE:
            partners.setdefault(a, {})[b] = b_from_a
            partners.setdefault(b, {})[a] = np.linalg.inv(b_from_a)
    for index, others in partners.items():
        held = [
            o for o, h in others.items() if _inside(photos[o], np.linalg.inv(h), photos[index]).mean() > _HELD
        ]
        if held and shapes[index] > max(_LONGEST_FRAME, _LONGER * min(shapes[o] for o in held)):
            found.add(index)
        # A wide shot holds its close-ups too, but it states a focal length of its own.
        lens = photos[index].exif
        if len(held) < 2 or (lens.focal_px and all(lens.lens != photos[o].exif.lens for o in held)):
            continue
        each = np.array([_inside(photos[index], others[o], photos[o]) for o in held])
        covered = each.any(axis=0).mean()
        is_longer = shapes[index] > _LONGER * max(shapes[o] for o in held)
        is_whole = _spans(photos[index], [(photos[o], np.linalg.inv(others[o])) for o in held])
        if is_whole and covered > _LONGER * each.mean(axis=1).max() and (covered > _MADE_OF or is_longer):
            found.add(index)
    reason = "it is a panorama already, and only original photos can be aligned"
    return dict.fromkeys(found if len(photos) - len(found) >= 2 else (), reason)


def _spans(picture: Photo, held: list[tuple[Photo, np.ndarray]]) -> bool:
    """Whether the picture reaches as far along the sweep as these photos, each with its mapping into it."""
    size = np.array([picture.width, picture.height])
    # The middle of each photo, and of each of its sides.
    points = np.array(
        [transformed(into, Camera.centred(p.width, p.height, 1).grid(3)[[4, 1, 3, 5, 7]]) for p, into in held]
    )
    along = points[..., np.ptp(points[:, 0], axis=0).argmax()] / size[np.ptp(points[:, 0], axis=0).argmax()]
    return bool(max(-np.nanmin(along), np.nanmax(along) - 1) < _TRIMMED)


def _inside(photo: Photo, other_from_photo: np.ndarray, other: Photo) -> np.ndarray:
    """Which points of a grid on the photo fall on the other."""
    frame, target = (Camera.centred(each.width, each.height, 1) for each in (photo, other))
    return target.contains(transformed(other_from_photo, frame.grid(16)))
