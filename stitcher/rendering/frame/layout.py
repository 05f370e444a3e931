"""The extent and the size of a panorama, settled before any of it is drawn."""

import math
import warnings
from collections.abc import Sequence
from statistics import median

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_closed
from stitcher.geometry.surface import Surface
from stitcher.geometry.views import AHEAD
from stitcher.model.alignment import Panorama
from stitcher.model.errors import InputError, StitchError, StitchWarning
from stitcher.model.options import MAX_SIDE, RenderOptions
from stitcher.model.projections import place_surface
from stitcher.parallel import in_threads
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.frame.crop import largest_rectangle, tallest_band
from stitcher.rendering.lattice import Lattice, geometry_step
from stitcher.rendering.sampling import sample
from stitcher.rendering.sources import Source

MAX_PIXELS = 20_000_000_000
_GRID_PIXELS = 250_000
_MOST_OF_A_SPHERE = 0.5
_FRINGE = 0.15  # of a photo's shorter side
_SAME_SCALE = 1.25  # focal lengths within this ratio differ by focus or by error, not by zoom or by resizing
_SHARPEST_SHARE = 0.4  # of the picture. Under half, so that of two photos the larger sets the scale


def plan_canvas(sources: Sequence[Source], options: RenderOptions, panorama: Panorama) -> Canvas:
    """The canvas of the finished panorama. Only photos with transparency are decoded for it."""
    for source in sources:
        _check_lens(source)
    cameras = [source.camera for source in sources]
    grid = _grid(_surface(cameras, options, panorama), cameras)
    box, discarded, has_gaps = grid.box, 0.0, False
    if options.fill:
        if (
            grid.wraps
            and grid.surface.name == "spherical"
            and _sphere_share(grid, sources) > _MOST_OF_A_SPHERE
        ):
            box = np.array([[-np.pi, -np.pi / 2], [np.pi, np.pi / 2]])
    elif options.crop:
        box, discarded = _cropped(grid, sources)
        if has_gaps := panorama.motion == "flat" and not _is_fringe(box - grid.box, cameras):
            box, discarded = grid.box, 0.0

    span, rise = (box[1] - box[0]).tolist()
    width = int(options.width or max(2 * round(span * _natural_scale(grid, sources) / 2), 2))
    height = max(round(width * rise / span), 1)
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(
            f"the panorama would be {width:,} x {height:,} pixels, over the limit of {MAX_SIDE:,} a side and "
            f"{MAX_PIXELS // 10**9} gigapixels; give a smaller --width or another projection"
        )
    return Canvas(grid.surface, box, width, height, grid.wraps and span >= 2 * np.pi, discarded, has_gaps)


def _is_fringe(cuts: np.ndarray, cameras: Sequence[Camera]) -> bool:
    """A page or a specimen is wanted whole, so a crop may take no more from it than a ragged edge."""
    return bool(np.abs(cuts).max() < _FRINGE * median(min(c.width, c.height) / c.focal for c in cameras))


def _check_lens(source: Source) -> None:
    pixels = source.camera.grid(3)
    errors = np.abs(source.camera.pixels(source.camera.bearings(pixels)) - pixels).max(axis=1)
    if not (
        errors[[1, 3, 5, 7]] < 1
    ).any():  # a real calibration may fail in the corners, but not on all sides
        raise InputError(f"{source.photo.name}: its camera's distortion folds the photo over")


def _surface(cameras: Sequence[Camera], options: RenderOptions, panorama: Panorama) -> Surface:
    if panorama.motion == "flat":
        if options.projection not in ("auto", "plane") or options.yaw or options.pitch:
            message = "a flat scene is drawn face on, so --projection, --yaw and --pitch do not apply to it"
            warnings.warn(message, StitchWarning, stacklevel=2)
        return place_surface("plane", cameras, panorama.view or AHEAD, (0, 0, options.roll))
    projection = panorama.projection if options.projection == "auto" else options.projection
    return place_surface(projection, cameras, panorama.view, (options.yaw, options.pitch, options.roll))


def _grid(surface: Surface, cameras: Sequence[Camera]) -> Canvas:
    """A small canvas that holds all of the photos."""
    corners = np.concatenate([surface.bounds(camera) for camera in cameras])
    box = np.array([corners.min(axis=0), corners.max(axis=0)])
    wraps = surface.is_upright_cylinder and bool(box[1, 0] - box[0, 0] >= 2 * np.pi)
    if wraps:
        box[:, 0] = -np.pi, np.pi
    extent = box[1] - box[0]
    if not extent.all():
        raise InputError(f"no photo lies within the {surface.name} projection's view; turn the view less")
    width, height = np.ceil(extent * math.sqrt(_GRID_PIXELS / extent.prod())).astype(int).tolist()
    return Canvas(surface, box, width, height, wraps)


def _natural_scale(grid: Canvas, sources: Sequence[Source]) -> float:
    """Pixels to the radian: the finest that the photos offer over a good part of the picture.

    So neither small copies beside their originals nor a close-up among wide photos have a say.
    """
    focals = [source.camera.focal for source in sources]
    if max(focals) > _SAME_SCALE * min(focals):
        finest = np.zeros(grid.window.shape)
        for source in sorted(sources, key=lambda source: source.camera.focal):
            window, mask = _coverage(grid, source)
            grid.write(finest, np.full(mask.shape, source.camera.focal), window, mask)
        if finest.any():
            offered = np.quantile(finest[finest > 0], 1 - _SHARPEST_SHARE, method="higher")
            focals = [focal for focal in focals if offered / _SAME_SCALE <= focal <= offered * _SAME_SCALE]
    return median(focals)


def _cropped(grid: Canvas, sources: Sequence[Source]) -> tuple[np.ndarray, float]:
    """The largest box that the photos fill, and the share of what they cover that lies outside it.

    A closed ring keeps its whole width if any band goes round.
    """
    covered = _covered(grid, sources)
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
    angles = _solid_angles(grid) * covered
    discarded = 1 - angles[kept.within(grid.window)].sum(dtype=float) / angles.sum(dtype=float)
    return grid.box[0] * (1 - share) + grid.box[1] * share, max(float(discarded), 0.0)


def _sphere_share(grid: Canvas, sources: Sequence[Source]) -> float:
    return float(_solid_angles(grid)[_covered(grid, sources)].sum() / (4 * np.pi))


def _solid_angles(grid: Canvas) -> np.ndarray:
    """Of each pixel. They vary slowly, so a few are computed."""
    lattice = Lattice(grid.window, 16)
    x, y = lattice.positions
    ray, right, below = (grid.rays(x + dx, y + dy) for dx, dy in ((0, 0), (1, 0), (0, 1)))
    volumes = np.abs(np.linalg.det(np.stack([ray, right - ray, below - ray], axis=-1)))
    return lattice.spread(volumes / np.linalg.norm(ray, axis=-1) ** 3)


def _covered(grid: Canvas, sources: Sequence[Source]) -> np.ndarray:
    covered = np.zeros(grid.window.shape, bool)
    for window, mask in in_threads(lambda source: _coverage(grid, source), sources):
        grid.add(covered, mask, window)
    return covered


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
