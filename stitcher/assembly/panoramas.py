"""From the links between photos to an alignment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stitcher.adjustment.certifying import with_proof
from stitcher.adjustment.levelling import level
from stitcher.adjustment.placing import Placement, place
from stitcher.assembly.gimbal import with_gimbal_photos
from stitcher.assembly.reasons import why_no_panorama, why_unlinked
from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_closed
from stitcher.geometry.graph import Edge, Graph, among
from stitcher.model.alignment import Alignment, Image, Pair, Panorama
from stitcher.model.errors import NoPanoramaError
from stitcher.model.projections import choose_projection
from stitcher.pairs.links import EstimatedLink
from stitcher.pairs.placed import Placed
from stitcher.parallel import Progress
from stitcher.photos.photo import Photo
from stitcher.survey.drafting import Draft
from stitcher.survey.survey import Survey


def assemble(
    survey: Survey,
    draft: Draft,
    links: Mapping[Edge, EstimatedLink],
    progress: Progress,
    mosaics: Sequence[Placed] = (),
) -> Alignment:
    """A panorama for each mosaic and each set of linked photos, the largest first, or `StitchError`."""
    photos, given = survey.photos, survey.given
    images: dict[int, Image] = {}
    groups = list(mosaics)
    components = Graph(len(photos), links).components()
    for done, members in enumerate(components):
        progress("Adjusting", done, len(components))
        lenses = [draft.lenses[i] for i in members]
        own_links = [replace(link, a=a, b=b) for (a, b), link in among(links, members).items()]
        placement = place(lenses, [draft.cameras[i] for i in members], own_links, rough=False)
        if reason := why_no_panorama(placement, lenses, among(survey.sightings, members)):
            images |= {i: _image(photos[i], draft.stated[i].camera, None, reason) for i in members}
            continue
        placed = level(placement.cameras, _most_detail(placement))
        panorama = Panorama(choose_projection(placed), is_closed(placed), placement.rms_px)
        is_proved = all(link.estimate.certified for link in placement.links)  # or its inliers are in doubt
        panorama = with_proof(panorama, placement.evidence if is_proved else None, placed)
        groups.append(Placed(members, placed, placement.links, panorama))
    progress("Adjusting", len(components), len(components))

    groups.sort(key=lambda group: (-len(group.members), min(photos[i].name for i in group.members)))
    pairs: list[Pair] = []
    for number, group in enumerate(groups):
        for i, camera in zip(group.members, group.cameras, strict=True):
            images[i] = _image(photos[i], camera, number)
        known_as = [given[i] for i in group.members]
        pairs += [link.as_pair(known_as[link.a], known_as[link.b]) for link in group.links]
    for i, stated in enumerate(draft.stated):
        if i not in images:
            images[i] = _image(photos[i], stated.camera, None, why_unlinked(i, survey, stated))
    order = np.argsort(given).tolist()
    if not groups:
        raise NoPanoramaError([(photos[i].name, images[i].reason) for i in order])
    pairs.sort(key=lambda pair: (pair.a, pair.b))
    alignment = Alignment(
        tuple(images[i] for i in order), tuple(pairs), tuple(own.panorama for own in groups)
    )
    return with_gimbal_photos(alignment, [photos[i] for i in order], [survey.features[i] for i in order])


def _image(photo: Photo, camera: Camera, panorama: int | None, reason: str | None = None) -> Image:
    return Image(photo.source, camera, panorama, reason, photo.mask, photo.frame)


def _most_detail(placement: Placement[EstimatedLink]) -> np.ndarray:
    """The mean direction of the inliers. A ring that faces it has its join on its plainest side."""
    cameras = placement.cameras
    directions = (
        cameras[link.a].world_from_camera @ cameras[link.a].bearings(link.inliers.a).sum(axis=0)
        for link in placement.links
    )
    return sum(directions, np.zeros(3))
