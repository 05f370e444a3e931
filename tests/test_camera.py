from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stitcher import Camera
from stitcher.geometry.fisheye import Fisheye
from tests.scenes import rotation

CAMERA = Camera(
    640,
    480,
    np.array([[500.0, 0, 331], [0, 503, 228], [0, 0, 1]]),
    np.array([-0.12, 0.03, 0.002, -0.001, 0.004]),
    rotation(20, 10, 5),
)
RATIONAL = replace(CAMERA, distortion=np.array([0.9, 0.1, 0.002, -0.001, 0.004, 1.2, 0.3, 0.02]))
FISHEYE = Fisheye(
    640,
    480,
    np.array([[230.0, 0, 331], [0, 231, 228], [0, 0, 1]]),
    np.array([-0.03, 0.002, -3e-4, 2e-5]),
    rotation(20, 10, 5),
    np.array([325.0, 235, 300]),
)
cameras = st.sampled_from([CAMERA, RATIONAL, FISHEYE])


def world_rays(camera, pixels):
    return camera.bearings(np.array(pixels, float)) @ camera.world_from_camera.T


@pytest.mark.parametrize("camera", [CAMERA, RATIONAL, FISHEYE])
def test_projects_as_opencv_does(camera):
    rays = np.random.default_rng(0).uniform([-0.6, -0.4, 0.9], [0.6, 0.4, 1.1], (50, 3))
    project = cv2.fisheye.projectPoints if camera is FISHEYE else cv2.projectPoints
    expected = project(rays[:, None], np.zeros(3), np.zeros(3), camera.K, camera.distortion)[0][:, 0]
    assert camera.pixels(rays) == pytest.approx(expected)


@given(cameras, st.floats(0, 639), st.floats(0, 479))
def test_a_bearing_is_a_unit_vector_that_projects_back(camera, x, y):
    ray = camera.bearings(np.array([[x, y]]))
    assert np.linalg.norm(ray) == pytest.approx(1)
    assert camera.pixels(ray)[0] == pytest.approx([x, y], abs=1e-5)


def test_rays_behind_the_camera_or_past_the_fold_have_no_pixel():
    barrel = Camera(640, 480, CAMERA.K, np.array([-0.2, 0, 0, 0, 0]))
    assert np.isnan(barrel.pixels(np.array([[0, 0, -1.0], [2.2, 0, 1]]))).all()


@given(cameras, st.floats(0, 639), st.floats(0, 479))
def test_a_turned_or_resized_photo_sees_the_same_rays(camera, x, y):
    expected = pytest.approx(world_rays(camera, [[x, y]]), abs=1e-8)
    assert world_rays(camera.turned(1), [[479 - y, x]]) == expected
    assert world_rays(camera.turned(-1), [[y, 639 - x]]) == expected
    assert world_rays(camera.resized(320, 240), [[(x - 0.5) / 2, (y - 0.5) / 2]]) == expected


def test_a_fisheye_sees_behind_itself():
    lens = Fisheye.centred(801, 801, 200)
    angle = np.radians(110)
    assert lens.pixels(np.array([np.sin(angle), 0, np.cos(angle)])) == pytest.approx([400 + 200 * angle, 400])
    assert np.isnan(lens.pixels(np.array([0.01, 0, -1]))).all()


@pytest.mark.parametrize("camera", [FISHEYE, FISHEYE.turned(1), FISHEYE.resized(320, 240)])
def test_a_fisheye_ends_at_its_circle_or_its_frame(camera):
    edge = camera.edge(16)
    assert camera.inset(*edge.T) == pytest.approx(-0.5, abs=1e-6)
    assert camera.contains(camera.grid(9)).all()
    assert not camera.contains(edge + 0.01 * (edge - camera.circle[:2])).any()
    assert camera.half_angle == pytest.approx(FISHEYE.half_angle, abs=1e-3)
