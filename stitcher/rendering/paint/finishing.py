"""From the values that are blended to those that a file holds: tone mapped, or as linear light."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import median

import cv2
import numpy as np

from stitcher.hdr.linear import light_of_photo, light_of_roots, to_srgb_primaries
from stitcher.hdr.toning import fit_tones, median_root
from stitcher.model.errors import InputError
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.composition import Composition
from stitcher.rendering.lattice import solid_angles
from stitcher.rendering.merged import Merged
from stitcher.rendering.paint.overview import paint_overview
from stitcher.rendering.sources import Source

Finish = Callable[[Window, np.ndarray], np.ndarray]
"""For a tile's pixels, without alpha."""

_NODES_A_PHOTO, _MOST_NODES = 400, 3_000


def ready_for(dtype: type, sources: Sequence[Source]) -> tuple[Sequence[Source], type]:
    """Return the sources for a picture that is to end in `dtype`, and the depth in which to blend them."""
    if dtype is np.float16:
        return [replace(s, keeps_energy=True) if isinstance(s, Merged) else s for s in sources], np.uint16
    return sources, np.uint16 if isinstance(sources[0], Merged) else dtype


def plan_finish(composition: Composition, canvas: Canvas, dtype: type) -> Finish:
    """Return what brings tiles to `dtype`, where float16 stands for linear light."""
    sources, first = composition.sources, composition.sources[0]
    if not isinstance(first, Merged):
        if dtype is not np.float16:
            return lambda tile, pixels: pixels
        return _linear(light_of_photo(first.profile), first.profile)

    roots, areas = _small_panorama(composition, canvas)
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

    return toned


def _linear(table: np.ndarray, profile: bytes | None) -> Finish:
    """A colour outside sRGB's gamut gets a negative part, which OpenEXR holds."""
    matrix, most = to_srgb_primaries(profile), np.finfo(np.float16).max

    def finish(tile: Window, pixels: np.ndarray) -> np.ndarray:
        light = cv2.transform(table[pixels], matrix) if pixels.shape[2] == 3 else table[pixels]
        return light.clip(-most, most).astype(np.float16)

    return finish


def _small_panorama(composition: Composition, canvas: Canvas) -> tuple[np.ndarray, np.ndarray]:
    """Return a small copy of the blend, and the solid angle of each pixel that the photos cover."""
    small = canvas.with_pixels(composition.preview.width * composition.preview.height)
    roots, covered = paint_overview(composition, small, np.uint16)
    if not covered.any():
        raise InputError("no photo lies within the frame")
    angles = solid_angles(small)
    return roots, angles / angles.mean() * covered


def _unit_rays(canvas: Canvas, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For a grid of distances from the canvas's top left corner."""
    rays = canvas.rays(x - 0.5, y - 0.5)
    return rays / np.linalg.norm(rays, axis=2, keepdims=True)
