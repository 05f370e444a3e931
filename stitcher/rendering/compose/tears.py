"""Telling of the tears that the warp, the seams and their mending have left."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stitcher.model.alignment import Concern
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.compose.flow import Overlap
from stitcher.rendering.compose.layers import Layer
from stitcher.rendering.compose.seam_alignment import SPACING
from stitcher.rendering.compose.seams import Pair
from stitcher.rendering.sources import Source

# The torn length of a seam, as a share of a photo's side. A seam that passes close by someone who moved
# seems torn for a stretch, so a short tear counts only where much of the overlap differs too.
_SHORT_TEAR, _LONG_TEAR = 0.12, 0.4
_MUCH_OF_THE_OVERLAP = 0.3


@dataclass(frozen=True, eq=False)
class Tear:
    """A stretch of seam that a viewer would find."""

    pair: Pair
    rays: np.ndarray
    """(N, 3): unit world rays to its points."""


def find_tears(layers: Sequence[Layer], torn: dict[Pair, np.ndarray]) -> list[Tear]:
    """Return the tears that show, from the points (N, 2) at which each seam stays torn."""
    return [
        Tear(pair, layers[0].preview.rays_at(points))
        for pair, points in torn.items()
        if _shows(layers[pair[0]], layers[pair[1]], points)
    ]


def warn_of_tears(sources: Sequence[Source], tears: Sequence[Tear], canvas: Canvas) -> tuple[Concern, ...]:
    """Return one warning for all the tears on a canvas, which points to the worst."""
    within = [(tear, canvas.contains(canvas.locate(tear.rays))) for tear in tears]
    plain = [Tear(tear.pair, tear.rays[inside]) for tear, inside in within if inside.mean() > 0.5]
    if not plain:
        return ()
    worst = max(plain, key=lambda tear: len(tear.rays))
    first, second = (Path(sources[index].photo.name).name for index in worst.pair)
    others = {1: "", 2: ", nor along 1 other seam"}.get(
        len(plain), f", nor along {len(plain) - 1} other seams"
    )
    message = (
        "things do not line up where its two lenses meet: something is too near the camera's side"
        if sources[worst.pair[0]].image == sources[worst.pair[1]].image
        else f"things do not line up where {first} meets {second}{others}: the camera or the subject moved "
        "too far between the photos. Turn the camera about its lens without stepping, stand further back, or "
        "let the photos overlap more"
    )
    photos = sorted({sources[index].image for tear in plain for index in tear.pair})
    return (Concern("parallax", message, tuple(photos), tuple(worst.rays[len(worst.rays) // 2].tolist())),)


def _shows(a: Layer, b: Layer, torn: np.ndarray) -> bool:
    length = len(torn) * SPACING / min(a.side, b.side)
    if not _SHORT_TEAR < length < _LONG_TEAR:
        return length >= _LONG_TEAR
    overlap = Overlap.of(a, b)
    return overlap is not None and overlap.unlike() > _MUCH_OF_THE_OVERLAP
