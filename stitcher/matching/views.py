"""A capture as the matching sees it, and the matching of two of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stitcher.capture.captures import Capture
from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye, curve
from stitcher.geometry.matches import MIN_INLIERS, Matches, tolerance_px
from stitcher.matching.coherence import are_coherent
from stitcher.matching.features import (
    THOROUGH,
    WIDE,
    WIDE_THOROUGH,
    Effort,
    Features,
    detect_features,
    find_features,
)
from stitcher.matching.fisheye_pairs import fit_rotation
from stitcher.matching.two_view import MatchedPair, fit_homography
from stitcher.model.options import Detector

_HALF_VIEWS = np.radians(np.geomspace(52, 116, 13))  # from the axis to the rim, of the fisheyes that are made
_USUAL_CIRCULAR, _USUAL_FULL_FRAME = np.radians([90, 75])
_RIM_STRETCH = 0.6  # how unlike two fisheyes may draw the distance between neighbouring matches


@dataclass(frozen=True, eq=False)
class View:
    capture: Capture
    detector: Detector
    features: Features
    fisheye: Fisheye | None = None
    """The lens through which its features were found, if it seems to be a fisheye."""
    is_lens_known: bool = False
    """Whether it is certain that the lens is that fisheye, or else that it is none."""

    @classmethod
    def of(
        cls,
        capture: Capture,
        detector: Detector,
        effort: Effort,
        fisheye: Fisheye | None = None,
        is_lens_known: bool = False,
    ) -> "View":
        features = detect_features(capture.preview, detector, WIDE if fisheye else effort, fisheye)
        return cls(capture, detector, features, fisheye, is_lens_known)

    @property
    def frame(self) -> Camera:
        return self.capture.preview.frame

    @cached_property
    def thorough_features(self) -> Features:
        """Several times the features, from a larger picture that is not kept."""
        effort = WIDE_THOROUGH if self.fisheye else THOROUGH
        found = find_features(self.capture.photo, self.detector, effort, self.fisheye)
        return replace(found, preview=self.capture.preview)

    @cached_property
    def lens_guesses(self) -> list[Camera]:
        """A fisheye for each of `_HALF_VIEWS`, unless the lens is known."""
        if self.is_lens_known and self.fisheye:
            return [self.fisheye] * len(_HALF_VIEWS)
        return [fisheye_of(self.capture, half_view) for half_view in _HALF_VIEWS]


def fisheye_of(capture: Capture, half_view: float | None = None, k1: float = 0) -> Fisheye:
    """A fisheye that sees `half_view` radians from its axis to its circle, or else to a corner."""
    frame = (
        capture.circles[0]
        if capture.circles
        else Fisheye.centred(capture.photo.width, capture.photo.height, 1)
    )
    if half_view is None:
        half_view = _USUAL_CIRCULAR if capture.circles else _USUAL_FULL_FRAME
    lens = replace(frame, distortion=curve(k1))
    focal = (frame.circle[2] or capture.preview.diagonal / 2) / float(lens.radius(np.array(half_view)))
    return replace(lens, K=lens.with_focal(focal).K)


def verify_matches(matches: Matches, a: View, b: View) -> MatchedPair:
    """The pair with the kind of two-view geometry that its lenses suggest, or failing that the other."""
    previews, is_known = (a.capture.preview, b.capture.preview), a.is_lens_known and b.is_lens_known

    def through_fisheyes() -> MatchedPair:
        guesses = list(dict.fromkeys(zip(a.lens_guesses, b.lens_guesses, strict=True)))
        return fit_rotation(matches, previews, guesses)

    if a.fisheye or b.fisheye:
        first = through_fisheyes()
        second = first if is_known else fit_homography(matches, previews)
    else:
        first = fit_homography(matches, previews)
        second = (
            first
            if is_known or first.geometry or not _has_structure(first.matches, b)
            else through_fisheyes()
        )
    return second if second.geometry and (not first.geometry or second.consensus > first.consensus) else first


def _has_structure(matches: Matches, b: View) -> bool:
    """Whether many matches move together, which those of unrelated photos do not."""
    tolerance = tolerance_px(b.frame.width, b.frame.height)
    return bool(are_coherent(matches, matches.a, tolerance, _RIM_STRETCH).sum() >= 2 * MIN_INLIERS)
