"""The extent and the size of a panorama, settled before any of it is drawn."""

import math
from collections.abc import Sequence
from statistics import median

import cv2
import numpy as np

from stitcher.model.coverage import is_closed
from stitcher.model.errors import InputError, StitchError
from stitcher.model.options import MAX_SIDE, RenderOptions
from stitcher.model.projections import place_surface
from stitcher.parallel import in_threads
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.crop import largest_rectangle, tallest_band
from stitcher.rendering.lattice import Lattice, geometry_step
from stitcher.rendering.sources import Source, sample

MAX_PIXELS = 20_000_000_000
_CROP_GRID_PIXELS = 250_000


def plan_canvas(sources: Sequence[Source], options: RenderOptions) -> Canvas:
    """The canvas of the finished panorama. Only photos with transparency are decoded, for the crop."""
    cameras = [source.camera for source in sources]
    for source in sources:
        pixels = source.camera.grid(3)
        errors = np.abs(source.camera.pixels(source.camera.bearings(pixels)) - pixels).max(axis=1)
        if not (
            errors[[1, 3, 5, 7]] < 1
        ).any():  # a real calibration may fail in the corners, but not on all sides
            raise InputError(f"{source.photo.name}: its camera's distortion folds the photo over")
    surface = place_surface(options.projection, cameras)
    corners = np.concatenate([surface.bounds(camera) for camera in cameras])
    box = np.array([corners.min(axis=0), corners.max(axis=0)])
    wraps = surface.is_upright_cylinder and bool(box[1, 0] - box[0, 0] >= 2 * np.pi)
    if wraps:
        box[:, 0] = -np.pi, np.pi
    if options.crop:
        extent = box[1] - box[0]
        width, height = np.ceil(extent * math.sqrt(_CROP_GRID_PIXELS / extent.prod())).astype(int).tolist()
        box = _cropped_box(Canvas(surface, box, width, height, wraps), sources)
        wraps = wraps and bool(box[1, 0] - box[0, 0] >= 2 * np.pi)

    span, rise = (box[1] - box[0]).tolist()
    natural_width = span * median(camera.focal for camera in cameras)
    width = int(options.width or max(2 * round(natural_width / 2), 2))
    height = max(round(width * rise / span), 1)
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(
            f"the panorama would be {width:,} x {height:,} pixels, over the limit of {MAX_SIDE:,} a side and "
            f"{MAX_PIXELS // 10**9} gigapixels; give a smaller --width or another projection"
        )
    return Canvas(surface, box, width, height, wraps)


def _cropped_box(grid: Canvas, sources: Sequence[Source]) -> np.ndarray:
    """The largest box that the photos fill. A closed ring keeps its whole width if any band goes round."""
    covered = np.zeros(grid.window.shape, bool)
    for window, mask in in_threads(lambda source: _coverage(grid, source), sources):
        grid.add(covered, mask, window)
    # Coverage is known at the centres only. A pixel is surely full if its neighbours are covered too.
    full = cv2.erode(covered.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
    kept = Window(0, 0, 0, 0)
    if grid.wraps and is_closed([source.camera for source in sources]):
        kept = tallest_band(full)
    if kept.is_empty:
        kept = largest_rectangle(full)
    if kept.is_empty:
        raise StitchError("the photos' opaque pixels fill no rectangle to crop to; try --no-crop")
    share = np.array([[kept.left, kept.top], [kept.right, kept.bottom]]) / (grid.width, grid.height)
    return grid.box[0] * (1 - share) + grid.box[1] * share


def _coverage(grid: Canvas, source: Source) -> tuple[Window, np.ndarray]:
    window = grid.footprint(source.camera)
    if window.is_empty:
        return window, np.zeros((0, 0), bool)
    lattice = Lattice(window, geometry_step(grid))
    pixels = lattice.photo_pixels(grid, source.camera)
    mask = source.camera.contains(np.moveaxis(np.array(lattice.spread_points(pixels)), 0, -1))
    if source.photo.has_holes and (raster := source.read(source.reduction(grid) * 2)).alpha is not None:
        mask &= sample(raster.alpha, *lattice.spread_points(pixels * raster.scale + raster.offset)) == 255
    return window, mask
