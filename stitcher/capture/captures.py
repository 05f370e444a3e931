"""Grouping photos into captures.

A capture is what one view gave: a photo, a bracket, or a photo and its copies.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from stitcher.capture.brackets.finding import Bracket, find_brackets
from stitcher.capture.brackets.tracking import FrameMatches
from stitcher.capture.copies import find_copies
from stitcher.capture.framing import find_image_circles, has_room_for_two_circles
from stitcher.capture.overlays.usable import find_overlays
from stitcher.capture.preview import Preview, make_preview
from stitcher.geometry.fisheye import Fisheye
from stitcher.model.errors import OnlyPhotoError
from stitcher.model.masks import both
from stitcher.model.options import AlignOptions
from stitcher.parallel import Progress, in_threads
from stitcher.photos.photo import Photo

SMALL_SET = 24
"""Up to so many photos, their reduced pixels can wait in memory for the rendering."""


@dataclass(frozen=True, eq=False)
class Capture:
    """Photos of one view. One leads them through the alignment, and the others follow it at the end."""

    frames: Mapping[int, Photo]
    """By their ids, which are their places in the user's list. Their masks include any overlays."""
    leader: int
    preview: Preview
    """The leader's."""
    circles: tuple[Fisheye, ...] = ()
    """Its image circles: one for a fisheye or an eyepiece, two for a 360 camera."""
    links: Mapping[tuple[int, int], FrameMatches] = field(default_factory=dict)
    """A tree that joins the frames, but for blank ones."""
    is_bracket: bool = False

    @property
    def photo(self) -> Photo:
        return self.frames[self.leader]

    @property
    def is_sphere(self) -> bool:
        """Whether it is a 360 camera's, and so a panorama by itself."""
        return len(self.circles) == 2


def group_captures(photos: Sequence[Photo], options: AlignOptions, progress: Progress) -> list[Capture]:
    """Every photo in one capture. Their order depends on their pixels alone, and so does all that follows."""
    captures = dict(enumerate(single_captures(photos, progress)))
    previews = [capture.preview for capture in captures.values()]
    for bracket in find_brackets(photos, previews) if options.brackets == "auto" else ():
        merged = _as_one(bracket, [captures.pop(i) for i in bracket.frames])
        captures[merged.leader] = merged
    order = sorted(captures, key=lambda i: (previews[i].band_passed.tobytes(), photos[i].name))
    for (original, copy), matches in find_copies(
        {i: previews[i] for i in order if not captures[i].is_bracket}
    ):
        known, frames = captures[original], captures.pop(copy).frames
        captures[original] = replace(
            known, frames={**known.frames, **frames}, links={**known.links, (original, copy): matches}
        )
    found = _without_surrounds([captures[i] for i in order if i in captures], options)
    if len(photos) == 1 and not found[0].is_sphere:
        raise OnlyPhotoError(
            f"{photos[0].name}: is the only photo, and a panorama takes two{_two_circles_hint(photos[0])}"
        )
    return found


def single_captures(photos: Sequence[Photo], progress: Progress) -> list[Capture]:
    """A capture for each photo, in their order."""
    previews = in_threads(partial(make_preview, keep=len(photos) <= SMALL_SET), photos, "Reading", progress)
    return [Capture({i: photos[i]}, i, preview) for i, preview in enumerate(previews)]


def _two_circles_hint(photo: Photo) -> str:
    return "; if it has a 360 camera's two circles, give --lens dual-fisheye" * has_room_for_two_circles(
        photo
    )


def _as_one(bracket: Bracket, frames: Sequence[Capture]) -> Capture:
    """The bracket, led by its best exposed frame."""
    best = max((frame for frame in frames if frame.leader in bracket.stops), key=_well_exposed)
    photos = {frame.leader: frame.photo for frame in frames}
    return replace(best, frames=photos, links=bracket.links, is_bracket=True)


def _well_exposed(frame: Capture) -> float:
    """How much of a frame has features to offer. Shadows keep theirs longer than highlights do."""
    return float(np.interp(frame.preview.grey[::8, ::8], (5, 50, 190, 248), (0, 1, 1, 0)).mean())


def _without_surrounds(captures: Sequence[Capture], options: AlignOptions) -> list[Capture]:
    """The captures with their image circles, or else with their bars and stamps masked.

    Circles come first, since their surround would pass for bars and stamps.
    """
    circles = find_image_circles([c.photo for c in captures], [c.preview for c in captures], options.lens)
    plain = {i: c.preview for i, c in enumerate(captures) if not circles[i] and options.overlays == "auto"}
    overlays = dict(zip(plain, find_overlays(list(plain.values())), strict=True))

    def masked(index: int) -> Capture:
        capture, overlay = replace(captures[index], circles=circles[index]), overlays.get(index)
        if len(capture.circles) == 1:
            return replace(capture, preview=make_preview(capture.photo, capture.circles[0]))
        if overlay is None:
            return capture
        frames = {i: replace(photo, mask=both(photo.mask, overlay)) for i, photo in capture.frames.items()}
        return replace(capture, frames=frames, preview=make_preview(frames[capture.leader]))

    return list(in_threads(masked, range(len(captures))))
