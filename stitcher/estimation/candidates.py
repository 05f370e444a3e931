"""The table of models among which a scene's is chosen, with the prior probability of each."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from stitcher.estimation.models.crops import crop_variants, with_hidden_crops
from stitcher.estimation.models.initial import (
    BARREL,
    FISHEYES,
    RECTILINEAR,
    SAME_ZOOM,
    best_guess,
    relative_zooms,
)
from stitcher.estimation.models.model import Model, Variants
from stitcher.estimation.models.observations import Observations, views_of
from stitcher.estimation.models.plane import PlaneModel
from stitcher.estimation.models.priors import GUESS_SIGMA, Intrinsics, LensPrior
from stitcher.estimation.models.rotation import RotationModel
from stitcher.geometry.fisheye import Fisheye
from stitcher.matching.view_graph import ViewGraph
from stitcher.matching.views import fisheye_of

Family = Literal["rectilinear", "fisheye", "flat"]

# The shares of sets that are of each family: where EXIF data names a lens, where nothing hints at a family,
# in an image circle, and where the files state a scale.
_FROM_A_CAMERA: dict[Family, float] = {"rectilinear": 0.92, "fisheye": 0.01, "flat": 0.07}
_UNKNOWN: dict[Family, float] = {"rectilinear": 0.74, "fisheye": 0.01, "flat": 0.25}
_IN_A_CIRCLE: dict[Family, float] = {"rectilinear": 0.05, "fisheye": 0.9, "flat": 0.05}
_AS_SCANS: dict[Family, float] = {"rectilinear": 0.1, "fisheye": 0.001, "flat": 0.9}
_EXIF_IS_RIGHT = 0.85  # resizing, cropping and careless firmware falsify the rest
_NEAR_EXIF = 0.1  # in log focal length: a first guess that is so near adds nothing to what EXIF data states
_FISHEYE_FOCAL_SIGMA = 0.2  # of its log: fisheyes see from 100 to 240 degrees
_WORTH_A_FIT = 1.1  # a fisheye's first error, over a rectilinear lens's, up to which it is adjusted

_PLANE_VARIANTS: Variants = (
    PlaneModel.toggling_distortion,
    partial(PlaneModel.varied, is_steady=True, transform="shift"),
    partial(PlaneModel.varied, is_steady=True, transform="similarity"),
    (partial(PlaneModel.varied, is_steady=False, transform="homography"), PlaneModel.narrowed),
    PlaneModel.toggling_distortion,
)
FISHEYE_VARIANTS: Variants = ((RotationModel.with_free_zooms, RotationModel.with_free_centres),)
"""A fisheye's circle is seldom quite where it seems, and a rig's lenses are seldom quite alike."""
FINAL_VARIANTS: dict[str, Variants] = {
    "rotation": (
        RotationModel.toggling_distortion,
        with_hidden_crops,
        RotationModel.with_free_centres,
        (RotationModel.with_free_zooms, RotationModel.with_free_centres),
    ),
    "flat": _PLANE_VARIANTS,
}
"""The variants that only all of a scene's refined inliers can tell apart."""


@dataclass(frozen=True, eq=False)
class Candidate:
    model: Model
    """With the lenses from which it starts, and as yet no views."""
    variants: Variants


