"""Which photo each pixel of the preview comes from.

Photos are laid down one at a time, and a minimum cut (Kwatra et al., Graphcut Textures, 2003) divides each
overlap where the new photo and the picture so far look most alike. A plainly better photo is simply taken.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from stitcher.parallel import Progress
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.merit import compare_clipping
from stitcher.rendering.preview import Layer

SAFE_MARGIN = 1.5
"""Preview pixels from a photo's edge. Nearer than this, it is used only where no other photo is."""

_FRINGE = -1.5  # a preview pixel centred this far outside a photo may still show some of it at full size
_LENGTH_COST = 2.0  # in grey levels, like the differences
_OFF_CENTRE_COST = 12.0
_EXACT_CUT_PIXELS = 1_500
_BAND = np.ones((5, 5), np.uint8)
_NEIGHBOURS = np.ones((3, 3), np.uint8)


def find_seams(
    preview: Canvas, layers: Sequence[Layer], ranking: np.ndarray, progress: Progress
) -> np.ndarray:
    """The index of a layer for each pixel of the preview, or -1 where there is none."""
    shape = preview.window.shape
    labels = np.full(shape, -1, np.int32)
    rgb, ceiling = np.zeros((*shape, 3), np.float32), np.zeros((*shape, 3), np.uint8)
    radius, margin = np.zeros(shape, np.float32), np.full(shape, _FRINGE, np.float32)
    for index, layer in enumerate(layers):
        progress("Finding seams", index, len(layers))
        old_margin = preview.read(margin, preview.window, layer.window)
        taken = layer.margin > old_margin
        if (shared := np.minimum(layer.margin, old_margin) >= SAFE_MARGIN).any():
            window = layer.window.around(shared).grown(2) & layer.window
            part = window.within(layer.window)
            old_rgb, old_ceiling, old_radius, old_labels = (
                preview.read(a, preview.window, window) for a in (rgb, ceiling, radius, labels)
            )
            new, old, overlap = (
                layer.margin[part] >= SAFE_MARGIN,
                old_margin[part] >= SAFE_MARGIN,
                shared[part],
            )
            cost = _difference(layer.rgb[part], old_rgb, overlap)
            cost += _OFF_CENTRE_COST * np.minimum(np.abs(layer.radius[part] - old_radius), 1)
            better = ranking[index, old_labels]
            less_clipped = compare_clipping(
                layer.rgb[part], layer.ceiling[part], old_rgb, old_ceiling, overlap
            )
            better = np.where(better == 0, less_clipped, better) * overlap
            cut = _divide(
                (cost + _LENGTH_COST) * (new | old), new & ~old | (better > 0), old & ~new | (better < 0)
            )
            np.copyto(taken[part], cut, where=overlap)
        preview.write(labels, np.full(taken.shape, index, np.int32), layer.window, taken)
        for whole, values in (
            (rgb, layer.rgb),
            (ceiling, layer.ceiling),
            (radius, layer.radius),
            (margin, layer.margin),
        ):
            preview.write(whole, values, layer.window, taken)
    progress("Finding seams", len(layers), len(layers))
    for rows in preview.poles:
        _cap_pole(preview, layers, labels, rows)
    return labels


def _cap_pole(preview: Canvas, layers: Sequence[Layer], labels: np.ndarray, rows: slice) -> None:
    """Give the rows nearest a pole to the photo that holds it best, so that no seams meet there."""

    def depth(layer: Layer) -> int:
        if layer.window.shape[1] < preview.width:
            return 0
        safe = preview.read(layer.margin >= SAFE_MARGIN, layer.window, preview.window)
        return int(np.cumprod(np.all(safe, axis=1)[rows]).sum())

    depths = [depth(layer) for layer in layers]
    labels[rows][: (max(depths) + 1) // 2] = np.argmax(depths)


def _difference(a: np.ndarray, b: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """How plainly a seam would show at each pixel. Widened, since the blend reaches past the seam."""
    difference = cv2.transform(cv2.absdiff(a, b), np.full((1, 3), 1 / 3)) * overlap
    return cv2.dilate(difference, _NEIGHBOURS)


def _divide(cost: np.ndarray, new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """The pixels on the side of `new`, for the cheapest boundary between the masks `new` and `old`.

    A large problem is solved at half size first, and then again in a band along that boundary.
    """
    if not new.any() or not old.any():
        return np.full(cost.shape, new.any())
    if np.count_nonzero(~(new | old)) > _EXACT_CUT_PIXELS:
        height, width = cost.shape
        half = ((width + 1) // 2, (height + 1) // 2)
        small_cost, small_new, small_old = (
            cv2.resize(a.astype(np.float32), half, interpolation=cv2.INTER_AREA) for a in (cost, new, old)
        )
        small = _divide(small_cost, small_new > small_old, small_old > small_new)
        rough = cv2.resize(small.view(np.uint8), (width, height), interpolation=cv2.INTER_NEAREST_EXACT)
        new, old = new | (cv2.erode(rough, _BAND) > 0) & ~old, old | (cv2.dilate(rough, _BAND) == 0) & ~new
    return _minimum_cut(cost, new, old)


def _minimum_cut(cost: np.ndarray, new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """OpenCV offers max-flow only as a seam finder, which charges the squared difference of two images."""
    result = new.copy()
    x, y, width, height = cv2.boundingRect(cv2.dilate((~(new | old)).view(np.uint8), _NEIGHBOURS))
    if width:
        part = np.s_[y : y + height, x : x + width]
        image = cv2.merge([np.sqrt(10 * cost[part])] * 3)
        masks = [cv2.UMat((~other[part]).view(np.uint8)) for other in (old, new)]
        finder = cv2.detail.GraphCutSeamFinder("COST_COLOR", 1e6, 0)
        result[part] = finder.find([image, np.zeros_like(image)], [(0, 0), (0, 0)], masks)[0].get()
    return result
