"""The lenses from which the fits of a turning camera start: calibrated, stated, or guessed from matches."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np

from stitcher.estimation.models.initial import (
    BARREL,
    FISHEYES,
    RECTILINEAR,
    SAME_ZOOM,
    best_guess,
    relative_zooms,
)
from stitcher.estimation.models.observations import Observations, views_of
from stitcher.estimation.models.priors import GUESS_SIGMA, Intrinsics, LensPrior
from stitcher.geometry.fisheye import Fisheye
from stitcher.matching.view_graph import ViewGraph
from stitcher.matching.views import fisheye_of
from stitcher.model.options import AlignOptions

Guess = tuple[dict[int, Intrinsics], float]
"""A lens for each view, and the prior probability of those lenses."""

_EXIF_IS_RIGHT = 0.85  # resizing, cropping and careless firmware falsify the rest
_NEAR_EXIF = 0.1  # in log focal length: a first guess that is so near adds nothing to what EXIF data states
_FISHEYE_FOCAL_SIGMA = 0.2  # of its log: fisheyes see from 100 to 240 degrees
_WORTH_A_FIT = 1.1  # a fisheye's first error, over a rectilinear lens's, up to which it is adjusted


@dataclass(frozen=True, eq=False)
class LensGuesses:
    """The guesses for the connected views that `stated` has, from `observations` of some of them."""

    graph: ViewGraph
    stated: Mapping[int, LensPrior]
    observations: Observations
    options: AlignOptions

    def of(self, lens: Literal["rectilinear", "fisheye"]) -> Iterator[Guess]:
        """The guesses of one kind of lens, the likeliest first. There may be none."""
        first = next(iter(self.stated.values()))
        if first.calibrations:
            return self._calibrated() if first.mean.lens == lens else iter(())
        return self._rectilinear() if lens == "rectilinear" else self._fisheyes()

    def as_stated(self) -> dict[int, Intrinsics]:
        return {view: Intrinsics(prior, prior.mean) for view, prior in self.stated.items()}

    @property
    def _is_focal_given(self) -> bool:
        return bool(self.options.focal_px or self.options.focal_35mm)

    def _calibrated(self) -> Iterator[Guess]:
        """The calibration, turned each way that fits: one way for the usual group, one for the rest."""
        groups = [group for group, _ in Counter(p.group for p in self.stated.values()).most_common()]
        ways = range(max(len(prior.calibrations) for prior in self.stated.values()))
        for usual, other in product(ways, ways) if len(groups) > 1 else zip(ways, ways, strict=True):
            lenses = {}
            for view, prior in self.stated.items():
                way = usual if prior.group == groups[0] else other
                camera = prior.calibrations[way % len(prior.calibrations)]
                if isinstance(camera, Fisheye) and (circles := self.graph.views[view].capture.circles):
                    camera = replace(camera, circle=circles[0].circle)
                lenses[view] = Intrinsics(replace(prior, mean=camera), camera)
            yield lenses, 1.0

    def _rectilinear(self) -> Iterator[Guess]:
        """The focal lengths as they are stated, and then as the matches suggest."""
        if self._is_focal_given:
            yield self.as_stated(), 1.0
            return
        scales = {view: prior.mean.focal / self._zooms[view] for view, prior in self.stated.items()}
        stating = [view for view, prior in self.stated.items() if prior.focal_sigma < GUESS_SIGMA]
        if stating:
            scale = float(np.sort([scales[view] for view in stating])[len(stating) // 2])
            borne_out = {view for view in stating if abs(math.log(scales[view] / scale)) < SAME_ZOOM}
            yield self._zoomed(scale, borne_out), _EXIF_IS_RIGHT
            if abs(math.log(self._guessed_scale / scale)) < _NEAR_EXIF:
                return
        yield self._zoomed(self._guessed_scale, set()), 1 - _EXIF_IS_RIGHT if stating else 1.0

    def _zoomed(self, scale: float, as_stated: set[int]) -> dict[int, Intrinsics]:
        """The lenses at `scale` times their relative zooms, but for those that are taken as stated."""
        lenses = {}
        for view, stated in self.stated.items():
            zoom = self._zooms[view]
            prior = replace(stated if view in as_stated else stated.guessed(), group=(stated.group, zoom))
            camera = prior.mean if view in as_stated else prior.mean.with_focal(scale * zoom)
            lenses[view] = Intrinsics(prior, camera)
        return lenses

    @cached_property
    def _zooms(self) -> dict[int, float]:
        return relative_zooms(self.stated, self.graph.backbone(self.stated))

    @cached_property
    def _guessed_scale(self) -> float:
        """The focal length in pixels, at a relative zoom of one, that fits the matches best."""
        seen = views_of(self.observations.edges)
        cameras = [self.stated[view].mean for view in seen]
        zooms = np.array([self._zooms[view] for view in seen])
        reach = float(np.median([math.hypot(camera.width, camera.height) / 2 for camera in cameras] / zooms))
        centres = np.array([camera.K[:2, 2] for camera in cameras])
        return reach / math.tan(best_guess(self.observations, centres, reach * zooms, RECTILINEAR).half_view)

    def _fisheyes(self) -> Iterator[Guess]:
        """The fisheye that fits the matches best. One that is hopeless is none, unless the user named it."""
        views, chosen, seen = self.graph.views, self._maybe_fisheyes(), views_of(self.observations.edges)
        frames = {view: fisheye_of(views[view].capture) for view in self.stated}
        centres = np.array([frames[view].K[:2, 2] for view in seen])
        reaches = np.array([frames[i].circle[2] or views[i].capture.preview.diagonal / 2 for i in seen])
        if self.options.lens != "fisheye" and not views[chosen[0]].fisheye:
            bent, *straight = (
                best_guess(self.observations, centres, reaches, curves, finely=False).error
                for curves in ((FISHEYES[0][1::2], FISHEYES[1]), RECTILINEAR, BARREL)
            )
            if bent > _WORTH_A_FIT * min(straight):
                return
        guess = best_guess(self.observations, centres, reaches, FISHEYES)
        lenses, _ = next(self._rectilinear())
        for view in chosen:
            stated, capture = self.stated[view], views[view].capture
            camera = fisheye_of(capture, guess.half_view, guess.k1)
            mean, sigma = fisheye_of(capture, k1=guess.k1), _FISHEYE_FOCAL_SIGMA
            if self._is_focal_given:
                mean = camera = replace(camera, K=camera.with_focal(stated.mean.focal).K)
                sigma = stated.focal_sigma
            like = next(i for i in chosen if abs(frames[i].focal / frames[view].focal - 1) < SAME_ZOOM / 4)
            lenses[view] = Intrinsics(LensPrior(mean, ("fisheye", like), sigma, stated.orientation), camera)
        yield lenses, 1.0

    def _maybe_fisheyes(self) -> list[int]:
        """The views that were matched through a fisheye, or else those of the usual shape and lens."""

        def kind(view: int) -> Hashable:
            frame, exif = self.graph.views[view].frame, self.graph.views[view].capture.photo.exif
            return round(max(frame.width, frame.height) / min(frame.width, frame.height), 1), exif.lens

        [(usual, _)] = Counter(map(kind, self.stated)).most_common(1)
        matched = [view for view in self.stated if self.graph.views[view].fisheye]
        return matched or [view for view in self.stated if kind(view) == usual]
