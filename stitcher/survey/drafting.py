"""Lenses good enough for bearing vectors, from a rough placement of the surveyed photos."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stitcher.adjustment.link import MOST_PARALLAX, Link
from stitcher.adjustment.placing import place
from stitcher.adjustment.priors import Prior
from stitcher.model import rotations
from stitcher.model.camera import Camera
from stitcher.model.graph import Edge, among
from stitcher.survey.focal import settle_lenses
from stitcher.survey.neighbours import missing_pairs, open_loops, predict_overlaps
from stitcher.survey.sighting import Sighting
from stitcher.survey.survey import Survey

_ROUNDS = 4
_LENS_CHANGE = 0.03  # of the focal length: past it, a ring's last link may have been judged by a wrong lens


@dataclass(frozen=True, eq=False)
class Draft:
    """For each photo, in the survey's order."""

    stated: list[Prior]
    lenses: list[Prior]
    """As the matches have corrected them."""
    cameras: list[Camera]


def draft_lenses(survey: Survey, given: Sequence[Prior]) -> Draft:
    """The survey gains the pairs that the rough placement predicts."""
    stated = [given[index] for index in survey.given]
    lenses, cameras = list(stated), [lens.camera for lens in stated]
    components = survey.graph().components()
    for members in components:
        own = settle_lenses([stated[index] for index in members], among(survey.sightings, members))
        for index, lens, camera in zip(members, own, _grow(survey, members, own), strict=True):
            lenses[index], cameras[index] = lens, camera

    # A photo with no sighting may still get a link, for which the lens of its like is the best guess.
    placed = [index for members in components for index in members]
    for index in set(range(len(stated))) - set(placed):
        shape = stated[index].kind, cameras[index].width
        like = next((other for other in placed if (stated[other].kind, cameras[other].width) == shape), index)
        lenses[index], cameras[index] = lenses[like], cameras[like]
    return Draft(stated, lenses, cameras)


def _grow(survey: Survey, members: list[int], lenses: list[Prior]) -> list[Camera]:
    """Place the photos and try the pairs that this predicts, until lenses and long loops are settled."""
    cameras = [lens.camera for lens in lenses]
    for _ in range(_ROUNDS):
        sightings = among({pair: survey.sightings[pair] for pair in survey.backbone()}, members)
        placement = place(lenses, cameras, [_link(*item, cameras) for item in sightings.items()], rough=True)
        change = np.median(
            [new.focal / old.focal for new, old in zip(placement.cameras, cameras, strict=True)]
        )
        cameras = placement.cameras
        overruled = sightings.keys() - {(link.a, link.b) for link in placement.links}
        if overruled and abs(change - 1) > _LENS_CHANGE:
            continue
        if not _close_loops(survey, members, cameras, overruled):
            break
    return cameras


def _close_loops(survey: Survey, members: list[int], cameras: list[Camera], overruled: set[Edge]) -> bool:
    """Try the pairs that `cameras` predict. Returns whether one was found far from its predicted place."""

    def linked() -> set[Edge]:
        return among(survey.sightings, members).keys() - overruled

    overlaps, before = predict_overlaps(cameras), linked() | overruled
    for _ in range(_ROUNDS):
        wanted = missing_pairs(overlaps, len(members), linked(), among(survey.matches, members))
        if not wanted:
            break
        survey.try_pairs([(members[a], members[b]) for a, b in wanted])
    survey.retry_pairs([(members[a], members[b]) for a, b in open_loops(overlaps, len(members), linked())])
    return any(
        seen.misfit(cameras[a], cameras[b]) > 2 * MOST_PARALLAX
        for (a, b), seen in among(survey.sightings, members).items()
        if (a, b) not in before
    )


def _link(pair: Edge, sighting: Sighting, cameras: Sequence[Camera]) -> Link:
    a, b = pair
    rotation = rotations.fit(cameras[a].bearings(sighting.inliers.a), cameras[b].bearings(sighting.inliers.b))
    return Link(a, b, sighting.inliers, rotation, sighting.strength)
