"""Averaging, loops, bundle adjustment and levelling, on exact matches with no pictures."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stitcher import Camera
from stitcher.estimation.adjustment import adjust
from stitcher.estimation.levelling import level
from stitcher.estimation.models import least_squares
from stitcher.estimation.models.averaging import average_rotations
from stitcher.estimation.models.observations import Observations
from stitcher.estimation.models.rotation import RotationModel
from stitcher.estimation.pairs.solving import could_agree
from stitcher.geometry import rotations
from tests.links import jacobian_error, lenses_of, true_links
from tests.scenes import camera_errors, cameras_at, ring, rotation


def placed(true, links, focal_error=1.0):
    """The adjusted cameras, and the links that were kept."""
    lenses = lenses_of([Camera.centred(c.width, c.height, true[0].focal * focal_error) for c in true])
    fit, kept = adjust(RotationModel(lenses), links, lenses)
    return list(fit.model.cameras().values()), kept


def consistent(links, cameras):
    return RotationModel({}).over(links, lenses_of(cameras))[1]


def test_the_jacobian_is_the_derivative():
    K, distortion = np.array([[400.0, 0, 250], [0, 410, 170], [0, 0, 1]]), np.array([-0.1, 0.03, 0, 0, 0])
    cameras = [replace(c, K=K, distortion=distortion) for c in cameras_at([(0, 0), (25, 10)])]
    model = RotationModel(lenses_of(cameras), (0, 1), tuple(cameras), ((0, 1),))
    assert jacobian_error(model, true_links(cameras)) < 1e-5


def test_a_calibration_with_every_coefficient_is_projected_as_its_camera_does():
    distortion = np.array([-0.1, 0.03, 2e-3, -1e-3, 0.01, 0.05, -0.01, 0.002])
    true = [replace(c, distortion=distortion) for c in cameras_at([(0, 0), (25, 10), (50, 0)])]
    links = {
        pair: replace(link, b_from_a=link.b_from_a @ rotation(1, -1, 1))
        for pair, link in true_links(true).items()
    }
    lenses = lenses_of(true, 0, calibrations=(true[0],))
    fit, _ = adjust(RotationModel(lenses), links, lenses)
    assert fit.rms_px < 1e-4 and camera_errors(fit.model.placed, true)[0] < 1e-5


def test_averaging_spreads_a_rings_misclosure():
    true = cameras_at(ring(10), wobble=0)
    long_steps = {(a, b): rotation(-37 if b == a + 1 else 37) for a, b in true_links(true)}
    found = [
        replace(c, world_from_camera=w) for c, w in zip(true, average_rotations(10, long_steps), strict=True)
    ]
    assert camera_errors(found, true)[0] < 1e-6


@pytest.mark.parametrize("angles", [ring(10), ring(10) + ring(10, 25)], ids=["one row", "two rows"])
def test_a_link_between_alike_windows_is_removed(angles):
    cameras = cameras_at(angles)
    links = true_links(cameras)
    strength = 150 if len(angles) > 10 else 10  # as strong as any, but it closes no triangle
    assert consistent({(2, 5): replace(links[0, 1], strength=strength)} | links, cameras) == links


def test_weak_false_links_that_close_a_triangle_do_not_break_a_ring():
    cameras = cameras_at(ring(10), wobble=0)
    links = true_links(cameras)
    false = {
        (a, 6): replace(links[0, 1], b_from_a=rotation(yaw), strength=20) for a, yaw in ((2, -18), (3, 18))
    }
    assert consistent(false | links, cameras) == links


def test_a_link_that_is_a_little_off_is_removed_by_the_adjustment():
    true = cameras_at(ring(10) + ring(10, 25))
    links = true_links(true, noise=0.2)
    links[3, 4] = replace(links[3, 4], inliers=replace(links[3, 4].inliers, b=links[3, 4].inliers.b + 9))
    cameras, kept = placed(true, links)
    assert links.keys() - kept.keys() == {(3, 4)}
    assert camera_errors(cameras, true)[0] < 0.03


@pytest.mark.parametrize("dense_unknowns", [1000, 0], ids=["dense", "sparse"])
@pytest.mark.parametrize(
    ("degrees", "k1", "focal_error"), [(70, -0.15, 1.4), (10, 0, 0.6), (100, -0.03, 0.8)]
)
def test_adjustment_recovers_the_lens_from_a_poor_start(
    monkeypatch, dense_unknowns, degrees, k1, focal_error
):
    monkeypatch.setattr(least_squares, "_DENSE_UNKNOWNS", dense_unknowns)
    true = cameras_at([(0.5 * degrees * step, 0) for step in range(4)], degrees, k1=k1, wobble=degrees / 40)
    cameras, _ = placed(true, true_links(true), focal_error)
    assert camera_errors(cameras, true) == pytest.approx((0, 0), abs=1e-3)
    assert cameras[0].distortion[0] == pytest.approx(k1, abs=1e-3)


def test_a_long_chain_from_a_long_lens_finds_its_focal_length():
    true = cameras_at([(6.5 * step, -5) for step in range(50)], 10, k1=-2, wobble=0.3)
    assert camera_errors(placed(true, true_links(true, noise=0.1), focal_error=0.7)[0], true)[1] < 1


def test_a_ring_under_a_fixed_wrong_focal_length_shares_its_error_among_its_links():
    true = cameras_at(ring(10), wobble=0)
    links = true_links(true, noise=0.1)
    links[0, 1] = replace(links[0, 1], inliers=links[0, 1].inliers[::5])
    start = Camera.centred(480, 360, true[0].focal * 1.01)
    lenses = lenses_of([start] * 10, 0, calibrations=(start,))
    fit, kept = adjust(RotationModel(lenses), links, lenses)
    residuals = fit.model.reproject(Observations.of(links, fit.model.cameras(), 20)).residuals
    assert len(kept) == 10 and np.abs(residuals).max() < 6  # the misclosure is about 22 px


def test_an_off_centre_crop_and_a_slight_zoom_are_modelled():
    true = cameras_at(ring(10) + ring(10, 25))
    K = true[0].K + np.array([[0, 0, 12], [0, 0, -9], [0, 0, 0]])
    true = [
        replace(c, K=K * [[zoom, 1, 1], [1, zoom, 1], [1, 1, 1]])
        for c, zoom in zip(true, [1, 1.02] * 10, strict=True)
    ]
    for found, camera in zip(placed(true, true_links(true, noise=0.05))[0], true, strict=True):
        assert pytest.approx(camera.K, abs=0.3) == found.K


@settings(max_examples=15)
@given(st.tuples(*[st.floats(-180, 180)] * 3))
@pytest.mark.parametrize(
    "angles",
    [
        [(-60, 0), (-20, 0), (20, 0), (60, 0)],
        [(yaw, pitch) for yaw in (-80, -40, 0, 40, 80) for pitch in (10, 40)],
        [(0, -30), (0, 0), (0, 30)],
        [(0, pitch) for pitch in range(-105, 106, 30)],
    ],
    ids=["row", "rows above the horizon", "vertical", "over both poles"],
)
def test_levelling_undoes_any_turn_of_the_world(angles, turn):
    true = cameras_at(angles, wobble=0)
    turned = [replace(c, world_from_camera=rotation(*turn) @ c.world_from_camera) for c in true]
    for found, camera in zip(level(turned, np.ones(3)), true, strict=True):
        assert np.degrees(rotations.angle(found.world_from_camera.T @ camera.world_from_camera)) < 0.15


def test_a_photo_on_its_side_does_not_tilt_a_ring():
    true = [
        c.turned(1) if index in {1, 2, 6} else c for index, c in enumerate(cameras_at(ring(10, 15), wobble=0))
    ]
    turned = [replace(c, world_from_camera=rotation(10, 20, 30) @ c.world_from_camera) for c in true]
    heights = [camera.world_from_camera[1, 2] for camera in level(turned, np.ones(3))]
    assert heights == pytest.approx([-np.sin(np.radians(15))] * 10, abs=1e-3)


def test_a_sideways_sweep_off_the_horizon_turns_about_x():
    sideways = [
        camera.turned(1) for camera in cameras_at([(yaw, 8) for yaw in range(0, 100, 12)], 25, wobble=0.3)
    ]
    sideways_lean = [camera.world_from_camera[0, 2] for camera in level(sideways, np.ones(3))]
    assert np.abs(sideways_lean) == pytest.approx([np.sin(np.radians(8))] * 9, abs=0.03)


@given(st.integers(0, 1000))
def test_the_cheap_test_passes_seven_inliers_and_stops_noise(seed):
    camera, random = Camera.centred(640, 480, 500), np.random.default_rng(seed)
    a, b = (camera.bearings(random.uniform(0, 480, (40, 2))) for _ in range(2))
    assert not could_agree(a, b, 0.005)
    b[:7] = a[:7] @ rotation(30).T + random.uniform(-0.0028, 0.0028, (7, 3))
    assert could_agree(a, b / np.linalg.norm(b, axis=1, keepdims=True), 0.005)


def test_a_rings_join_lies_between_two_photos_and_opposite_the_detail():
    cameras = level(cameras_at(ring(10), wobble=0), interest=rotation(80)[:, 2])
    yaws = [np.degrees(np.arctan2(*camera.world_from_camera[::2, 2])) for camera in cameras]
    assert (yaws[2], yaws[7], yaws[8]) == pytest.approx((-18, 162, -162))
