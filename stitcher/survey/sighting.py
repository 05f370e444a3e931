"""The cheap test of a pair: a homography for the scene, and not for what merely rides along in the frame.

A stamp or a subject that the camera follows can have more matches than the scene. QUASAR would then prove
its motion, since that is the best one. So where the best motion explains only a patch of the overlap, its
matches are set aside and the next best is sought. The one that spans its overlap is the scene's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from stitcher.adjustment.link import Link, tolerance_px
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge
from stitcher.matching import overlap
from stitcher.matching.features import Features
from stitcher.matching.matches import Matches
from stitcher.photos.photo import Photo

_DISTORTION_SLACK = 1.5  # a homography gets this many tolerances, since it ignores distortion
_MOTIONS = 3  # a stamp, a subject and the scene
_UNEXPLAINED = 0.3  # of the overlap: less than this, out of the inliers' reach, says too little
_UNRELATED = 0.15  # parts that are no more alike than this do not show the same thing
_OTHER_MOTION = 5  # tolerances. What is nearer to a motion than this is the same one, with parallax
_STILL = 0.12  # of the diagonal: how far a subject wanders in the frame when the camera follows it
_SUBJECT = 0.45  # of the frame: a larger thing is not followed by the camera, but is part of the scene
_SAME_VIEW = 0.7  # the likeness of a burst, in which the scene itself is still
_WIDER = 1.5  # a motion that spans this many times as much of its overlap as another is plainly the scene's


@dataclass(frozen=True, eq=False)
class Sighting:
    """A homography that passed the test of overlap."""

    b_from_a: np.ndarray
    inliers: Matches
    strength: float
    is_contested: bool = False
    """Whether another motion explains about as much of the overlap."""

    def link(self, pair: Edge, cameras: Sequence[Camera]) -> Link:
        """With the least squares rotation of the inliers."""
        a, b = cameras[pair[0]].bearings(self.inliers.a), cameras[pair[1]].bearings(self.inliers.b)
        return Link(*pair, self.inliers, rotations.fit(a, b), self.strength)

    def misfit(self, a: Camera, b: Camera, b_from_a: np.ndarray | None = None) -> float:
        """The median error of the inliers in tolerances, under this rotation or else the cameras' own."""
        if b_from_a is None:
            b_from_a = b.world_from_camera.T @ a.world_from_camera
        errors = np.linalg.norm(overlap.by_rotation(b_from_a, a, b)(self.inliers.a) - self.inliers.b, axis=1)
        return float(np.median(np.nan_to_num(errors, nan=1e6))) / tolerance_px(b.width, b.height)


@dataclass(frozen=True, eq=False)
class _Motion:
    sighting: Sighting
    evidence: overlap.Evidence
    span: float
    """The share of its overlap that is within reach of its inliers."""
    is_patch: bool
    """Whether the rest of the overlap contradicts it."""
    is_still: bool
    """Whether it keeps its place in the frame, and is small enough for a stamp or a subject."""
    follows: np.ndarray
    """Which of the matches move with it, more or less."""


def sight(
    matches: Matches, photos: tuple[Photo, Photo], features: tuple[Features, Features]
) -> tuple[Matches, int, Sighting | None]:
    """The matches that may be the scene's, how many fit a homography, and that if it convinces."""
    a, b = (Camera.centred(photo.width, photo.height, 1) for photo in photos)
    motions: list[_Motion] = []
    rests = [matches]
    while len(motions) < _MOTIONS and (motion := _best_motion(rests[-1], (a, b), features)):
        motions.append(motion)
        rests.append(rests[-1][~motion.follows])
        if not motion.is_patch:
            break
    convincing = [own for own in motions if own.evidence.convincing]
    possible = [own for own in convincing if not (own.is_patch and own.is_still)]
    if not possible:
        fixed = int(np.cumprod([own.is_patch and own.is_still for own in motions]).sum())
        return rests[fixed], motions[fixed].evidence.inliers if fixed < len(motions) else 0, None
    scene = possible[0]
    for other in possible[1:]:
        scene = other if other.span > _WIDER * scene.span else scene
    is_contested = any(own is not scene and _WIDER * own.span > scene.span for own in convincing)
    return (
        rests[motions.index(scene)],
        scene.evidence.inliers,
        replace(scene.sighting, is_contested=is_contested),
    )


def _best_motion(
    matches: Matches, cameras: tuple[Camera, Camera], features: tuple[Features, Features]
) -> _Motion | None:
    if len(matches) < overlap.MIN_INLIERS:
        return None
    tolerance = tolerance_px(cameras[1].width, cameras[1].height)
    homography, mask = cv2.findHomography(
        matches.a, matches.b, cv2.USAC_FAST, _DISTORTION_SLACK * tolerance, maxIters=2000
    )
    if homography is None or not abs(np.linalg.det(homography)) > 1e-12:
        return None
    homography = homography / np.cbrt(np.linalg.det(homography))
    transfer = overlap.by_homography(homography)
    errors = np.linalg.norm(transfer(matches.a) - matches.b, axis=1)
    inliers = matches[(mask.ravel() > 0) & np.isfinite(errors)]
    evidence = overlap.weigh(transfer, matches, len(inliers), cameras, features)
    sighting, follows = Sighting(homography, inliers, evidence.strength), errors < _OTHER_MOTION * tolerance
    if len(inliers) < overlap.MIN_INLIERS or evidence.likeness > _SAME_VIEW:
        return _Motion(sighting, evidence, 1.0, False, False, follows)

    sizes = np.array([[own.width, own.height] for own in cameras])
    pixels, in_a, in_b = overlap.sketched(transfer, cameras, (features[0].sketch, features[1].sketch))
    near = overlap.within_reach(pixels, inliers.a, cameras[0])
    span = float(near.mean()) if len(near) else 0.0
    is_patch = span < 1 - _UNEXPLAINED and overlap.correlation(in_a[~near], in_b[~near]) < _UNRELATED
    shift = float(np.median(np.linalg.norm(inliers.a / sizes[0] - inliers.b / sizes[1], axis=1))) / 2**0.5
    return _Motion(sighting, evidence, span, is_patch, shift < _STILL and span < _SUBJECT, follows)
