"""Reading a picture between its pixels."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.photos.decode import Raster
from stitcher.rendering.lattice import Lattice, is_somewhere

_CUBIC_REACH = 3  # pixels, with one to spare for rounding
_MOST_DENSITY = 1.6  # raster pixels for each canvas pixel. Beyond it, parting all their colours costs more


def sample(
    image: np.ndarray, x: np.ndarray, y: np.ndarray, interpolation: int = cv2.INTER_LINEAR
) -> np.ndarray:
    """The image at float32 positions. Its edge continues outward, so that no black is mixed in."""
    return cv2.remap(image, x, y, interpolation, borderMode=cv2.BORDER_REPLICATE)


@dataclass(frozen=True, eq=False)
class Sampler:
    """A photo that is ready to be drawn, with cubic interpolation."""

    raster: Raster
    density: float = 1.0
    """Its pixels for each of the canvas's, along a side."""
    has_soft_colours: bool = False
    """Whether its finest detail is the same in red, green and blue, as in a JPEG."""

    def colours(self, lattice: Lattice, nodes: np.ndarray) -> Sequence[np.ndarray]:
        """Red, green and blue in float32 for each pixel, given the nodes' positions in the raster.

        OpenCV samples one channel of floats five times as fast as three of bytes. Soft colours need the cubic
        only once: their differences from green are smooth enough for a linear one. On real photos that
        changes about as much as rounding to 8 bits does, and halves the time.
        """
        x, y = lattice.spread_points(nodes)
        if self.density > _MOST_DENSITY:
            return cv2.split(sample(self.raster.rgb, x, y, cv2.INTER_CUBIC).astype(np.float32))
        (left, top), (right, bottom) = self._box(nodes)
        x, y = x - left, y - top
        red, green, blue = cv2.split(self.raster.rgb[top:bottom, left:right])
        if not self.has_soft_colours:
            return [sample(own.astype(np.float32), x, y, cv2.INTER_CUBIC) for own in (red, green, blue)]
        red, blue = (sample(cv2.subtract(own, green, dtype=cv2.CV_32F), x, y) for own in (red, blue))
        green = sample(green.astype(np.float32), x, y, cv2.INTER_CUBIC)
        return cv2.add(red, green, dst=red), green, cv2.add(blue, green, dst=blue)

    def _box(self, nodes: np.ndarray) -> list[list[int]]:
        """The corners of the part of the raster that is read between the nodes. It is never empty."""
        planes = cv2.split(nodes)
        used = is_somewhere(planes[0]).view(np.uint8)
        ends = np.transpose([cv2.minMaxLoc(own, used)[:2] for own in planes]).astype(int)
        corner = np.array(self.raster.rgb.shape[1::-1]) - 1
        first, last = np.clip([ends[0] - _CUBIC_REACH, ends[1] + _CUBIC_REACH], 0, corner)
        return [first.tolist(), (last + 1).tolist()]
