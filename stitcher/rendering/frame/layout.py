"""The extent and the size of a panorama."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_closed
from stitcher.geometry.surface import Surface
from stitcher.geometry.views import AHEAD
from stitcher.model.alignment import Box, Panorama
from stitcher.model.errors import InputError, StitchError, StitchWarning
from stitcher.model.options import MAX_SIDE, RenderOptions
from stitcher.model.projections import place_surface
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.composition import Composition
from stitcher.rendering.frame.crop import largest_rectangle, tallest_band
from stitcher.rendering.frame.resolution import natural_scale
from stitcher.rendering.lattice import solid_angles
from stitcher.rendering.paint.overview import paint_overview

MAX_PIXELS = 20_000_000_000
_GRID_PIXELS = 250_000
_MOST_OF_A_SPHERE = 0.5
_FRINGE = 0.15  # of a photo's shorter side


@dataclass(frozen=True, eq=False)
class Layout:
    canvas: Canvas
    whole: Canvas
    """The picture that `--no-crop` gives, at a small size."""
    has_gaps: bool
    """Whether the photos may leave some of the canvas empty."""
    fill: bool
    discarded: float = 0.0
    """The share of the photographed directions that the automatic crop has left out."""

    @property
    def frame(self) -> Box:
        """The canvas's edges, as fractions of `whole`."""
        (left, top), (right, bottom) = (
            (self.canvas.box - self.whole.box[0]) / np.diff(self.whole.box, axis=0)
        ).tolist()
        return left, top, right, bottom


def whole_canvas(cameras: Sequence[Camera], options: RenderOptions, panorama: Panorama) -> Canvas:
    """Return a small canvas that holds all the photos. A view that cannot is refused."""
    whole = Canvas.around(_surface(cameras, options, panorama), cameras, _GRID_PIXELS)
    if whole is None:
        raise InputError("no photo lies within the projection's view; turn the view less")
    return whole


def plan_layout(
    composition: Composition, whole: Canvas, options: RenderOptions, panorama: Panorama
) -> Layout:
    """Settle the canvas of the finished panorama. The options go before what the project has stored."""
    cameras = [source.camera for source in composition.sources]
    fill = options.fill or (panorama.fill and options.crop)
    if _has_extent(options, panorama):
        assert panorama.extent
        box, width, height = np.reshape(panorama.extent.box, (2, 2)), *panorama.extent[1:]
        size = _size(box, options, width) if options.width or options.height else (width, height)
        return Layout(_checked(whole.part(box, *size)), whole, True, fill)

    frame = options.frame or (panorama.frame if options.crop else None)
    grid, has_gaps, discarded = whole, True, 0.0
    if frame:
        grid = whole.part(whole.box[0] + np.reshape(frame, (2, 2)) * np.diff(whole.box, axis=0), 1, 1)
        grid = grid.with_pixels(_GRID_PIXELS)
    box = grid.box
    if options.shape or (not frame and (options.crop or fill)):
        _, covered = paint_overview(composition, grid)
        box, has_gaps, discarded = _cropped(
            grid, covered, cameras, panorama, fill or bool(frame), options.shape
        )
    natural_width = max(2 * round(np.ptp(box[:, 0]) * natural_scale(whole, cameras) / 2), 2)
    return Layout(
        _checked(grid.part(box, *_size(box, options, natural_width))), whole, has_gaps, fill, discarded
    )


def _has_extent(options: RenderOptions, panorama: Panorama) -> bool:
    is_reframed = options.frame or panorama.frame or options.shape or not options.crop
    return bool(panorama.extent) and not is_reframed and options.projection in ("auto", panorama.projection)


def _size(box: np.ndarray, options: RenderOptions, natural_width: int) -> tuple[int, int]:
    span, rise = (box[1] - box[0]).tolist()
    width = options.width or (
        max(round(options.height * span / rise), 1) if options.height else natural_width
    )
    return int(width), int(options.height or max(round(width * rise / span), 1))


def _checked(canvas: Canvas) -> Canvas:
    width, height = canvas.width, canvas.height
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(
            f"the panorama would be {width:,} x {height:,} pixels, over the limit of {MAX_SIDE:,} a side and "
            f"{MAX_PIXELS // 10**9} gigapixels; give a smaller --width or another projection"
        )
    return canvas


def _surface(cameras: Sequence[Camera], options: RenderOptions, panorama: Panorama) -> Surface:
    if panorama.motion == "flat":
        if options.projection not in ("auto", "plane") or options.yaw or options.pitch:
            message = "a flat scene is drawn face on, so --projection, --yaw and --pitch do not apply to it"
            warnings.warn(message, StitchWarning, stacklevel=2)
        return place_surface("plane", cameras, panorama.view or AHEAD, (0, 0, options.roll))
    projection = panorama.projection if options.projection == "auto" else options.projection
    turn = options.yaw, options.pitch, options.roll
    return place_surface(
        projection, cameras, panorama.view, turn, panorama.transverse, _has_extent(options, panorama)
    )


def _cropped(
    grid: Canvas,
    covered: np.ndarray,
    cameras: Sequence[Camera],
    panorama: Panorama,
    takes_gaps: bool,
    shape: float | None,
) -> tuple[np.ndarray, bool, float]:
    """Return the box to keep, whether it has gaps, and the share of the photos that lies outside it."""
    angles = solid_angles(grid) * covered
    if takes_gaps:
        is_sphere = grid.wraps and grid.surface.name == "spherical"
        if is_sphere and angles.sum() > 4 * np.pi * _MOST_OF_A_SPHERE:
            return np.array([[-np.pi, -np.pi / 2], [np.pi, np.pi / 2]]), True, 0.0
        return grid.box, True, 0.0
    # Coverage is known at the centres only. A pixel is surely full if its neighbours are covered too.
    full = cv2.erode(covered.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
    kept = Window(0, 0, 0, 0)
    if grid.wraps and is_closed(cameras):
        kept = tallest_band(full)
    if kept.is_empty:
        kept = largest_rectangle(full)
    if kept.is_empty:
        raise StitchError("the photos' opaque pixels fill no rectangle to crop to; try --no-crop")
    box = grid.box_of(kept)
    if panorama.motion == "flat" and not _is_fringe(box - grid.box, cameras):
        return grid.box, True, 0.0
    discarded = 1 - angles[kept.within(grid.window)].sum(dtype=float) / angles.sum(dtype=float)
    return box, False, max(float(discarded), 0.0)


def _is_fringe(cuts: np.ndarray, cameras: Sequence[Camera]) -> bool:
    """A page or a specimen is wanted whole, so a crop may take no more from it than a ragged edge."""
    return bool(np.abs(cuts).max() < _FRINGE * median(min(c.width, c.height) / c.focal for c in cameras))
