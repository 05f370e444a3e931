"""The extent and the size of a panorama."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_closed
from stitcher.geometry.surface import Surface
from stitcher.geometry.views import AHEAD
from stitcher.model.alignment import Alignment, Box, Panorama
from stitcher.model.errors import InputError, StitchWarning
from stitcher.model.options import MAX_SIDE, RenderOptions
from stitcher.model.projections import place_surface, surface_view
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.compose.composition import Composition
from stitcher.rendering.frame.crop import Crop, choose_crop
from stitcher.rendering.frame.rectangling import fit_stretch
from stitcher.rendering.frame.resolution import natural_scale
from stitcher.rendering.lattice import solid_angles
from stitcher.rendering.paint.overview import paint_overview

MAX_PIXELS = 20_000_000_000
_GRID_PIXELS = 250_000
_MOST_OF_A_SPHERE = 0.5
_FRINGE = 0.15  # of a photo's shorter side
_MISSED_TIP = 3  # pixels of the grid, within which a corner of the outline may fall between their centres
_MUCH_PAINT = 0.01  # of a stretched picture
_LEFT_WHOLE = "The mosaic is left whole, with its gaps. --fill paints them, and --frame or --aspect crops it."
_PAST_THE_PHOTOS = "The frame reaches past the photos, and is black there. --fill paints that."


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
    notes: tuple[str, ...] = ()
    """What the framing costs, and the cure."""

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
    """Settle the canvas: take the frame, stretch it, crop it, and give it a size.

    Any option that says what to do with the ragged outline goes before all that the project has stored.
    """
    cameras = [source.camera for source in composition.sources]
    frame, stretch, fill = options.frame, options.stretch, options.fill
    if options.crop and not (frame or stretch or fill):
        frame, stretch, fill = panorama.frame, panorama.stretch, panorama.fill
    if panorama.extent and _has_extent(options, panorama):
        box, width, height = np.reshape(panorama.extent.box, (2, 2)), *panorama.extent[1:]
        size = _size(box, options, width) if options.width or options.height else (width, height)
        return Layout(_checked(whole.part(box, *size)), whole, True, fill)

    grid = whole
    if frame:
        box = whole.box[0] + np.reshape(frame, (2, 2)) * np.diff(whole.box, axis=0)
        grid = whole.part(box, 1, 1).with_pixels(_GRID_PIXELS)
    if stretch:
        grid = fit_stretch(grid, *paint_overview(composition, grid), grid.wraps and is_closed(cameras))
    has_gaps = bool(frame or stretch or fill or not options.crop)
    if options.shape or not has_gaps:
        crop = choose_crop(composition, grid, options.shape, panorama.motion != "flat", has_gaps)
        if not options.shape and (around := _wanted_whole(composition, grid, panorama, crop)) is not None:
            crop, has_gaps = Crop(around, notes=(_LEFT_WHOLE,)), True
    elif fill and not (frame or stretch):
        crop = Crop(_box_to_fill(grid, paint_overview(composition, grid)[1]))
    else:
        is_told = stretch or (options.crop and not fill)
        gaps = 1 - float(paint_overview(composition, grid)[1].mean()) if is_told else 0
        note = (
            f"{gaps:.0%} of the picture is painted, where the stretch could not reach."
            if stretch
            else _PAST_THE_PHOTOS
        )
        crop = Crop(grid.box, notes=(note,) if gaps > (_MUCH_PAINT if stretch else 0) else ())
    natural_width = max(2 * round(np.ptp(crop.box[:, 0]) * natural_scale(whole, cameras) / 2), 2)
    canvas = _checked(grid.part(crop.box, *_size(crop.box, options, natural_width)))
    return Layout(canvas, whole, has_gaps, fill or stretch, crop.discarded, crop.notes)


def as_framed(alignment: Alignment, options: RenderOptions) -> Alignment:
    """Return the alignment with the projection and the framing of the options, for a project to keep.

    A frame is a part of one view, so the view is kept with it.
    """
    alignment, panoramas = alignment.projected(options.projection), []
    for index, panorama in enumerate(alignment.panoramas):
        if options.frame or options.stretch or options.fill:
            panorama = replace(panorama, frame=options.frame, stretch=options.stretch, fill=options.fill)
        if options.frame and any((options.yaw, options.pitch, options.roll)):
            cameras = [lens for i in alignment.members(index) for lens in alignment.images[i].camera.parts()]
            surface = _surface(cameras, options, panorama)
            panorama = replace(panorama, view=surface_view(surface), transverse=surface.transverse)
        panoramas.append(panorama)
    return replace(alignment, panoramas=tuple(panoramas))


def _has_extent(options: RenderOptions, panorama: Panorama) -> bool:
    is_reframed = (
        options.frame
        or panorama.frame
        or options.shape
        or options.stretch
        or panorama.stretch
        or not options.crop
    )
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


def _covered_box(grid: Canvas, covered: np.ndarray) -> np.ndarray:
    """Return the box round what the photos show, without the bands that their masks leave empty."""
    if not covered.any():
        return grid.box
    shown = grid.window.around(covered)
    edges = np.array([[shown.left, shown.top], [shown.right, shown.bottom]])
    is_band = np.abs(edges - [(0, 0), (grid.width, grid.height)]) > _MISSED_TIP
    return np.where(is_band & (not grid.wraps, True), grid.box_of(shown), grid.box)


def _box_to_fill(grid: Canvas, covered: np.ndarray) -> np.ndarray:
    is_sphere = grid.wraps and grid.surface.name == "spherical"
    if is_sphere and solid_angles(grid)[covered].sum() > 4 * np.pi * _MOST_OF_A_SPHERE:
        return np.array([[-np.pi, -np.pi / 2], [np.pi, np.pi / 2]])
    return _covered_box(grid, covered)


def _wanted_whole(
    composition: Composition, grid: Canvas, panorama: Panorama, crop: Crop
) -> np.ndarray | None:
    """Return the box round a page or a specimen, if the crop would take more than a ragged edge from it.

    A scanner or a stage moves the scene without tilting it. A camera in the hand needs homographies.
    """
    if panorama.motion != "flat" or panorama.transform == "homography":
        return None
    box, cameras = (
        _covered_box(grid, paint_overview(composition, grid)[1]),
        (s.camera for s in composition.sources),
    )
    fringe = _FRINGE * median(min(camera.width, camera.height) / camera.focal for camera in cameras)
    return box if np.abs(crop.box - box).max() >= fringe else None
