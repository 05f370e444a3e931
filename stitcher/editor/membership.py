"""Edits of which photos a panorama has: switching one off or on, and joining one by the user's points."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stitcher.formats.points import read_points
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_closed
from stitcher.geometry.views import view_of, world_from_view
from stitcher.model.alignment import Alignment, Image, Panorama
from stitcher.model.errors import InputError, NoPanoramaError, StitchError
from stitcher.model.options import AlignOptions
from stitcher.parallel import Progress
from stitcher.photos.photo import Photo
from stitcher.pipeline import align_photos

_SWITCHED_OFF = "it was switched off in the editor"
_NO_FIT = "these points do not fit one view of one scene; set them again, far apart and on distant things"


def first_alignment(photos: Sequence[Photo], options: AlignOptions, progress: Progress) -> Alignment:
    """Align the photos. Where no two match, the first stands alone, and the others can be joined to it."""
    try:
        return align_photos(photos, options, progress)
    except NoPanoramaError as error:
        reasons = [reason for _, reason in error.reasons]
    images = []
    for photo, reason in zip(photos, reasons, strict=True):
        camera = Camera.centred(
            photo.width, photo.height, photo.exif.focal_px or max(photo.width, photo.height)
        )
        images.append(Image(photo.source, camera, None, reason, photo.mask, photo.frame))
    first = replace(images[0], panorama=0, reason=None)
    return Alignment((first, *images[1:]), (), (Panorama("auto", False, 0.0),))


def switched(alignment: Alignment, index: int) -> Alignment:
    """Switch a photo off, or on again. Its camera stays, but its pairs and warnings go."""
    image, panoramas = alignment.images[index], list(alignment.panoramas)
    number = image.switched_off if image.panorama is None else image.panorama
    if number is None:
        raise InputError("this photo has no place yet; join it to a neighbour")
    if image.panorama is None:
        image = replace(image, panorama=number, reason=None, switched_off=None)
    elif len(alignment.members(number)) > 1:
        image = replace(image, panorama=None, reason=_SWITCHED_OFF, switched_off=number)
    else:
        raise InputError("a panorama needs at least one photo")
    images = (*alignment.images[:index], image, *alignment.images[index + 1 :])
    panoramas[number] = replace(
        panoramas[number],
        closed=is_closed([member.camera for member in images if member.panorama == number]),
        certified=False,
        warnings=tuple(concern for concern in panoramas[number].warnings if index not in concern.photos),
    )
    pairs = tuple(pair for pair in alignment.pairs if index not in (pair.a, pair.b))
    return replace(alignment, images=images, pairs=pairs, panoramas=tuple(panoramas))


def joined(
    alignment: Alignment,
    photos: Sequence[Photo],
    pair: tuple[int, int],
    matches: np.ndarray,
    options: AlignOptions,
    progress: Progress,
) -> Alignment:
    """Align all the photos again, with matches (N, 4) between two of them, and carry the other edits over."""
    points = {**alignment.points, **read_points({pair: matches}, photos)}
    options = replace(options, points=points)  # type: ignore[arg-type]  # a mapping stands for a file
    try:
        found = align_photos(photos, options, progress)
    except NoPanoramaError as error:
        raise StitchError(_NO_FIT) from error
    first, second = (found.images[index].panorama for index in pair)
    if first is None or first != second:
        raise StitchError(_NO_FIT)
    for panorama in range(len(alignment.panoramas)):
        _check_intact(alignment, panorama, found)
    return _with_edits(found, alignment, pair)


def _check_intact(alignment: Alignment, panorama: int, found: Alignment) -> None:
    """Refuse a new alignment that parts a panorama's photos, or that takes their motion for another."""
    home, *others = (found.images[index].panorama for index in alignment.members(panorama))
    if not others:
        return
    if home is None or set(others) != {home}:
        raise StitchError("aligning again would part photos that are now together, so nothing was changed")
    if found.panoramas[home].motion != alignment.panoramas[panorama].motion:
        raise StitchError(_NO_FIT)


def _with_edits(found: Alignment, edited: Alignment, pair: tuple[int, int]) -> Alignment:
    images = tuple(
        replace(new, mask=new.mask if old.mask is None else old.mask, keep=old.keep)
        for new, old in zip(found.images, edited.images, strict=True)
    )
    panoramas = tuple(_with_framing(found, number, edited) for number in range(len(found.panoramas)))
    result = replace(found, images=images, panoramas=panoramas)
    for index, old in enumerate(edited.images):
        if old.switched_off is not None and index not in pair and images[index].panorama is not None:
            result = switched(result, index)
    return result


def _with_framing(found: Alignment, number: int, edited: Alignment) -> Panorama:
    """A new panorama, seen as was the one that gave it most photos. A crop stays only if the photos do."""
    panorama, members = found.panoramas[number], found.members(number)
    origins = Counter(home for i in members if (home := edited.images[i].panorama) is not None)
    if not origins or edited.panoramas[origin := origins.most_common(1)[0][0]].motion != panorama.motion:
        return panorama
    old, shared = edited.panoramas[origin], edited.members(origin)
    panorama = replace(panorama, stretch=old.stretch, fill=old.fill)
    if shared == [i for i in members if edited.images[i].switched_off is None]:
        panorama = replace(panorama, projection=old.projection, frame=old.frame)
    if old.view is None:
        return panorama
    before, after = (
        np.vstack([a.images[i].camera.world_from_camera.T for i in shared]) for a in (edited, found)
    )
    yaw, pitch, roll = view_of(rotations.fit(before, after) @ world_from_view(old.view))
    view = (0.0, 0.0, roll) if panorama.motion == "flat" else (yaw, pitch, roll)
    return replace(panorama, view=view, transverse=old.transverse)
