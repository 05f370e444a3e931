"""Drawing the panorama at full size, one photo at a time.

Each photo is warped into the tiles where it has weight, and then let go. Most tiles have one photo and are
finished at once; a tile on a seam waits for the others. So few photos are in memory at any time, and a ring's
first photo need not be kept for its last.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import cv2
import numpy as np

from stitcher.model.camera import Camera
from stitcher.parallel import Progress, in_threads
from stitcher.photos.decode import Raster
from stitcher.rendering.blending import Share
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.lattice import Lattice, geometry_step
from stitcher.rendering.sources import sample

Piece = tuple[Window, np.ndarray]
"""One photo's pixels times their weights, and where on the canvas they lie."""

_LEAST_COVERAGE = 1 / 16  # of the weights: with less, dividing by it would amplify the rounding


@dataclass(frozen=True, eq=False)
class Painter:
    """Draws the tiles of one canvas."""

    canvas: Canvas
    preview: Canvas
    tile_side: int
    dtype: type[np.uint8] | type[np.uint16]
    masked: bool
    """Track in a fourth channel which pixels the photos cover. Within a crop they cover all."""
    hard_seams: bool

    def paint(
        self,
        cameras: Sequence[Camera],
        shares: dict[int, Share],
        rasters: Iterator[Raster],
        progress: Progress,
    ) -> Iterator[tuple[Window, np.ndarray]]:
        """Each tile that some photo reaches, as it is finished. `rasters` has one for each camera."""
        reached = {index: self._tiles_reached(share) for index, share in shares.items()}
        last_photo = {tile: index for index, tiles in reached.items() for tile in tiles}
        unfinished: dict[Window, list[Piece]] = {}
        done, total = 0, sum(map(len, reached.values()))
        for index, camera in enumerate(cameras):
            raster = next(rasters)
            if index in shares:
                pieces = in_threads(partial(self._piece, camera, raster, shares[index]), reached[index])
                for piece, tile in zip(pieces, reached[index], strict=True):
                    progress("Rendering", done := done + 1, total)
                    unfinished.setdefault(tile, []).extend([piece] if piece else [])
                    if last_photo[tile] == index:
                        yield tile, self._finish(tile, unfinished.pop(tile))
            del raster  # before the next is asked for

    @property
    def _interpolation(self) -> int:
        return cv2.INTER_NEAREST if self.hard_seams else cv2.INTER_LINEAR

    @cached_property
    def _step(self) -> int:
        """A spacing of nodes that resolves both the geometry and the preview's pixels."""
        cell = self.canvas.width / self.preview.width
        return min(geometry_step(self.canvas), 2 ** max(math.floor(math.log2(cell) + 0.1), 0))

    def _tiles_reached(self, share: Share) -> list[Window]:
        """The tiles in which the share may have weight."""
        canvas, preview, side = self.canvas, self.preview, self.tile_side
        ratio = preview.scale / canvas.scale
        reach = 1 + math.ceil(self._step * ratio.max())
        used = preview.read(share.weight > 0, share.window, preview.window.grown(reach))
        counts = cv2.integral(used.view(np.uint8))

        def spans(length: int, ratio: float) -> tuple[np.ndarray, np.ndarray]:
            edges = np.append(np.arange(0, length, side), length) * ratio
            return edges[:-1].astype(int), np.ceil(edges[1:] - 1e-6).astype(int) + 2 * reach

        (left, right), (top, bottom) = spans(canvas.width, ratio[0]), spans(canvas.height, ratio[1])
        columns = counts[bottom] - counts[top]
        found = side * np.argwhere(columns[:, right] > columns[:, left])
        return [Window(x, y, x + side, y + side) & canvas.window for y, x in found.tolist()]

    def _piece(self, camera: Camera, raster: Raster, share: Share, tile: Window) -> Piece | None:
        """The photo's part of a tile, if it has weight there."""
        whole = Lattice(tile, self._step)
        at = self._share_positions(whole, share.window)
        weight = cv2.remap(share.weight, *at, cv2.INTER_LINEAR)
        nodes = whole.nodes.around(weight > 0)
        area = nodes.enlarged(self._step).grown(self._step // 2) & tile
        if nodes.is_empty or area.is_empty:
            return None
        lattice = Lattice(area, self._step)
        part = lattice.nodes.within(whole.nodes)
        weight, at = weight[part], (at[0][part], at[1][part])

        pixels = lattice.photo_pixels(self.canvas, camera) + sample(share.shift, *at)
        x, y = lattice.spread_points(pixels * raster.scale + raster.offset)
        piece = self._toned(sample(raster.rgb, x, y, cv2.INTER_CUBIC), lattice, weight, share, at)
        if self.masked:
            piece = cv2.cvtColor(piece, cv2.COLOR_RGB2RGBA)
            piece[..., 3] = lattice.spread(weight * np.iinfo(self.dtype).max + 0.5, self._interpolation)
            if raster.alpha is not None or not camera.contains(pixels).all():
                piece = cv2.copyTo(piece, _opaque(camera, raster, x, y))
        return area, piece

    def _toned(
        self,
        rgb: np.ndarray,
        lattice: Lattice,
        weight: np.ndarray,
        share: Share,
        at: tuple[np.ndarray, np.ndarray],
    ) -> np.ndarray:
        """The formula of `Share`, applied to a photo's pixels. The weight is folded in at the nodes."""
        unit = 255 / np.iinfo(rgb.dtype).max
        weights = cv2.merge([weight * (np.iinfo(self.dtype).max / 255)] * 3)
        # One block for all steps: fresh memory for each would cost as much as the arithmetic.
        scratch, room = np.empty((2, *lattice.blocks.shape, 3), np.float32)
        values = scratch.reshape(-1)[: rgb.size].reshape(rgb.shape)
        values[:] = rgb
        if (compression := sample(share.compression, *at)).any():
            divisor = lattice.spread(compression * unit, room=room)
            cv2.multiply(divisor, values, dst=divisor)
            room += 1
            cv2.divide(values, divisor, dst=values)
        gain = lattice.spread(sample(share.gain, *at) * weights * unit, self._interpolation, room)
        cv2.multiply(values, gain, dst=values)
        offset = lattice.spread(sample(share.offset, *at) * weights, self._interpolation, room)
        return cv2.add(values, offset, dtype=cv2.CV_8U if self.dtype == np.uint8 else cv2.CV_16U)

    def _share_positions(self, lattice: Lattice, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Where the nodes fall in an array that covers `window` of the preview."""
        preview = self.preview
        # Rounded to what float32 holds exactly, so that all photos see the same fractions and their weights
        # sum to 1. Whole numbers leave the weights at 0 or 1.
        parts = 1 if self.hard_seams else 32
        x, y = (
            np.floor(((position + 0.5) * ratio - 0.5) * parts + 0.5) / parts
            for position, ratio in zip(lattice.positions, preview.scale / self.canvas.scale, strict=True)
        )
        x = (x - window.left) % preview.width if preview.wraps else x.clip(0, preview.width - 1) - window.left
        y = y.clip(0, preview.height - 1) - window.top
        x, y = np.meshgrid(x.astype(np.float32), y.astype(np.float32))
        return x, y

    def _finish(self, tile: Window, pieces: list[Piece]) -> np.ndarray:
        if len(pieces) == 1 and pieces[0][0] == tile:
            total = pieces[0][1]
        else:
            total = np.zeros((*tile.shape, 3 + self.masked), self.dtype)
            for area, piece in pieces:
                part = total[area.within(tile)]
                cv2.add(part, piece, dst=part)
        if self.masked:  # where a photo with weight was missing, the others make up for it
            white, pixels = np.iinfo(self.dtype).max, total.reshape(-1, 4)
            coverage = cv2.extractChannel(total, 3).ravel()
            partly = np.flatnonzero((coverage > 0) & (coverage < white))
            share = coverage[partly, None] / white
            pixels[partly] = np.minimum(pixels[partly] / share + 0.5, white) * (share >= _LEAST_COVERAGE)
        return total


def _opaque(camera: Camera, raster: Raster, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A mask of the positions in the raster that lie on the photo and are not transparent."""
    edges = np.array([[0, 0], [camera.width, camera.height]]) - 0.5
    (left, top), (right, bottom) = (edges * raster.scale + raster.offset).tolist()
    mask = np.bitwise_and(
        cv2.inRange(x, np.array(left), np.array(right)), cv2.inRange(y, np.array(top), np.array(bottom))
    )
    if camera.lens != Camera.lens:  # its picture may end before its frame does
        mask *= camera.contains((np.dstack([x, y]) - raster.offset) / raster.scale)
    if raster.alpha is not None:
        mask *= sample(raster.alpha, x, y, cv2.INTER_NEAREST) >= 128
    return mask
