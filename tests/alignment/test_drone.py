"""A drone's sphere under a blank sky."""

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

import stitcher
from stitcher.estimation.neighbours import beside_gaps
from tests.scenes import camera_errors, cameras_at, expose, ring, rotation, textured_sphere

GROUND, SKY = [*ring(8, -8), *ring(6, -50), (0, -90)], [*ring(5, 45), (0, 90)]
XMP = (
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><d xmlns:dji="http://www.dji.com/drone-dji/1.0/" '
    'dji:GimbalYawDegree="{:+.1f}" dji:GimbalPitchDegree="{:+.1f}" dji:GimbalRollDegree="{:+.1f}"/>'
    "</x:xmpmeta>"
)


def fly(folder, cameras, views, error=0.4):
    """The gimbal's north is 40 degrees from the world's."""
    random = np.random.default_rng(0)
    for index, (camera, view) in enumerate(zip(cameras, views, strict=True)):
        stated = rotation(40) @ camera.world_from_camera @ rotation(*random.normal(0, error, 3))
        angles = Rotation.from_matrix(stated).as_euler("YXZ", degrees=True)
        Image.fromarray(view).save(folder / f"{index:02}.jpg", quality=92, xmp=XMP.format(*angles).encode())


@pytest.fixture(scope="module")
def flight():
    sphere = textured_sphere(0, 1024).copy()
    sphere[:256] = 150, 170, 195
    cameras = cameras_at(GROUND + SKY, degrees=80, size=(240, 180), wobble=0.5)
    return cameras, expose(sphere, cameras)


def test_every_photo_is_placed_and_the_sky_is_said_to_have_no_proof(flight, tmp_path):
    cameras, views = flight
    elsewhere = expose(textured_sphere(1, 1024), cameras[9:10])
    fly(tmp_path, [*cameras, cameras[9]], [*views, *elsewhere])
    with pytest.warns(stitcher.StitchWarning, match="gimbal angles, without a proof"):
        found = stitcher.align(tmp_path)
    assert found.members(0) == list(range(len(cameras)))
    assert camera_errors([image.camera for image in found.images[:-1]], cameras)[0] < 1.5
    (panorama,) = found.panoramas
    assert [own.photos for own in panorama.warnings] == [tuple(range(len(GROUND), len(cameras)))]
    assert panorama.closed and not panorama.certified


def test_angles_that_the_matched_photos_contradict_place_nothing(flight, tmp_path):
    fly(tmp_path, *flight, error=15)
    assert stitcher.align(tmp_path).members(0) == list(range(len(GROUND)))


def test_a_photo_that_is_left_over_is_matched_with_those_round_the_gap():
    cameras = cameras_at(
        [*ring(8, 60), *ring(8, 20), *ring(8, -20), *ring(6, -45)], degrees=80, size=(240, 180)
    )
    assert set(beside_gaps(dict(enumerate(cameras)))[:6]) == set(range(24, 30))
    assert beside_gaps(dict(enumerate(cameras[8:11]))) == []
