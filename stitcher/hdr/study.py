"""A first look at a bracket's frames: their order, the tones that they share, and the area that all cover."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Generic, TypeVar

import cv2
import numpy as np

from stitcher.hdr.frames import (
    NEIGHBOURS,
    Frame,
    above_black,
    fractions,
    greatest,
    reduction_for,
    seen_from,
    transfer,
)
from stitcher.hdr.response import Step
from stitcher.model.masks import UNUSED, USABLE, both
from stitcher.parallel import Item, in_threads

AnyFrame = TypeVar("AnyFrame", bound=Frame, covariant=True)

_PIXELS = 40_000
_EMPTY = 0.1  # a frame with no higher value has nothing that the next one clips, and may be out of place
_CLIPPED, _GLINT = 0.96, 5
_RISE = 1.15  # of a value that holds light, over two steps of even a third of a stop
_FOG = 4 / 255, 32 / 255  # a lower black is within the noise that is allowed for, and a higher one is a scene
_MASK_SIDE = 512
_SLACK = 0.002  # of the longer side: a strip that a frame may miss, and fill from its edge


@dataclass(frozen=True, eq=False)
class Study(Generic[AnyFrame]):
    frames: Sequence[AnyFrame]
    """Those that are worth merging, the darkest first."""
    steps: list[Step]
    medians: list[float]
    """Of each frame's stored values, from 0 to 1."""
    highest: float
    clipped: np.ndarray
    """A small boolean picture of where even the darkest frame is clipped, glints aside."""
    black: np.ndarray
    """(3,): what each colour stores for no light at all. The other values here are counted from it."""


def study_all(groups: Sequence[Sequence[AnyFrame]]) -> list[Study[AnyFrame]]:
    return list(in_threads(_study, groups))


def middle(frames: Sequence[Item]) -> Item:
    """Of frames in the order of their exposures."""
    return frames[len(frames) // 2]


def shared_area(frames: Sequence[Frame]) -> np.ndarray | None:
    """The mask of the middle frame, less what the other frames miss."""
    view, mask = middle(frames).camera, middle(frames).photo.mask
    size = np.array([view.width, view.height])
    cells = np.ceil(size * min(_MASK_SIDE / size.max(), 1)).astype(int)
    for frame in frames:
        edge = transfer(frame.camera.edge(32), frame.camera, view)
        if np.abs(edge - view.edge(32)).max() > _SLACK * size.max():
            corners = np.rint(16 * ((edge + 0.5) * cells / size - 0.5)).astype(np.int32)
            shown = np.full(cells[::-1], UNUSED, np.uint8)
            mask = both(mask, cv2.fillPoly(shown, [corners], (USABLE,), shift=4))
    return mask


def _study(given: Sequence[AnyFrame]) -> Study[AnyFrame]:
    rasters = {frame: frame.read(reduction_for(frame, _PIXELS)) for frame in given}
    black = _black([fractions(raster.rgb) for raster in rasters.values()])
    rasters = {frame: above_black(raster, black) for frame, raster in rasters.items()}
    values = {frame: fractions(raster.rgb) for frame, raster in rasters.items()}
    *darker, brightest = sorted(given, key=lambda frame: sum(cv2.mean(values[frame])))
    least = _EMPTY * values[brightest].max()
    frames = [*(frame for frame in darker if values[frame].max() > least), brightest]
    view, like = middle(frames).camera, rasters[middle(frames)]
    pictures = [fractions(seen_from(view, like, frame.camera, rasters[frame])) for frame in frames]
    mask = both(shared_area(frames), like.alpha)
    grid = np.moveaxis(np.indices(like.rgb.shape[:2])[::-1], 0, -1)
    usable = view.contains((grid - like.offset) / like.scale)
    if mask is not None:
        usable &= cv2.resize(mask, usable.shape[::-1], interpolation=cv2.INTER_AREA) == USABLE
    steps = [
        Step.between(*pair, usable, _stated_step(*neighbours))
        for pair, neighbours in zip(pairwise(pictures), pairwise(frames), strict=True)
    ]
    medians = [float(np.median(picture[usable | ~usable.any(), 1][::7])) for picture in pictures]
    highest = float(values[brightest].max())
    white = (greatest(pictures[0]) > _CLIPPED).view(np.uint8)
    clipped = cv2.morphologyEx(white, cv2.MORPH_OPEN, np.ones((_GLINT, _GLINT), np.uint8))
    return Study(frames, steps, medians, highest, cv2.dilate(clipped, NEIGHBOURS).view(bool), black)


def _black(pictures: Sequence[np.ndarray]) -> np.ndarray:
    """Return the level at which the darkest frames' shadows stay while their lights rise, as film's do."""
    levels = np.array(
        [np.quantile(picture[::2, ::2], (0.25, 0.9, 0.99, 0.999), axis=(0, 1)) for picture in pictures]
    )
    greys = levels.mean(axis=2)
    stuck = greys[:, 0] <= _RISE * greys[:, 0].min()
    floor, rises = (
        np.median(levels[stuck, 0], axis=0),
        greys[stuck].max(axis=0) > _RISE**2 * greys[stuck].min(axis=0),
    )
    return floor if stuck.sum() >= 3 and rises.any() and _FOG[0] < floor.mean() < _FOG[1] else np.zeros(3)


def _stated_step(darker: Frame, brighter: Frame) -> float | None:
    low, high = darker.photo.exif.exposure, brighter.photo.exif.exposure
    return math.log2(high / low) if low and high and high > low else None
