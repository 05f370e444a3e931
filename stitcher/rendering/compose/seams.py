"""Which photo each pixel of the preview comes from.

Photos are laid down one at a time, and each overlap is divided where the new photo and the picture so far
look most alike. A plainly better photo is simply taken, and a thing that moved is taken whole or not at all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.parallel import Progress, in_threads
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.cuts import divide
from stitcher.rendering.compose.layers import Layer
from stitcher.rendering.compose.movers import doubles, filled, find_movers, interiors, on_the_edge, relit
from stitcher.rendering.compose.quality import Ranking, compare_clipping

Pair = tuple[int, int]
"""The indices of two layers, in rising order."""

SAFE_MARGIN = 1.5
"""Preview pixels from a photo's edge. Nearer than this, it is used only where no other photo is."""

_FRINGE = -1.5  # a preview pixel centred this far outside a photo may still show some of it at full size
_LENGTH_COST = 2.0  # in grey levels, like the differences
_OFF_CENTRE_COST = 8.0
_LEAST_SEAM = 30  # preview pixels: photos with less in common only touch at a corner
_BEYOND = 4  # preview pixels round an overlap
_GLARING = np.float32(
    20
)  # beyond this a difference costs its square: one broken pole is worse than much grass
_MOVER_COST = np.float32(40)  # within a thing that moved, however like its background it is
_CUTTING_COST = np.float32(150)  # through the middle of a thing. In a crowd, the way along outlines is long


@dataclass(frozen=True, eq=False)
class _Side:
    """A layer, or the picture so far, as the arrays of `Layer` that a seam depends on."""

    rgb: np.ndarray
    """In uint8."""
    ceiling: np.ndarray
    radius: np.ndarray
    margin: np.ndarray
    kept: np.ndarray

    @classmethod
    def of(cls, layer: Layer) -> "_Side":
        return cls(layer.compared, layer.ceiling, layer.radius, layer.margin, layer.kept.view(np.uint8))

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.rgb, self.ceiling, self.radius, self.margin, self.kept))


def find_seams(preview: Canvas, layers: Sequence[Layer], ranking: Ranking, progress: Progress) -> np.ndarray:
    """The index of a layer for each pixel of the preview, or -1 where there is none."""
    shape = preview.window.shape
    labels = np.full(shape, -1, np.int32)
    rgb, ceiling = np.zeros((2, *shape, 3), np.uint8)
    mosaic = _Side(
        rgb,
        ceiling,
        np.zeros(shape, np.float32),
        np.full(shape, _FRINGE, np.float32),
        np.zeros(shape, np.uint8),
    )
    sides = in_threads(
        _Side.of,
        layers,
    )
    for index, (layer, side) in enumerate(zip(layers, sides, strict=True)):
        progress("Finding seams", index, len(layers))
        old_margin = preview.read(mosaic.margin, preview.window, layer.window)
        taken = layer.margin > old_margin
        if (overlap := np.minimum(layer.margin, old_margin) >= SAFE_MARGIN).any():
            window = layer.window.around(overlap).grown(2) & layer.window
            part = window.within(layer.window)
            new = _Side(*(values[part] for values in side))
            old = _Side(*(preview.read(values, preview.window, window) for values in mosaic))
            ranks = ranking.against(index, preview.read(labels, preview.window, window), window)
            np.copyto(taken[part], _cut(new, old, ranks), where=overlap[part])
        old_kept = preview.read(mosaic.kept, preview.window, layer.window).view(bool)
        taken = np.where(layer.kept ^ old_kept, layer.kept, taken)
        preview.write(labels, np.full(taken.shape, index, np.int32), layer.window, taken)
        for whole, values in zip(mosaic, side, strict=True):
            preview.write(whole, values, layer.window, taken)
    progress("Finding seams", len(layers), len(layers))
    for rows in preview.poles:
        _cap_pole(preview, layers, labels, rows, mosaic.kept)
    return labels


