"""From a survey to the placed photos of each flat scene in it.

The steps are those of a turn. A draft from the survey's homographies gives each photo a lens, which here is
its scale and tilt. QUASAR finds and proves each pair's rotation under those lenses, which is the pair's
shift and turn. Its inliers then place all photos together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stitcher.adjustment.link import MOST_PARALLAX
from stitcher.adjustment.priors import Prior
from stitcher.flat.depth import depth_concerns
from stitcher.flat.dust import blank_photos, drop_still_sightings
from stitcher.flat.fitting import Fit, fit_layout
from stitcher.flat.motion import is_flat
from stitcher.flat.neighbours import match_overlap, missing_pairs
from stitcher.geometry.graph import Edge, Graph, among
from stitcher.model.alignment import Panorama
from stitcher.model.options import AlignOptions
from stitcher.pairs.links import EstimatedLink
from stitcher.pairs.placed import Placed
from stitcher.pairs.solving import solve_pair
from stitcher.parallel import Progress
from stitcher.survey.sighting import Sighting
from stitcher.survey.survey import Survey

_ROUNDS = 3  # of trying the pairs that the layout predicts
_MOST_STRETCH = 2.0
"""Of the scale from one corner of a photo to another. Past it the camera turned away from the plane."""

_SHIFTED = (
    "no rotation of the camera explains the overlap: the views are those of a flat scene, as in scans "
    "(leave out --motion rotation; for a very long lens, give --focal-35mm)"
)
_NOT_FLAT = "no flat scene explains the overlap: the camera turned too far (leave out --motion flat)"
_UNLINKED = "it shows too little of the flat scene to find its place: it may be blank but for dust"


def place_flat_scenes(
    survey: Survey, given: Sequence[Prior], options: AlignOptions, progress: Progress
) -> list[Placed]:
    """Their photos leave the survey, which keeps the turns. `given` are the lenses in the user's order."""
    lenses, mosaics = [given[index] for index in survey.given], []
    for group in survey.graph().components():
        inside = set(group)
        sightings = {pair: seen for pair, seen in survey.sightings.items() if pair[0] in inside}
        if options.motion != "flat" and not is_flat(survey, sightings, lenses):
            continue
        drop_still_sightings(survey, group)
        backbone = {pair: survey.sightings[pair] for pair in survey.backbone()}
        drafts = [(members, _fit(survey, members, backbone)) for members in _components(group, backbone)]
        if any(_is_no_plane(draft) for _, draft in drafts):
            if options.motion == "flat":
                survey.leave_out(dict.fromkeys(group, _NOT_FLAT))
        elif options.motion == "rotation":
            survey.leave_out(dict.fromkeys(group, _SHIFTED))
        else:
            for members, draft in drafts:
                mosaics += _place(survey, members, draft, lenses[members[0]].camera.focal, options, progress)
            survey.leave_out(dict.fromkeys(group, _UNLINKED))
    if mosaics:
        survey.leave_out(dict.fromkeys(blank_photos(survey), _UNLINKED))
    return mosaics


def _components(members: list[int], links: Mapping[Edge, object]) -> list[list[int]]:
    return [[members[i] for i in own] for own in Graph(len(members), among(links, members)).components()]


def _place(
    survey: Survey, members: list[int], draft: Fit, focal: float, options: AlignOptions, progress: Progress
) -> list[Placed]:
    """One mosaic, unless QUASAR's links fall apart. `focal` is that of the real lens."""
    links: dict[Edge, EstimatedLink] = {}
    tried: set[Edge] = set()
    fit, wanted = draft, list(draft.errors)
    for attempt in range(_ROUNDS):
        if not (wanted := wanted + missing_pairs(fit.layout, fit.errors, {*tried, *wanted})):
            break
        found = _solve(survey, members, wanted, fit, focal, options, progress)
        tried, wanted, links = {*tried, *wanted}, [], links | found
        if (groups := _components(members, links)) != [members]:
            return [_mosaic(survey, own, _fit(survey, own, links), links) for own in groups]
        if found or not attempt:
            fit = _fit(survey, members, links)
    return [_mosaic(survey, members, fit, links)]


def _solve(
    survey: Survey,
    members: list[int],
    pairs: list[Edge],
    fit: Fit,
    focal: float,
    options: AlignOptions,
    progress: Progress,
) -> dict[Edge, EstimatedLink]:
    """Takes pairs by their positions in `members`, and gives links in the survey's numbers."""
    cameras, links = fit.layout.cameras(), {}
    if options.noise_bound:  # the same number of pixels
        options = replace(options, noise_bound=max(options.noise_bound * focal / cameras[0].focal, 1e-6))
    for done, (a, b) in enumerate(pairs, 1):
        pair, own = (members[a], members[b]), (cameras[a], cameras[b])
        if (a, b) not in fit.errors:
            survey.sightings.pop(pair, None)  # the layout contradicts it, or does not need it
            survey.matches[pair] = match_overlap(own, (survey.features[pair[0]], survey.features[pair[1]]))
        if link := solve_pair(pair, survey, own, options):
            links[pair] = link
        progress("Finding rotations", done, len(pairs))
    return links


def _fit(survey: Survey, members: list[int], links: Mapping[Edge, Sighting | EstimatedLink]) -> Fit:
    own = among(links, members)
    sizes = np.array([[survey.photos[photo].width, survey.photos[photo].height] for photo in members])
    inliers, strengths = (
        {k: link.inliers for k, link in own.items()},
        {k: link.strength for k, link in own.items()},
    )
    fit = fit_layout(sizes, inliers, strengths)
    first = min(range(len(members)), key=lambda i: survey.photos[members[i]].name)
    return replace(fit, layout=fit.layout.upright(first))


def _is_no_plane(fit: Fit) -> bool:
    depths = fit.layout.corners[..., 2]
    is_facing = (depths.max(axis=1) < _MOST_STRETCH * depths.min(axis=1)).all()
    return not (is_facing and np.median(list(fit.errors.values())) < MOST_PARALLAX)


def _mosaic(survey: Survey, members: list[int], fit: Fit, links: Mapping[Edge, EstimatedLink]) -> Placed:
    kept = [replace(links[members[a], members[b]], a=a, b=b) for a, b in fit.errors]
    cameras = fit.layout.cameras()
    warnings = depth_concerns(cameras, kept, [survey.given[photo] for photo in members])
    panorama = Panorama("plane", False, fit.rms_px, "flat", warnings=warnings, transform=fit.transform)
    return Placed(members, cameras, kept, panorama)
