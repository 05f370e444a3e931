"""Telling of the tears that the warp and the seams have left, and of things that a seam cuts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from stitcher.model.alignment import Concern
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.compose.flow import Overlap
from stitcher.rendering.compose.layers import Layer
from stitcher.rendering.compose.movers import PLAINLY
from stitcher.rendering.compose.seam_alignment import SPACING
from stitcher.rendering.compose.seams import Pair, trace_seams
from stitcher.rendering.sources import Source

# The torn length of a seam, as a share of a photo's side. A seam that passes close by someone who moved
# seems torn for a stretch, so a short tear counts only where much of the overlap differs too.
_SHORT_TEAR, _LONG_TEAR = 0.15, 0.4
_MUCH_OF_THE_OVERLAP = 0.3

# A thing is cut where the photos differ plainly on both sides of a seam. On its outline, only on one.
_SAME_DETAIL = 0.6  # a correlation, above which only the light differs
_AROUND = np.array([(0, 0), (-2, 0), (2, 0), (0, -2), (0, 2), (-1, -1), (-1, 1), (1, -1), (1, 1)])
_SHORT_CUT = 0.04  # of a photo's side: a head, in a group that fills half of its height


@dataclass(frozen=True, eq=False)
class Tear:
    """A stretch of seam that a viewer would find."""

    pair: Pair
    rays: np.ndarray
    """(N, 3): unit world rays to its points."""
    is_cut: bool = False
    """Whether it runs through one thing that only one of the photos has there."""


def find_tears(layers: Sequence[Layer], labels: np.ndarray, torn: dict[Pair, np.ndarray]) -> list[Tear]:
    """Return the tears that show, given the points (N, 2) at which each seam stays torn, and the cuts."""
    preview, tears = layers[0].preview, []
    for pair, seam in trace_seams(preview, labels).items():
        a, b = (layers[index] for index in pair)
        if pair in torn and _shows(a, b, torn[pair]):
            tears.append(Tear(pair, preview.rays_at(torn[pair])))
        elif pair in torn:
            tears += [Tear(pair, preview.rays_at(points), is_cut=True) for points in _cuts(a, b, seam)]
    return tears


def warn_of_tears(sources: Sequence[Source], tears: Sequence[Tear], canvas: Canvas) -> tuple[Concern, ...]:
    """Return one warning for all the tears on a canvas and one for all the cuts. Each points to the worst."""
    within = [(tear, canvas.contains(canvas.locate(tear.rays))) for tear in tears]
    shown = [replace(tear, rays=tear.rays[inside]) for tear, inside in within if inside.mean() > 0.5]
    kinds = ([tear for tear in shown if tear.is_cut == is_cut] for is_cut in (False, True))
    return tuple(_concern(sources, alike, canvas) for alike in kinds if alike)


def _concern(sources: Sequence[Source], tears: Sequence[Tear], canvas: Canvas) -> Concern:
    worst = max(tears, key=lambda tear: len(tear.rays))
    ray, (first, second) = worst.rays[len(worst.rays) // 2], (sources[index] for index in worst.pair)
    x, y = np.rint(canvas.locate(ray[None])[0]).astype(int).tolist()
    is_360 = first.image == second.image
    names = f"{Path(first.photo.name).name} meets {Path(second.photo.name).name}"
    place = f"where {'its two lenses meet' if is_360 else names}, near pixel ({x}, {y})"
    place += {1: "", 2: ", and in 1 other place"}.get(len(tears), f", and in {len(tears) - 1} other places")
    if is_360:
        message = f"things do not line up {place}: something is too near the camera's side"
    elif worst.is_cut:
        message = (
            f"a seam cuts someone or something {place}: it moved, or is very near. Keep or remove it in "
            "`quasar-stitch edit`, or with a NAME.keep.png or a NAME.mask.png beside the photo"
        )
    else:
        message = (
            f"things do not line up {place}: the camera or the subject moved too far between the photos. "
            "Turn the camera about its lens without stepping, stand further back, or let the photos overlap "
            "more"
        )
    photos = tuple(sorted({sources[index].image for tear in tears for index in tear.pair}))
    return Concern("cut" if worst.is_cut else "parallax", message, photos, tuple(ray.tolist()))


def _cuts(a: Layer, b: Layer, seam: np.ndarray) -> list[np.ndarray]:
    """Return the points (N, 2) of each stretch of a seam that runs through something."""
    seam = seam[(a.margin_at(seam) > 1) & (b.margin_at(seam) > 1) & ~a.preview.is_polar(seam[:, 1])]
    least = _SHORT_CUT * min(a.side, b.side)
    if len(seam) < 2 * least:
        return []
    colours, is_lit = [], np.ones(len(seam), bool)
    for layer in (a, b):
        x, y = np.moveaxis(
            (layer.in_window(seam)[:, None] + _AROUND).clip(0, np.array(layer.window.shape[::-1]) - 1), 2, 0
        )
        colours.append(layer.compared[y, x].astype(np.int16))
        is_lit &= (layer.ceiling[y, x] == 255).all(axis=(1, 2)) & ~layer.is_white[y, x].any(axis=1)
    gaps = colours[0] - colours[1]
    gaps = gaps - np.median(gaps[:, 0], axis=0)  # a change of light is blended away
    through = np.flatnonzero(is_lit & (np.maximum(gaps.min(axis=1), -gaps.max(axis=1)).max(axis=1) > PLAINLY))
    if len(through) < least:
        return []
    x, y = a.in_window(seam[through]).T
    marks = np.zeros(a.window.shape, np.uint8)
    marks[y, x] = 1
    groups = cv2.connectedComponents(cv2.dilate(marks, np.ones((3, 3), np.uint8)))[1][y, x]

    def is_cut(members: np.ndarray) -> bool:
        first, second = (
            grey - grey.mean() for c in colours for grey in [c[through[members]].mean(axis=2).ravel()]
        )
        is_same_thing = first @ second > _SAME_DETAIL * np.linalg.norm(first) * np.linalg.norm(second)
        return bool(np.hypot(np.ptp(x[members]), np.ptp(y[members])) >= least and not is_same_thing)

    return [seam[through[groups == group]] for group in np.unique(groups) if is_cut(groups == group)]


def _shows(a: Layer, b: Layer, torn: np.ndarray) -> bool:
    length = len(torn) * SPACING / min(a.side, b.side)
    if not _SHORT_TEAR < length < _LONG_TEAR:
        return length >= _LONG_TEAR
    overlap = Overlap.of(a, b)
    return overlap is not None and overlap.unlike() > _MUCH_OF_THE_OVERLAP
