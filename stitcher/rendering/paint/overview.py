"""A small picture of a panorama, painted from the thumbnails."""

from dataclasses import replace

import numpy as np

from stitcher.formats.pictures.picture import blank
from stitcher.photos.decode import Raster
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.compose.composition import Composition
from stitcher.rendering.paint.painter import Painter
from stitcher.rendering.sources import shrink


def paint_overview(
    composition: Composition, canvas: Canvas, dtype: type = np.uint8
) -> tuple[np.ndarray, np.ndarray]:
    """Return the RGB of a small canvas, and which of its pixels the photos show. No hole is missed."""
    painter = Painter(composition, canvas, composition.shares, masked=True, window=canvas.window)
    rasters = (
        shrink(raster, 1 / (composition.sources[index].reduction(canvas) * raster.scale.max()))
        for index in painter.reach
        for raster in [composition.thumbnails[index].shown]
    )
    rgb, covered = blank(canvas.width, canvas.height, 3, dtype), np.zeros(canvas.window.shape, bool)
    for tile, pixels, shown in painter.paint(map(_with_whole_holes, rasters), dtype, 3):
        rgb[tile.within(canvas.window)], covered[tile.within(canvas.window)] = pixels, shown
    return rgb, covered


def _with_whole_holes(raster: Raster) -> Raster:
    """Make every pixel that touches a hole transparent."""
    return raster if raster.alpha is None else replace(raster, alpha=(raster.alpha == 255) * np.uint8(255))