@dataclass(frozen=True, eq=False)
class Candidates:
    """For the connected views that `stated` has, to be compared on `observations` of some of them."""

    graph: ViewGraph
    stated: Mapping[int, LensPrior]
    observations: Observations
    is_focal_given: bool

    @cached_property
    def probabilities(self) -> dict[Family, float]:
        captures = [self.graph.views[view].capture for view in self.stated]
        if any(capture.circles for capture in captures):
            return _IN_A_CIRCLE
        if all(capture.photo.exif.focal_mm or capture.photo.exif.focal_px for capture in captures):
            return _FROM_A_CAMERA
        return _AS_SCANS if all(c.photo.dpi or c.photo.pixel_size for c in captures) else _UNKNOWN

    def of(self, family: Family, is_told: bool) -> Iterator[Candidate]:
        """The family's candidates, the likeliest first.

        A fisheye that is hopeless is none, unless it is told.
        """
        if family == "flat":
            lenses = {view: Intrinsics(prior, prior.mean) for view, prior in self.stated.items()}
            yield Candidate(PlaneModel(lenses), _PLANE_VARIANTS)
            return
        first = next(iter(self.stated.values()))
        if first.calibrations:
            hypotheses = self._calibrated() if first.mean.lens == family else iter(())
        else:
            hypotheses = self._rectilinear() if family == "rectilinear" else self._fisheyes(is_told)
        masks = {view: self.graph.views[view].capture.photo.mask for view in self.stated}
        variants = (
            FISHEYE_VARIANTS if family == "fisheye" else (*crop_variants(masks), RotationModel.with_long_lens)
        )
        for lenses, probability in hypotheses:
            model = RotationModel(lenses, lens_probability=probability)
            yield Candidate(model, (*variants, RotationModel.toggling_distortion))

    def _calibrated(self) -> Iterator[tuple[dict[int, Intrinsics], float]]:
        """A calibration does not say which way the photos were turned.

        Each EXIF orientation has its own way.
        """
        groups = [group for group, _ in Counter(p.group for p in self.stated.values()).most_common()]
        ways = max(len(prior.calibrations) for prior in self.stated.values())
        for first, others in dict.fromkeys(
            (i, j if len(groups) > 1 else i) for i in range(ways) for j in range(ways)
        ):
            lenses = {}
            for view, prior in self.stated.items():
                camera = prior.calibrations[
                    (first if prior.group == groups[0] else others) % len(prior.calibrations)
                ]
                if isinstance(camera, Fisheye) and (circles := self.graph.views[view].capture.circles):
                    camera = replace(camera, circle=circles[0].circle)
                lenses[view] = Intrinsics(replace(prior, mean=camera), camera)
            yield lenses, 1.0

    def _rectilinear(self) -> Iterator[tuple[dict[int, Intrinsics], float]]:
        """With the focal lengths as they are stated, and as the matches suggest."""
        if self.is_focal_given:
            yield {view: Intrinsics(prior, prior.mean) for view, prior in self.stated.items()}, 1.0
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

    def _fisheyes(self, is_told: bool) -> Iterator[tuple[dict[int, Intrinsics], float]]:
        """With a fisheye for the photos that were matched through one, or else for the usual shape."""
        views = {view: self.graph.views[view] for view in self.stated}
        shapes = {
            view: (
                round(max(v.frame.width, v.frame.height) / min(v.frame.width, v.frame.height), 1),
                v.capture.photo.exif.lens,
            )
            for view, v in views.items()
        }
        usual = Counter(shapes.values()).most_common(1)[0][0]
        chosen = [view for view in views if views[view].fisheye] or [
            view for view in views if shapes[view] == usual
        ]
        frames = {view: fisheye_of(views[view].capture) for view in views}
        ids = views_of(self.observations.edges)
        centres = np.array([frames[view].K[:2, 2] for view in ids])
        reaches = np.array(
            [frames[view].circle[2] or views[view].capture.preview.diagonal / 2 for view in ids]
        )
        if not (is_told or views[chosen[0]].fisheye):
            bent, *straight = (
                best_guess(self.observations, centres, reaches, curves, finely=False).error
                for curves in ((FISHEYES[0][1::2], FISHEYES[1]), RECTILINEAR, BARREL)
            )
            if bent > _WORTH_A_FIT * min(straight):
                return
        guess = best_guess(self.observations, centres, reaches, FISHEYES)
        lenses = next(self._rectilinear())[0]
        for view in chosen:
            stated, camera = self.stated[view], fisheye_of(views[view].capture, guess.half_view, guess.k1)
            like = next(o for o in chosen if abs(frames[o].focal / frames[view].focal - 1) < SAME_ZOOM / 4)
            if self.is_focal_given:
                camera = replace(camera, K=camera.with_focal(stated.mean.focal).K)
            sigma = stated.focal_sigma if self.is_focal_given else _FISHEYE_FOCAL_SIGMA
            mean = camera if self.is_focal_given else fisheye_of(views[view].capture, k1=guess.k1)
            lenses[view] = Intrinsics(LensPrior(mean, ("fisheye", like), sigma, stated.orientation), camera)
        yield lenses, 1.0

    def _zoomed(self, scale: float, as_stated: set[int]) -> dict[int, Intrinsics]:
        """The lenses at `scale` times their relative zooms, but for those that are taken as stated."""
        lenses = {}
        for view, stated in self.stated.items():
            prior = replace(
                stated if view in as_stated else stated.guessed(), group=(stated.group, self._zooms[view])
            )
            lenses[view] = Intrinsics(
                prior, prior.mean if view in as_stated else prior.mean.with_focal(scale * self._zooms[view])
            )
        return lenses

    @cached_property
    def _zooms(self) -> dict[int, float]:
        return relative_zooms(self.stated, self.graph.backbone(self.stated))

    @cached_property
    def _guessed_scale(self) -> float:
        ids = views_of(self.observations.edges)
        cameras, zooms = (
            [self.stated[view].mean for view in ids],
            np.array([self._zooms[view] for view in ids]),
        )
        reach = float(np.median([math.hypot(camera.width, camera.height) / 2 for camera in cameras] / zooms))
        guess = best_guess(
            self.observations, np.array([c.K[:2, 2] for c in cameras]), reach * zooms, RECTILINEAR
        )
        return reach / math.tan(guess.half_view)
