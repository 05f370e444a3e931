"""From the values that are blended to those that a file holds: tone mapped, or as linear light."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import median

import cv2
import numpy as np

from stitcher.hdr.linear import light_of_photo, light_of_roots, to_srgb_primaries
from stitcher.hdr.toning import fit_tones, median_root
from stitcher.parallel import silent
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.blending import Share
from stitcher.rendering.compose.preview import Thumbnail
from stitcher.rendering.merged import Merged
from stitcher.rendering.paint.painter import Painter
from stitcher.rendering.sampling import Sampler
from stitcher.rendering.sources import Source

Finish = Callable[[Window, np.ndarray], np.ndarray]
"""For a tile's RGB or RGBA pixels."""

_NODES_A_PHOTO, _MOST_NODES = 400, 3_000


def ready_for(
    dtype: type, sources: Sequence[Source]
) -> tuple[list[Source], type[np.uint8] | type[np.uint16]]:
    """The sources for a picture that is to end in `dtype`, and the depth in which to blend them."""
    merged: list[Source] = [
        replace(s, keeps_energy=dtype is np.float16) for s in sources if isinstance(s, Merged)
    ]
    return merged or list(sources), np.uint8 if dtype is np.uint8 and not merged else np.uint16


def plan_finish(
    painter: Painter,
    sources: Sequence[Source],
    thumbnails: Sequence[Thumbnail],
    shares: dict[int, Share],
    dtype: type,
) -> Finish:
    """float16 stands for linear light. Ordinary photos need nothing done for any other `dtype`."""
    first, canvas = sources[0], painter.canvas
    if not isinstance(first, Merged):
        if dtype is not np.float16:
            return lambda tile, pixels: pixels
        return _linear(light_of_photo(first.profile), first.profile)

    roots, areas = _small_panorama(painter, sources, thumbnails, shares)
    if dtype is np.float16:
        return _linear(light_of_roots(median_root(roots, areas)), first.profile)
    count = min(_NODES_A_PHOTO * len(sources), _MOST_NODES)
    spacing = math.sqrt(canvas.width * canvas.height / count)
    columns, rows = (min(math.ceil(side / spacing), count) + 1 for side in (canvas.width, canvas.height))
    nodes = _unit_rays(canvas, np.linspace(0, canvas.width, columns), np.linspace(0, canvas.height, rows))
    half_angle = median(source.camera.half_angle for source in sources)
    tones = fit_tones(roots, areas, nodes, half_angle, [s.bracket for s in sources if isinstance(s, Merged)])
    table = np.rint(tones.stored * np.iinfo(dtype).max).astype(dtype)

    def toned(tile: Window, rgb: np.ndarray) -> np.ndarray:
        x = (np.arange(tile.left, tile.right) + 0.5) * ((columns - 1) / canvas.width)
        y = (np.arange(tile.top, tile.bottom) + 0.5) * ((rows - 1) / canvas.height)
        return table[tones.apply(rgb, x, y)]

    return _with_alpha(toned, np.iinfo(dtype).max)


def _linear(table: np.ndarray, profile: bytes | None) -> Finish:
    matrix, most = to_srgb_primaries(profile), np.finfo(np.float16).max
    return _with_alpha(
        lambda tile, rgb: cv2.transform(table[rgb], matrix).clip(0, most).astype(np.float16), 1
    )


def _with_alpha(finish: Finish, opaque: float) -> Finish:
    """From a finish for RGB in 16 bits."""

    def both(tile: Window, pixels: np.ndarray) -> np.ndarray:
        if pixels.shape[2] == 3:
            return finish(tile, pixels)
        rgb = finish(tile, cv2.cvtColor(pixels, cv2.COLOR_RGBA2RGB))
        alpha = pixels[..., 3] * (opaque / np.iinfo(np.uint16).max)
        return np.dstack([rgb, (np.rint(alpha) if opaque > 1 else alpha).astype(rgb.dtype)])

    return both


def _small_panorama(
    painter: Painter, sources: Sequence[Source], thumbnails: Sequence[Thumbnail], shares: dict[int, Share]
) -> tuple[np.ndarray, np.ndarray]:
    """The blend on the preview, and the solid angle of each pixel that the photos cover."""
    preview = painter.preview
    pixels = np.zeros((*preview.window.shape, 4), np.uint16)
    cameras, photos = [source.camera for source in sources], (Sampler(own.colour) for own in thumbnails)
    small = replace(painter, canvas=preview, channels=4, masked=True)
    for tile, own in small.paint(cameras, shares, photos, silent):
        pixels[tile.within(preview.window)] = own
    x, y = np.linspace(0, preview.width, 65), np.linspace(0, preview.height, 65)
    rays = _unit_rays(preview, x, y)
    areas = np.linalg.norm(np.cross(rays[1:, 1:] - rays[:-1, :-1], rays[1:, :-1] - rays[:-1, 1:]), axis=2)
    areas = cv2.resize(areas / areas.mean(), (preview.width, preview.height))
    return cv2.cvtColor(pixels, cv2.COLOR_RGBA2RGB), areas * (pixels[..., 3] > 0)


def _unit_rays(canvas: Canvas, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For a grid of distances from the canvas's top left corner."""
    rays = canvas.rays(x - 0.5, y - 0.5)
    return rays / np.linalg.norm(rays, axis=2, keepdims=True)
