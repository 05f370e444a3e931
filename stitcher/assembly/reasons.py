"""Saying why photos make no panorama."""

import math
from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from stitcher.adjustment.link import MOST_PARALLAX, tolerance_px
from stitcher.adjustment.placing import Placement
from stitcher.adjustment.priors import GUESS_SIGMA, Prior
from stitcher.matching.overlap import MIN_INLIERS, rotation_errors
from stitcher.model.graph import Edge
from stitcher.pairs.links import EstimatedLink
from stitcher.survey.sighting import Sighting
from stitcher.survey.survey import Survey

_LONGEST_GUESS = 18
"""A focal length, in diagonals, past which a turn cannot be told from a shift: about 780 mm on full frame."""
_APART = 0.2  # in diagonals: views that are nearer show no perspective, whatever the camera did
_AS_GOOD = 1.05  # a similarity's error over a rotation's: up to this, the turn explains nothing more
_EPIPOLAR_MATCHES = 40  # among fewer, some fundamental matrix fits half of them by chance

_MOVED = "no rotation of the camera explains the overlap"


def why_no_panorama(
    placement: Placement[EstimatedLink], lenses: Sequence[Prior], sightings: Mapping[Edge, Sighting]
) -> str | None:
    """The reason to refuse linked photos whose panorama would be a smear, if there is one."""
    if all(lens.focal_sigma == GUESS_SIGMA for lens in lenses) and _is_flat(placement):
        return (
            f"{_MOVED}: the views are shifted, as in scans or when the camera moves "
            "(for a very long lens, give --focal-35mm)"
        )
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


def _is_flat(placement: Placement[EstimatedLink]) -> bool:
    """Whether the photos lie apart, yet show none of the perspective that turning a camera brings."""
    diagonals = [math.hypot(camera.width, camera.height) for camera in placement.cameras]
    if all(c.focal > _LONGEST_GUESS * d for c, d in zip(placement.cameras, diagonals, strict=True)):
        return True
    turning, sliding, apart = [], [], 0.0
    for link in placement.links:
        a, b, points = placement.cameras[link.a], placement.cameras[link.b], link.inliers
        turning.append(rotation_errors(points, a, b))
        z, w = ((p - p.mean(axis=0)) @ [1, 1j] for p in (points.a, points.b))
        sliding.append(np.abs(w - z * np.vdot(z, w) / np.vdot(z, z)))  # the best similarity
        middle_b = b.world_from_camera[:, 2] @ a.world_from_camera[:, 2]
        apart = max(apart, float(np.arccos(min(1, middle_b))) * a.focal / diagonals[link.a])
    misfits = [np.nanmedian(np.concatenate(errors)) for errors in (sliding, turning)]
    return apart > _APART and bool(misfits[0] < _AS_GOOD * misfits[1] + 0.01)


def _likely_cause(lens: Prior) -> str:
    moved = "the camera moved, or these are scans"
    return moved if lens.focal_sigma else f"the given lens is wrong, {moved}"


def _seen_from_two_places(pair: Edge, survey: Survey) -> bool:
    """Whether epipolar geometry explains far more matches than chance would."""
    matches, photo = survey.matches[pair], survey.photos[pair[1]]
    if len(matches) < _EPIPOLAR_MATCHES:
        return False
    threshold = tolerance_px(photo.width, photo.height) / 3
    mask = cv2.findFundamentalMat(matches.a, matches.b, cv2.USAC_FAST, threshold, 0.99, 2000)[1]
    return mask is not None and int(mask.sum()) >= 15 + 0.5 * len(matches)
