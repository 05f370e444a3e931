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

from stitcher.geometry.camera import Camera
from stitcher.parallel import Progress, in_threads
from stitcher.photos.decode import Raster
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.blending import Share
from stitcher.rendering.lattice import Lattice, geometry_step
from stitcher.rendering.sampling import Sampler, sample

Piece = tuple[Window, list[np.ndarray]]
"""A place on the canvas, and one photo's channels there, times their weights."""

_LEAST_COVERAGE = 1 / 16  # of the weights: with less, dividing by it would amplify the rounding


@dataclass(frozen=True, eq=False)
class Painter:
    """Draws the tiles of one canvas."""

    canvas: Canvas
    preview: Canvas
    tile_side: int
    dtype: type[np.uint8] | type[np.uint16]
    channels: int
    """3, or 4 with alpha, which must be `masked`."""
    masked: bool
    """Track which pixels the photos cover. Within a crop they cover all."""
    hard_seams: bool

    def paint(
        self,
        cameras: Sequence[Camera],
        shares: dict[int, Share],
        photos: Iterator[Sampler],
        progress: Progress,
    ) -> Iterator[tuple[Window, np.ndarray]]:
        """Each tile that some photo reaches, as it is finished. `photos` has one for each camera."""
        reached = {index: self._tiles_reached(share) for index, share in shares.items()}
        last_photo = {tile: index for index, tiles in reached.items() for tile in tiles}
        unfinished: dict[Window, list[Piece]] = {}
        done, total = 0, sum(map(len, reached.values()))
        for index, camera in enumerate(cameras):
            photo = next(photos)
            if index in shares:
                pieces = in_threads(partial(self._piece, camera, photo, shares[index]), reached[index])
                for piece, tile in zip(pieces, reached[index], strict=True):
                    progress("Rendering", done := done + 1, total)
                    unfinished.setdefault(tile, []).extend([piece] if piece else [])
                    if last_photo[tile] == index:
                        yield tile, self._finish(tile, unfinished.pop(tile))
            del photo  # before the next is asked for

    @property
    def _interpolation(self) -> int:
        return cv2.INTER_NEAREST if self.hard_seams else cv2.INTER_LINEAR

    @cached_property
    def _white(self) -> int:
        return int(np.iinfo(self.dtype).max)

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

    def _piece(self, camera: Camera, photo: Sampler, share: Share, tile: Window) -> Piece | None:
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
        weight, at, raster = weight[part], (at[0][part], at[1][part]), photo.raster

        pixels = lattice.photo_pixels(self.canvas, camera) + sample(share.shift, *at)
        in_raster = cv2.transform(pixels, np.column_stack([np.diag(raster.scale), raster.offset]))
        white = np.iinfo(raster.rgb.dtype).max
        planes = list(self._toned(photo.colours(lattice, in_raster), white, lattice, weight, share, at))
        if self.masked:
            coverage = lattice.spread(weight * self._white + 0.5, self._interpolation)
            planes.append(coverage.astype(self.dtype))
            if raster.alpha is not None or not camera.contains(pixels).all():
                opaque = _opaque(camera, raster, *lattice.spread_points(in_raster))
                planes = [cv2.copyTo(plane, opaque) for plane in planes]
        return area, planes

    def _toned(
        self,
        colours: Sequence[np.ndarray],
        white: int,
        lattice: Lattice,
        weight: np.ndarray,
        share: Share,
        at: tuple[np.ndarray, np.ndarray],
    ) -> Iterator[np.ndarray]:
        """The formula of `Share`, on colours from 0 to `white`, which it uses up.

        The weight is folded in at the nodes.
        """
        unit, weight = 255 / white, weight * (self._white / 255)
        fields = (cv2.split(sample(own, *at)) for own in (share.compression, share.gain, share.offset))
        room = np.empty(lattice.blocks.shape, np.float32)  # fresh memory would cost as much as the arithmetic
        for values, compression, gain, offset in zip(colours, *fields, strict=True):
            values.clip(0, white, out=values)  # a cubic overshoots
            if compression.any():
                divisor = lattice.spread(compression * unit, room=room)
                cv2.multiply(divisor, values, dst=divisor)
                room += 1
                cv2.divide(values, divisor, dst=values)
            cv2.multiply(values, lattice.spread(gain * weight * unit, self._interpolation, room), dst=values)
            offset = lattice.spread(offset * weight, self._interpolation, room)
            yield cv2.add(values, offset, dtype=cv2.CV_8U if self.dtype == np.uint8 else cv2.CV_16U)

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
        grid = np.empty((2, len(y), len(x)), np.float32)
        grid[0], grid[1] = x, y[:, None]
        return grid[0], grid[1]

    def _finish(self, tile: Window, pieces: list[Piece]) -> np.ndarray:
        if len(pieces) == 1 and pieces[0][0] == tile:
            planes = pieces[0][1]
        else:
            planes = list(np.zeros((3 + self.masked, *tile.shape), self.dtype))
            for area, own in pieces:
                for total, plane in zip(planes, own, strict=True):
                    part = total[area.within(tile)]
                    cv2.add(part, plane, dst=part)
        if self.masked and planes[3].min() < self._white:
            self._make_up(planes)
        return cv2.merge(planes[: self.channels])

    def _make_up(self, planes: list[np.ndarray]) -> None:
        """Where a photo with weight was missing, the others make up for it."""
        white, coverage = self._white, planes[3].ravel()
        partly = np.flatnonzero((coverage > 0) & (coverage < white))
        share = coverage[partly] / white
        for values in map(np.ravel, planes):
            values[partly] = np.minimum(values[partly] / share + 0.5, white) * (share >= _LEAST_COVERAGE)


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
