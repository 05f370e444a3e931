"""Saying why photos make no panorama."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from stitcher.adjustment.link import MOST_PARALLAX, tolerance_px
from stitcher.adjustment.placing import Placement
from stitcher.adjustment.priors import Prior
from stitcher.geometry.graph import Edge
from stitcher.matching.overlap import MIN_INLIERS
from stitcher.pairs.links import EstimatedLink
from stitcher.survey.sighting import Sighting
from stitcher.survey.survey import Survey

_EPIPOLAR_MATCHES = 40  # among fewer, some fundamental matrix fits half of them by chance

_MOVED = "no rotation of the camera explains the overlap"


def why_no_panorama(
    placement: Placement[EstimatedLink], lenses: Sequence[Prior], sightings: Mapping[Edge, Sighting]
) -> str | None:
    """The reason to refuse linked photos whose panorama would be a smear, if there is one."""
    cameras = placement.cameras
    misfits = [seen.misfit(cameras[a], cameras[b]) for (a, b), seen in sightings.items()]
    if misfits and np.median(misfits) > MOST_PARALLAX:
        return f"{_MOVED}: {_likely_cause(lenses[0])}"
    return None


def why_unlinked(photo: int, survey: Survey, lens: Prior) -> str:
    if photo in survey.set_aside:
        return survey.set_aside[photo]
    if len(survey.features[photo].points) < 2 * MIN_INLIERS:
        return "it has too few features to match: it is blank or blurred"
    own = sorted(
        (pair for pair in survey.matches if photo in pair), key=lambda pair: -len(survey.matches[pair])
    )
    for pair in own[:3]:
        if pair in survey.sightings or _seen_from_two_places(pair, survey):
            other = survey.photos[sum(pair) - photo].name
            return f"it shows the same scene as {other}, but {_MOVED}: {_likely_cause(lens)}"
    return "it overlaps no other photo"


def _likely_cause(lens: Prior) -> str:
    moved = "the camera moved, and the scene is not flat"
    return moved if lens.focal_sigma else f"the given lens is wrong, or {moved}"


def _seen_from_two_places(pair: Edge, survey: Survey) -> bool:
    """Whether epipolar geometry explains far more matches than chance would."""
    matches, photo = survey.matches[pair], survey.photos[pair[1]]
    if len(matches) < _EPIPOLAR_MATCHES:
        return False
    threshold = tolerance_px(photo.width, photo.height) / 3
    mask = cv2.findFundamentalMat(matches.a, matches.b, cv2.USAC_FAST, threshold, 0.99, 2000)[1]
    return mask is not None and int(mask.sum()) >= 15 + 0.5 * len(matches)
