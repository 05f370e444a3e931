"""The last step of the adjustment, and when its proof is reported."""

from dataclasses import replace

import numpy as np
import pytest

from stitcher.assembly.frames import PlacedFrames
from stitcher.assembly.proof import whole_proof
from stitcher.estimation.certifying import settle
from stitcher.estimation.models.observations import Observations
from stitcher.estimation.placed import PlacedViews
from tests.scenes import camera_errors, cameras_at, ring, rotation

TRUE = cameras_at(ring(9), 80, k1=-0.05)


def turned(camera, *angles):
    return replace(camera, world_from_camera=rotation(*angles) @ camera.world_from_camera)


@pytest.fixture(scope="module")
def settled():
    """From a ring whose cameras are slightly off. Each link has a few wrong matches, and some padding."""
    rng, a = np.random.default_rng(0), np.arange(len(TRUE))
    b, in_a = np.roll(a, -1), rng.uniform((330, 80), (460, 280), (len(a), 100, 2))
    rays = [TRUE[i].bearings(in_a[i]) @ TRUE[i].world_from_camera.T for i in a]
    in_b = np.array([TRUE[j].pixels(rays[i] @ TRUE[j].world_from_camera) for i, j in zip(a, b, strict=True)])
    in_b += rng.normal(0, 0.05, in_b.shape)
    in_b[0, :10] += 5
    precision = np.tile(np.arange(100) < 90, (len(a), 1)).astype(float)
    in_b[:, 90:] = 0
    start = [turned(camera, *rng.normal(0, 0.005, 3)) for camera in TRUE]
    return settle(start, Observations((), np.column_stack([a, b]), in_a, in_b, precision, np.zeros((9, 2))))


def test_wrong_matches_and_padding_do_not_pull_the_cameras(settled):
    cameras, evidence = settled
    assert camera_errors(cameras, TRUE)[0] < 0.02  # Equal weights give 0.13 degrees.
    assert len(evidence.weights) == 9 * 90
    assert evidence.weights[:10].max() < 0.05 * np.median(evidence.weights)


def proof(evidence, cameras):
    views = dict(enumerate(cameras))
    frames = {view: PlacedFrames({view: camera}, {}) for view, camera in views.items()}
    return whole_proof(PlacedViews(views, {}, evidence=evidence), frames, {view: view for view in views})


def test_levelled_cameras_are_certified_with_their_own_rotations(settled):
    drawn = [turned(camera, 100, 20, -5) for camera in settled[0]]
    assert np.array_equal(proof(settled[1], drawn).rotations, [camera.world_from_camera for camera in drawn])


def test_nothing_else_is_certified(settled):
    cameras, evidence = settled
    assert proof(evidence, [turned(cameras[0], 0.001), *cameras[1:]]) is None
    assert proof(evidence, [*cameras, cameras[0]]) is None
    assert proof(None, cameras) is None
