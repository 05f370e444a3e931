"""A painter with all its patches worked out, for frames that change while the cameras do not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stitcher.parallel import in_threads
from stitcher.photos.decode import Raster
from stitcher.rendering.canvas import Window
from stitcher.rendering.paint import kernel
from stitcher.rendering.paint.kernel import Patch
from stitcher.rendering.paint.painter import Gaps, Painter, on_raster


@dataclass(frozen=True, eq=False)
class FixedTile:
    window: Window
    patches: dict[int, Patch]
    """By source."""
    gaps: Gaps | None
    """None unless the painter is masked."""

    @classmethod
    def of(cls, painter: Painter, window: Window, holes: Mapping[int, Raster]) -> "FixedTile":
        """`holes` has a raster for each source that has transparent parts."""
        reaching = (index for index, tiles in painter.reach.items() if window in tiles)
        patches = {i: patch for i in reaching if (patch := painter.patch(i, window, holes.get(i)))}
        if not painter.masked:
            return cls(window, patches, None)
        coverage = np.zeros(window.shape, np.float32)
        for patch in patches.values():
            coverage[patch.lattice.window.within(window)] += patch.weights()
        return cls(window, patches, Gaps.of(coverage))

    def weights(self, indices: Sequence[int]) -> np.ndarray:
        """Return the part that these sources together have in each pixel, from 0 to 1."""
        total = np.zeros((*self.window.shape, 1), np.float32)
        for patch in (self.patches[index] for index in indices if index in self.patches):
            total[patch.lattice.window.within(self.window)] += patch.weights()[..., None]
        if self.gaps:
            self.gaps.make_up(total)
        return total[..., 0].clip(0, 1)


def tiles_of(painter: Painter, indices: Sequence[int] | None = None) -> list[Window]:
    """List the tiles that any of these sources reach, or any source at all."""
    reach = painter.reach if indices is None else {i: painter.reach.get(i, []) for i in indices}
    return list(dict.fromkeys(tile for tiles in reach.values() for tile in tiles))


class FixedPainter:
    """Any number of threads may paint with it at once."""

    def __init__(self, painter: Painter, holes: Mapping[int, Raster], like: Mapping[int, Raster]) -> None:
        """The rasters that are painted must have the scale and the offset of those in `like`."""

        def fixed(window: Window) -> FixedTile:
            tile = FixedTile.of(painter, window, holes)
            return FixedTile(window, {i: on_raster(p, like[i]) for i, p in tile.patches.items()}, tile.gaps)

        self._window, self.tiles = painter.window, list(in_threads(fixed, tiles_of(painter)))

    def paint(self, photos: Mapping[int, np.ndarray], gains: np.ndarray, out: np.ndarray) -> None:
        """Add each source's pixels (H, W, C), times its row of `gains`, to `out`."""

        def paint(tile: FixedTile) -> None:
            for index, patch in tile.patches.items():
                kernel.add(out[patch.lattice.window.within(self._window)], photos[index], patch, gains[index])
            if tile.gaps:
                tile.gaps.make_up(out[tile.window.within(self._window)])

        list(in_threads(paint, self.tiles))
