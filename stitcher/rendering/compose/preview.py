"""A small copy of the panorama, on which seams and the coarse bands of the blend are solved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from statistics import median

import cv2
import numpy as np

from stitcher.geometry.views import AHEAD
from stitcher.model.masks import OVERLAID
from stitcher.model.projections import place_surface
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
    shown: Raster
    """The same, but transparent only in the photo's holes."""
    grey: Raster
    """One channel, at 1.5 to 3 times that scale."""
    clearance: np.ndarray | None
    """For each pixel of `colour`, the most that holes and stamps allow `Layer.margin` to be."""
    kept: np.ndarray | None
    """For each pixel of `colour`, 1 where the user wants this photo, and else 0."""

    @cached_property
    def burnt(self) -> np.ndarray | None:
        """1 where every colour is clipped over some area, fading to 0 round it. None if none is."""
        if not self.is_clipped:
            return None
        # Gradual in the level too, or noise about one threshold would give blotches.
        darkest = reduce(cv2.min, cv2.split(self.colour.rgb))
        level = cv2.dilate(cv2.erode(darkest, np.ones((3, 3))), np.ones((_BURNT_RAMP + 4,) * 2))
        clipped = (level - np.float32(NEARLY_CLIPPED)) / (_CLIPPED - NEARLY_CLIPPED)
        return cv2.blur(np.clip(clipped, 0, 1), (_BURNT_RAMP,) * 2) if level.max() > NEARLY_CLIPPED else None

    @cached_property
    def is_clipped(self) -> bool:
        """Whether any colour is, anywhere."""
        return bool(self.colour.rgb.max() >= NEARLY_CLIPPED)


def plan_preview(sources: Sequence[Source], is_flat: bool) -> Canvas:
    """Return a canvas round all the photos, at a scale that gives a typical one about `_PHOTO_PIXELS`."""
    cameras = [source.camera for source in sources]
    surface = place_surface("plane", cameras, AHEAD) if is_flat else place_surface("auto", cameras)
    whole = Canvas.around(surface, cameras, _MAX_PIXELS)
    if whole and surface.transverse and np.ptp(whole.box[:, 1]) >= 2 * np.pi:  # only an upright one wraps
        whole = Canvas.around(place_surface("spherical", cameras), cameras, _MAX_PIXELS)
    assert whole is not None
    areas = [min(c.width * c.height, _WIDEST_PHOTO * c.focal**2) for c in cameras]
    area = median(area / source.reduction(whole) ** 2 for area, source in zip(areas, sources, strict=True))
    wanted = min(_PHOTO_PIXELS, _MAX_ENLARGEMENT**2 * median(areas), _MAX_PIXELS / len(areas))
    block = 2**LEVELS if whole.wraps else 1
    width = math.ceil(whole.width * math.sqrt(min(wanted / area, 1)) / block) * block
    return whole.resized(width, math.ceil(width * whole.height / whole.width))


def read_thumbnail(preview: Canvas, source: Source) -> Thumbnail:
    raster = source.read(source.reduction(preview) / 1.5)
    if raster.rgb.dtype == np.uint16:
        raster = replace(raster, rgb=cv2.convertScaleAbs(raster.rgb, alpha=1 / 257))
    stamp = np.zeros((1, 1), bool) if source.photo.mask is None else source.photo.mask == OVERLAID
    if stamp.any():
        raster = replace(raster, rgb=fill_from_nearest(raster.rgb, touching(raster, stamp)))
    colour = shown = shrink(raster, 1 / (source.reduction(preview) * raster.scale.max()))
    grey = replace(raster, rgb=cv2.cvtColor(raster.rgb, cv2.COLOR_RGB2GRAY), alpha=None)
    clearance = None if colour.alpha is None else _depth(colour.alpha == 255)
    if stamp.any():
        depth = _depth(~touching(colour, stamp)) - 2  # a cubic reaches two pixels out
        # A mask is generous, so of two that meet, the one whose rim it is more likely shows the scene.
        from_stamp = np.maximum(depth, _UNDER_STAMP / (1 + np.abs(depth)))
        clearance = from_stamp if clearance is None else np.minimum(clearance, from_stamp)
        colour = without(colour, stamp)
    kept = None if source.photo.keep is None else touching(colour, source.photo.keep).view(np.uint8)
    return Thumbnail(colour, shown, grey, clearance, kept)


def _depth(mask: np.ndarray) -> np.ndarray:
    """How far each pixel is inside a mask. Negative outside it."""
    inside, outside = (
        np.minimum(cv2.distanceTransform(a.view(np.uint8), cv2.DIST_L2, 3), 1e4) for a in (mask, ~mask)
    )
    return inside - outside
