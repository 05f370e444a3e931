"""A small copy of the panorama, on which seams and the coarse bands of the blend are solved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median

import cv2
import numpy as np

from stitcher.model.camera import Camera
from stitcher.model.masks import OVERLAID
from stitcher.photos.decode import Raster, without
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.exposure import Exposure, amplify
from stitcher.rendering.lattice import Lattice, geometry_step
from stitcher.rendering.sources import Source, sample, shrink

LEVELS = 6
"""The halvings in the blend's pyramids. The width of a preview that wraps is a multiple of 2 ** LEVELS."""

DETAIL = 2
"""How many times finer than the preview `Layer.detail` is."""

_PHOTO_PIXELS = 40_000
_MAX_PIXELS = 3_000_000  # of the preview, and of all the photos on it together
_MAX_ENLARGEMENT = 2
_WIDEST_PHOTO = 3.1  # in square focal lengths, about 90 degrees across: a fisheye counts as several photos
_CLIPPED = 253
_NEARLY_CLIPPED = 245  # a thumbnail's pixel this bright is the mean of some that are clipped
_BURNT_RAMP = 13  # preview pixels
_UNDER_STAMP = 0.25  # the margin there: on the photo, but behind any other that covers the place


@dataclass(frozen=True, eq=False)
class Thumbnail:
    """A photo reduced, in 8 bits."""

    colour: Raster
    """At the preview's scale. Transparent under a stamp too, where the colours are not the scene's."""
    grey: Raster
    """One channel, at 1.5 to 3 times that scale."""
    clearance: np.ndarray | None
    """For each pixel of `colour`, the most that holes and stamps allow `Layer.margin` to be."""

    @cached_property
    def burnt(self) -> np.ndarray | None:
        """1 where a colour is clipped over some area, fading to 0 round it. None if none is."""
        if self.colour.rgb.max() < _NEARLY_CLIPPED:
            return None
        # Gradual in the level too, or noise about one threshold would give blotches.
        level = cv2.dilate(cv2.erode(self.colour.rgb, np.ones((3, 3))), np.ones((_BURNT_RAMP + 4,) * 2))
        clipped = (level - np.float32(_NEARLY_CLIPPED)) / (_CLIPPED - _NEARLY_CLIPPED)
        return cv2.blur(np.clip(clipped, 0, 1), (_BURNT_RAMP,) * 2)


@dataclass(frozen=True, eq=False)
class Layer:
    """One photo on the preview. Each array covers `window`, in float32."""

    window: Window
    camera: Camera
    thumbnail: Thumbnail
    pixels: np.ndarray
    """(2, H, W): the x and the y of each preview pixel in the photo."""
    pitch: np.ndarray
    """Photo pixels for each preview pixel."""
    evening: np.ndarray
    """(H, W, 3): the factors on the light that even the photo out."""
    shoulder: float
    radius: np.ndarray
    """The distance from the middle of the photo, which is 1 in its corners."""
    shift: np.ndarray
    """(2, H, W): what is added to `pixels` to meet the neighbouring photos."""

    @cached_property
    def margin(self) -> np.ndarray:
        """The distance to the photo's edge, a hole or a stamp, in preview pixels. Negative off the photo."""
        margin = self.camera.inset(*(self.pixels + self.shift)) / self.pitch
        clearance = self.thumbnail.clearance
        return margin if clearance is None else np.minimum(margin, sample(clearance, *self._in_colour))

    @cached_property
    def shoulders(self) -> np.ndarray | float:
        """`shoulder`, rising to 1 where a burnt-out area is darkened, which keeps white as it is.

        The light there is at least what the value says, so lowering it would turn a white sky grey.
        """
        if (burnt := self.thumbnail.burnt) is None:
            return self.shoulder
        return self.shoulder + (1 - self.shoulder) * sample(burnt, *self._in_colour) * (self.evening < 1)

    @cached_property
    def rgb(self) -> np.ndarray:
        """The colours, evened out, on a scale of 0 to 255 that they may exceed."""
        values = sample(self.thumbnail.colour.rgb.astype(np.float32), *self._in_colour)
        return amplify(values, self.evening, self.shoulders)

    @cached_property
    def ceiling(self) -> np.ndarray:
        """(H, W, 3) uint8: the evened level at which a colour is clipped, and 255 where it is not."""
        if self.thumbnail.burnt is None:
            return np.full(self.evening.shape, 255, np.uint8)
        values = sample(self.thumbnail.colour.rgb, *self._in_colour)
        level = cv2.convertScaleAbs(amplify(np.full(3, 255, np.float32), self.evening, self.shoulder))
        return level | (values < _NEARLY_CLIPPED) * np.uint8(255)

    @cached_property
    def detail(self) -> np.ndarray:
        """The photo in uint8 grey, not evened out, at `DETAIL` times the preview's scale."""
        x, y = in_raster(self.thumbnail.grey, self.pixels + self.shift)
        return sample(self.thumbnail.grey.rgb, *(cv2.resize(a, None, fx=DETAIL, fy=DETAIL) for a in (x, y)))

    @property
    def _in_colour(self) -> tuple[np.ndarray, np.ndarray]:
        return in_raster(self.thumbnail.colour, self.pixels + self.shift)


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
    colour = shrink(raster, 1 / (source.reduction(preview) * raster.scale.max()))
    grey = replace(raster, rgb=cv2.cvtColor(raster.rgb, cv2.COLOR_RGB2GRAY), alpha=None)
    clearance = None if colour.alpha is None else _depth(colour.alpha == 255)
    if (mask := source.photo.mask) is not None and (stamp := mask == OVERLAID).any():
        clear = without(replace(colour, alpha=None), stamp).alpha == 255
        depth = _depth(clear) - 1  # interpolation reaches a pixel out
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


def draw_layer(
    preview: Canvas, source: Source, thumbnail: Thumbnail, exposure: Exposure, index: int
) -> Layer:
    """The layer of photo `index` of `exposure`."""
    camera = source.camera
    window = preview.footprint(camera, margin=3)
    # A tile's tilt and shading vary across the photo, however narrow its angle of view.
    lattice = Lattice(window, min(geometry_step(preview), 2 ** max(min(window.shape).bit_length() - 5, 0)))
    nodes = lattice.photo_pixels(preview, camera)
    r2 = camera.radius_squared(nodes[..., 0], nodes[..., 1])
    pixels = np.array(lattice.spread_points(nodes))
    return Layer(
        lattice.window,
        camera,
        thumbnail,
        pixels,
        pitch=lattice.spread(source.reduction(preview) * camera.magnification(np.minimum(r2, 1))),
        evening=lattice.spread(np.exp(exposure.log_gain(index, preview.rays(*lattice.positions), nodes))),
        shoulder=exposure.shoulder,
        radius=lattice.spread(np.sqrt(r2)),
        shift=np.zeros(pixels.shape, np.float32),
    )


def in_raster(raster: Raster, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x and the y in a raster of positions (2, ...) in the full-size photo."""
    (scale_x, scale_y), (offset_x, offset_y) = raster.scale.tolist(), raster.offset.tolist()
    return pixels[0] * scale_x + offset_x, pixels[1] * scale_y + offset_y
