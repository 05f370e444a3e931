"""Telling a flat scene from a turn of the camera, by the matches of a few pairs.

A turn shows a perspective that one lens fixes for all pairs. A camera that moves over a plane shows either
none, or one that no lens explains although a homography fits closely. In doubt, it is a turn.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stitcher.adjustment.priors import GUESS_SIGMA, Prior
from stitcher.flat.overlaps import LONGEST_FOCAL, Overlaps, from_middle
from stitcher.geometry.graph import Edge
from stitcher.matching.matches import Matches
from stitcher.matching.refinement import refine
from stitcher.survey.sighting import Sighting
from stitcher.survey.survey import Survey

_PAIRS = 6
_APART = 0.05  # in diagonals: views that are nearer show no perspective, whatever the camera did
# These are shares of a similarity's error that a turn leaves.
_PLAIN_TURN = 0.25  # the most for a turn on a tripod, or by hand with distant things
_POOR_TURN = 0.5  # the most for one by hand with near things, or through a lens of 100 mm
_NO_TURN = 0.88  # above this the turn fits only noise
_STATED_FITS = 1.15  # with the lens that EXIF or the user states
_STATED_FAILS = 2.5
_MILD_DISTORTION = 0.15  # in the division model: more is a turn's perspective in disguise, or a fisheye
_PRECISE = 0.0007  # in diagonals: with a larger error, distortion may hide the turn of any lens that is not
_LONG = 6  # this many diagonals long
_STAGE = 1.1  # a shift's error over a similarity's: no hand holds a camera so level
_PLANAR = 0.0015  # in diagonals: a homography's error. Parallax in a turn by hand leaves more
_AS_GOOD, _FAR_WORSE = 1.5, 2.2  # a turn's error over a homography's


def is_flat(survey: Survey, sightings: Mapping[Edge, Sighting], lenses: Sequence[Prior]) -> bool:
    """For the `sightings` of connected photos. `lenses` are those stated, in the survey's order."""

    def points(pair: Edge, matches: Matches) -> tuple[np.ndarray, np.ndarray]:
        a, b = (np.array(size(i)) for i in pair)
        return from_middle(matches.a, a) / np.hypot(*a), from_middle(matches.b, b) / np.hypot(*b)

    def refined(pair: Edge) -> Matches:
        a, b, seen = survey.features[pair[0]], survey.features[pair[1]], sightings[pair]
        return refine(seen.inliers, a, b, seen.b_from_a, np.full(a.points.shape, np.nan))

    def overlaps(inliers: Mapping[Edge, Matches]) -> Overlaps:
        return Overlaps.of([points(pair, own) for pair, own in inliers.items()])

    def size(photo: int) -> tuple[int, int]:
        return survey.photos[photo].width, survey.photos[photo].height

    apart = {pair: np.abs(np.subtract(*points(pair, s.inliers))).mean() for pair, s in sightings.items()}
    far = [pair for pair in sightings if apart[pair] > _APART]
    telling = sorted(far, key=lambda pair: -math.sqrt(sightings[pair].strength) * apart[pair])[:_PAIRS]
    own = [lenses[photo] for pair in telling for photo in pair]
    if not telling or any(lens.camera.lens != "rectilinear" for lens in own):
        return False
    if _is_plainly_a_turn(overlaps({pair: sightings[pair].inliers for pair in telling})):
        return False
    precise = {pair: refined(pair) for pair in telling}
    # A photo of another size may be cropped, which moves its principal point and mimics a tilt.
    whole = {(a, b): matches for (a, b), matches in precise.items() if sorted(size(a)) == sorted(size(b))}
    return (bool(whole) and _is_tilted_plane(overlaps(whole))) or _shows_no_turn(overlaps(precise), own)


def _is_plainly_a_turn(overlaps: Overlaps) -> bool:
    sliding = overlaps.similarity_error()
    enough = np.clip(_AS_GOOD * overlaps.homography_error(), _PLAIN_TURN * sliding, _POOR_TURN * sliding)
    if (turn := overlaps.turn(enough)).error > enough:
        return False
    slide = overlaps.slide()  # or the turn's gain may be no more than that of its lens's distortion
    return abs(slide.distortion) > _MILD_DISTORTION or turn.error < _POOR_TURN * slide.error


def _is_tilted_plane(overlaps: Overlaps) -> bool:
    planar = overlaps.homography_error()
    if planar > _PLANAR or overlaps.zoomed_turn_error() <= _FAR_WORSE * planar:
        return False
    return not overlaps.has_turn(max(_FAR_WORSE * planar, _PLAIN_TURN * overlaps.similarity_error()))


def _shows_no_turn(overlaps: Overlaps, lenses: Sequence[Prior]) -> bool:
    slide, turn, sliding = overlaps.slide(), overlaps.turn(), overlaps.similarity_error()
    if abs(slide.distortion) > _MILD_DISTORTION:
        return False
    stated = [lens.camera for lens in lenses if lens.focal_sigma != GUESS_SIGMA]
    if stated:
        error = overlaps.turn_error(np.median([c.focal / math.hypot(c.width, c.height) for c in stated]))
        if error < _STATED_FITS * sliding:
            return False
        if error > _STATED_FAILS * sliding and turn.error > _POOR_TURN * sliding:
            return True
    is_telling = slide.error < _PRECISE or turn.focal > _LONG or overlaps.shift_error() < _STAGE * sliding
    return (is_telling and turn.error > _NO_TURN * slide.error) or turn.focal > 0.99 * LONGEST_FOCAL
