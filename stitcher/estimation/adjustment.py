"""Bundle adjustment: from the links of connected views to their cameras."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stitcher.capture.preview import Preview
from stitcher.estimation.candidates import FINAL_VARIANTS
from stitcher.estimation.certifying import settle
from stitcher.estimation.levelling import level
from stitcher.estimation.models.model import AnyLink, Model
from stitcher.estimation.models.observations import Observations
from stitcher.estimation.models.plane import PlaneModel
from stitcher.estimation.models.priors import Intrinsics
from stitcher.estimation.models.rotation import RotationModel
from stitcher.estimation.models.scoring import Fit
from stitcher.estimation.models.variants import best_variant
from stitcher.estimation.pairs.links import SolvedLink
from stitcher.estimation.placed import PlacedViews
from stitcher.estimation.selection import Scene
from stitcher.estimation.verticals import find_down
from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_vertical_sweep
from stitcher.geometry.graph import Edge, Graph
from stitcher.matching.view_graph import ViewGraph
from stitcher.model.options import AlignOptions

_OBSERVATIONS, _LEAST, _MOST = 7000, 60, 400  # of all links together, and the least and the most of each
_FOR_THE_PICTURE = 2  # in the last choice, an error that shows at a seam is worse than an idle unknown
_SHORT_LOOP = 3
_SQUARE = 100  # a loss scale at which the loss is simply the sum of squares
# A link's median error stands out if it exceeds both so many tolerances and so many times the usual link's.
_OVERRULED, _STRAINED = (1.5, 4), (0.3, 3)


def adjust_panoramas(
    graph: ViewGraph,
    scenes: Sequence[Scene],
    lenses: Mapping[int, Intrinsics],
    links: Mapping[Edge, SolvedLink],
    options: AlignOptions,
) -> list[PlacedViews]:
    """Place each connected set of linked views, with the model of the largest scene that has a part in it."""
    components, placed = Graph(graph.size, links).components(), []
    for done, members in enumerate(components, 1):
        inside = set(members)
        scene = next((scene for scene in scenes if not inside.isdisjoint(scene.members)), None)
        model = scene.fit.model if scene else RotationModel(lenses)
        fit, kept = adjust(model, {pair: link for pair, link in links.items() if pair[0] in inside}, lenses)
        scene = scene and replace(scene, members=tuple(members), fit=fit)
        if isinstance(fit.model, PlaneModel):
            first = min(members, key=lambda view: graph.views[view].capture.photo.name)
            cameras = fit.model.upright(first).cameras()
            placed.append(PlacedViews(cameras, kept, fit.rms_px, fit.model.transform, scene=scene))
        else:
            previews = {view: graph.views[view].capture.preview for view in members}
            placed.append(
                replace(
                    _proved_and_levelled(fit, kept, previews if options.level == "auto" else None),
                    scene=scene,
                )
            )
        graph.progress("Adjusting", done, len(components))
    return placed


def adjust(
    model: Model, links: Mapping[Edge, AnyLink], lenses: Mapping[int, Intrinsics]
) -> tuple[Fit, dict[Edge, AnyLink]]:
    """The best variant of the model on the links' inliers, and the links that no better ones overrule."""
    start, kept = model.over(links, lenses)
    most = int(np.clip(_OBSERVATIONS // len(kept), _LEAST, _MOST))
    sizes = {view: lens.camera for view, lens in lenses.items()}
    fit = best_variant(
        Fit.of(start, Observations.of(kept, sizes, most, _FOR_THE_PICTURE)), FINAL_VARIANTS[model.motion]
    )
    while overruled := _overruled(fit.medians):
        kept = {pair: link for pair, link in kept.items() if pair not in overruled}
        fit = Fit.of(fit.model, Observations.of(kept, sizes, most))
    if _is_torn(fit.medians):
        # A robust loss leaves all of a ring's misclosure in its weakest link. Equal squares share it out.
        few = Observations.of(kept, sizes, _LEAST // 2)
        fit = Fit.of(fit.model, replace(few, precision=np.sign(few.precision)), _SQUARE)
    return fit, kept


def _proved_and_levelled(
    fit: Fit, links: Mapping[Edge, SolvedLink], previews: Mapping[int, Preview] | None
) -> PlacedViews:
    """The cameras at a minimum that can be proved, level by the sweep or by the edges in `previews`."""
    cameras = fit.model.cameras()
    settled, evidence = settle(list(cameras.values()), fit.observations, fit.loss_scale)
    cameras = dict(zip(cameras, settled, strict=True))
    levelled = dict(zip(cameras, level(settled, _most_detail(cameras, links)), strict=True))
    # A vertical sweep is drawn about its own axis, so there the horizon does not matter.
    if (
        previews
        and not is_vertical_sweep(list(levelled.values()))
        and (down := find_down(levelled, previews)) is not None
    ):
        levelled = dict(
            zip(cameras, level(list(levelled.values()), _most_detail(levelled, links), down), strict=True)
        )
    return PlacedViews(levelled, links, fit.rms_px, evidence=evidence)


def _most_detail(cameras: Mapping[int, Camera], links: Mapping[Edge, SolvedLink]) -> np.ndarray:
    """The mean direction of the inliers. A ring that faces it has its join on its plainest side."""
    rays = (
        cameras[a].world_from_camera @ cameras[a].bearings(link.inliers.a).sum(axis=0)
        for (a, _), link in links.items()
    )
    return sum(rays, np.zeros(3))


def _overruled(medians: Mapping[Edge, float]) -> set[Edge]:
    """The worst of the links that a short loop of better ones overrules by far."""
    doomed = [pair for pair, hops in _detours(medians, *_OVERRULED).items() if hops <= _SHORT_LOOP]
    worst = max((medians[pair] for pair in doomed), default=0)
    return {pair for pair in doomed if medians[pair] >= worst / 2}


def _is_torn(medians: Mapping[Edge, float]) -> bool:
    """Whether a long loop, such as a ring under a fixed focal length, has its error in one place."""
    return any(_SHORT_LOOP < hops < np.inf for hops in _detours(medians, *_STRAINED).values())


def _detours(medians: Mapping[Edge, float], least: float, ratio: float) -> dict[Edge, float]:
    """For each link that stands out, the length of the shortest way between its views over the others."""
    limit = max(least, ratio * float(np.median(list(medians.values()))))
    graph = Graph(
        max(b for _, b in medians) + 1, (pair for pair, median in medians.items() if median <= limit)
    )
    return {pair: graph.hops(*pair) for pair, median in medians.items() if median > limit}
