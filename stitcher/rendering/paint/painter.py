"""Painting a canvas tile by tile, one photo at a time.

Each photo is warped into the tiles where it has weight, and then let go. Most tiles have one photo and are
finished at once; a tile on a seam waits for the others. So few photos are in memory at any time, and a ring's
first photo need not be kept for its last.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import cv2
import numpy as np

from stitcher.formats.pictures.picture import blank
from stitcher.geometry.camera import Camera
from stitcher.parallel import Progress, in_threads, silent
from stitcher.photos.decode import Raster
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.blending import Share
from stitcher.rendering.compose.composition import Composition
from stitcher.rendering.lattice import Lattice, geometry_step
from stitcher.rendering.paint import kernel
from stitcher.rendering.paint.kernel import Patch
from stitcher.rendering.paint.reach import find_reach
from stitcher.rendering.sampling import sample

TILE_SIDE = 512

_LEAST_COVERAGE = 1 / 16  # of the weights: with less, dividing by it would amplify the rounding
_FULL_COVERAGE = 1 - 1e-5


@dataclass(frozen=True, eq=False)
class Gaps:
    """The pixels of a tile whose weights do not sum to 1, since a photo ends there."""

    shown: np.ndarray
    """(H, W): whether any photo shows the pixel."""
    partial: tuple[np.ndarray, ...]
    """The rows and the columns of those that lack some weight."""
    factors: np.ndarray
    """For each of those, by which the photos that are there make up for the rest."""

    @classmethod
    def of(cls, coverage: np.ndarray) -> "Gaps":
        """From the sum of the weights."""
        shown = coverage >= _LEAST_COVERAGE
        partial = np.divmod(np.flatnonzero((coverage > 0) & (coverage < _FULL_COVERAGE)), coverage.shape[1])
        return cls(shown, partial, shown[partial] / coverage[partial].astype(float))

    def make_up(self, values: np.ndarray) -> None:
        """Scale the tile's sums (H, W, C) in place."""
        scaled = values[self.partial] * self.factors[:, None]
        is_whole = values.dtype.kind == "u"
        values[self.partial] = np.minimum(scaled + 0.5, np.iinfo(values.dtype).max) if is_whole else scaled