def _cut(new: _Side, old: _Side, ranks: np.ndarray) -> np.ndarray:
    """The pixels of the overlap that go to `new`, given where it is better (1) or worse (-1)."""
    in_new, in_old = new.margin >= SAFE_MARGIN, old.margin >= SAFE_MARGIN
    overlap = in_new & in_old
    alike = relit(old.rgb, new.rgb, overlap)
    movers = find_movers(new.rgb, alike, overlap)
    moved = filled(movers, overlap.shape)

    clipping = compare_clipping(new.rgb, new.ceiling, old.rgb, old.ceiling, overlap)
    better = np.where(clipping, clipping, ranks)
    if better[overlap].any():  # a thing on the better photo's edge is whole only in the worse
        things = on_the_edge(movers, overlap, in_new ^ in_old, clipping != 0)
        better[_widened(things.view(np.uint8), _BEYOND).view(bool)] = 0
    better = np.where(new.kept != old.kept, new.kept.view(np.int8) - old.kept.view(np.int8), better)
    to_new, to_old = in_new & (~in_old | (better > 0)), in_old & (~in_new | (better < 0))
    in_tone, in_detail = (
        cv2.transform(cv2.absdiff(new.rgb, other), np.full((1, 3), 1 / 3)) * overlap
        for other in (old.rgb, alike)
    )
    cost = _widened(in_tone + in_detail * (in_detail / _GLARING) + _MOVER_COST * moved)
    cost += _CUTTING_COST * (interiors(new.rgb, alike) & overlap)
    cost = np.where(overlap, cost, _widened(cost, _BEYOND))  # or, once reduced, its edge would seem cheap
    cost += _OFF_CENTRE_COST * np.minimum(np.abs(new.radius - old.radius), 1) + _LENGTH_COST
    cost *= in_new | in_old
    cut = divide(cost, to_new, to_old)

    # Of a thing that would appear twice, hide the one that the other photo can cover whole.
    changed = False
    for first, second in doubles(movers, new.rgb, alike, cut):
        for place, forced, other in ((first, to_new, to_old), (second, to_old, to_new)):
            if not ((around := _widened(place.view(np.uint8), 3).view(bool)) & forced).any():
                other |= around & overlap
                changed = True
                break
    if not changed:
        return cut

    def harm(candidate: np.ndarray) -> int:
        return int(np.count_nonzero(_widened(candidate.view(np.uint8)).view(bool) & ~candidate & moved))

    return min(divide(cost, to_new, to_old), cut, key=harm)  # two alike are better than one that is cut


def _widened(values: np.ndarray, reach: int = 1) -> np.ndarray:
    """The largest value within reach of each pixel. The blend reaches past a seam."""
    return cv2.dilate(values, np.ones((2 * reach + 1,) * 2, np.uint8))


def find_neighbours(preview: Canvas, layers: Sequence[Layer], ranking: Ranking) -> dict[Pair, Window]:
    """The pairs of layers that are likely to meet, and where: as if each seam ran midway."""
    labels, radius = np.full(preview.window.shape, -1, np.int32), np.zeros(preview.window.shape, np.float32)
    for index, layer in enumerate(layers):
        old_labels, old_radius = (preview.read(a, preview.window, layer.window) for a in (labels, radius))
        taken = layer.radius < old_radius
        taken = ranking.against(index, old_labels, layer.window) + taken > 0
        taken = (taken | (old_labels < 0)) & (layer.margin >= SAFE_MARGIN)
        preview.write(labels, np.full(taken.shape, index, np.int32), layer.window, taken)
        preview.write(radius, layer.radius, layer.window, taken)
    neighbours = {}
    for pair, points in trace_seams(preview, labels).items():
        if len(points) >= _LEAST_SEAM:
            first = layers[pair[0]]
            local = first.in_window(points) + np.array([first.window.left, first.window.top])
            neighbours[pair] = Window(*local.min(axis=0).tolist(), *(local.max(axis=0) + 1).tolist())
    return neighbours


def trace_seams(preview: Canvas, labels: np.ndarray) -> dict[Pair, np.ndarray]:
    """For each pair of layers that meet, the x and y (N, 2) of the pixels along their seam."""
    left = np.roll(labels, 1, axis=1) if preview.wraps else np.hstack([labels[:, :1], labels[:, :-1]])
    found = []
    for beside in (left, np.vstack([labels[:1], labels[:-1]])):
        y, x = np.divmod(np.flatnonzero(labels != beside), preview.width)
        found.append(np.column_stack([np.sort([labels[y, x], beside[y, x]], axis=0).T, x, y]))
    rows = np.concatenate(found)
    rows = rows[np.lexsort(rows.T[1::-1])]
    seams = np.split(rows, np.flatnonzero(np.diff(rows[:, :2], axis=0).any(axis=1)) + 1)
    return {(int(s[0, 0]), int(s[0, 1])): s[:, 2:] for s in seams if len(s) and s[0, 0] >= 0}


def _cap_pole(
    preview: Canvas, layers: Sequence[Layer], labels: np.ndarray, rows: slice, kept: np.ndarray
) -> None:
    """Give the rows nearest a pole to the photo that holds it best, so that no seams meet there."""

    def depth(layer: Layer) -> int:
        if layer.window.shape[1] < preview.width:
            return 0
        safe = preview.read(layer.margin >= SAFE_MARGIN, layer.window, preview.window)
        return int(np.cumprod(np.all(safe, axis=1)[rows]).sum())

    depths = [depth(layer) for layer in layers]
    cap = np.s_[: (max(depths) + 1) // 2]
    labels[rows][cap][kept[rows][cap] == 0] = np.argmax(depths)
