"""Small pictures of the photos."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.formats.pictures.reduced import for_screen
from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError
from stitcher.parallel import Progress, in_threads
from stitcher.photos.decode import decode
from stitcher.photos.photo import Photo
from stitcher.photos.shots import reopen_images
from stitcher.report.page import picture_url

_PIXELS, _PIXELS_IN_ALL = 250_000, 32_000_000  # a page spends up to half a byte on a pixel


@dataclass(frozen=True)
class Thumbnail:
    url: str
    width: int
    height: int

    @classmethod
    def of(cls, photo: Photo, pixels: int = _PIXELS) -> "Thumbnail":
        """What is masked out is black."""
        raster = decode(photo, min(1.0, math.sqrt(pixels / (photo.width * photo.height))))
        rgb = for_screen(raster.rgb, photo.icc_profile)
        if raster.alpha is not None:
            rgb = cv2.bitwise_and(rgb, rgb, mask=raster.alpha)
        return cls(picture_url(rgb), rgb.shape[1], rgb.shape[0])


def read_thumbnails(
    alignment: Alignment, images: Sequence[int], opened: Iterable[Photo], progress: Progress
) -> dict[int, Thumbnail]:
    """By index. A photo that cannot be read has none: a project's unused photos may be gone."""
    pixels, known = min(_PIXELS, _PIXELS_IN_ALL // max(len(images), 1)), list(opened)

    def read(index: int) -> Thumbnail | None:
        try:
            return Thumbnail.of(reopen_images(alignment, [index], known)[0], pixels)
        except InputError:
            return None

    found = in_threads(read, images, "Writing the report", progress)
    return {index: thumbnail for index, thumbnail in zip(images, found, strict=True) if thumbnail}


def cover_url(rgb: np.ndarray, pixels: int) -> str:
    """A panorama, at no more than about so many pixels."""
    size = np.array(rgb.shape[1::-1])
    reduced = np.ceil(size * min(1.0, math.sqrt(pixels / size.prod()))).astype(int)
    return picture_url(cv2.resize(rgb, reduced.tolist(), interpolation=cv2.INTER_AREA))
