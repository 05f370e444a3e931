"""The user's masks: `--mask FILE` for every photo, and NAME.mask.png or NAME.keep.png beside one."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from stitcher.model.errors import InputError
from stitcher.model.masks import UNUSED, USABLE, both
from stitcher.photos.decode import Raster, decode
from stitcher.photos.photo import Photo, open_photo, wrap_array

_MASK, _KEEP = ".mask.png", ".keep.png"
_LONGEST_SIDE = 2048  # masks stay in memory, and this places an edge within a few pixels of any photo


def is_mask(path: Path) -> bool:
    return path.name.lower().endswith((_MASK, _KEEP))


def masks_beside(photo: Photo, suffixes: Sequence[str] = (_MASK, _KEEP)) -> list[Path]:
    """For a.jpg, whichever of a.mask.png, a.jpg.mask.png, a.keep.png and a.jpg.keep.png exist."""
    if not isinstance(photo.source, Path):
        return []
    names = {start + suffix for start in (photo.source.stem, photo.source.name) for suffix in suffixes}
    return [path for name in sorted(names) if os.path.lexists(path := photo.source.with_name(name))]


def with_given_masks(photos: Sequence[Photo], common: Path | np.ndarray | None) -> list[Photo]:
    """The photos with the `common` mask, and with the `mask` and `keep` of the files beside them."""
    masks, keeps = cache(read_mask), cache(read_keep)
    masked, for_all = [], None if common is None else read_mask(common)
    for photo in photos:
        for read in ([for_all] if for_all else []) + [masks(path) for path in masks_beside(photo, [_MASK])]:
            photo = replace(photo, mask=both(photo.mask, _fitting(*read, photo)))
        if areas := [_fitting(*keeps(path), photo) for path in masks_beside(photo, [_KEEP])]:
            photo = replace(photo, keep=np.logical_or.reduce(areas))
        masked.append(photo)
    return masked


def read_mask(source: Path | np.ndarray) -> tuple[Photo, np.ndarray]:
    """The file's header, and the mask. What is nearer to black than to white is unused, as is a hole."""
    if isinstance(source, np.ndarray):
        header = wrap_array(source * np.uint8(255) if source.dtype == bool else source, "mask")
    else:
        header = open_photo(source)
    raster = decode(header)
    unused = ~_is_white(raster)
    if raster.alpha is not None:
        # Black may be painted on a clear layer, or holes be cut out of a white one.
        opaque = raster.alpha >= 128
        unused = opaque if unused[opaque].all() else unused | ~opaque
    mask = _reduced(np.where(unused, np.uint8(UNUSED), np.uint8(USABLE)))
    return header, (mask == USABLE) * np.uint8(USABLE)


def read_keep(path: Path) -> tuple[Photo, np.ndarray]:
    """The file's header, and where it is white and opaque."""
    header = open_photo(path)
    raster = decode(header)
    white = _is_white(raster) if raster.alpha is None else _is_white(raster) & (raster.alpha >= 128)
    if not white.any():
        raise InputError(f"{path}: has nothing white; paint in white what its photo should supply")
    return header, _reduced(white * np.uint8(255)) > 0


def _fitting(header: Photo, mask: np.ndarray, photo: Photo) -> np.ndarray:
    if (header.width, header.height) != (photo.width, photo.height):
        raise InputError(
            f"{header.name}: the mask is {header.width} x {header.height} pixels, "
            f"but {photo.name} is {photo.width} x {photo.height}"
        )
    return mask


def _is_white(raster: Raster) -> np.ndarray:
    """Programs often write a mask as 0 and 1, so the scale is the picture's own."""
    brightest = np.maximum.reduce(cv2.split(raster.rgb))
    return brightest > brightest.max() // 2


def _reduced(mask: np.ndarray) -> np.ndarray:
    if (scale := _LONGEST_SIDE / max(mask.shape)) >= 1:
        return mask
    size = [max(1, round(side * scale)) for side in mask.shape[::-1]]
    return cv2.resize(mask, size, interpolation=cv2.INTER_AREA)
