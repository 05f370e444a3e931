"""The files of a 360 camera, each of which is a whole sphere by itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stitcher.assembly.subsets import Align, align_or_leave_out, renumbered
from stitcher.geometry.dual_fisheye import DualFisheye
from stitcher.geometry.fisheye import Fisheye
from stitcher.lenses.back_to_back import fit_lenses
from stitcher.lenses.band import Grey
from stitcher.lenses.kinds import two_circles
from stitcher.lenses.upright import world_from_front
from stitcher.matching.features import Features
from stitcher.matching.overlap import by_rotation, correlation
from stitcher.model.alignment import Alignment, Concern, Image, Panorama
from stitcher.model.errors import InputError
from stitcher.model.options import AlignOptions
from stitcher.parallel import Progress, in_threads
from stitcher.photos.photo import Photo

_SAME_VIEW = 0.8  # the correlation of the two circles of a stereo camera
_ALONE = "it is the only photo that is not a 360 camera's"
_UNMATCHED = (
    "the rims of its two circles have too little in common to be matched, so the halves are joined as on a "
    "usual 360 camera and may not meet. Render it with the saved project of another shot by this camera"
)
_UNPROVED = "the rotation between its two lenses is not proved to be the best. Use the default --estimator"


def align_with_spheres(
    align: Align,
    photos: Sequence[Photo],
    features: Sequence[Features],
    options: AlignOptions,
    progress: Progress,
) -> Alignment:
    """What `align` makes of the ordinary photos, and then a sphere for each that has two circles."""
    frames = {}
    if options.lens in ("auto", "dual-fisheye"):
        is_told = options.lens == "dual-fisheye"
        found = (two_circles(photo, own, is_told) for photo, own in zip(photos, features, strict=True))
        frames = {index: own for index, own in enumerate(found) if own}
    if not frames:
        return align(photos, features, options, progress)
    if options.calibration or options.focal_px or options.focal_35mm:
        raise InputError(
            f"{photos[min(frames)].name}: is a 360 camera's photo, whose lenses are found from it; "
            "give no calibration or focal length"
        )
    rest = [index for index in range(len(photos)) if index not in frames]
    others = [photos[i] for i in rest]
    ordinary = align_or_leave_out(
        lambda: align(others, [features[i] for i in rest], options, progress), others, options, _ALONE
    )
    spheres = in_threads(
        lambda i: _sphere(photos[i], frames[i], options), list(frames), "Joining lenses", progress
    )
    return _merged([(rest, ordinary), *(([i], own) for i, own in zip(frames, spheres, strict=True))])


def _sphere(photo: Photo, frames: Sequence[Fisheye], options: AlignOptions) -> Alignment:
    grey = Grey.of(photo, frames[0].circle[2])
    lenses, link = fit_lenses(grey, frames, options)
    camera = replace(DualFisheye.of(*lenses), world_from_camera=world_from_front(grey, lenses))
    image = Image(photo.source, camera, 0, None, photo.mask, photo.frame)
    if link is None:
        if _is_stereo(grey, frames):
            raise InputError(
                f"{photo.name}: its two circles show the same view: it is a stereo pair, not a sphere"
            )
        concern = Concern("unmatched-lenses", _UNMATCHED, (0,))
        return Alignment((image,), (), (Panorama("spherical", True, 0.0, warnings=(concern,)),))
    errors = by_rotation(camera.front_from_back.T, *lenses)(link.inliers.a) - link.inliers.b
    warnings = () if link.estimate.certified else (Concern("unproved", _UNPROVED, (0,)),)
    panorama = Panorama("spherical", True, float(np.sqrt(2 * np.mean(errors**2))), warnings=warnings)
    return Alignment((image,), (link.as_pair(0, 0),), (panorama,))


def _is_stereo(grey: Grey, frames: Sequence[Fisheye]) -> bool:
    square = np.moveaxis(np.mgrid[-0.7:0.7:40j, -0.7:0.7:40j], 0, -1)
    front, back = (grey.at(own.circle[:2] + own.circle[2] * square) for own in frames)
    # Less each row's and column's mean: sky above and ground below is no likeness.
    front, back = (
        (own - own.mean(0) - own.mean(1, keepdims=True) + own.mean()).ravel() for own in (front, back)
    )
    return correlation(front, back) > _SAME_VIEW


def _merged(parts: Sequence[tuple[list[int], Alignment]]) -> Alignment:
    """One alignment, from those of some photos each, with their numbers in the whole."""
    images, pairs, panoramas = {}, [], list[Panorama]()
    for numbers, part in parts:
        for number, image in zip(numbers, part.images, strict=True):
            images[number] = (
                image if image.panorama is None else replace(image, panorama=len(panoramas) + image.panorama)
            )
        own_pairs, own_panoramas = renumbered(part, numbers)
        pairs += own_pairs
        panoramas += own_panoramas
    pairs.sort(key=lambda pair: (pair.a, pair.b))
    return Alignment(tuple(images[number] for number in sorted(images)), tuple(pairs), tuple(panoramas))
