"""Where each photo's lens drew its picture: over the whole frame, in one circle, or in two."""

from collections.abc import Sequence

import numpy as np

from stitcher.capture.circles import brightness, find_circle, has_blank_corners
from stitcher.capture.preview import Preview
from stitcher.geometry.fisheye import Fisheye
from stitcher.model.errors import InputError
from stitcher.model.options import Lens
from stitcher.photos.photo import Photo

_SAME_SIZE = 0.015  # photos that were cropped to their circle one by one may differ by this share
_CIRCLE_PHOTOS = 6  # in the mean of so many, hardly any of the rim is lost in dark scenery
_TWO_WIDE = 1.45  # two circles need a photo of 3:2 or wider
_FILLS = 0.75  # of its half of the photo, for each of them to span

Circles = tuple[Fisheye, ...]
"""For each image circle, an equidistant fisheye that sees 180 degrees across it."""


def find_image_circles(photos: Sequence[Photo], previews: Sequence[Preview], lens: Lens) -> list[Circles]:
    """Each photo's circles. Most have none."""
    found: dict[int, Circles] = {}
    if lens in ("auto", "dual-fisheye"):
        is_told = lens == "dual-fisheye"
        found = {
            i: two for i, photo in enumerate(photos) if (two := _two_circles(photo, previews[i], is_told))
        }
    groups: list[list[int]] = []
    for index in (index for index in range(len(photos)) if index not in found):
        like = next((group for group in groups if _is_alike(photos[group[0]], photos[index])), None)
        if like is None:
            groups.append(like := [])
        like.append(index)
    for group in groups:
        found |= {
            i: (_framed(photos[i], circle),) for i, circle in _one_circle(group, photos, previews).items()
        }
    return [found.get(index, ()) for index in range(len(photos))]


def has_room_for_two_circles(photo: Photo) -> bool:
    return max(photo.width, photo.height) >= _TWO_WIDE * min(photo.width, photo.height)


def _is_alike(a: Photo, b: Photo) -> bool:
    sides = zip(sorted((a.width, a.height)), sorted((b.width, b.height)), strict=True)
    return a.exif.lens == b.exif.lens and all(abs(one / other - 1) <= _SAME_SIZE for one, other in sides)


def _one_circle(
    group: list[int], photos: Sequence[Photo], previews: Sequence[Preview]
) -> dict[int, np.ndarray]:
    """The circles of photos that seem to share a lens. One that is off centre turns with the camera."""
    turned_alike: dict[tuple[int, bool], list[int]] = {}
    for index in (index for index in group if has_blank_corners(previews[index].grey)):
        photo = photos[index]
        turned_alike.setdefault((photo.exif.orientation, photo.width > 1.1 * photo.height), []).append(index)
    circles: dict[int, np.ndarray] = {}
    for members in turned_alike.values():
        picture = brightness([previews[index] for index in members[:_CIRCLE_PHOTOS]])
        if (circle := find_circle(picture)) is not None:
            circles |= {index: _in_photo(circle, picture, previews[index]) for index in members}
    if 2 * len(circles) > len(group):  # flare lights the corners of a few
        for index in set(group) - circles.keys():
            circles[index] = circles[min(circles, key=lambda i: abs(photos[i].width - photos[index].width))]
    return circles


def _two_circles(photo: Photo, preview: Preview, is_told: bool) -> Circles:
    """A 360 camera's circles, side by side or one above the other.

    The two lenses are twins, so one clear circle and blank corners round the other are enough. If the user
    says that it is such a camera, circles that are not found are taken to fill their halves.
    """
    axis = int(photo.width > photo.height)
    if not has_room_for_two_circles(photo):
        if is_told:
            size = f"{photo.width} x {photo.height}"
            raise InputError(f"{photo.name}: at {size} pixels, it has no room for two circles")
        return ()
    if not (is_told or all(map(has_blank_corners, np.array_split(preview.grey, 2, axis)))):
        return ()
    picture = brightness([preview])
    halves = np.array_split(picture, 2, axis)
    found = [find_circle(np.ascontiguousarray(half)) for half in halves]
    found = [
        None if circle is None or 2 * circle[2] < _FILLS * min(halves[0].shape) else circle
        for circle in found
    ]
    twin = next((circle for circle in found if circle is not None), None)
    if twin is None and not is_told:
        return ()
    filling = np.array([halves[0].shape[1] - 1, halves[0].shape[0] - 1, min(halves[0].shape) - 4]) / 2
    first, second = ((filling if twin is None else twin) if circle is None else circle for circle in found)
    second = second + halves[0].shape[axis] * np.eye(3)[1 - axis]
    return tuple(_framed(photo, _in_photo(circle, picture, preview)) for circle in (first, second))


def _in_photo(circle: np.ndarray, picture: np.ndarray, preview: Preview) -> np.ndarray:
    """A circle of `picture`, which spans the preview, in the pixels of the full-size photo."""
    image = preview.detail.with_pixels(picture)
    return np.append(image.to_photo(circle[:2]), circle[2] / image.scale.max())


def _framed(photo: Photo, circle: np.ndarray) -> Fisheye:
    focal = circle[2] / (np.pi / 2)
    K = np.array([[focal, 0, circle[0]], [0, focal, circle[1]], [0, 0, 1]])
    return Fisheye(photo.width, photo.height, K, circle=circle)
