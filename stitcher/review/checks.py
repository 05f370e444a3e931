"""Reviewing an alignment. A proof is about a rotation and its matches, not about the picture."""

from collections.abc import Callable
from dataclasses import replace

from stitcher.geometry.graph import edge
from stitcher.model.alignment import Alignment, Concern
from stitcher.review.case import Case
from stitcher.review.fit import doubtful_link, large_error, parallax, two_motions
from stitcher.review.focal import loose_focal_length
from stitcher.review.rings import open_ring, unjoined_overlap
from stitcher.survey.drafting import Draft
from stitcher.survey.survey import Survey


def unproved_pairs(case: Case) -> Concern | None:
    message = (
        "the rotation between these photos is not proved to be the best for their matches. "
        "Look at their seam, and use the default --estimator and --solver"
    )
    return case.concern("unproved", message, ((pair.a, pair.b) for pair in case.pairs if not pair.certified))


def unmatched_photos(case: Case) -> Concern | None:
    alone = case.cameras.keys() - {photo for pair in case.pairs for photo in (pair.a, pair.b)}
    message = (
        "placed from the drone's gimbal angles, without a proof, as there was nothing to match. "
        "The place may be off by a degree or two"
    )
    return case.concern("gimbal", message, ((photo, photo) for photo in sorted(alone) if case.pairs))


CHECKS: tuple[Callable[[Case], Concern | None], ...] = (
    parallax,
    two_motions,
    doubtful_link,
    large_error,
    unjoined_overlap,
    open_ring,
    loose_focal_length,
    unproved_pairs,
    unmatched_photos,
)


def review(alignment: Alignment, survey: Survey, draft: Draft) -> Alignment:
    """The alignment, with each panorama's warnings."""
    given = survey.given
    features = dict(zip(given, survey.features, strict=True))
    sigmas = dict(zip(given, (lens.focal_sigma for lens in draft.lenses), strict=True))
    sightings = {(given[a], given[b]): seen for (a, b), seen in survey.sightings.items()}
    panoramas = []
    for index, panorama in enumerate(alignment.panoramas):
        cameras = {photo: alignment.images[photo].camera for photo in alignment.members(index)}
        pairs = [pair for pair in alignment.pairs if pair.a in cameras]
        used = {(pair.a, pair.b) for pair in pairs}
        seen = {pair: sighting for pair, sighting in sightings.items() if edge(*pair) in used}
        case = Case(panorama, cameras, pairs, features, seen, min(sigmas[photo] for photo in cameras))
        known = {concern.code for concern in panorama.warnings}
        found = (concern for check in CHECKS if (concern := check(case)) and concern.code not in known)
        panoramas.append(replace(panorama, warnings=(*panorama.warnings, *found)))
    return replace(alignment, panoramas=tuple(panoramas))
