"""The masks that a user gives: `--mask FILE` for every photo, and NAME.mask.png beside one."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from stitcher.model.errors import InputError
from stitcher.model.masks import UNUSED, USABLE, both
from stitcher.photos.decode import decode
from stitcher.photos.photo import Photo, open_photo

_SUFFIX = ".mask.png"
_LONGEST_SIDE = 2048  # masks stay in memory, and this places an edge within a few pixels of any photo


def is_mask(path: Path) -> bool:
    return path.name.lower().endswith(_SUFFIX)


def masks_beside(photo: Photo) -> list[Path]:
    """For a.jpg, whichever of a.mask.png and a.jpg.mask.png exist."""
    if not isinstance(photo.source, Path):
        return []
    names = {photo.source.stem + _SUFFIX, photo.source.name + _SUFFIX}
    return [path for name in sorted(names) if os.path.lexists(path := photo.source.with_name(name))]


def with_given_masks(photos: Sequence[Photo], common: Path | None) -> list[Photo]:
    read: dict[Path, tuple[Photo, np.ndarray]] = {}
    masked = []
    for photo in photos:
        for path in ([common] if common else []) + masks_beside(photo):
            header, mask = read[path] = read.get(path) or read_mask(path)
            if (header.width, header.height) != (photo.width, photo.height):
                raise InputError(
                    f"{path}: the mask is {header.width} x {header.height} pixels, "
                    f"but {photo.name} is {photo.width} x {photo.height}"
                )
            photo = replace(photo, mask=both(photo.mask, mask))
        masked.append(photo)
    return masked


def read_mask(path: Path) -> tuple[Photo, np.ndarray]:
    """The file's header, and the mask. What is nearer to black than to white is unused, as is a hole."""
    header = open_photo(path)
    raster = decode(header)
    brightest = np.maximum.reduce(cv2.split(raster.rgb))
    # Programs often write a mask as 0 and 1, so the scale is the picture's own.
    unused = brightest <= brightest.max() // 2
    if raster.alpha is not None:
        # Black may be painted on a clear layer, or holes be cut out of a white one.
        opaque = raster.alpha >= 128
        unused = opaque if unused[opaque].all() else unused | ~opaque
    mask = np.where(unused, np.uint8(UNUSED), np.uint8(USABLE))
    if (scale := _LONGEST_SIDE / max(mask.shape)) < 1:
        size = [max(1, round(side * scale)) for side in mask.shape[::-1]]
        mask = (cv2.resize(mask, size, interpolation=cv2.INTER_AREA) == USABLE) * np.uint8(USABLE)
    return header, mask
