"""A small copy of the panorama, on which seams and the coarse bands of the blend are solved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median

import cv2
import numpy as np

from stitcher.photos.decode import Raster
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.exposure import Exposure, amplify
from stitcher.rendering.lattice import Lattice, geometry_step
from stitcher.rendering.sources import Source, sample, shrink

LEVELS = 6
"""The halvings in the blend's pyramids. The width of a preview that wraps is a multiple of 2 ** LEVELS."""

_PHOTO_PIXELS = 40_000
_MAX_PIXELS = 3_000_000  # of the preview, and of all the photos on it together
_MAX_ENLARGEMENT = 2
_CLIPPED = 253
_BURNT_RAMP = 12  # preview pixels


@dataclass(frozen=True, eq=False)
class Thumbnail:
    """A photo reduced, in 8 bits."""

    colour: Raster
    """At the preview's scale."""
    grey: Raster
    """One channel, at 1.5 to 3 times that scale."""


@dataclass(frozen=True, eq=False)
class Layer:
    """One photo on the preview. Each array covers `window`, in float32."""

    window: Window
    thumbnail: Thumbnail
    pixels: np.ndarray
    """(2, H, W): the x and the y of each preview pixel in the photo."""
    gain: np.ndarray
    """(H, W, 3): the factors on the light that even the photo out."""
    shoulder: float
    margin: np.ndarray
    """The distance to the photo's edge or to a transparent part, in preview pixels. Negative outside."""
    radius: np.ndarray
    """The distance from the middle of the photo, which is 1 in its corners."""
    shift: np.ndarray
    """(2, H, W): what is added to `pixels` to meet the neighbouring photos."""

    @cached_property
    def rgb(self) -> np.ndarray:
        """The colours, evened out, on a scale of 0 to 255 that they may exceed."""
        raster = self.thumbnail.colour
        values = sample(raster.rgb.astype(np.float32), *in_raster(raster, self.pixels + self.shift))
        return amplify(values, self.gain, self.shoulder)


def plan_preview(canvas: Canvas, sources: Sequence[Source]) -> Canvas:
    """The same box as the canvas, at a scale that gives a typical photo about `_PHOTO_PIXELS`."""
    areas = [s.camera.width * s.camera.height / s.reduction(canvas) ** 2 for s in sources]
    most = _MAX_PIXELS / max(canvas.width * canvas.height, median(areas) * len(areas))
    factor = min(math.sqrt(min(_PHOTO_PIXELS / median(areas), most)), _MAX_ENLARGEMENT)
    block = 2**LEVELS if canvas.wraps else 1
    width = math.ceil(canvas.width * factor / block) * block
    return canvas.resized(width, math.ceil(width * canvas.height / canvas.width))


def read_thumbnail(preview: Canvas, source: Source) -> Thumbnail:
    raster = source.read(source.reduction(preview) / 1.5)
    if raster.rgb.dtype == np.uint16:
        raster = replace(raster, rgb=cv2.convertScaleAbs(raster.rgb, alpha=1 / 257))
    colour = shrink(raster, 1 / (source.reduction(preview) * raster.scale.max()))
    return Thumbnail(colour, replace(raster, rgb=cv2.cvtColor(raster.rgb, cv2.COLOR_RGB2GRAY), alpha=None))


def draw_layer(
    preview: Canvas, source: Source, thumbnail: Thumbnail, exposure: Exposure, index: int
) -> Layer:
    """The layer of photo `index` of `exposure`."""
    camera = source.camera
    lattice = Lattice(preview.footprint(camera, margin=3), geometry_step(preview))
    nodes = lattice.photo_pixels(preview, camera)
    r2 = camera.radius_squared(nodes[..., 0], nodes[..., 1])
    gain = lattice.spread(np.exp(exposure.log_gain(index, preview.rays(*lattice.positions), nodes)))
    x, y = pixels = np.array(lattice.spread_points(nodes))
    burnt = sample(_burnt(thumbnail.colour.rgb), *in_raster(thumbnail.colour, pixels))
    gain = gain + np.maximum(1 - gain, 0) * burnt

    margin = camera.inset(x, y)
    margin /= lattice.spread(source.reduction(preview) * camera.magnification(np.minimum(r2, 1)))
    if thumbnail.colour.alpha is not None:
        opaque = thumbnail.colour.alpha == 255
        inside, outside = (
            np.minimum(cv2.distanceTransform(a.view(np.uint8), cv2.DIST_L2, 3), 1e4)
            for a in (opaque, ~opaque)
        )
        margin = np.minimum(margin, sample(inside - outside, *in_raster(thumbnail.colour, pixels)))
    radius = lattice.spread(np.sqrt(r2))
    unshifted = np.zeros(pixels.shape, np.float32)
    return Layer(lattice.window, thumbnail, pixels, gain, exposure.shoulder, margin, radius, unshifted)


def _burnt(rgb: np.ndarray) -> np.ndarray:
    """From 0 at the edge of where a colour is clipped, to 1 well inside.

    The light there is at least what the value says, so lowering it with the rest would turn a white sky grey.
    """
    clipped = cv2.split((rgb >= _CLIPPED).view(np.uint8))
    depth = cv2.merge([cv2.distanceTransform(channel, cv2.DIST_L2, 3) for channel in clipped])
    return np.clip((depth - 1) / _BURNT_RAMP, 0, 1)


def in_raster(raster: Raster, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x and the y in a raster of positions (2, ...) in the full-size photo."""
    (scale_x, scale_y), (offset_x, offset_y) = raster.scale.tolist(), raster.offset.tolist()
    return pixels[0] * scale_x + offset_x, pixels[1] * scale_y + offset_y
