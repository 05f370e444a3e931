"""Finding the exposure brackets in a set of photos, from tiny copies of them, in any order."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from stitcher.capture.brackets.comparison import LEAST_STEP, Comparison, compare, quantiles, stops_between
from stitcher.capture.brackets.tracking import FrameMatches, above_black, match_frames
from stitcher.capture.overlays.usable import find_overlays
from stitcher.capture.preview import Preview
from stitcher.geometry.matches import Matches
from stitcher.imaging.scaled import reduced
from stitcher.model.masks import both
from stitcher.photos.exif import Exif
from stitcher.photos.photo import Photo

_PIXELS = 12_000
_LEAST_RANGE = 1.1  # in stops: with less, there is nothing to gain by merging
_PLAIN_RANGE = 1.7  # in stops: three frames that span this are no accident
_MOSTLY = 0.75  # of the photos. With fewer in brackets, a slight one may be a retake under a cloud
_PARTNERS, _LEAST_CORRELATION = 3, 0.4
_LAYOUT_SIZE = (12, 9)  # so coarse that a hand's wandering hardly changes it
_BURST = timedelta(seconds=1)
_BLACK, _WHITE = 0.04, 0.9
_NEARLY_ALL = 0.9  # of a frame
_HIGHEST_BLACK, _GRAIN = 40, 3  # grey levels: film's fog and video's pedestal, and the noise about them


@dataclass(eq=False)
class Bracket:
    """Photos of one view at different exposures, by their ids."""

    stops: dict[int, float]
    """Roughly each frame's exposure, but for the blank ones."""
    links: dict[tuple[int, int], FrameMatches] = field(default_factory=dict)
    """From darker to brighter frames: a tree that joins them."""
    blanks: list[int] = field(default_factory=list)
    """Frames that are all black or all white."""

    @property
    def frames(self) -> list[int]:
        return [*self.stops, *self.blanks]

    @property
    def span(self) -> float:
        return max(self.stops.values()) - min(self.stops.values())


def find_brackets(photos: Sequence[Photo], previews: Sequence[Preview]) -> list[Bracket]:
    """The groups of photos that show one view at clearly different exposures."""
    tiny = [reduced(preview.grey, _PIXELS) for preview in previews]
    black = _black_level(tiny)
    levels = [above_black(picture, black) for picture in tiny]
    tones, means = list(map(quantiles, levels)), [float(picture.mean()) for picture in levels]
    links = {
        (a, b): comparison
        for a, b in _candidates(photos, levels, means)
        if stops_between(tones[a], tones[b]) >= LEAST_STEP and (comparison := compare(levels[a], levels[b]))
    }

    overlays = cache(lambda: find_overlays(previews))  # they hold still between different views too

    def confirm(a: int, b: int) -> FrameMatches | None:
        mask = both(photos[a].mask, overlays()[a])
        found, loose = match_frames(previews[a], previews[b], links[a, b], mask, black), links[a, b].loose
        if found is None and loose is not None and _are_stated_together(photos[a].exif, photos[b].exif):
            return FrameMatches(Matches.none(), loose)
        return found

    # Two shots of one view may differ by chance, as a ring's first and last do. Then they are few.
    uses = Counter(index for pair in links for index in pair)
    if 2 * len(uses) < len(photos):  # which spares an ordinary set the tracking
        links = {(a, b): link for (a, b), link in links.items() if uses[a] + uses[b] > 2}
    groups = [group for group in _join(links, confirm) if group.span >= _LEAST_RANGE]
    if groups and sum(len(group.stops) for group in groups) < _MOSTLY * sum(not _is_blank(a) for a in levels):
        groups = [group for group in groups if group.span >= _PLAIN_RANGE and len(group.stops) > 2]
    if groups:
        _add_blank_frames(groups, photos, levels, means)
    return sorted(groups, key=lambda group: min(group.frames))


def _black_level(pictures: Sequence[np.ndarray]) -> float:
    """The level that stands for no light. It shows where half of a dark frame has piled up at one level."""
    darkest = min(pictures, key=np.mean)
    low, middle = np.quantile(darkest, [0.15, 0.65]).tolist()
    return (low + middle) / 2 if middle < _HIGHEST_BLACK and middle - low <= _GRAIN else 0.0


def _are_stated_together(darker: Exif, brighter: Exif) -> bool:
    """Whether the camera says that it bracketed, in one burst. That settles it for open sea or bare sky."""
    if not (darker.taken and brighter.taken and darker.exposure and brighter.exposure):
        return False
    on_purpose = (
        darker.auto_bracket and brighter.auto_bracket
    ) or darker.exposure_bias != brighter.exposure_bias
    is_step = brighter.exposure >= darker.exposure * 2**LEAST_STEP
    return on_purpose and is_step and abs(darker.taken - brighter.taken) <= _BURST