@dataclass(frozen=True, eq=False)
class _Piece:
    """Weighted pixels in a window, and the sum of their weights if that is tracked."""

    window: Window
    pixels: np.ndarray
    coverage: np.ndarray | None

    @classmethod
    def sum(
        cls, pieces: Sequence["_Piece"], window: Window, channels: int, dtype: type, masked: bool
    ) -> "_Piece":
        pixels, coverage = (
            blank(window.shape[1], window.shape[0], channels, dtype),
            np.zeros(window.shape, np.float32) if masked else None,
        )
        for piece in pieces:
            part = piece.window.within(window)
            # As rows of values, since OpenCV takes a tiny array for a scalar. Its sum saturates.
            old, new = (values.reshape(len(values), -1) for values in (pixels[part], piece.pixels))
            pixels[part] = cv2.add(old, new).reshape(piece.pixels.shape)
            if coverage is not None and piece.coverage is not None:
                coverage[part] += piece.coverage
        return cls(window, pixels, coverage)

    def finished(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the pixels, made up for any weight that is missing, and which of them are shown."""
        if self.coverage is None:
            return self.pixels, None
        (gaps := Gaps.of(self.coverage)).make_up(self.pixels)
        return self.pixels, gaps.shown


@dataclass(frozen=True, eq=False)
class Painter:
    """Paints a composition on one canvas."""

    composition: Composition
    canvas: Canvas
    shares: Mapping[int, Share]
    """Those of the composition, or some made from them."""
    masked: bool
    """Track which pixels the photos cover. Within a crop they cover all."""
    window: Window
    """The part of the canvas that is painted. The tiles are counted from its corner."""

    @cached_property
    def reach(self) -> dict[int, list[Window]]:
        """For each source that is on the window, the tiles in which it may have weight."""
        preview, step = self.composition.preview, self.step
        return find_reach(preview, self.shares, self.canvas, self.window, TILE_SIDE, step)

    def paint(
        self, rasters: Iterator[Raster], dtype: type, channels: int, progress: Progress = silent
    ) -> Iterator[tuple[Window, np.ndarray, np.ndarray | None]]:
        """Yield each tile that some photo reaches, its pixels, and if `masked`, which of them are shown.

        `rasters` has one for each key of `reach`, in that order.
        """
        last_photo = {tile: index for index, tiles in self.reach.items() for tile in tiles}
        waiting: dict[Window, list[_Piece]] = {tile: [] for tile in last_photo}

        def add(index: int, raster: Raster, tile: Window) -> tuple[np.ndarray, np.ndarray | None] | None:
            patch, is_last = self.patch(index, tile, raster), last_photo[tile] == index
            if is_last:
                piece = _Piece.sum(waiting.pop(tile), tile, channels, dtype, self.masked)
            elif patch:  # it may wait for long, so it takes no more room than its own part
                waiting[tile].append(
                    piece := _Piece.sum([], patch.lattice.window, channels, dtype, self.masked)
                )
            if patch:
                part = patch.lattice.window.within(piece.window)
                kernel.add(piece.pixels[part], np.atleast_3d(raster.rgb), on_raster(patch, raster))
                if piece.coverage is not None:
                    piece.coverage[part] += patch.weights()
            return piece.finished() if is_last else None

        done, total = 0, sum(map(len, self.reach.values()))
        for index, tiles in self.reach.items():
            for finished, tile in zip(
                in_threads(partial(add, index, next(rasters)), tiles), tiles, strict=True
            ):
                progress("Rendering", done := done + 1, total)
                if finished:
                    yield tile, *finished

    def patch(self, index: int, tile: Window, holes: Raster | None) -> Patch | None:
        """Return a source's part of a tile, in its full-size pixels, if it has weight there.

        `holes` is any raster of the source that has its transparency.
        """
        share, preview, step = self.shares[index], self.composition.preview, self.step
        is_hard = self.composition.blend == "none"
        whole = Lattice(tile, step)
        on_preview = self.canvas.positions_on(preview, *whole.positions)
        x, y = preview.in_window(*on_preview, share.window)
        weight = sample(
            share.weight, *(preview.in_window(*on_preview, share.window, 1) if is_hard else (x, y))
        )
        nodes = whole.nodes.around(weight > 0)
        area = nodes.enlarged(step).grown(step // 2) & tile
        if nodes.is_empty or area.is_empty:
            return None
        lattice, camera = Lattice(area, step), self.composition.sources[index].camera
        part = lattice.nodes.within(whole.nodes)
        place, gain, offset, compression = (
            sample(field, x[part], y[part])
            for field in (share.place, share.gain, share.offset, share.compression)
        )
        place[..., :2] += lattice.photo_pixels(self.canvas, camera)
        mask = _shown(camera, holes, lattice, place[..., :2]) if self.masked else None
        if is_hard:
            owned = lattice.spread(weight[part], cv2.INTER_NEAREST) > 0
            place[..., 2], mask = 1, owned if mask is None else owned & mask
        return Patch(lattice, place, gain, offset, compression, mask)

    @cached_property
    def step(self) -> int:
        """A spacing of nodes that resolves both the geometry and the preview's pixels."""
        cell = self.canvas.scale.min() / self.composition.preview.scale.max()
        return min(geometry_step(self.canvas), 2 ** max(round(math.log2(cell)), 0))


def on_raster(patch: Patch, raster: Raster) -> Patch:
    """Return the patch with its positions in a raster's pixels, in place of the photo's."""
    if (raster.scale == 1).all() and not raster.offset.any():
        return patch
    matrix = np.column_stack([np.diag([*raster.scale, 1, 1]), [*raster.offset, 0, 0]])
    return replace(patch, place=cv2.transform(patch.place, matrix))


def _shown(camera: Camera, holes: Raster | None, lattice: Lattice, nodes: np.ndarray) -> np.ndarray | None:
    """Tell which pixels fall on the photo and in none of its holes. None stands for all."""
    has_holes = holes is not None and holes.alpha is not None
    if not has_holes and camera.contains(nodes).all():
        return None
    x, y = lattice.spread_points(nodes)
    shown = camera.contains(np.moveaxis(np.array([x, y]), 0, -1))
    if holes is not None and holes.alpha is not None:
        (scale_x, scale_y), (left, top) = holes.scale.tolist(), holes.offset.tolist()
        shown &= sample(holes.alpha, x * scale_x + left, y * scale_y + top, cv2.INTER_NEAREST) >= 128
    return shown
