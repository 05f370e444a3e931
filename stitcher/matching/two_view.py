"""The geometry of two views before their lenses are known: a homography, or a rotation of fisheyes.

It is the cheap test of a pair, and hints at the lenses. No rotation that the alignment uses comes from it.

A stamp or a subject that the camera follows can have more matches than the scene. QUASAR would then prove
its motion, since that is the best one. So where the best motion explains only a patch of the overlap, its
matches are set aside and the next best is sought. The one that spans its overlap is the scene's, unless
it is sheared: that is the ground under a camera that moved, and what is farther away is the better guide.
"""

from dataclasses import dataclass, field, replace
from enum import Enum, auto

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.matches import MIN_INLIERS, Matches, tolerance_px
from stitcher.geometry.transfer import Transfer
from stitcher.matching.coherence import are_coherent
from stitcher.matching.overlap import Previews, Support

SLACK = 1.5
"""How many tolerances an inlier may be off here, where the lens's distortion is not yet known."""

_MOTIONS = 3  # a stamp, a subject and the scene
_UNEXPLAINED = 0.3  # of the overlap: less than this, out of the inliers' reach, says too little
_UNRELATED = 0.15  # parts whose NCC is no more than this do not show the same thing
_OTHER_MOTION = 5  # tolerances. What is nearer to a motion than this is the same one, with parallax
_STILL = 0.12  # of the diagonal: how far a subject wanders in the frame when the camera follows it
_SUBJECT = 0.45  # of the frame: a larger thing is not followed by the camera, but is part of the scene
_SAME_VIEW = 0.7  # the NCC of a burst, in which the scene itself is still
_SHEARED = 1.3  # one stretch over the other. A turn keeps shapes better than this, midway between its photos
_WIDER = 1.5  # a motion that spans this many times as much of its overlap as another is plainly the scene's


@dataclass(frozen=True, eq=False)
class TwoViewGeometry:
    """A mapping between two photos that passed the test of overlap."""

    transfer: Transfer
    inliers: Matches
    strength: float
    is_contested: bool = False
    """Whether another motion explains about as much of the overlap."""

    def residual(self, transfer: Transfer, b: Camera) -> float:
        """The median error of the inliers under another mapping into photo `b`, in tolerances."""
        return float(np.median(transfer.errors(self.inliers).clip(0, 1e6))) / tolerance_px(b.width, b.height)


class Origin(Enum):
    """Where a pair's matches come from."""

    DISTINCT = auto()
    """Features that passed the ratio test, or patches."""
    MUTUAL = auto()
    """All mutual nearest neighbours, nearly all of them wrong."""
    GIVEN = auto()
    """The user."""


@dataclass(frozen=True, eq=False)
class MatchedPair:
    matches: Matches
    """Those that may be the scene's."""
    consensus: int = 0
    """How many of them the best mapping explains, also if it did not convince."""
    geometry: TwoViewGeometry | None = None
    origin: Origin = Origin.DISTINCT
    mutual: Matches = field(default_factory=Matches.none)
    """All the mutual nearest neighbours of its thorough features, if it has no geometry even from those."""


@dataclass(frozen=True, eq=False)
class _Motion:
    geometry: TwoViewGeometry
    support: Support
    span: float
    """The share of its overlap that is within reach of its inliers."""
    is_patch: bool
    """Whether the rest of the overlap contradicts it."""
    is_still: bool
    """Whether it keeps its place in the frame, and is small enough for a stamp or a subject."""
    follows: np.ndarray
    """Which of the matches move with it, more or less."""

    @property
    def is_sheared(self) -> bool:
        """Whether it changes shapes among its inliers, as the ground does when the camera steps aside."""
        inliers = self.geometry.inliers
        if len(inliers) < MIN_INLIERS:
            return False
        near = self.geometry.transfer.forward(inliers.a.mean(axis=0) + np.array([[0, 0], [1, 0], [0, 1]]))
        longer, shorter = np.linalg.svd(np.nan_to_num(near[1:] - near[0]), compute_uv=False)
        return bool(longer > _SHEARED * shorter)


