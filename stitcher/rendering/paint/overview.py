"""A small picture of a panorama in any view, taken from its mosaic. No photo is read."""

import math

import cv2
import numpy as np

from stitcher.rendering.canvas import Canvas
from stitcher.rendering.compose.composition import Composition
from stitcher.rendering.sampling import sample


def paint_overview(
    composition: Composition, canvas: Canvas, dtype: type = np.uint8
) -> tuple[np.ndarray, np.ndarray]:
    """Return the RGB of a small canvas, and which of its pixels the photos show. No hole is missed."""
    rgb, reduction = composition.mosaic.rgb, _reduction(composition, canvas)
    if reduction > 1.15:
        rgb = cv2.GaussianBlur(rgb, (0, 0), 0.5 * math.sqrt(reduction**2 - 1))
    x, y, covered = _on_mosaic(composition, canvas, composition.mosaic.margin)
    rgb = cv2.copyTo(sample(_round_ring(composition, rgb), x, y), covered.view(np.uint8))
    return rgb if dtype is np.uint16 else cv2.convertScaleAbs(rgb, alpha=1 / 257), covered


def overview_labels(composition: Composition, canvas: Canvas) -> np.ndarray:
    """Return the index of the source that supplies each pixel of a small canvas, or -1."""
    x, y, covered = _on_mosaic(composition, canvas, composition.mosaic.margin)
    labels = _round_ring(composition, composition.mosaic.labels.astype(np.float32))
    return np.where(covered, sample(labels, x, y, cv2.INTER_NEAREST), -1).astype(int)


def unwarped_coverage(composition: Composition, canvas: Canvas) -> np.ndarray:
    """Return which pixels of a small canvas the photos would show with no warp."""
    return _on_mosaic(composition, canvas, composition.mosaic.unwarped_margin)[2]


def _on_mosaic(
    composition: Composition, canvas: Canvas, margin: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the maps into an array from `_round_ring`, and which pixels are covered."""
    preview = composition.preview
    if any(source.photo.has_holes for source in composition.sources):
        margin = cv2.erode(margin, np.ones((int(_reduction(composition, canvas)) | 1,) * 2, np.uint8))
    x, y = canvas.positions_on(preview, np.arange(canvas.width), np.arange(canvas.height))
    inside = (np.abs(y + 0.5 - preview.height / 2) < preview.height / 2 + 1e-6) & (
        preview.wraps | (np.abs(x + 0.5 - preview.width / 2) < preview.width / 2)
    )
    x, y = (
        np.array(a, np.float32, order="C")
        for a in np.broadcast_arrays(x % preview.width if preview.wraps else x, y)
    )
    return x, y, inside & (sample(_round_ring(composition, margin), x, y) > 0)


def _round_ring(composition: Composition, values: np.ndarray) -> np.ndarray:
    """Return an array for the preview with its first column after its last, if it wraps."""
    return cv2.copyMakeBorder(values, 0, 0, 0, 1, cv2.BORDER_WRAP) if composition.preview.wraps else values


def _reduction(composition: Composition, canvas: Canvas) -> float:
    return float(composition.preview.scale.mean() / canvas.scale.mean())
