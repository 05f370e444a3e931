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
from stitcher.rendering.compose.highlights import find_roll_off
from stitcher.rendering.compose.layers import Layer, draw_layer
from stitcher.rendering.compose.parallax import warp_overlaps
from stitcher.rendering.compose.preview import Thumbnail, plan_preview, read_thumbnail
from stitcher.rendering.compose.quality import rank_photos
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
class Composition:
    """How the photos are joined. It holds for any size, crop, view and projection."""

    sources: Sequence[Source]
    preview: Canvas
    thumbnails: Sequence[Thumbnail]
    exposure: Exposure
    blend: Blend
    is_evened: bool
    is_warped: bool
    warps: Sequence[Warp]
    shares: dict[int, Share]
    """For each source that supplies anything, by its position in `sources`."""
    roll_off: np.ndarray
    """The strength of the highlights' roll-off at each pixel of the preview."""
    tears: Sequence[Tear]

    def layer(self, index: int) -> Layer:
        """Draw one source on the preview again, as it is painted."""
        layer = draw_layer(self.preview, self.sources[index], self.thumbnails[index], self.exposure, index)
        return replace(layer, shift=self.warps[index].total)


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
    draft = Composition(
        sources, preview, thumbnails, exposure, options.blend, is_evened, is_warped, (), {}, np.zeros(0), ()
    )
    layers = _layers(draft)
    ranking = rank_photos(preview, layers)
    if is_warped:
        layers = warp_overlaps(preview, layers, find_neighbours(preview, layers, ranking))
    return _with_seams(draft, layers, ranking, progress)


def with_other_masks(composition: Composition, sources: Sequence[Source], progress: Progress) -> Composition:
    """Find the seams again for sources that differ only in their masks. Exposure and warp stay."""
    each = zip(sources, composition.sources, composition.thumbnails, strict=True)
    thumbnails = [kept if new is old else read_thumbnail(composition.preview, new) for new, old, kept in each]
    draft = replace(composition, sources=sources, thumbnails=thumbnails)
    layers = _layers(draft)
    ranking = rank_photos(draft.preview, layers)
    warped = [
        replace(a, shift=b.smooth) if b.smooth.any() else a for a, b in zip(layers, draft.warps, strict=True)
    ]
    return _with_seams(draft, warped, ranking, progress)


def _layers(draft: Composition) -> list[Layer]:
    def draw(index: int) -> Layer:
        return draw_layer(draft.preview, draft.sources[index], draft.thumbnails[index], draft.exposure, index)

    return list(in_threads(draw, range(len(draft.sources))))


def _with_seams(
    draft: Composition, layers: Sequence[Layer], ranking: np.ndarray, progress: Progress
) -> Composition:
    preview = draft.preview
    labels = find_seams(preview, layers, ranking, progress)
    aligned, torn = align_seams(preview, layers, labels) if draft.blend != "none" else (layers, {})
    aligned = aligned if draft.is_warped else layers
    shares = share_out(preview, aligned, labels, draft.blend, draft.is_evened)
    has_white = draft.is_evened and not draft.sources[0].is_light
    roll_off = find_roll_off(preview, list(shares.values()) if has_white else [])
    return replace(
        draft,
        warps=[
            Warp(before.window, before.shift, after.shift)
            for before, after in zip(layers, aligned, strict=True)
        ],
        shares={index: share.rolling_off(preview, roll_off) for index, share in shares.items()},
        roll_off=roll_off,
        tears=find_tears(aligned, torn),
    )