def _kind(photo: Photo) -> tuple[object, ...]:
    return photo.width, photo.height, photo.exif.lens


def _candidates(
    photos: Sequence[Photo], levels: Sequence[np.ndarray], means: Sequence[float]
) -> Iterator[tuple[int, int]]:
    """For each photo, a few darker and a few brighter ones whose light is laid out as its own is."""
    layouts = np.array(
        [cv2.resize(picture, _LAYOUT_SIZE, interpolation=cv2.INTER_AREA).ravel() for picture in levels]
    )
    ranks = np.array([np.searchsorted(np.sort(layout), layout) for layout in layouts])
    with np.errstate(invalid="ignore", divide="ignore"):  # ranks outlast any curve, and values any noise
        scores = np.nan_to_num(np.fmax(np.corrcoef(ranks), np.corrcoef(layouts)))
    numbers: dict[tuple[object, ...], int] = {}
    kinds = np.array([numbers.setdefault(_kind(photo), len(numbers)) for photo in photos])
    stills = np.array([photo.frame is None for photo in photos])
    scores *= (kinds[:, None] == kinds) & stills & stills[:, None]
    scores *= np.array(means) > 1.05 * np.array(means)[:, None]
    least = (np.sort(scores, axis=axis).take(-min(_PARTNERS, len(scores)), axis) for axis in (1, 0))
    chosen = scores >= np.minimum.outer(*least).clip(_LEAST_CORRELATION)
    return ((a, b) for a, b in np.argwhere(chosen).tolist())


def _join(
    links: dict[tuple[int, int], Comparison], confirm: Callable[[int, int], FrameMatches | None]
) -> list[Bracket]:
    """Join frames by the surest links first.

    Two brackets of nearly one view stay two: they have the same exposures.
    """
    groups = {index: Bracket({index: 0}) for pair in links for index in pair}
    for a, b in sorted(links, key=lambda pair: -links[pair].correlation):
        first, second = groups[a], groups[b]
        offset = first.stops[a] + links[a, b].stops - second.stops[b]
        stops = {index: stop + offset for index, stop in second.stops.items()}
        gap = min(abs(stop - other) for stop in stops.values() for other in first.stops.values())
        are_two = first.links and second.links and gap < LEAST_STEP / 2
        if first is not second and not are_two and (found := confirm(a, b)):
            joined = Bracket(first.stops | stops, first.links | second.links | {(a, b): found})
            groups |= dict.fromkeys(joined.stops, joined)
    return list(dict.fromkeys(groups.values()))


def _is_blank(levels: np.ndarray) -> bool:
    return bool(levels.max() < _BLACK or np.quantile(levels, 0.2) > _WHITE)


def _is_nearly_black(levels: np.ndarray) -> bool:
    return bool(np.quantile(levels, _NEARLY_ALL) < _BLACK)


def _add_blank_frames(
    brackets: Sequence[Bracket], photos: Sequence[Photo], levels: Sequence[np.ndarray], means: Sequence[float]
) -> None:
    """A black or white frame shows no view, so it joins the shorter of the brackets shot next to it."""
    owners = {index: group for group in brackets for index in group.frames}
    # Past a frame that is nearly all black, a darker one may hold no more than a lamp, or a scanner's border.
    darkest = [means[i] for i in owners if _is_nearly_black(levels[i])]
    blank = {
        index
        for index, picture in enumerate(levels)
        if index not in owners
        and (_is_blank(picture) or (_is_nearly_black(picture) and means[index] < max(darkest, default=0)))
    }
    names = [photo.name if isinstance(photo.source, Path) else "" for photo in photos]
    order = sorted(
        range(len(photos)), key=lambda i: (photos[i].exif.taken or datetime.min, len(names[i]), names[i])
    )
    near = {}
    for place, index in enumerate(order):
        if index in blank:
            sides = (
                next((i for i in side if i not in blank), -1) for side in (order[place::-1], order[place:])
            )
            near[index] = [i for i in sides if i in owners and _kind(photos[i]) == _kind(photos[index])]
    # Those that have no choice go first.
    for index in sorted(filter(near.get, near), key=lambda index: len({owners[i] for i in near[index]})):
        owner = min(near[index], key=lambda i: (len(owners[i].frames), abs(means[i] - means[index])))
        owners[owner].blanks.append(index)
