"""Painting what no photo covers from its surroundings.

The paint is close to a soap film stretched over each hole: it meets the colours at the rim, and has no detail
of its own. It is found from coarse to fine (pull-push: Gortler et al., "The Lumigraph", 1996). The coarse
levels need the whole picture, and come from a small copy. The fine ones need only a tile and its margin.
"""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from stitcher.formats.pictures.picture import Picture, Tile
from stitcher.formats.pictures.spool import Spool, spooled
from stitcher.parallel import in_threads
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.sources import fill_from_nearest

_COARSE_PIXELS = 500_000
_SWEEPS = 4  # of smoothing on each coarse level. Fewer leave the pyramid's blocks visible
_MARGIN_CELLS = 4  # of the small copy: more than the fine levels reach
_MOST_IN_MEMORY = 16 << 20  # bytes of the tiles on a rim, which wait until all the photos are drawn


def filled(picture: Picture, canvas: Canvas, keeps_alpha: bool = False) -> Picture:
    """Paint the holes of a picture whose last channel is alpha. It must be all zero in them."""
    side, opaque = picture.tile_side, _opaque(picture)
    excess = math.log2(picture.width * picture.height / _COARSE_PIXELS) / 2
    cell = math.gcd(2 ** max(math.ceil(excess), 0), side)

    def finished(tile: Window, pixels: np.ndarray) -> Tile:
        return Tile(tile.left, tile.top, pixels if keeps_alpha else _without_alpha(pixels))

    def tiles() -> Generator[Tile, None, None]:
        cells = canvas.window.reduced(cell)
        small = np.zeros((*cells.shape, 4), np.float32)
        unfinished = {
            (x, y): Window(x, y, x + side, y + side) & canvas.window
            for y in range(0, canvas.height, side)
            for x in range(0, canvas.width, side)
        }
        with closing(picture.tiles), spooled(picture, in_memory=_MOST_IN_MEMORY) as rims:
            for tile in picture.tiles:
                window = unfinished[tile.left, tile.top]
                sums = _reduced(_as_rgba(tile.pixels), cell) / opaque
                small[window.reduced(cell).within(cells)] = sums
                if tile.pixels[..., -1].all():
                    yield finished(unfinished.pop((tile.left, tile.top)), tile.pixels)
                else:
                    rims.add(tile)
            if unfinished:
                paint = partial(_painted, picture, canvas, rims, _coarse_paint(canvas, small, cell), cell)
                windows = list(unfinished.values())
                yield from map(finished, windows, in_threads(paint, windows))

    return replace(picture, channels=picture.channels - (not keeps_alpha), tiles=tiles())


def _opaque(picture: Picture) -> float:
    return 1 if np.dtype(picture.dtype).kind == "f" else np.iinfo(picture.dtype).max


def _without_alpha(pixels: np.ndarray) -> np.ndarray:
    if pixels.shape[2] < 4 or pixels.dtype == np.float16:
        return pixels[..., :-1].copy()
    return cv2.cvtColor(pixels, cv2.COLOR_RGBA2RGB)  # NumPy is many times slower


def _as_rgba(pixels: np.ndarray) -> np.ndarray:
    """Return four channels in float32. Of fewer, the first is repeated."""
    count = pixels.shape[2]
    return (pixels if count == 4 else pixels[..., [0] * (4 - count) + list(range(count))]).astype(np.float32)


