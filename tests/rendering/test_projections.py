import subprocess
import sys

import numpy as np
import pytest

from stitcher.geometry.coverage import is_closed, sees
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.surface import Surface
from stitcher.model.errors import InputError
from stitcher.model.options import RenderOptions
from stitcher.model.projections import choose_projection, place_surface
from tests.rendering.test_fill import rays_of, sphere
from tests.rendering.views import (
    PAIR,
    RING,
    SPHERE,
    canvas_rays,
    expected,
    flat,
    psnr,
    render,
    tripod,
    views,
)
from tests.scenes import photograph, rotation

NAMES = ["plane", "cylindrical", "spherical", "mercator", "stereographic", "panini"]
OVER_THE_TOP = [(0, pitch) for pitch in range(-120, 121, 40)]


@pytest.mark.parametrize(
    ("angles", "closed", "projection"),
    [
        ([(-6, 0), (6, 0)], False, "plane"),
        ([(174, 0), (186, 0)], False, "plane"),
        ([(0, 90), (0, 75)], False, "plane"),
        (RING[:4], False, "cylindrical"),
        (RING[:7], False, "cylindrical"),
        (OVER_THE_TOP, False, "cylindrical"),
        ([(yaw, pitch) for yaw in (-50, 0, 50) for pitch in (0, 40)], False, "spherical"),
        (RING, True, "spherical"),
        ([(yaw, 30) for yaw, _ in RING], True, "spherical"),
        (SPHERE, True, "spherical"),
    ],
)
def test_auto_follows_the_field_of_view(angles, closed, projection):
    assert is_closed(tripod(angles)) is closed
    assert choose_projection(tripod(angles)) == projection


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("plane", (np.tan(0.5), np.tan(0.3) / np.cos(0.5))),
        ("cylindrical", (0.5, np.tan(0.3))),
        ("spherical", (0.5, 0.3)),
        ("panini", 2 / (1 + np.cos(0.5)) * np.array([np.sin(0.5), np.tan(0.3)])),
        ("mercator", (0.5, np.log(np.tan(np.pi / 4 + 0.15)))),
        (
            "stereographic",
            2 * np.array([np.cos(0.3) * np.sin(0.5), np.sin(0.3)]) / (1 + np.cos(0.3) * np.cos(0.5)),
        ),
    ],
)
def test_each_projection_has_its_textbook_formula(name, point):
    ray = np.array([np.cos(0.3) * np.sin(0.5), np.sin(0.3), np.cos(0.3) * np.cos(0.5)])
    surface = Surface(name, np.eye(3))
    back = surface.rays(*np.array(point)[:, None])[0]
    assert surface.project(ray) == pytest.approx(point)
    assert back / np.linalg.norm(back) == pytest.approx(ray)


@pytest.mark.parametrize("name", NAMES)
def test_each_projection_shows_the_scene(name):
    cameras = tripod(PAIR)
    images = views(cameras)
    assert psnr(render(images, cameras, projection=name), expected(images, cameras, projection=name)) > 38


def test_panini_keeps_verticals_and_lines_through_the_centre_straight():
    along = np.linspace(-3, 9, 13)[:, None]
    upright, receding = [4, 0, -1] + along * [0, 1, 0], [2, -1, 0] + along * [0, 0, 1]
    surface = Surface("panini", np.eye(3))
    assert np.ptp(surface.project(upright)[:, 0]) < 1e-12
    assert np.divide(*surface.project(receding).T) == pytest.approx(-2)


def test_panini_shows_270_degrees_of_a_sphere():
    cameras = tripod(SPHERE)
    images, options = views(cameras), {"projection": "panini"}
    panorama = render(images, cameras, **options)
    assert panorama.shape[:2] == (787, 1574)
    assert psnr(panorama, expected(images, cameras, **options)) > 35


def fisheyes(degrees, aims):
    K = Fisheye.centred(200, 200, 96 / np.radians(degrees / 2)).K
    circle = np.array([99.5, 99.5, 96])
    return [Fisheye(200, 200, K, world_from_camera=rotation(*aim), circle=circle) for aim in aims]


