"""The photos at the scale of the screen, kept for the next picture."""

import math
import threading
from collections import OrderedDict

from stitcher.photos.decode import Raster
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.sources import Source, shrink

_MOST_BYTES = 512 << 20
_SCALES_PER_OCTAVE = 2  # so few that a turn or a small zoom needs the same ones, and none aliases much


class ReducedPhotos:
    """A `Load` for previews. It averages areas where an export filters, so that what it keeps is small."""

    def __init__(self) -> None:
        self._kept: OrderedDict[tuple[Source, float], Raster] = OrderedDict()
        self._lock = threading.Lock()

    def __call__(self, source: Source, canvas: Canvas) -> Raster:
        steps = math.floor(_SCALES_PER_OCTAVE * math.log2(max(source.reduction(canvas), 1)))
        reduction = 2 ** (steps / _SCALES_PER_OCTAVE)
        with self._lock:
            raster = self._kept.pop((source, reduction), None)
        if raster is None:
            raster = source.read(reduction)
            raster = shrink(raster, 1 / (reduction * raster.scale.max()))
        with self._lock:
            self._kept[source, reduction] = raster
            while sum(kept.rgb.nbytes for kept in self._kept.values()) > _MOST_BYTES:
                self._kept.popitem(last=False)
        return raster
