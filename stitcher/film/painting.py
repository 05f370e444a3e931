"""Painting a film's frames with a plan.

Converting to RGB and back would cost as much as the painting itself, and the two together as much as both
codecs. So the C painter takes the planes as they are. The plan's own painter serves where that is not built,
and for a picture that has gaps or is tiny.
"""

from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from stitcher.film.levels import BURNING, with_gains
from stitcher.film.yuv import Yuv, frame_of, planes_of, yuv_from_rgb
from stitcher.parallel import in_threads
from stitcher.photos.footage import Frame
from stitcher.rendering.compose.highlights import KNEE
from stitcher.rendering.lattice import Lattice
from stitcher.rendering.paint.fixed import FixedPainter, FixedTile
from stitcher.rendering.plan import Plan

Paint = Callable[[Mapping[int, Yuv], np.ndarray], Frame]
"""From a picture for each image, and gains (sources, 3) for red, green and blue, to a frame in BT.709."""

_KERNEL = "stitcher.rendering.paint._planar"
_LEAST_STEP = 4
"""From this spacing of the nodes on, each block of 2 x 2 pixels lies between the same four."""
_LEAST_SIDE = 8
"""Of a frame that has been reduced for the canvas, so that its chroma has a cubic's four taps."""


def film_size(plan: Plan) -> tuple[int, int]:
    """Return the width and the height, without a last column or row that 4:2:0 has no room for."""
    return plan.width // 2 * 2, plan.height // 2 * 2


def film_painter(plan: Plan) -> Paint:
    """Return the quickest painter that suits the plan."""
    composition, scene = plan.composition, plan.scene
    is_plain = not (scene.has_gaps or scene.fill) and composition.blend != "none"
    least_side = min(
        min(s.photo.width, s.photo.height) * s.scale_for(plan.canvas) for s in composition.sources
    )
    is_large = scene.painter(composition.shares).step >= _LEAST_STEP and least_side >= _LEAST_SIDE
    return (
        PlanarPainter(plan).paint
        if is_plain and is_large and find_spec(_KERNEL)
        else partial(paint_in_rgb, plan)
    )


def paint_in_rgb(plan: Plan, pictures: Mapping[int, Yuv], gains: np.ndarray) -> Frame:
    recorded = dict(zip(pictures, in_threads(Yuv.rgb, list(pictures.values())), strict=True))
    frames = {image: rgb.copy() for image, rgb in recorded.items()}
    for source, factors in zip(plan.composition.sources, gains, strict=True):
        outline = np.rint(source.camera.grid(65)).astype(int).clip(0)  # a 360 camera's lenses share a frame
        (left, top), (right, bottom) = outline.min(axis=0), outline.max(axis=0) + 1
        lens = np.s_[top:bottom, left:right]
        frames[source.image][lens] = with_gains(recorded[source.image][lens], factors)
    width, height = film_size(plan)
    return frame_of(Yuv.of_rgb(plan.frame_painter.paint(frames, np.ones_like(gains))[:height, :width]))


class PlanarPainter:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._kernel, composition = plan, import_module(_KERNEL), plan.composition
        blanks = [np.zeros((s.photo.height, s.photo.width), np.uint8) for s in composition.sources]
        fitted = {i: source.fitted(blanks[i], plan.canvas) for i, source in enumerate(composition.sources)}
        self._filtered = [index for index in composition.shares if fitted[index].rgb is not blanks[index]]
        self._tiles = list(
            map(_nodes, FixedPainter(plan.scene.painter(composition.shares), {}, fitted).tiles)
        )

    def paint(self, pictures: Mapping[int, Yuv], gains: np.ndarray) -> Frame:
        from av import VideoFrame

        frame, sources = VideoFrame(*film_size(self._plan), "yuv420p"), self._plan.composition.sources
        out = planes_of(frame)
        for plane, black in zip(out, yuv_from_rgb()[:3, 3], strict=True):
            plane[:] = black
        planes = [pictures[source.image].planes for source in sources]
        for index, fitted in zip(
            self._filtered, in_threads(lambda i: self._fitted(i, planes[i]), self._filtered), strict=True
        ):
            planes[index] = fitted
        colours = [
            np.r_[
                pictures[source.image].rgb_from_yuv.ravel(),
                yuv_from_rgb()[:3, :3].ravel(),
                factors,
                BURNING,
                KNEE,
            ]
            .astype(np.float32)
            .tobytes()
            for source, factors in zip(sources, gains, strict=True)
        ]

        def paint_tile(patches: list[tuple[int, Lattice, np.ndarray]]) -> None:
            for index, lattice, nodes in patches:
                area = lattice.window
                halved = np.s_[area.top // 2 : area.bottom // 2, area.left // 2 : area.right // 2]
                parts = out[0][area.top : area.bottom, area.left : area.right], out[1][halved], out[2][halved]
                if parts[0].size:
                    self._kernel.add(parts, planes[index], nodes, lattice.step, lattice.start, colours[index])

        list(in_threads(paint_tile, self._tiles))
        return frame

    def _fitted(self, index: int, planes: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
        """Take out of a source's planes the detail that the canvas is too coarse for."""
        source = self._plan.composition.sources[index]
        return tuple(source.fitted(plane, self._plan.canvas).rgb for plane in planes)


def _nodes(tile: FixedTile) -> list[tuple[int, Lattice, np.ndarray]]:
    """Put the fields of each of a tile's patches side by side, as the kernel takes them."""
    return [
        (
            index,
            patch.lattice,
            np.dstack([patch.place, *(f[..., :3] for f in (patch.gain, patch.offset, patch.compression))]),
        )
        for index, patch in tile.patches.items()
    ]
