"""Choosing each scene's model: its motion and its lens, with its crops and distortion."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from stitcher.estimation.candidates import Family, candidates, family_probabilities
from stitcher.estimation.lens_guesses import LensGuesses
from stitcher.estimation.models.observations import Link, Observations
from stitcher.estimation.models.priors import Intrinsics, LensPrior
from stitcher.estimation.models.scoring import Fit
from stitcher.estimation.models.variants import best_variant
from stitcher.estimation.probe import POINTS, probe_links
from stitcher.geometry.graph import Edge
from stitcher.matching.view_graph import ViewGraph
from stitcher.model.options import AlignOptions

DECISIVE = math.log(1000)
"""A margin in nats beyond which it does not matter by how much a model loses."""

_EXIF_DOUBT = 2.0  # the headroom, in nats, below which a family's likeliest candidate is good enough


@dataclass(frozen=True, eq=False)
class Scene:
    """Connected views, and the model that explains them best."""

    members: tuple[int, ...]
    family: Family
    fit: Fit
    """Of some of the members, or of all."""
    rival: Family | None
    """The best of the other families, if any is possible."""
    margin: float
    """By how many nats the model beats that rival. It is negative where the user overruled the rival."""
    is_told: bool
    """Whether the user chose between the two."""


def select_models(graph: ViewGraph, stated: Sequence[LensPrior], options: AlignOptions) -> list[Scene]:
    """A scene for each connected part of the graph, the largest first."""
    return [select_model(graph, members, stated, options) for members in graph.linked().components()]


def select_model(
    graph: ViewGraph, members: Sequence[int], stated: Sequence[LensPrior], options: AlignOptions
) -> Scene:
    """Fit every family's candidates to the same matches, and take the cheapest that the user allows."""
    allowed = _allowed(options)
    priors = {view: stated[view] for view in members}
    fits = fit_families(graph, priors, probe_links(graph, priors), options)
    ranked = sorted(fits, key=lambda family: fits[family][0])
    family = next((family for family in ranked if family in allowed), ranked[0])
    rival = next((other for other in ranked if other != family and fits[other][0] < math.inf), None)
    margin = fits[rival][0] - fits[family][0] if rival else math.inf
    return Scene(tuple(members), family, fits[family][1], rival, margin, is_told=rival not in allowed)


def fit_families(
    graph: ViewGraph, stated: Mapping[int, LensPrior], links: Mapping[Edge, Link], options: AlignOptions
) -> dict[Family, tuple[float, Fit]]:
    """Each family's best fit, with its cost and that of the family's rarity."""
    observations = Observations.of(links, {view: prior.mean for view, prior in stated.items()}, POINTS)
    guesses = LensGuesses(graph, stated, observations, options)
    probabilities = family_probabilities([graph.views[view].capture for view in stated])
    fits: dict[Family, tuple[float, Fit]] = {}
    for family in get_args(Family):
        found, rarity = list[Fit](), -math.log(probabilities[family])
        # A family that the user asked for is fitted in full, however badly.
        best = min((fits[other][0] for other in fits.keys() & _allowed(options)), default=math.inf)
        bar = best + DECISIVE - rarity
        for candidate in candidates(family, guesses):
            start, _ = candidate.model.over(links, candidate.model.lenses)
            found.append(best_variant(Fit.of(start, observations), candidate.variants, bar))
            if found[-1].headroom < _EXIF_DOUBT and options.calibration is None:
                break
        if found:
            fit = min(found, key=lambda fit: fit.cost)
            fits[family] = fit.cost + rarity, fit
    return fits


def _allowed(options: AlignOptions) -> set[Family]:
    """The families that `--motion` and `--lens` leave."""
    if options.motion == "flat":
        return {"flat"}
    by_lens: dict[str, set[Family]] = {"fisheye": {"fisheye"}, "rectilinear": {"rectilinear", "flat"}}
    families = by_lens.get(options.lens, set(get_args(Family)))
    return families - {"flat"} if options.motion == "rotation" else families


def known_lenses(scenes: Sequence[Scene], stated: Sequence[LensPrior]) -> dict[int, Intrinsics]:
    """Every view's lens. For a view in no scene, that of its like in a turn is the best guess."""
    lenses = {view: Intrinsics(prior, prior.mean) for view, prior in enumerate(stated)}
    fitted = {
        view: lens
        for scene in scenes
        for view, lens in scene.fit.model.intrinsics().items()
        if view in scene.members
    }
    turning = [
        view for scene in reversed(scenes) if scene.family != "flat" for view in reversed(scene.members)
    ]
    likes = {
        (stated[view].group, stated[view].mean.width): fitted[view] for view in turning if view in fitted
    }
    for view, prior in enumerate(stated):
        if like := likes.get((prior.group, prior.mean.width)):
            lenses[view] = replace(like, camera=replace(like.camera, world_from_camera=np.eye(3)))
    return lenses | fitted
