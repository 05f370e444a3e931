"""All that is decided on the preview: exposure, seams, and each photo's share of the blend."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stitcher.model.alignment import Concern
from stitcher.model.options import Blend
from stitcher.parallel import Progress, in_threads
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.compose.blending import Share, share_out
from stitcher.rendering.compose.exposure import fit_exposure
from stitcher.rendering.compose.layers import draw_layer
from stitcher.rendering.compose.parallax import warp_overlaps
from stitcher.rendering.compose.preview import Thumbnail
from stitcher.rendering.compose.quality import rank_photos
from stitcher.rendering.compose.seam_alignment import mend_seams
from stitcher.rendering.compose.seams import find_neighbours, find_seams
from stitcher.rendering.compose.tears import warn_of_tears
from stitcher.rendering.sources import Source


@dataclass(frozen=True, eq=False)
class Joins:
    """Where the photos meet."""

    preview: Canvas
    owners: np.ndarray
    """For each pixel of the preview, the index in the alignment of the image that it shows, or -1."""
    warnings: tuple[Concern, ...] = ()


def join(
    preview: Canvas,
    sources: Sequence[Source],
    thumbnails: Sequence[Thumbnail],
    blend: Blend,
    progress: Progress,
) -> tuple[dict[int, Share], Joins]:
    """The share of each source that has one, by its position in `sources`."""
    exposure = fit_exposure(sources, [thumbnail.colour for thumbnail in thumbnails])
    layers = list(
        in_threads(lambda i: draw_layer(preview, sources[i], thumbnails[i], exposure, i), range(len(sources)))
    )
    ranking = rank_photos(preview, layers)
    if blend != "none":
        layers = warp_overlaps(preview, layers, find_neighbours(preview, layers, ranking))
    labels = find_seams(preview, layers, ranking, progress)
    warnings: tuple[Concern, ...] = ()
    if blend != "none":
        mended, tears = mend_seams(preview, layers, labels)
        layers, warnings = mended, warn_of_tears(sources, layers, tears)
    owners = np.array([*(source.image for source in sources), -1])[labels]
    return share_out(preview, layers, labels, blend), Joins(preview, owners, warnings)
