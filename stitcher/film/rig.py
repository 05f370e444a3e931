"""Aligning the cameras once for the whole film, and planning its picture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stitcher.film.clips import Clip
from stitcher.film.moments import Moment, average, background, is_still, sample_moments
from stitcher.geometry import rotations
from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError, OnlyPhotoError, StitchError
from stitcher.model.options import AlignOptions, RenderOptions
from stitcher.parallel import Progress, in_threads
from stitcher.photos.masks import with_given_masks
from stitcher.photos.photo import Photo, check_size
from stitcher.pipeline import align_photos
from stitcher.rendering.plan import Plan, make_plan

_LONGEST_SIDE, _MOST_PIXELS = 8192, 8192 * 4352
"""Of H.264's highest level."""
_ENCODER_SIDE = 16_384
"""x264 goes so far beyond it, for players that decode in software."""
_ENOUGH_ALIGNMENTS = 3
"""The fewest among which one that is wrong can be outvoted."""


@dataclass(frozen=True, eq=False)
class Rig:
    clips: Sequence[Clip]
    moments: Sequence[Moment]
    is_still: bool
    """Whether it stood in one place."""
    photos: Sequence[Photo]
    """For each camera, the picture that the plan is made from."""

    @classmethod
    def of(cls, clips: Sequence[Clip], options: AlignOptions) -> "Rig":
        moments = sample_moments(clips)
        still = is_still(moments)
        pictures = list(in_threads(background if still else average, list(zip(*moments, strict=True))))
        return cls(clips, moments, still, _as_photos(clips, pictures, options))


def align_rig(rig: Rig, options: AlignOptions, progress: Progress) -> Alignment:
    """Align the backgrounds. Where there are none, align several moments, and take the most typical."""
    options = replace(options, brackets="off")
    failures: list[StitchError | InputError] = []

    def attempt(photos: Sequence[Photo]) -> list[Alignment]:
        try:
            return [_whole(align_photos(photos, options, progress), rig.clips)]
        except (StitchError, OnlyPhotoError) as error:
            failures.append(error)
            return []

    if rig.is_still and (found := attempt(rig.photos)):
        return found[0]
    found = []
    # The middle one first, and then every other, so that the first few are far apart.
    for moment in (
        [rig.moments[len(rig.moments) // 2]] if rig.is_still else [*rig.moments[::2], *rig.moments[1::2]]
    ):
        if len(found := found + attempt(_as_photos(rig.clips, moment, options))) == _ENOUGH_ALIGNMENTS:
            break
    if found:
        return min(found, key=lambda candidate: sum(_difference(candidate, other) for other in found))
    if len(rig.clips) == 1 and isinstance(failures[0], OnlyPhotoError):
        raise InputError(
            f"{rig.clips[0].path}: is the only video, and shows no two circles; name one for each camera, "
            "give --lens dual-fisheye, or use the stitch command for a pan"
        )
    raise failures[0]


def plan_film(rig: Rig, alignment: Alignment, options: RenderOptions, progress: Progress) -> Plan:
    """Plan at a size that H.264 holds. A warp suits one scene, so a rig that moves gets none."""
    options = replace(options, brackets="off", warp=options.warp if rig.is_still else "off")
    plan = make_plan(alignment, 0, options, rig.photos, progress)
    if not (options.width or options.height):
        longest, pixels = max(plan.width, plan.height), plan.width * plan.height
        scale = min(1, _LONGEST_SIDE / longest, (_MOST_PIXELS / pixels) ** 0.5)
        if (width := max(int(plan.width * scale) // 4 * 4, 16)) != plan.width:  # half a sphere's is even too
            plan = plan.reframed(width=width)
    if max(plan.width, plan.height) > _ENCODER_SIDE:
        raise InputError(f"{plan.width} x {plan.height} pixels is over H.264's {_ENCODER_SIDE} a side")
    return plan


def _as_photos(clips: Sequence[Clip], pictures: Moment, options: AlignOptions) -> list[Photo]:
    """Each stands for its video's first frame in the film, which is what a saved project names."""
    start, photos = max(clip.offset for clip in clips), []
    for clip, pixels in zip(clips, pictures, strict=True):
        photo = Photo(
            clip.path,
            str(clip.path),
            width=pixels.shape[1],
            height=pixels.shape[0],
            format="video",
            exif=replace(clip.exif, orientation=1, lens=()),  # a rig's cameras are mostly alike
            frame=round((start - clip.offset) * clip.rate),
            read=pixels.view,
        )
        check_size(photo)
        photos.append(photo)
    return with_given_masks(photos, options.mask)


def _whole(alignment: Alignment, clips: Sequence[Clip]) -> Alignment:
    apart = [clip.path for clip, image in zip(clips, alignment.images, strict=True) if image.panorama != 0]
    if apart:
        joined = ", ".join(str(clips[index].path) for index in alignment.members(0))
        raise StitchError(f"{', '.join(map(str, apart))}: no view in common with {joined}")
    return alignment


def _difference(first: Alignment, second: Alignment) -> float:
    """The mean distance between the rays that they give the same pixels, after the best common turn."""
    rays: list[list[np.ndarray]] = [[], []]
    for images in zip(first.images, second.images, strict=True):
        pixels = images[0].camera.grid(9)
        pixels = pixels[images[0].camera.contains(pixels)]
        for found, image in zip(rays, images, strict=True):
            found.append(image.camera.bearings(pixels) @ image.camera.world_from_camera.T)
    a, b = map(np.concatenate, rays)
    return float(np.linalg.norm(a @ rotations.fit(a, b).T - b, axis=1).mean())
