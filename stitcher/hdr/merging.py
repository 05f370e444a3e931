"""Merging a bracket into one picture of its light.

That picture holds a root of the light in 16 bits. Gains commute with a root, so merged views can be evened
out, cut and blended as photos are, and 30 stops fit with steps of under 1%.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import cv2
import numpy as np

from stitcher.hdr import ghosts
from stitcher.hdr.frames import (
    NEIGHBOURS,
    Frame,
    above_black,
    fractions,
    greatest,
    reduction_for,
    seen_from,
    strips,
)
from stitcher.hdr.response import Response, fit_response
from stitcher.hdr.study import Study, middle, shared_area
from stitcher.imaging.scaled import reduced
from stitcher.model.masks import OVERLAID, UNUSED, USABLE, both
from stitcher.photos.decode import Raster, without

ROOT = 5
_TOP = 52_000  # for the darkest frame's white. The rest is room for undoing 1.6 stops of vignetting.
_HANDOVER = (0.75, 0.95)  # of white: between these, a frame gives way to the darker ones
_LEAST_WHITE = 0.2  # files that stay below it are dark, and not of a smaller range
_BYTES = np.linspace(0, 1, 256)


@dataclass(frozen=True, eq=False)
class Bracket:
    """Frames of one view, ready to be merged. A single photo is a bracket of one."""

    study: Study[Frame]
    response: Response
    white: float
    """The stored value at which the frames clip."""

    @cached_property
    def mask(self) -> np.ndarray | None:
        """The merge's usable area. Where a single photo is clipped, a bracket beside it is preferred."""
        frames, clipped = self.study.frames, self.study.clipped
        if len(frames) > 1 or not clipped.any():
            return shared_area(frames)
        return both(frames[0].photo.mask, np.where(clipped, OVERLAID, USABLE).astype(np.uint8))

    def merge(self, most_reduction: float) -> Raster:
        """In the middle frame's view, and reduced no more than so. Frames are decoded one at a time.

        Each pixel comes from the brightest frame that is not clipped there, since that has the least noise.
        """
        frames = self.study.frames
        view = middle(frames)
        most_reduction = min(most_reduction, reduction_for(view, ghosts.PIXELS // 2))
        like = above_black(view.read(most_reduction), self.study.black)
        exposures = np.cumsum([0, *map(self.response.step, self.study.steps)])
        merged = np.empty(like.rgb.shape, np.uint16)
        for index, (frame, exposure) in enumerate(zip(frames, exposures.tolist(), strict=True)):
            rgb = like.rgb
            if frame is not view:
                rgb = seen_from(
                    view.camera, like, frame.camera, above_black(frame.read(most_reduction), self.study.black)
                )
            small = fractions(reduced(rgb, ghosts.PIXELS)) / self.white
            light = partial(
                _look_up, (self.response.light(self.white * _BYTES) - exposure).astype(np.float32)
            )
            if index == 0:
                moved, admitted = ghosts.Ghosts(small, light), None
            else:  # the middle frame is the one that was metered, and longer exposures blur what moves
                admitted = moved.admit(small, light, is_preferred=index <= frames.index(view))
            self._lay_over(merged, rgb, exposure, admitted)
        raster = replace(like, rgb=merged)
        return raster if self.mask is None else without(raster, self.mask == UNUSED)

    def _lay_over(
        self, merged: np.ndarray, rgb: np.ndarray, exposure: float, admitted: np.ndarray | None
    ) -> None:
        """Put a frame's light in the merge where it is admitted and not clipped, or everywhere if None."""
        values = np.linspace(0, 1, np.iinfo(rgb.dtype).max + 1)
        roots = (_TOP * 2 ** ((self.response.light(values) - exposure) / ROOT)).astype(np.float32)
        trust = np.rint(np.interp(values / self.white, _HANDOVER, (255, 0))).astype(np.uint8)
        if admitted is not None:
            # Compression and sharpening spread a clipped pixel's error to its neighbours.
            weights = cv2.blur(cv2.erode(_through(trust, greatest(rgb)), NEIGHBOURS), (3, 3))
            allowed = cv2.resize(cv2.convertScaleAbs(admitted, alpha=255), rgb.shape[1::-1])
            cv2.multiply(weights, allowed, weights, 1 / 255)
        for rows in strips(len(rgb)):
            strip = _through(roots, rgb[rows])
            if admitted is not None:
                weight = weights[rows] * np.float32(1 / 255)
                strip = cv2.blendLinear(strip, merged[rows].astype(np.float32), weight, 1 - weight)
            merged[rows] = strip + 0.5


def prepare(studies: Sequence[Study[Frame]]) -> list[Bracket]:
    """A bracket for each study, all with one camera's curve."""
    response = fit_response([step for study in studies for step in study.steps])
    highest = max(study.highest for study in studies)
    return [Bracket(study, response, highest if highest > _LEAST_WHITE else 1) for study in studies]


def _look_up(table: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For values from 0 to 1, in a table for each of `_BYTES`."""
    return cv2.LUT(cv2.convertScaleAbs(np.maximum(values, 0), alpha=255), table)


def _through(table: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    return cv2.LUT(pixels, table) if pixels.dtype == np.uint8 else table[pixels]
