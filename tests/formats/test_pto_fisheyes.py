"""Hugin's fisheyes, in both directions, against its own tools."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import stitcher
from stitcher import Alignment, Pair, Panorama
from stitcher.geometry.dual_fisheye import DualFisheye
from stitcher.geometry.fisheye import Fisheye
from tests.formats.test_pto import hugins_rays, needs_hugin
from tests.formats.test_pto_masks import covered_by_nona, covered_by_us, differ_only_at_edges
from tests.scenes import rotation

pytestmark = [needs_hugin, pytest.mark.filterwarnings("error::stitcher.StitchWarning")]

# The series of each curve, over the angle.
CURVES = {
    "equidistant": [0, 0, 0, 0],
    "equisolid": [-1 / 24, 1 / 1920, -1 / 322_560, 0],
    "stereographic": [1 / 12, 1 / 120, 17 / 20_160, 31 / 362_880],
}


def pixels_off(path, number, camera, most_degrees=110):
    pixels = camera.grid(15)
    pixels = pixels[camera.bearings(pixels)[:, 2] > np.cos(np.radians(most_degrees + 0.1))]
    return np.abs(camera.pixels(hugins_rays(path, number, pixels) @ camera.world_from_camera) - pixels).max()


@pytest.mark.parametrize(
    "lens",
    ["f2 v290 S400,3600,-100,3100", "f3 v150", "f8 v100", "f10 v200", "f20 v150", "f21 v145", "f21 v250"],
)
def test_we_map_pixels_as_pano_trafo_does(tmp_path, lens):
    line = f'i w4000 h3000 {lens} a0.001 b-0.01 c0.001 d31 e-17 y40 p-20 r7 n"a.jpg"'
    (path := tmp_path / "p.pto").write_text(f'p f2 w36000 h18000 v360 n"PNG"\n{line}\n')
    camera = stitcher.load_project(path).images[0].camera
    assert camera.lens == "fisheye" and pixels_off(path, 0, camera) < 0.5


def test_a_real_rig_is_read_as_pano_trafo_reads_it(shared_data, tmp_path):
    text = (shared_data / "fisheye" / "rig" / "template.pto").read_text()
    (path := tmp_path / "p.pto").write_text(text.replace("h1727", "h2989"))
    alignment = stitcher.load_project(path)
    assert alignment.panoramas[0].closed
    assert max(pixels_off(path, n, image.camera) for n, image in enumerate(alignment.images)) < 0.1


def fisheye(curve, degrees, size, circle):
    """Its curve reaches `degrees` across at the circle, or else at the corners."""
    lens = Fisheye(
        *size, np.eye(3), np.array(CURVES[curve], float), rotation(40, -20, 7), np.array(circle, float)
    )
    focal = (circle[2] or np.hypot(*size) / 2) / lens.radius(np.radians(degrees / 2))
    x, y = np.array(circle[:2] if circle[2] else np.array(size) / 2) + np.array([3, -2])
    return replace(lens, K=np.array([[focal, 0, x], [0, focal, y], [0, 0, 1]]))


def saved(folder, *cameras):
    Image.new("L", (cameras[0].width, cameras[0].height), 128).save(folder / "a.png", compress_level=1)
    images = tuple(stitcher.Image(folder / "a.png", camera, 0) for camera in cameras)
    alignment = Alignment(images, (), (Panorama("spherical", False, 0),))
    return alignment, stitcher.save_project(alignment, folder / "p.pto")[0]


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(("degrees", "circle"), [(180, (0, 0, 0)), (220, (2030, 1480, 1450))])
def test_pano_trafo_maps_pixels_as_we_do_and_they_come_back(tmp_path, curve, degrees, circle):
    _, path = saved(tmp_path, camera := fisheye(curve, degrees, (4000, 3000), circle))
    assert pixels_off(path, 0, camera) < 0.5
    back, pixels = stitcher.load_project(path).images[0].camera, camera.grid(9)
    rays = camera.bearings(pixels) @ camera.world_from_camera.T
    assert np.abs(back.pixels(rays @ back.world_from_camera) - pixels).max() < 1


def test_the_two_circles_of_a_360_camera_are_two_images_with_their_control_points(tmp_path):
    front, back = (fisheye("equisolid", 195, (3000, 1500), (x, 750, 740)) for x in (750, 2250))
    back = replace(back, world_from_camera=front.world_from_camera @ rotation(179, 1))
    alignment, path = saved(tmp_path, DualFisheye.of(front, back))
    assert max(pixels_off(path, number, camera) for number, camera in enumerate([front, back])) < 0.5

    pair = Pair(0, 0, 1, 1, np.eye(3), 0.01, 0, 0, True, "", np.array([[1440.0, 700, 1560, 710]]))
    stitcher.save_project(replace(alignment, pairs=(pair,)), path)
    assert "\nc n0 N1 x1440.000 y700.000 X1560.000 Y710.000 t0" in path.read_text()


@pytest.mark.parametrize("tolerance", [0.5, 0.01], ids=["as a crop", "as a mask"])
def test_nona_leaves_out_the_surround(tmp_path, monkeypatch, tolerance):
    monkeypatch.setattr("stitcher.formats.project.hugin_lens.TOLERANCE_PX", tolerance)
    alignment, path = saved(tmp_path, fisheye("stereographic", 170, (400, 200), (110, 95, 104)))
    assert ("\nk i0" in path.read_text()) == (tolerance < 0.5)
    theirs = covered_by_nona(path)
    assert differ_only_at_edges(covered_by_us(alignment, theirs.shape), theirs)
