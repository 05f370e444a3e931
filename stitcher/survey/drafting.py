"""Lenses good enough for bearing vectors, from a rough placement of the surveyed photos."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stitcher.adjustment.placing import place
from stitcher.adjustment.priors import GUESS_SIGMA, Prior
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge, among
from stitcher.survey.crops import find_centres
from stitcher.survey.focal import settle_lenses
from stitcher.survey.gaps import look_again
from stitcher.survey.neighbours import missing_pairs, open_loops, predict_overlaps
from stitcher.survey.rings import closing_lenses, loose_ends
from stitcher.survey.survey import Survey

_ROUNDS = 5
_SURPRISE = 5  # tolerances: a pair that is found this far from its predicted place will move the cameras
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
        for index, lens, camera in zip(members, *_grow(survey, members, own), strict=True):
            lenses[index], cameras[index] = lens, camera

    if components and look_again(survey, components[0], [cameras[index] for index in components[0]]):
        return draft_lenses(survey, given)

    # A photo with no sighting may still get a link, for which the lens of its like is the best guess.
    placed = [index for members in components for index in members]
    for index in set(range(len(stated))) - set(placed):
        shape = stated[index].kind, cameras[index].width
        like = next((other for other in placed if (stated[other].kind, cameras[other].width) == shape), index)
        lenses[index], cameras[index] = lenses[like], cameras[like]
    return Draft(stated, lenses, cameras)


def _grow(survey: Survey, members: list[int], lenses: list[Prior]) -> tuple[list[Prior], list[Camera]]:
    """Place the photos and try the pairs that this predicts, until lenses and long loops are settled."""
    cameras = [lens.camera for lens in lenses]
    is_guess = all(lens.focal_sigma == GUESS_SIGMA and lens.camera.lens == Camera.lens for lens in lenses)
    for attempt in range(_ROUNDS):
        sightings = among({pair: survey.sightings[pair] for pair in survey.backbone()}, members)
        links = [seen.link(pair, cameras) for pair, seen in sightings.items()]
        placement, before = place(lenses, cameras, links, rough=True), cameras
        cameras = placement.cameras
        kept = {(link.a, link.b) for link in placement.links}
        overruled = sightings.keys() - kept
        if attempt == 0:
            masks = [survey.photos[index].mask for index in members]
            lenses, cameras = find_centres(lenses, cameras, masks, {p: sightings[p] for p in sorted(kept)})
        change = np.median([new.focal / old.focal for new, old in zip(cameras, before, strict=True)])
        if overruled and (abs(change - 1) > _LENS_CHANGE or cameras is not placement.cameras):
            continue
        if is_guess and attempt < _ROUNDS - 1 and (closing := closing_lenses(cameras, sightings, overruled)):
            cameras = closing
        elif not _close_loops(survey, members, cameras, overruled, loose_ends(cameras) if is_guess else []):
            break
    return lenses, cameras


def _close_loops(
    survey: Survey, members: list[int], cameras: list[Camera], overruled: set[Edge], ends: list[Edge]
) -> bool:
    """Try the `ends` and the pairs that `cameras` predict. Returns whether one was found far from there."""

    def linked() -> set[Edge]:
        return among(survey.sightings, members).keys() - overruled

    overlaps, before = predict_overlaps(cameras), linked() | overruled
    survey.try_pairs([(members[a], members[b]) for a, b in ends])
    for _ in range(_ROUNDS):
        wanted = missing_pairs(overlaps, len(members), linked(), among(survey.matches, members))
        if not wanted:
            break
        survey.try_pairs([(members[a], members[b]) for a, b in wanted])
    survey.retry_pairs([(members[a], members[b]) for a, b in open_loops(overlaps, len(members), linked())])
    return any(
        seen.misfit(cameras[a], cameras[b]) > _SURPRISE
        for (a, b), seen in among(survey.sightings, members).items()
        if (a, b) not in before
    )