def _reduced(sums: np.ndarray, factor: int) -> np.ndarray:
    """The means of squares of `factor`, which count as zero past the right and the bottom."""
    height, width = sums.shape[:2]
    padded = cv2.copyMakeBorder(sums, 0, -height % factor, 0, -width % factor, cv2.BORDER_CONSTANT)
    return cv2.resize(padded, (-(-width // factor), -(-height // factor)), interpolation=cv2.INTER_AREA)


def _coarse_paint(canvas: Canvas, small: np.ndarray, cell: int) -> np.ndarray:
    """Colours with no holes, on a grid that spans the canvas. `small` may overhang it by part of a cell."""

    def paint(sums: np.ndarray) -> np.ndarray:
        height, width = sums.shape[:2]
        if height == width == 1:
            return sums[..., :3] / max(float(sums[0, 0, 3]), 1e-12)
        coarser = paint(cv2.resize(sums, (-(-width // 2), -(-height // 2)), interpolation=cv2.INTER_AREA))
        guess = _at(
            coarser, (np.arange(width) + 0.5) / width, (np.arange(height) + 0.5) / height, canvas.wraps
        )
        return _relaxed(sums, guess, _smoothing(canvas.resized(width, height)), _SWEEPS)

    height, width = small.shape[:2]
    x = (np.arange(width) + 0.5) / width * canvas.width / (width * cell)
    y = (np.arange(height) + 0.5) / height * canvas.height / (height * cell)
    colours = paint(_with_rims_only(_at(small, x, y, wraps=False)))
    for rows in canvas.poles:
        colours[rows][0] = colours[rows][0].mean(axis=0)
    return colours


def _with_rims_only(sums: np.ndarray) -> np.ndarray:
    """With the colours beside the holes carried inland. Else the ground would darken a painted sky."""
    coverage = sums[..., 3:]
    inland = cv2.erode((coverage > 0.999).view(np.uint8), np.ones((5, 5), np.uint8)).view(bool)
    colours = fill_from_nearest(sums / np.maximum(coverage, 1e-6), inland | (coverage[..., 0] < 1e-6))
    return colours * coverage


def _painted(
    picture: Picture, canvas: Canvas, rims: Spool, coarse: np.ndarray, cell: int, tile: Window
) -> np.ndarray:
    """A tile's finished pixels. The margin makes it agree with the tiles beside it on the rim."""
    area = tile.grown(_MARGIN_CELLS * cell, cell)
    turns = [area.shifted(turn * canvas.width) for turn in ((-1, 0, 1) if canvas.wraps else (0,))]
    drawn = np.add.reduce(
        [rims.read(at.left, at.top, at.right, at.bottom) for at in turns], dtype=picture.dtype
    )

    def paint(sums: np.ndarray, step: int) -> np.ndarray:
        if step == cell:
            x = (np.arange(area.left, area.right, cell) + cell / 2) / canvas.width
            y = (np.arange(area.top, area.bottom, cell) + cell / 2) / canvas.height
            return _at(coarse, x, y, canvas.wraps)
        guess = cv2.resize(paint(_reduced(sums, 2), 2 * step), sums.shape[1::-1])
        return _relaxed(sums, guess, _blur, 1) if step > 1 else guess

    opaque = _opaque(picture)
    colours = paint(_as_rgba(drawn) / opaque, 1)[tile.within(area)]
    levels = cv2.cvtColor(colours, cv2.COLOR_RGB2RGBA)[..., -picture.channels :] * opaque
    pixels: np.ndarray = (levels if opaque == 1 else np.rint(levels).clip(0, opaque)).astype(picture.dtype)
    photographed = drawn[tile.within(area)]
    np.copyto(pixels, photographed, where=photographed[..., -1:] > 0)
    return pixels


def _relaxed(
    sums: np.ndarray, guess: np.ndarray, smooth: Callable[[np.ndarray], np.ndarray], sweeps: int
) -> np.ndarray:
    """Colours that are those of `sums` (colour times coverage, and coverage) as far as it has any."""
    known, unknown = cv2.cvtColor(sums, cv2.COLOR_RGBA2RGB), cv2.merge([1 - sums[..., 3]] * 3)
    colours = known + unknown * guess
    for _ in range(sweeps):
        colours = known + unknown * smooth(colours)
    return colours


def _blur(colours: np.ndarray, size: tuple[int, int] = (3, 3)) -> np.ndarray:
    return cv2.GaussianBlur(colours, size, 0, borderType=cv2.BORDER_REPLICATE)


def _smoothing(grid: Canvas) -> Callable[[np.ndarray], np.ndarray]:
    """A blur that goes across the join. On a sphere it is as wide everywhere, so a pole gets one colour."""
    if not grid.wraps:
        return _blur
    circle = np.ones((grid.height, 1, 1), np.float32)  # the radius of each row's circle
    if grid.surface.name == "spherical" and not grid.stretch:
        circle[:, 0, 0] = np.cos(grid.box[0, 1] + (np.arange(grid.height) + 0.5) / grid.scale[1])
    frequency = 2 * np.pi * np.fft.rfftfreq(grid.width).astype(np.float32)[:, None]
    weight = np.sqrt(circle)  # so that the blur's drift is that of the sphere's Laplacian
    passed = np.exp(-((frequency / circle) ** 2) / 4) / _blur(weight[..., 0], (1, 3))[..., None]

    def smooth(colours: np.ndarray) -> np.ndarray:
        return np.fft.irfft(np.fft.rfft(_blur(colours * weight, (1, 3)), axis=1) * passed, grid.width, axis=1)

    return smooth


def _at(values: np.ndarray, x: np.ndarray, y: np.ndarray, wraps: bool) -> np.ndarray:
    """Interpolated on a grid of positions, each a share of the width or the height."""
    height, width = values.shape[:2]
    x, y = x * width - 0.5, (y * height - 0.5).clip(0, height - 1)
    grid = np.meshgrid((x if wraps else x.clip(0, width - 1)).astype(np.float32), y.astype(np.float32))
    return cv2.remap(values, grid[0], grid[1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