def fit_homography(matches: Matches, previews: Previews) -> MatchedPair:
    """The pair, with the scene's homography if one convinces."""
    motions: list[_Motion] = []
    rests = [matches]
    while len(motions) < _MOTIONS and (motion := _best_motion(rests[-1], previews)):
        motions.append(motion)
        rests.append(rests[-1][~motion.follows])
        if not (motion.is_patch or motion.is_sheared or _may_repeat(motion, rests[-1], previews[1].frame)):
            break
    convincing = [motion for motion in motions if motion.support.is_convincing]
    if any(not (motion.is_sheared or (motion.is_patch and motion.is_still)) for motion in convincing):
        convincing = [motion for motion in convincing if not motion.is_sheared]
    possible = [motion for motion in convincing if not (motion.is_patch and motion.is_still)]
    if not possible:
        fixed = int(np.cumprod([motion.is_patch and motion.is_still for motion in motions]).sum())
        return MatchedPair(rests[fixed], motions[fixed].support.inliers if fixed < len(motions) else 0)
    scene = possible[0]
    for other in possible[1:]:
        scene = other if _beats(other, scene) else scene
    rivals = [other for other in convincing if other is not scene and not _beats(scene, other)]
    is_contested = bool(rivals) and motions[0].is_patch
    geometry = replace(scene.geometry, is_contested=is_contested)
    return MatchedPair(rests[motions.index(scene)], scene.support.inliers, geometry)


def _beats(motion: _Motion, other: _Motion) -> bool:
    """Whether a motion is plainly the scene's: by its span, or in a repeated pattern by the whole overlap."""
    unlike, other_unlike = (1 - each.support.overlap.ncc for each in (motion, other))
    if max(unlike, other_unlike) < 1 - _SAME_VIEW:
        return _WIDER * unlike < other_unlike
    return motion.span > _WIDER * other.span


def _may_repeat(motion: _Motion, rest: Matches, b: Camera) -> bool:
    """Whether the overlap looks right, and yet other matches move together too, as in the rows of a list."""
    if motion.support.overlap.ncc < _SAME_VIEW or len(rest) < MIN_INLIERS:
        return False
    return bool(are_coherent(rest, rest.a, tolerance_px(b.width, b.height), 0).sum() >= MIN_INLIERS)


def _best_motion(matches: Matches, previews: Previews) -> _Motion | None:
    if len(matches) < MIN_INLIERS:
        return None
    a, b = previews[0].frame, previews[1].frame
    tolerance = tolerance_px(b.width, b.height)
    homography, mask = cv2.findHomography(
        matches.a, matches.b, cv2.USAC_FAST, SLACK * tolerance, maxIters=2000
    )
    if homography is None or not abs(np.linalg.det(homography)) > 1e-12:
        return None
    transfer = Transfer.by_homography(homography / np.cbrt(np.linalg.det(homography)))
    errors = transfer.errors(matches)
    inliers = matches[(mask.ravel() > 0) & np.isfinite(errors)]
    support = Support.of(transfer, matches, len(inliers), previews)
    geometry, follows = (
        TwoViewGeometry(transfer, inliers, support.overlap.strength(len(inliers))),
        errors < _OTHER_MOTION * tolerance,
    )
    if len(inliers) < MIN_INLIERS or support.overlap.ncc > _SAME_VIEW:
        return _Motion(geometry, support, 1.0, False, False, follows)

    near = support.overlap.near(inliers.a, a)
    span = float(near.mean()) if len(near) else 0.0
    is_patch = span < 1 - _UNEXPLAINED and support.overlap.part(~near).ncc < _UNRELATED
    shifts = inliers.a / (a.width, a.height) - inliers.b / (b.width, b.height)
    is_still = float(np.median(np.linalg.norm(shifts, axis=1))) / 2**0.5 < _STILL and span < _SUBJECT
    return _Motion(geometry, support, span, is_patch, is_still, follows)
