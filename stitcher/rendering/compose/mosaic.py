"""The finished panorama on the preview, from which any small picture of it is taken."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from stitcher.rendering.canvas import Canvas
from stitcher.rendering.compose.blending import Share
from stitcher.rendering.compose.highlights import find_roll_off, rolled_off
from stitcher.rendering.compose.layers import Layer

_FAR = 3.0  # preview pixels, beyond which a margin's size is of no interest


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Each array covers the preview."""

    rgb: np.ndarray
    """uint16."""
    margin: np.ndarray
    """How far each pixel is inside the photos, in preview pixels. Negative where none shows it."""
    unwarped_margin: np.ndarray
    """The same as the cameras alone give it, whatever the photos show."""
    labels: np.ndarray
    """The index of the source that the seams chose, or -1."""
    roll_off: np.ndarray
    """The strength of the highlights' roll-off."""

    @classmethod
    def of(
        cls,
        preview: Canvas,
        layers: Sequence[Layer],
        labels: np.ndarray,
        shares: Mapping[int, Share],
        has_white: bool,
    ) -> "Mosaic":
        """Highlights are rolled off only if the picture `has_white`, beyond which light would be lost."""
        total = np.zeros((*labels.shape, 4), np.float32)
        margin = np.full(labels.shape, -_FAR, np.float32)
        for index, share in shares.items():
            layer, once = layers[index], share.window.left + min(share.window.shape[1], preview.width)
            weighted = cv2.multiply(share.toned(share.levels), cv2.merge([share.weight] * 4))
            window = replace(
                share.window, right=once
            )  # one that is longer than the ring counts each pixel once
            preview.add(total, weighted[window.within(share.window)], window)
            owned = preview.read(labels, preview.window, layer.window) == index
            preview.write(margin, _to_edge(layer), layer.window, owned)
        unwarped = np.full_like(margin, -_FAR)
        for layer in layers:
            plain = _to_edge(replace(layer, shift=np.zeros_like(layer.shift)) if layer.shift.any() else layer)
            further = plain > preview.read(unwarped, preview.window, layer.window)
            preview.write(unwarped, plain, layer.window, further)
        planes = list(cv2.split(total)[:3])
        roll_off = find_roll_off(preview, planes, margin > 0) if has_white else np.zeros_like(margin)
        rgb = cv2.merge(rolled_off(planes, roll_off) if roll_off.any() else planes)
        return cls((rgb.clip(0, 255) * 257 + 0.5).astype(np.uint16), margin, unwarped, labels, roll_off)


def _to_edge(layer: Layer) -> np.ndarray:
    """Return the margin from the outer edge of the photo's last pixel, which is the same at any size."""
    return np.clip(layer.margin + 0.5 / layer.pitch, -_FAR, _FAR)
