"""Things that two photos show in different places: people who walked, and poles too near for the warp."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import cv2
import numpy as np

PLAINLY = 32
"""Levels, in some colour, by which two photos differ where a seam would plainly cut something."""

_UNLIKE = 14  # levels, in some colour, outside all that the other photo has within a pixel
_MOST_LIGHT = 24  # levels: what flare, a passing cloud or a camera's curve leave after the evening out
_LIGHT_STEP, _LIGHT_SPAN = 4, 13  # preview pixels, and steps: wider than twice most people
_LEAST_AREA = 16  # preview pixels
_LARGEST_THING = 0.15  # of an overlap: more differs where one photo is blurred or burnt out
_MOST_COMPARED = 12  # the largest: the rest are leaves and ripples
_TWIN_COLOURS = 0.55  # the share of two histograms that must coincide
_TWIN_AREAS = 2.5  # the largest ratio

_NEIGHBOURS = np.ones((3, 3), np.uint8)
_GAP = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7))


@dataclass(frozen=True, eq=False)
class _Patch:
    """A place where the photos differ, in one of which a thing stands."""

    mask: np.ndarray
    shown: np.ndarray
    """The picture that a cut takes it from."""
    hidden: np.ndarray

    @cached_property
    def area(self) -> int:
        return int(np.count_nonzero(self.mask))

    @cached_property
    def colours(self) -> np.ndarray:
        return _histogram(self.shown, self.mask)

    @cached_property
    def surroundings(self) -> np.ndarray:
        return cv2.dilate(self.mask.view(np.uint8), _GAP).view(bool) & ~self.mask

    @cached_property
    def stands_out(self) -> bool:
        """Whether the thing is in the picture that is shown, and the other has what lay behind it."""
        background = _histogram(self.shown, self.surroundings)
        return _shared(self.colours, background) < _shared(_histogram(self.hidden, self.mask), background)

    def is_twin_of(self, other: "_Patch") -> bool:
        return (
            max(self.area, other.area) < _TWIN_AREAS * min(self.area, other.area)
            and _shared(self.colours, other.colours) > _TWIN_COLOURS
            and self.stands_out
            and other.stands_out
        )


def relit(picture: np.ndarray, like: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """A uint8 picture with the broad tones of another, so that a change of light is not taken for a thing."""
    coarse = np.s_[::_LIGHT_STEP, ::_LIGHT_STEP]
    gap = cv2.subtract(like[coarse], picture[coarse], dtype=cv2.CV_16S).clip(-_MOST_LIGHT, _MOST_LIGHT)
    gap = (gap * overlap[coarse][..., None] + _MOST_LIGHT).astype(np.uint8)
    light = cv2.resize(cv2.medianBlur(gap, _LIGHT_SPAN), picture.shape[1::-1])
    return cv2.addWeighted(picture, 1, light, 1, -_MOST_LIGHT)


def find_movers(new: np.ndarray, old: np.ndarray, overlap: np.ndarray) -> list[np.ndarray]:
    """The outline of each place where two uint8 pictures differ, the largest first.

    All within an outline counts, so that a coat of the wall's colour does not part a head from its legs.
    """
    excess = cv2.max(_beyond(new, old), _beyond(old, new))
    unlike = (cv2.inRange(excess, *np.array([[0] * 3, [_UNLIKE] * 3], float)) == 0) & overlap
    closed = cv2.morphologyEx(unlike.view(np.uint8), cv2.MORPH_CLOSE, _GAP)
    outlines = cv2.findContours(closed, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    return sorted(
        (o for o in outlines if cv2.contourArea(o) >= _LEAST_AREA), key=cv2.contourArea, reverse=True
    )


def interiors(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Return a mask of where two uint8 pictures differ plainly, and in the same way, all round a pixel."""
    brighter, darker = (cv2.erode(cv2.subtract(a, b), _NEIGHBOURS) for a, b in ((new, old), (old, new)))
    return cv2.inRange(cv2.max(brighter, darker), np.zeros(3), np.full(3, PLAINLY / 2)) == 0


def filled(outlines: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """A mask of all that is within the outlines."""
    return cv2.drawContours(np.zeros(shape, np.uint8), outlines, -1, (1,), cv2.FILLED).view(bool)


def on_the_edge(
    movers: list[np.ndarray], overlap: np.ndarray, beyond: np.ndarray, clipped: np.ndarray
) -> np.ndarray:
    """A mask of the things that reach from the overlap to `beyond` it, and are not just `clipped` light."""
    edge, found = cv2.dilate(beyond.view(np.uint8), _NEIGHBOURS).view(bool), np.zeros_like(overlap)
    for outline in movers[:_MOST_COMPARED]:
        mask = filled([outline], overlap.shape)
        if edge[mask].any() and clipped[mask].mean() < 0.5 and mask.sum() < _LARGEST_THING * overlap.sum():
            found |= mask
    return found


def doubles(
    movers: list[np.ndarray], new: np.ndarray, old: np.ndarray, cut: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each thing that `cut` shows twice: masks of where it is in `new` and in `old`."""
    masks = [filled([outline], cut.shape) for outline in movers[:_MOST_COMPARED]]
    shares = [cv2.mean(cut.view(np.uint8), mask.view(np.uint8))[0] for mask in masks]
    from_new = [_Patch(mask, new, old) for mask, share in zip(masks, shares, strict=True) if share > 0.5]
    from_old = [_Patch(mask, old, new) for mask, share in zip(masks, shares, strict=True) if share <= 0.5]
    return ((a.mask, b.mask) for a, b in product(from_new, from_old) if a.is_twin_of(b))


def _beyond(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """How far each value of `a` lies outside the range of those round it in `b`."""
    return cv2.max(cv2.subtract(a, cv2.dilate(b, _NEIGHBOURS)), cv2.subtract(cv2.erode(b, _NEIGHBOURS), a))


def _histogram(rgb: np.ndarray, mask: np.ndarray) -> np.ndarray:
    counts = cv2.calcHist([rgb], [0, 1, 2], mask.view(np.uint8), [6] * 3, [0, 256] * 3)
    return counts / max(float(counts.sum()), 1)


def _shared(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.minimum(a, b).sum())