@pytest.mark.parametrize(
    ("degrees", "aims"),
    [
        (195, [(0, 0), (180, 0.3)]),
        (220, [(0, 90), (0, -90)]),
        (180, [(0, 3), (90, -3), (180, 3), (270, -3)]),
        (220, [(10, 0), (130, 5), (250, 0)]),
    ],
)
def test_fisheyes_that_cover_the_sphere_give_all_of_it(degrees, aims):
    cameras = fisheyes(degrees, aims)
    assert choose_projection(cameras) == "spherical"
    smooth = (128 + 100 * np.sin(4 * rays_of(sphere(256)))).astype(np.uint8)
    panorama = render([photograph(smooth, camera) for camera in cameras], cameras, width=256)
    assert panorama.shape == smooth.shape
    assert psnr(panorama, smooth) > 36


@pytest.mark.parametrize("degrees", [120, 180, 220])
@pytest.mark.parametrize("name", ["auto", "stereographic", "panini"])
def test_an_open_pair_of_fisheyes_is_centred_and_whole(degrees, name):
    cameras = fisheyes(degrees, [(130, 0), (170, 0)])
    surface = place_surface(name, cameras)
    assert surface.project(rotation(150)[:, 2]) == pytest.approx([0, 0], abs=0.01)
    images, options = flat(cameras, 90), {"projection": name, "width": 120, "crop": False}
    rays = canvas_rays(images, cameras, **options)
    covered = sees(cameras[0], rays) | sees(cameras[1], rays)
    assert np.mean((render(images, cameras, **options)[..., 3] > 0) != covered) < 0.01


def test_a_long_telephoto_strip_is_not_stretched_on_a_plane():
    assert choose_projection(tripod([(0, pitch) for pitch in range(-36, 37, 8)], focal=700)) == "cylindrical"


def test_one_photo_on_a_plane_is_itself():
    cameras = tripod([(0, 0)])
    (image,) = views(cameras)
    panorama = render([image], cameras, projection="plane", crop=False)
    assert (panorama[..., :3] == image).all()
    assert (panorama[..., 3] == 255).all()


def test_a_vertical_sweep_past_both_poles_is_an_upright_strip():
    cameras = tripod(OVER_THE_TOP)
    images = views(cameras)
    strip = render(images, cameras, crop=False)[..., :3]
    assert strip.shape[0] == pytest.approx(163 * (np.radians(240) + 2 * np.arctan(90 / 163)), abs=3)
    assert strip.shape[1] == 240
    row = len(strip) // 2
    assert np.abs(strip[row - 10 : row + 10].astype(int) - images[3][80:100]).mean() < 4


def test_a_ring_in_stereographic_is_a_little_planet():
    cameras = tripod(SPHERE)
    surface = place_surface("stereographic", cameras)
    assert surface.project(np.array([0.0, 1, 0])) == pytest.approx([0, 0])
    assert surface.project(np.array([0.0, 0, 1])) == pytest.approx([0, -2])


@pytest.mark.parametrize("name", ["mercator", "stereographic"])
def test_a_full_sphere_is_cut_off_at_a_square(name):
    cameras = tripod(SPHERE)
    panorama = render(flat(cameras, 90), cameras, projection=name, width=200)
    assert panorama.shape == (200, 200, 3)
    assert np.abs(panorama.astype(int) - 90).max() <= 1


@pytest.mark.parametrize(
    ("angles", "name", "message"),
    [
        (RING[:4], "plane", "spans 20. degrees.*use the cylindrical"),
        (RING, "plane", "spans 360 degrees.*use the spherical"),
        (SPHERE, "cylindrical", "pole.*use the spherical"),
    ],
)
def test_an_impossible_projection_is_refused_with_a_suggestion(angles, name, message):
    with pytest.raises(InputError, match=message):
        place_surface(name, tripod(angles))


@pytest.mark.parametrize(
    "bad",
    [
        {"projection": "cube"},
        {"blend": "max"},
        {"quality": 0},
        {"quality": 101},
        {"width": 0},
        {"width": 99.5},
    ],
)
def test_impossible_options_are_refused(bad):
    with pytest.raises(InputError, match=f"{next(iter(bad))} must be"):
        RenderOptions(**bad)


def test_rendering_leaves_scipy_unimported():
    code = "import sys, stitcher.rendering.output; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
