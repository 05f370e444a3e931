"""A camera for each frame of a bracket, given the camera of one of them."""

from dataclasses import dataclass, replace

import numpy as np

from stitcher.adjustment.priors import Prior
from stitcher.brackets.finding import Group
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.matching.matches import Matches
from stitcher.matching.overlap import MIN_INLIERS, rotation_errors
from stitcher.model.options import AlignOptions
from stitcher.pairs.links import EstimatedLink
from stitcher.pairs.solving import estimate

_NOISE_BOUND = 1.0  # in tracked pixels. Tracks are several times better, and what moved should not pass.
_ZOOMS = np.geomspace(0.1, 4, 75)
_WIDEST = np.radians(60)  # from the axis to a corner: the most that a flat picture can show
_CLEARLY_BETTER = 0.8  # the error with another focal length, over that with the guessed one


@dataclass(frozen=True, eq=False)
class Placed:
    cameras: dict[int, Camera]
    links: list[EstimatedLink]
    """One fewer than the cameras, unless some frames had too little in them for the estimator."""


def place_frames(group: Group, leader: int, camera: Camera, options: AlignOptions) -> Placed:
    """All frames have the leader's lens. A blank one is taken to point where the leader does."""
    turns, links = {}, []
    for pair, track in group.links.items():
        if link := _link(pair, track.matches, camera, options):
            links.append(link)
            turns[pair] = link.b_from_a
        else:
            turns[pair] = _rough_turn(track.rough, camera)
    world = {leader: camera.world_from_camera}
    for _ in turns:
        for (a, b), b_from_a in turns.items():
            if a in world:
                world.setdefault(b, world[a] @ b_from_a.T)
            elif b in world:
                world[a] = world[b] @ b_from_a
    return Placed(
        {i: replace(camera, world_from_camera=world.get(i, world[leader])) for i in group.frames}, links
    )


def lone_camera(lens: Prior, group: Group) -> Camera:
    """For a bracket that overlaps nothing. Only the turns of a hand can tell more than was stated."""
    usable = [track.matches for track in group.links.values() if len(track.matches) >= MIN_INLIERS]
    if type(lens.camera) is not Camera or not lens.focal_sigma or not usable:
        return lens.camera

    def error(camera: Camera) -> float:
        return sum(float(np.median(rotation_errors(matches, camera, camera))) for matches in usable)

    guesses = (replace(lens.camera, K=lens.camera.K * [zoom, zoom, 1]) for zoom in _ZOOMS)
    best = min((guess for guess in guesses if guess.half_angle < _WIDEST), key=error, default=lens.camera)
    return best if error(best) < _CLEARLY_BETTER * error(lens.camera) else lens.camera


def _link(
    pair: tuple[int, int], matches: Matches, camera: Camera, options: AlignOptions
) -> EstimatedLink | None:
    if len(matches) < MIN_INLIERS:
        return None
    a, b = camera.bearings(matches.a), camera.bearings(matches.b)
    bound = options.noise_bound or _NOISE_BOUND * float(matches.sigmas[0, 0]) / camera.focal
    found = estimate(a, b, bound, options.estimator, options.solver)
    if found is None or found.inliers.sum() < min(MIN_INLIERS, len(found.inliers) / 2):
        return None
    given = matches[: len(found.inliers)]
    return EstimatedLink(*pair, given[found.inliers], found.b_from_a, 1, found, bound, given)


def _rough_turn(homography: np.ndarray, camera: Camera) -> np.ndarray:
    pixels, size = camera.grid(5), np.array([camera.width, camera.height])
    moved = np.column_stack([(pixels + 0.5) / size, np.ones(len(pixels))]) @ homography.T
    return rotations.fit(camera.bearings(pixels), camera.bearings(moved[:, :2] / moved[:, 2:] * size - 0.5))
