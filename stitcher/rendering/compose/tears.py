"""Telling of the tears that the warp, the seams and their mending have left."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stitcher.model.alignment import Concern
from stitcher.rendering.compose.flow import Overlap
from stitcher.rendering.compose.layers import Layer
from stitcher.rendering.compose.seam_alignment import SPACING
from stitcher.rendering.compose.seams import Pair
from stitcher.rendering.sources import Source

# The torn length of a seam, as a share of a photo's side. A seam that passes close by someone who moved
# seems torn for a stretch, so a short tear counts only where much of the overlap differs too.
_SHORT_TEAR, _LONG_TEAR = 0.12, 0.4
_MUCH_OF_THE_OVERLAP = 0.3


def warn_of_tears(
    sources: Sequence[Source], layers: Sequence[Layer], tears: dict[Pair, np.ndarray]
) -> tuple[Concern, ...]:
    """One warning for all the seams that a viewer would find, which points to the worst."""
    plain = {
        pair: points for pair, points in tears.items() if _shows(layers[pair[0]], layers[pair[1]], points)
    }
    if not plain:
        return ()
    worst = max(plain, key=lambda pair: len(plain[pair]))
    first, second = (Path(sources[index].photo.name).name for index in worst)
    others = {1: "", 2: ", nor along 1 other seam"}.get(
        len(plain), f", nor along {len(plain) - 1} other seams"
    )
    message = (
        "things do not line up where its two lenses meet: something is too near the camera's side"
        if sources[worst[0]].image == sources[worst[1]].image
        else f"things do not line up where {first} meets {second}{others}: the camera or the subject moved "
        "too far between the photos. Turn the camera about its lens without stepping, stand further back, or "
        "let the photos overlap more"
    )
    photos = sorted({sources[index].image for pair in plain for index in pair})
    x, y = plain[worst][len(plain[worst]) // 2, :, None]
    ray = layers[0].preview.rays(x, y)[0, 0]
    return (Concern("parallax", message, tuple(photos), tuple((ray / np.linalg.norm(ray)).tolist())),)


def _shows(a: Layer, b: Layer, torn: np.ndarray) -> bool:
    length = len(torn) * SPACING / min(a.side, b.side)
    if not _SHORT_TEAR < length < _LONG_TEAR:
        return length >= _LONG_TEAR
    overlap = Overlap.of(a, b)
    return overlap is not None and overlap.unlike() > _MUCH_OF_THE_OVERLAP
