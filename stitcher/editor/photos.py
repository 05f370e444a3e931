"""The photos of an alignment, opened once, as small pictures for the page."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np

from stitcher.formats.pictures.reduced import for_screen
from stitcher.geometry.camera import Camera
from stitcher.model.alignment import Alignment, Image
from stitcher.model.errors import InputError
from stitcher.model.masks import both
from stitcher.photos.decode import decode
from stitcher.photos.photo import Photo
from stitcher.photos.shots import reopen_images
from stitcher.report.page import as_jpeg

_THUMBNAIL_SIDE, _LARGE_SIDE = 256, 2560
_LARGE_KEPT = 12  # of up to 15 MB each


class Photos:
    def __init__(self, alignment: Alignment, opened: Sequence[Photo]) -> None:
        """Open those that are not `opened`. A photo that is in no panorama may be missing."""
        placed = [index for index, image in enumerate(alignment.images) if image.panorama is not None]
        found = dict(enumerate(opened)) or dict(zip(placed, reopen_images(alignment, placed), strict=True))
        for index in set(range(len(alignment.images))) - set(found):
            with contextlib.suppress(InputError):  # it is raised again if the photo is ever needed
                found[index] = _opened(alignment, index)
        images = (
            _with_masks_of(found[index], image) if index in found else image
            for index, image in enumerate(alignment.images)
        )
        self.alignment = replace(alignment, images=tuple(images))
        """With the masks that lie beside the photos, so that from here on the alignment holds them all."""
        self._photos = {index: replace(photo, keep=None) for index, photo in found.items()}
        self.thumbnail = lru_cache(None)(lambda index: as_jpeg(self._reduced(index, _THUMBNAIL_SIDE)))
        self.large = lru_cache(_LARGE_KEPT)(lambda index: self._reduced(index, _LARGE_SIDE))

    @property
    def opened(self) -> list[Photo]:
        return list(self._photos.values())

    def __getitem__(self, index: int) -> Photo:
        return self._photos.get(index) or _opened(self.alignment, index)

    def seen_along(self, index: int, camera: Camera, rays: np.ndarray) -> np.ndarray:
        """What a photo shows along world rays (H, W, 3), as RGB. Black where it shows nothing."""
        rgb = self.large(index)
        pixels = camera.resized(*rgb.shape[1::-1]).pixels(rays @ camera.world_from_camera)
        return cv2.remap(rgb, np.nan_to_num(pixels, nan=-9).astype(np.float32), None, cv2.INTER_LINEAR)

    def _reduced(self, index: int, side: int) -> np.ndarray:
        photo = self[index]
        return for_screen(
            decode(photo, min(1.0, side / max(photo.width, photo.height))).rgb, photo.icc_profile
        )


def _opened(alignment: Alignment, index: int) -> Photo:
    return reopen_images(alignment, [index])[0]


def _with_masks_of(photo: Photo, image: Image) -> Image:
    keep = image.keep if photo.keep is None else photo.keep * np.uint8(255)
    return replace(image, mask=both(image.mask, photo.mask), keep=keep)
