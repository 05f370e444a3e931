"""A camera for each frame of a capture, given that of its leader."""

from dataclasses import dataclass, replace

import numpy as np

from stitcher.capture.brackets.tracking import FrameMatches
from stitcher.capture.captures import Capture
from stitcher.estimation.models.observations import Link, Observations
from stitcher.estimation.models.priors import Intrinsics, LensPrior
from stitcher.estimation.models.rotation import RotationModel
from stitcher.estimation.models.scoring import Fit
from stitcher.estimation.pairs.estimators import estimate
from stitcher.estimation.pairs.links import SolvedLink
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge, Graph, edge
from stitcher.geometry.matches import MIN_INLIERS
from stitcher.geometry.transfer import transformed
from stitcher.model.options import AlignOptions

_NOISE_BOUND = 1.0  # in tracked pixels. Tracks are several times better, and what moved should not pass
_WIDEST = np.radians(60)  # from the axis to a corner: the most that a flat picture can show
_OBSERVATIONS = 60


@dataclass(frozen=True, eq=False)
class PlacedFrames:
    cameras: dict[int, Camera]
    """By the photos' ids."""
    links: dict[Edge, SolvedLink]
    """One fewer than the cameras, unless some frames had too little in them for the estimator."""


def place_frames(capture: Capture, camera: Camera, options: AlignOptions) -> PlacedFrames:
    """Give every frame the leader's lens, and its own rotation. A blank one points where the leader does."""
    cameras = {
        i: camera
        if (photo.width, photo.height) == (camera.width, camera.height)
        else camera.resized(photo.width, photo.height)
        for i, photo in capture.frames.items()
    }
    steps, links = {}, {}
    for (a, b), tracked in capture.links.items():
        if link := _link(tracked, cameras[a], cameras[b], options):
            links[a, b] = link
        steps[a, b] = link.estimate.b_from_a if link else _rough_rotation(tracked.rough, camera)
        steps[b, a] = steps[a, b].T
    for parent, child in Graph(max(cameras) + 1, capture.links).walk(capture.leader):
        world_from_camera = cameras[parent].world_from_camera @ steps[child, parent]
        cameras[child] = replace(cameras[child], world_from_camera=world_from_camera)
    return PlacedFrames(cameras, links)


def lone_camera(capture: Capture, stated: LensPrior) -> Camera:
    """The camera of a capture that overlaps nothing.

    Only the turns of a hand can tell more than was stated.
    """
    links = {
        edge(a, b): Link(tracked.matches if a < b else tracked.matches.swapped(), 1)
        for (a, b), tracked in capture.links.items()
        if len(tracked.matches) >= MIN_INLIERS
    }
    components = Graph(max(capture.frames) + 1, links).components()
    if not (capture.is_bracket and stated.focal_sigma and components):
        return stated.mean
    links = {pair: link for pair, link in links.items() if pair[0] in components[0]}
    observations = Observations.of(links, dict.fromkeys(capture.frames, stated.mean), _OBSERVATIONS)

    def fit(prior: LensPrior) -> Fit:
        lenses = dict.fromkeys(components[0], Intrinsics(prior, prior.mean))
        return Fit.of(replace(RotationModel(lenses).over(links, lenses)[0], distorts=False), observations)

    best = min(map(fit, (replace(stated, focal_sigma=0), stated.guessed())), key=lambda fit: fit.cost)
    found = stated.mean.with_focal(best.model.cameras()[components[0][0]].focal)
    return found if found.half_angle < _WIDEST else stated.mean


def _link(tracked: FrameMatches, a: Camera, b: Camera, options: AlignOptions) -> SolvedLink | None:
    matches = tracked.matches
    if len(matches) < MIN_INLIERS:
        return None
    bound = options.noise_bound or _NOISE_BOUND * float(matches.sigmas[0, 0]) / a.focal
    found = estimate(a.bearings(matches.a), b.bearings(matches.b), bound, options.estimator, options.solver)
    if found is None or found.inliers.sum() < min(MIN_INLIERS, len(found.inliers) / 2):
        return None
    return SolvedLink.of(found, matches, bound, matches[: len(found.inliers)][found.inliers], 1)


def _rough_rotation(homography: np.ndarray, camera: Camera) -> np.ndarray:
    """The rotation that is nearest to a homography between positions from 0 to 1."""
    pixels, size = camera.grid(5), np.array([camera.width, camera.height])
    moved = transformed(homography, (pixels + 0.5) / size) * size - 0.5
    return rotations.fit(camera.bearings(pixels), camera.bearings(moved))
