"""Putting photos to an alignment: its own again, or another set from the same fixed rig."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.model.alignment import Alignment, Image
from stitcher.model.errors import InputError
from stitcher.model.masks import both
from stitcher.photos.header import NO_MARGINS
from stitcher.photos.masks import with_given_masks
from stitcher.photos.photo import Photo, open_photo, wrap_array
from stitcher.photos.video import open_frames


def reopen(alignment: Alignment, panorama: int, opened: Iterable[Photo] = ()) -> list[Photo]:
    """The photos of a panorama's members. The files of those already `opened` are not read again."""
    if panorama not in range(len(alignment.panoramas)):
        raise InputError(f"expected a panorama from 0 to {len(alignment.panoramas) - 1}, got {panorama}")
    return reopen_images(alignment, alignment.members(panorama), opened)


def reopen_images(alignment: Alignment, indices: Iterable[int], opened: Iterable[Photo] = ()) -> list[Photo]:
    images = {index: alignment.images[index] for index in indices}
    known = {(id(photo.source), photo.frame): photo for photo in opened}
    missing = {
        index: image for index, image in images.items() if (id(image.source), image.frame) not in known
    }
    fresh = dict(zip(missing, with_given_masks(_opened(missing), None), strict=True))
    photos = []
    for index, image in images.items():
        photo, camera = fresh.get(index) or known[id(image.source), image.frame], image.camera
        if not camera.has_shape(photo.width, photo.height):
            raise InputError(
                f"{photo.name}: is {photo.width} x {photo.height} pixels, "
                f"a different shape from the {camera.width} x {camera.height} that was aligned"
            )
        # A mask may have been put beside a photo since it was aligned.
        mask = both(image.mask, photo.mask) if index in fresh else image.mask
        photos.append(replace(photo, mask=mask, keep=_either(image.keep, photo.keep)))
    return _with_one_white_balance(photos)


def _either(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    """The union of two areas, at the finer of their resolutions."""
    outside = both(*(None if area is None else (area == 0).view(np.uint8) for area in (first, second)))
    return None if outside is None else outside == 0


def _opened(images: dict[int, Image]) -> list[Photo]:
    frames = _frames(images.values())
    return [
        frames.get((image.source, image.frame)) or _as_aligned(open_photo(image.source), image.camera)
        if isinstance(image.source, Path)
        else wrap_array(image.source, f"photo {index}")
        for index, image in images.items()
    ]


def _as_aligned(photo: Photo, camera: Camera) -> Photo:
    """A RAW file with its margins, if the camera has them, as in projects from before they were cut off."""
    left, top, right, bottom = photo.margins
    across, down = (left + right, top + bottom)[:: -1 if photo.exif.orientation > 4 else 1]
    if (photo.width + across, photo.height + down) != (camera.width, camera.height):
        return photo
    return replace(photo, width=camera.width, height=camera.height, margins=NO_MARGINS)


def _frames(images: Iterable[Image]) -> dict[tuple[Path, int | None], Photo]:
    """Those that are frames, with one reading of each video."""
    numbers = defaultdict(list)
    for image in images:
        if image.frame is not None and isinstance(image.source, Path):
            numbers[image.source].append(image.frame)
    return {(path, photo.frame): photo for path in numbers for photo in open_frames(path, numbers[path])}


def _with_one_white_balance(photos: Sequence[Photo]) -> list[Photo]:
    """RAW files get the median of their camera's gains, which mean nothing for another model's sensor."""
    gains = defaultdict(list)
    for photo in photos:
        if photo.white_balance:
            gains[photo.exif.lens[:1]].append(photo.white_balance)
    medians = {model: tuple(np.median(gains[model], axis=0).tolist()) for model in gains}
    return [
        replace(photo, white_balance=medians[photo.exif.lens[:1]]) if photo.white_balance else photo
        for photo in photos
    ]


def with_photos(alignment: Alignment, photos: Sequence[Photo], project: Path | None = None) -> Alignment:
    """The alignment for other photos: paired by file name where the names are the same, else in order."""
    if len(photos) != len(alignment.images):
        origin = f"{project}: " if project else ""
        raise InputError(
            f"{origin}the alignment has {len(alignment.images)} photos, and {len(photos)} were given"
        )
    by_name = {photo.source.name: photo for photo in photos if isinstance(photo.source, Path)}
    names = [path.name for path in alignment.paths]
    if len(by_name) == len(photos) and sorted(by_name) == sorted(names):
        photos = [by_name[name] for name in names]
    images = (
        replace(image, source=photo.source, frame=photo.frame, mask=both(image.mask, photo.mask))
        for image, photo in zip(alignment.images, photos, strict=True)
    )
    # The proof, the warnings and the user's points were about the alignment's own photos.
    panoramas = tuple(replace(panorama, certified=False, warnings=()) for panorama in alignment.panoramas)
    return replace(alignment, images=tuple(images), panoramas=panoramas, points={})
