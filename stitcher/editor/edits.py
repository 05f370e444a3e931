"""From a request for an edit to the step that it makes. Places are shares of the uncropped picture."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from stitcher.editor import framing
from stitcher.editor.brushes import Brush, Stroke, brushed
from stitcher.editor.history import Step
from stitcher.editor.membership import joined, switched
from stitcher.editor.photos import Photos
from stitcher.editor.preview import Backdrop
from stitcher.formats.project.record import Record
from stitcher.geometry.surface import Surface
from stitcher.model.alignment import Box, Panorama
from stitcher.model.options import AlignOptions, Projection, RenderOptions
from stitcher.parallel import Progress
from stitcher.rendering.plan import Plan, laid_out

_MOST_POINTS = 5000


@dataclass(frozen=True, eq=False)
class Context:
    """What an edit is made on."""

    step: Step
    plan: Plan
    backdrop: Backdrop
    photos: Photos
    options: AlignOptions
    progress: Progress

    @property
    def panorama(self) -> Panorama:
        return self.plan.alignment.panoramas[self.plan.panorama]

    @property
    def surface(self) -> Surface:
        return self.backdrop.plan.canvas.surface

    def photo(self, request: Record, key: str) -> int:
        return request.index(key, 0, len(self.plan.alignment.images) - 1)

    def with_panorama(self, panorama: Panorama, label: str) -> Step:
        alignment, number = self.plan.alignment, self.plan.panorama
        panoramas = (*alignment.panoramas[:number], panorama, *alignment.panoramas[number + 1 :])
        return Step(replace(alignment, panoramas=panoramas), label, number)


def edited(context: Context, request: Record) -> Step:
    """Raises ValueError for a request that is malformed."""
    return _EDITS[request.choice("kind", _EDITS)](context, request)


def box_in(request: Record) -> Box:
    left, top, right, bottom = request.array("box", (4,)).tolist()
    request.require(0 <= left < right <= 1 and 0 <= top < bottom <= 1, "box", "a part of the picture")
    return left, top, right, bottom


def _turn(context: Context, request: Record) -> Step:
    return context.with_panorama(
        framing.turned(context.panorama, context.surface, request.rotation("turn")), "turn"
    )


def _aim(context: Context, request: Record) -> Step:
    if view := request.numbers("view", 3):
        return context.with_panorama(framing.aimed(context.panorama, context.surface, view), "turn")
    return context.with_panorama(framing.unturned(context.panorama), "reset of the view")


def _level(context: Context, request: Record) -> Step:
    backdrop, before = context.backdrop, context.step
    ends = backdrop.plan.canvas.rays_at(backdrop.pixels(request.array("line", (2, 2))))
    upright = before.upright if before.panorama == context.plan.panorama else None
    panorama, upright = framing.levelled(context.panorama, context.surface, ends, upright)
    return replace(context.with_panorama(panorama, "levelling"), upright=upright)


def _project(context: Context, request: Record) -> Step:
    projection = request.choice("projection", get_args(Projection))
    return context.with_panorama(framing.projected(context.panorama, projection), "projection")


def _crop(context: Context, request: Record) -> Step:
    """To a `box`, or to the best one of an `aspect`, or else to the automatic one."""
    panorama = replace(context.panorama, frame=None, extent=None)
    if request.has("box"):
        panorama = replace(panorama, frame=box_in(request))
    elif request.has("aspect"):
        options = RenderOptions(aspect=request.get("aspect", float))
        best = laid_out(context.plan, context.with_panorama(panorama, "").alignment, options).layout.frame
        panorama = replace(panorama, frame=tuple(np.clip(best, 0, 1).tolist()))
    return context.with_panorama(panorama, "crop")


def _edges(context: Context, request: Record) -> Step:
    edges = request.choice("edges", ("crop", "stretch", "fill"))
    panorama = replace(
        context.panorama, stretch=edges == "stretch", fill=edges == "fill", frame=None, extent=None
    )
    return context.with_panorama(panorama, edges)


def _brush(context: Context, request: Record) -> Step:
    """The `radius` is a share of the picture's width."""
    brush, places, radius = (
        request.choice("brush", get_args(Brush)),
        request.rows("path", 2),
        request.get("radius", float),
    )
    request.require(
        0 < len(places) <= _MOST_POINTS and np.abs(places).max() < 100, "path", "a stroke on the picture"
    )
    request.require(0 < radius < 100, "radius", "positive")
    plan, photo = context.backdrop.plan, context.photo(request, "photo") if request.has("photo") else None
    request.require(
        photo is None or photo in plan.alignment.members(plan.panorama), "photo", "of this panorama"
    )
    changed = brushed(plan, Stroke(context.backdrop.pixels(places), radius * plan.width), brush, photo)
    images = tuple(changed.get(index, image) for index, image in enumerate(context.plan.alignment.images))
    return Step(replace(context.plan.alignment, images=images), "stroke", plan.panorama)


def _switch(context: Context, request: Record) -> Step:
    alignment = switched(context.plan.alignment, context.photo(request, "photo"))
    return Step(alignment, "switch of a photo", context.plan.panorama)


def _join(context: Context, request: Record) -> Step:
    """The `matches` are shares of the two photos' sides."""
    pair, shares = (context.photo(request, "a"), context.photo(request, "b")), request.rows("matches", 4)
    request.require(2 <= len(shares) <= _MOST_POINTS, "matches", "two or more")
    photos = [context.photos[index] for index in range(len(context.plan.alignment.images))]
    matches = shares * [side for index in pair for side in (photos[index].width, photos[index].height)] - 0.5
    alignment = joined(context.plan.alignment, photos, pair, matches, context.options, context.progress)
    return Step(alignment, "join", alignment.images[pair[0]].panorama or 0)


_EDITS: dict[str, Callable[[Context, Record], Step]] = {
    "turn": _turn,
    "aim": _aim,
    "level": _level,
    "project": _project,
    "crop": _crop,
    "edges": _edges,
    "brush": _brush,
    "switch": _switch,
    "join": _join,
}
