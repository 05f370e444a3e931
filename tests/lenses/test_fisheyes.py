"""Fisheye sets with known cameras, aligned with no options."""

from functools import cache

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from PIL.ExifTags import IFD, Base

import stitcher
from stitcher.capture.circles import find_circle
from stitcher.estimation.models.rotation import RotationModel
from stitcher.estimation.pairs.estimators import estimate
from stitcher.geometry import rotations
from stitcher.geometry.coverage import is_closed
from tests.links import jacobian_error, lenses_of, true_links
from tests.scenes import aimed, camera_errors, cameras_at, expose, fisheye, ring, rotation, textured_sphere

EQUISOLID, EQUIDISTANT, STEREOGRAPHIC = -1 / 24, 0, 1 / 12
SETS = {
    "circle of 220": aimed(fisheye((420, 380), EQUISOLID, 220, 180, (9, -5)), ring(3)),
    "cut circle": aimed(fisheye((280, 420), STEREOGRAPHIC, 180, 200, (4, -6)), ring(4)),
    "full frame pair": aimed(fisheye((450, 300), EQUIDISTANT, 170, shift=(7, -5)), [(0, 0), (70, 5)]),
}


@cache
def views(name):
    return expose(textured_sphere(width=1024), SETS[name])


def assert_found(alignment, true):
    cameras = [image.camera for image in alignment.images]
    assert {camera.lens for camera in cameras} == {"fisheye"}
    degrees, percent = camera_errors(cameras, true)
    assert degrees < 0.05 and percent < 0.2
    assert alignment.pairs and all(pair.certified for pair in alignment.pairs)


@pytest.mark.parametrize("name", ["circle of 220", "cut circle"])
def test_a_ring_of_circles_is_a_sphere_without_their_surround(name):
    result = stitcher.stitch(views(name), width=400, crop=False)
    assert_found(result.alignment, SETS[name])
    assert result.alignment.panoramas[0].closed and not result.alignment.panoramas[0].warnings
    drawn = result.image[result.image[..., 3] == 255][:, :3]
    assert len(drawn) > 0.9 * 400 * 200 and drawn.max(axis=1).min() > 10


def test_a_full_frame_fisheye_whose_exif_suggests_a_usual_lens(tmp_path):
    exif = Image.Exif()
    exif.get_ifd(IFD.Exif)[Base.FocalLengthIn35mmFilm] = 28
    for number, view in enumerate(views("full frame pair")):
        Image.fromarray(view).save(tmp_path / f"{number}.jpg", quality=95, exif=exif)
    assert_found(stitcher.align(tmp_path), SETS["full frame pair"])


def test_an_eyepiece_leaves_a_circle_and_is_no_fisheye():
    true = cameras_at([(0, 0), (15, 0)], 50, (320, 320))
    disc = cv2.circle(np.zeros((320, 320, 1), np.uint8), (160, 160), 155, 1, -1)
    alignment = stitcher.align([view * disc for view in expose(textured_sphere(), true)])
    assert {image.camera.lens for image in alignment.images} == {"rectilinear"}


@settings(max_examples=10, deadline=None)
@given(st.floats(-12, 12), st.floats(-12, 12), st.floats(95, 170))
def test_the_circle_is_found_also_where_the_frame_cuts_it(dx, dy, radius):
    y, x = np.mgrid[:240, :360]
    inside = np.clip(radius + 0.5 - np.hypot(x - 180 - dx, y - 120 - dy), 0, 1)
    scene = textured_sphere(width=1024)[:240, :360, 1] * np.where(
        x < 90, 0.02, 1
    )  # one side is lost in the dark
    *centre, usable = find_circle((3 + scene * inside).astype(np.float32))
    error = np.hypot(*np.subtract(centre, [180 + dx, 120 + dy]))
    assert error + usable < radius and radius - 5 < centre[0] + usable - 180 - dx
    # Of a larger circle only one short arc shows, which fixes its rim but hardly its centre.
    assert error < 1 or radius > 145


def test_dark_corners_are_no_circle():
    y, x = np.mgrid[-1:1:240j, -1:1:360j]
    vignetted = textured_sphere(width=1024)[:240, :360, 1] * np.exp(-2 * (x * x + y * y))
    assert find_circle(vignetted.astype(np.float32)) is None


def test_hemispheres_close_a_ring_only_if_they_go_all_round():
    lens = SETS["circle of 220"][0]
    assert is_closed(aimed(lens, ring(2))) and is_closed(aimed(fisheye((400, 400), 0, 176, 190), ring(4)))
    assert not is_closed(aimed(lens, [(0, 0), (90, 0)]))


def test_the_jacobian_is_the_derivative_past_90_degrees():
    a, b, _ = SETS["circle of 220"]
    links = true_links([a, b])
    assert a.bearings(links[0, 1].inliers.a[:50])[:, 2].min() < -0.3
    assert jacobian_error(RotationModel(lenses_of([a, b]), (0, 1), (a, b), ((0, 1),)), links) < 1e-4


@pytest.mark.parametrize("estimator", ["msac", "ransac"])
def test_the_rivals_take_rays_from_behind(estimator):
    a = np.random.default_rng(0).normal([1, 0, 0], 0.5, (100, 3))
    a /= np.linalg.norm(a, axis=1, keepdims=True)
    true = rotation(150, 5, 3)
    found = estimate(a, a @ true.T, 0.01, estimator)
    assert rotations.angle(found.b_from_a.T @ true) < 1e-6 and found.inliers.sum() > 80


def test_real_fisheyes(shared_data):
    for name in ("hall", "rig"):
        alignment = stitcher.align(shared_data / "fisheye" / name)
        assert {(image.camera.lens, image.panorama) for image in alignment.images} == {("fisheye", 0)}
        assert alignment.panoramas[0].closed
        assert [pair.angle_deg for pair in alignment.pairs] == pytest.approx([90] * 4, abs=7)
