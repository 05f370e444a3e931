import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from stitcher.geometry.fisheye import Fisheye
from stitcher.model.projections import Surface
from stitcher.rendering.canvas import Canvas
from stitcher.report.layers import latitudes, outline_lines, rays_across, seam_lines
from tests.rendering.views import tripod

SPHERE = Canvas(Surface("spherical", np.eye(3)), np.pi * np.array([[-1, -0.5], [1, 0.5]]), 64, 32, True)


@settings(max_examples=40)
@given(st.floats(-180, 180), st.floats(-90, 90), st.floats(-180, 180))
def test_an_outline_goes_once_round_the_photo_over_the_join_and_the_poles(yaw, pitch, roll):
    (camera,) = tripod([(yaw, pitch, roll)])
    length = 0
    for line in map(np.array, outline_lines(SPHERE, camera)):
        rays = SPHERE.surface.rays(*(SPHERE.box[0] + line * (SPHERE.box[1] - SPHERE.box[0])).T)
        pixels = camera.pixels(rays @ camera.world_from_camera)
        assert np.abs(camera.inset(*pixels.T) + 0.5).max() < 4
        length += np.linalg.norm(np.diff(pixels, axis=0), axis=1).sum()
    assert length == pytest.approx(2 * (camera.width + camera.height), rel=0.03)


@settings(max_examples=40)
@given(arrays(int, (3, 4), elements=st.integers(-1, 3)))
def test_each_seam_is_drawn_once_and_the_edge_of_the_picture_is_none(blocks):
    owners = np.kron(blocks, np.ones((20, 20), int))
    sides = ((owners[:-1], owners[1:]), (owners[:, :-1], owners[:, 1:]))
    expected = sum(((a != b) & (a >= 0) & (b >= 0)).sum() for a, b in sides)
    lines = [np.array(line) * [80, 60] for line in seam_lines(owners)]
    length = sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines)
    assert length == pytest.approx(expected, rel=0.06)


def test_the_rows_of_a_cylinder_have_their_own_latitudes():
    cylinder = Canvas(Surface("cylindrical", np.eye(3)), np.array([[-np.pi, -1], [np.pi, 0]]), 64, 10, True)
    assert np.degrees(latitudes(cylinder))[::64] == pytest.approx([45, 26.565, 0], abs=0.01)


def test_a_circle_to_one_side_of_the_frame_is_measured_across_itself():
    K = np.array([[60.0, 0, 110], [0, 60, 110], [0, 0, 1]])
    x, _, z = rays_across(Fisheye(440, 220, K, circle=np.array([110.0, 110, 100]))).T
    assert np.arctan2(x, z) == pytest.approx([-100 / 60, 0, 100 / 60], abs=0.03)
