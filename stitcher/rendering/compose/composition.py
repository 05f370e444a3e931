"""All that is decided on the preview: exposure, warp, seams, and each photo's share of the blend."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stitcher.model.options import Blend, RenderOptions
from stitcher.parallel import Progress, in_threads
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.blending import Share, share_out
from stitcher.rendering.compose.exposure import Exposure, fit_exposure
from stitcher.rendering.compose.layers import Layer, draw_layer
from stitcher.rendering.compose.mosaic import Mosaic
from stitcher.rendering.compose.parallax import warp_overlaps
from stitcher.rendering.compose.preview import Thumbnail, plan_preview, read_thumbnail
from stitcher.rendering.compose.quality import Ranking, rank_photos
from stitcher.rendering.compose.seam_alignment import align_seams
from stitcher.rendering.compose.seams import find_neighbours, find_seams
from stitcher.rendering.compose.tears import Tear, find_tears
from stitcher.rendering.sources import Source


@dataclass(frozen=True, eq=False)
class Warp:
    """What is added to one photo's positions, at each pixel of its layer. Each is (2, H, W)."""

    window: Window
    smooth: np.ndarray
    """Brings the overlaps into agreement, wherever the seams run."""
    total: np.ndarray
    """With what closes the seams."""


@dataclass(frozen=True, eq=False)
class _Inputs:
    """What is settled before any layer is drawn."""

    sources: Sequence[Source]
    preview: Canvas
    thumbnails: Sequence[Thumbnail]
    exposure: Exposure
    blend: Blend
    is_evened: bool
    is_warped: bool

    def unwarped(self, index: int) -> Layer:
        return draw_layer(self.preview, self.sources[index], self.thumbnails[index], self.exposure, index)


@dataclass(frozen=True, eq=False)
class Composition(_Inputs):
    """How the photos are joined. It holds for any size, crop, view and projection."""

    ranking: Ranking
    warps: Sequence[Warp]
    shares: dict[int, Share]
    """For each source that supplies anything, by its position in `sources`."""
    mosaic: Mosaic
    tears: Sequence[Tear]

    def layer(self, index: int) -> Layer:
        """Draw one source on the preview again, as it is painted."""
        return replace(self.unwarped(index), shift=self.warps[index].total)


def compose(
    sources: Sequence[Source], is_flat: bool, options: RenderOptions, progress: Progress
) -> Composition:
    """Decide how to join the photos. Of the options, only `exposure`, `warp` and `blend` count."""
    preview = plan_preview(sources, is_flat)
    thumbnails = list(in_threads(partial(read_thumbnail, preview), sources, "Reading photos", progress))
    is_evened, is_warped = options.exposure == "auto", options.warp == "auto" and options.blend != "none"
    exposure = (
        fit_exposure(sources, [t.colour for t in thumbnails]) if is_evened else Exposure.unchanged(sources)
    )
    inputs = _Inputs(sources, preview, thumbnails, exposure, options.blend, is_evened, is_warped)
    layers = list(in_threads(inputs.unwarped, range(len(sources))))
    ranking = rank_photos(preview, layers)
    if is_warped:
        layers = warp_overlaps(layers, find_neighbours(preview, layers, ranking))
    return _with_seams(inputs, layers, ranking, progress)


def with_other_masks(old: Composition, sources: Sequence[Source], progress: Progress) -> Composition:
    """Find the seams again for sources that differ only in their masks. Exposure, warp and ranking stay."""
    each = zip(sources, old.sources, old.thumbnails, strict=True)
    thumbnails = [kept if new is before else read_thumbnail(old.preview, new) for new, before, kept in each]
    inputs = _Inputs(sources, old.preview, thumbnails, old.exposure, old.blend, old.is_evened, old.is_warped)
    layers = in_threads(lambda i: replace(inputs.unwarped(i), shift=old.warps[i].smooth), range(len(sources)))
    return _with_seams(inputs, list(layers), old.ranking, progress)


def _with_seams(
    inputs: _Inputs, layers: Sequence[Layer], ranking: Ranking, progress: Progress
) -> Composition:
    preview = inputs.preview
    labels = find_seams(preview, layers, ranking, progress)
    aligned, torn = align_seams(preview, layers, labels) if inputs.blend != "none" else (layers, {})
    aligned = aligned if inputs.is_warped else layers
    shares = share_out(preview, aligned, labels, inputs.blend, inputs.is_evened)
    mosaic = Mosaic.of(preview, aligned, labels, shares, inputs.is_evened and not inputs.sources[0].is_light)
    return Composition(
        **vars(inputs),
        ranking=ranking,
        warps=[
            Warp(before.window, before.shift, after.shift)
            for before, after in zip(layers, aligned, strict=True)
        ],
        shares={index: share.rolling_off(preview, mosaic.roll_off) for index, share in shares.items()},
        mosaic=mosaic,
        tears=find_tears(aligned, labels, torn),
    )
