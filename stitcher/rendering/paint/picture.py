"""A panorama as a stream of finished tiles, painted from its photos as they are decoded."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.formats.pictures.picture import Picture, Tile
from stitcher.parallel import Progress, silent
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.blending import Share
from stitcher.rendering.compose.composition import Composition
from stitcher.rendering.paint import painter as painting
from stitcher.rendering.paint.channels import RGB, Channels
from stitcher.rendering.paint.fill import filled
from stitcher.rendering.paint.finishing import plan_finish, ready_for
from stitcher.rendering.paint.painter import Painter
from stitcher.rendering.sources import Load, Source, read_ahead


@dataclass(frozen=True, eq=False)
class Scene:
    """All that decides a picture's pixels."""

    composition: Composition
    canvas: Canvas
    has_gaps: bool
    """Whether the photos may leave some of the canvas empty."""
    fill: bool

    def painter(self, shares: Mapping[int, Share], window: Window | None = None) -> Painter:
        return Painter(self.composition, self.canvas, shares, self.has_gaps, window or self.canvas.window)

    def picture(
        self,
        dtype: type,
        has_alpha: bool = False,
        channels: Channels = RGB,
        *,
        window: Window | None = None,
        load: Load = Source.load,
        shares: Mapping[int, Share] | None = None,
        sources: Sequence[Source] | None = None,
        progress: Progress = silent,
    ) -> Picture:
        """Return the canvas, or a window of it, to be painted as its tiles are asked for.

        float16 stands for linear light. `load` must give the `channels`. `shares` and `sources` take the
        place of the composition's. Only a whole canvas is filled, since the paint depends on all of it.
        """
        painter = self.painter(channels.shares(shares or self.composition.shares), window)
        sources, depth = ready_for(dtype, sources or self.composition.sources)
        area, count, fill = painter.window, len(channels.colours), self.fill and window is None

        def tiles() -> Generator[Tile, None, None]:
            with read_ahead([sources[index] for index in painter.reach], self.canvas, load) as rasters:
                finish = plan_finish(self.composition, self.canvas, dtype)
                for tile, pixels, shown in painter.paint(rasters, depth, count, progress):
                    pixels = finish(tile, pixels)
                    pixels = with_alpha(pixels, shown) if has_alpha or fill else pixels
                    yield Tile(tile.left - area.left, tile.top - area.top, pixels)

        picture = Picture(*area.shape[::-1], count + (has_alpha or fill), dtype, painting.TILE_SIDE, tiles())
        return filled(picture, self.canvas, has_alpha) if fill else picture


def with_alpha(pixels: np.ndarray, shown: np.ndarray | None) -> np.ndarray:
    """Add to pixels (H, W, C) a channel that is opaque where they are `shown`, or everywhere."""
    opaque = pixels.dtype.type(np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else 1)
    alpha = np.full(pixels.shape[:2], opaque) if shown is None else shown * opaque
    bits = f"u{pixels.itemsize}" if pixels.dtype == np.float16 else pixels.dtype  # OpenCV has no half floats
    return cv2.merge([pixels.view(bits), alpha.view(bits)]).view(pixels.dtype)
