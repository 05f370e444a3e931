"""A small copy of the panorama, on which seams and the coarse bands of the blend are solved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median

import cv2
import numpy as np

from stitcher.model.masks import OVERLAID
from stitcher.photos.decode import Raster, touching, without
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.sources import Source, fill_from_nearest, shrink

LEVELS = 6
"""The halvings in the blend's pyramids. The width of a preview that wraps is a multiple of 2 ** LEVELS."""

NEARLY_CLIPPED = 245
"""A thumbnail's pixel this bright is the mean of some that are clipped."""

_PHOTO_PIXELS = 40_000
_MAX_PIXELS = 3_000_000  # of the preview, and of all the photos on it together
_MAX_ENLARGEMENT = 2
_WIDEST_PHOTO = 3.1  # in square focal lengths, about 90 degrees across: a fisheye counts as several photos
_CLIPPED = 253
_BURNT_RAMP = 13  # preview pixels
_UNDER_STAMP = 0.25  # the margin there: on the photo, but behind any other that covers the place


@dataclass(frozen=True, eq=False)
class Thumbnail:
    """A photo reduced, in 8 bits, with any stamp painted out."""

    colour: Raster
    """At the preview's scale. Transparent under a stamp too, where the colours are not the scene's."""
    grey: Raster
    """One channel, at 1.5 to 3 times that scale."""
    clearance: np.ndarray | None
    """For each pixel of `colour`, the most that holes and stamps allow `Layer.margin` to be."""

    @cached_property
    def burnt(self) -> np.ndarray | None:
        """1 where a colour is clipped over some area, fading to 0 round it. None if none is."""
        if self.colour.rgb.max() < NEARLY_CLIPPED:
            return None
        # Gradual in the level too, or noise about one threshold would give blotches.
        level = cv2.dilate(cv2.erode(self.colour.rgb, np.ones((3, 3))), np.ones((_BURNT_RAMP + 4,) * 2))
        clipped = (level - np.float32(NEARLY_CLIPPED)) / (_CLIPPED - NEARLY_CLIPPED)
        return cv2.blur(np.clip(clipped, 0, 1), (_BURNT_RAMP,) * 2)


def plan_preview(canvas: Canvas, sources: Sequence[Source]) -> Canvas:
    """The same box as the canvas, at a scale that gives a typical photo about `_PHOTO_PIXELS`."""
    areas = [
        min(s.camera.width * s.camera.height, _WIDEST_PHOTO * s.camera.focal**2) / s.reduction(canvas) ** 2
        for s in sources
    ]
    most = _MAX_PIXELS / max(canvas.width * canvas.height, median(areas) * len(areas))
    factor = min(math.sqrt(min(_PHOTO_PIXELS / median(areas), most)), _MAX_ENLARGEMENT)
    block = 2**LEVELS if canvas.wraps else 1
    width = math.ceil(canvas.width * factor / block) * block
    return canvas.resized(width, math.ceil(width * canvas.height / canvas.width))


def read_thumbnail(preview: Canvas, source: Source) -> Thumbnail:
    raster = source.read(source.reduction(preview) / 1.5)
    if raster.rgb.dtype == np.uint16:
        raster = replace(raster, rgb=cv2.convertScaleAbs(raster.rgb, alpha=1 / 257))
    stamp = np.zeros((1, 1), bool) if source.photo.mask is None else source.photo.mask == OVERLAID
    if stamp.any():
        raster = replace(raster, rgb=fill_from_nearest(raster.rgb, touching(raster, stamp)))
    colour = shrink(raster, 1 / (source.reduction(preview) * raster.scale.max()))
    grey = replace(raster, rgb=cv2.cvtColor(raster.rgb, cv2.COLOR_RGB2GRAY), alpha=None)
    clearance = None if colour.alpha is None else _depth(colour.alpha == 255)
    if stamp.any():
        depth = _depth(~touching(colour, stamp)) - 1  # interpolation reaches a pixel out
        # A mask is generous, so of two that meet, the one whose rim it is more likely shows the scene.
        from_stamp = np.maximum(depth, _UNDER_STAMP / (1 + np.abs(depth)))
        clearance = from_stamp if clearance is None else np.minimum(clearance, from_stamp)
        colour = without(colour, stamp)
    return Thumbnail(colour, grey, clearance)


def _depth(mask: np.ndarray) -> np.ndarray:
    """How far each pixel is inside a mask. Negative outside it."""
    inside, outside = (
        np.minimum(cv2.distanceTransform(a.view(np.uint8), cv2.DIST_L2, 3), 1e4) for a in (mask, ~mask)
    )
    return inside - outside
