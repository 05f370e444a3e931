"""Turning the view, and the tags that say where it points."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL.ExifTags import GPS, IFD

import stitcher
from stitcher import Alignment, Camera, Image, InputError, Panorama, StitchWarning
from stitcher.formats.pictures.directories import exif_bytes
from stitcher.geometry.views import view_of, world_from_view
from stitcher.model.options import RenderOptions
from stitcher.model.projections import place_surface
from stitcher.photos.exif import Exif
from stitcher.photos.xmp import Gimbal
from stitcher.rendering.output import paint_array
from stitcher.rendering.tagging import describe
from tests.rendering.views import (
    PAIR,
    RING,
    SPHERE,
    as_photos,
    flat,
    planned,
    psnr,
    render,
    scene,
    tripod,
    views,
)
from tests.scenes import photograph, rotation

NAMES = ["plane", "cylindrical", "spherical", "mercator", "stereographic", "panini"]


@given(st.floats(-360, 360), st.sampled_from([-90, 90]) | st.floats(-360, 360), st.floats(-360, 360))
def test_angles_are_scipys_and_come_back(yaw, pitch, roll):
    turn = world_from_view((yaw, pitch, roll))
    assert turn == pytest.approx(rotation(yaw, pitch, roll), abs=1e-9)
    assert world_from_view(view_of(turn)) == pytest.approx(turn, abs=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_the_middle_looks_where_it_is_turned(name):
    surface = place_surface(name, tripod(PAIR), turn=(12, 9, 20))
    points = surface.project(np.array([[0, 0, 1], [1e-3, 0, 1]]) @ rotation(12, 9, 20).T)
    assert points == pytest.approx(np.array([[0, 0], [1e-3, 0]]), abs=1e-6)


def test_a_turned_plane_is_the_photo_of_a_camera_turned_so():
    cameras = tripod(PAIR)
    options = RenderOptions(projection="plane", yaw=12, pitch=9, roll=20)
    plan = planned(as_photos(views(cameras)), cameras, options)
    canvas = plan.canvas
    K = np.column_stack([np.diag([*canvas.scale, 0])[:, :2], [*(-canvas.box[0] * canvas.scale - 0.5), 1]])
    camera = Camera(canvas.width, canvas.height, K, world_from_camera=rotation(12, 9, 20))
    assert psnr(paint_array(plan), photograph(scene(), camera)) > 38


def test_yaw_rolls_a_ring_round():
    cameras = tripod(RING)
    plain, turned = (render(views(cameras), cameras, width=400, yaw=yaw) for yaw in (0, 90))
    assert psnr(turned, np.roll(plain, -100, axis=1)) > 38


def test_a_whole_sphere_stays_two_to_one_however_it_is_turned():
    cameras = tripod(SPHERE)
    assert render(flat(cameras, 90), cameras, width=128, yaw=200, pitch=70, roll=-33).shape == (64, 128, 3)


@pytest.mark.parametrize("yaw", [150, 180])
def test_the_join_is_never_put_through_an_open_sweep(yaw):
    cameras = tripod(RING[:3])
    plain, turned = (render(views(cameras), cameras, projection="spherical", yaw=own) for own in (0, yaw))
    assert np.abs(turned.astype(int) - plain).max() <= 2


def test_yaw_spins_a_little_planet_and_pitch_makes_it_a_tunnel():
    cameras, down, east = tripod(SPHERE), np.array([0.0, 1, 0]), np.array([1.0, 0, 0])
    spun, tunnel = (place_surface("stereographic", cameras, turn=own) for own in ((90, 0, 0), (0, 180, 0)))
    assert spun.project(np.array([down, east])) == pytest.approx(np.array([[0, 0], [0, -2]]))
    assert tunnel.project(-down) == pytest.approx([0, 0])


def test_a_turn_counts_from_a_chosen_view():
    surface = place_surface("plane", tripod(PAIR), view=(10, -5, 0), turn=(5, 0, 3))
    assert pytest.approx(rotation(15, -5, 3)) == surface.surface_from_world.T


@pytest.mark.parametrize("name", ["plane", "panini", "stereographic"])
def test_a_view_that_faces_away_is_refused(name):
    cameras = tripod([(-3, 0), (3, 0)], focal=900)
    with pytest.raises(InputError, match="turn the view less"):
        render(flat(cameras, 90), cameras, projection=name, yaw=165)


def test_a_flat_scene_is_drawn_face_on_and_can_be_rolled():
    lens, tiles = Camera.centred(120, 90, 2e5), [scene()[:90, :120], scene()[:90, 80:200]]
    cameras = [replace(lens, world_from_camera=rotation(np.degrees(x / 2e5))) for x in (-40, 40)]
    images = tuple(Image(tile, camera, 0) for tile, camera in zip(tiles, cameras, strict=True))
    alignment = Alignment(images, (), (Panorama("plane", False, 0, motion="flat"),))
    with pytest.warns(StitchWarning, match="flat scene is drawn face on"):
        rolled = stitcher.render(alignment, projection="spherical", yaw=30, roll=90, crop=False)
    assert psnr(rolled[..., :3], np.rot90(scene()[:90, :200])) > 45


def gpano(cameras, exifs, **options):
    photos = [
        replace(photo, exif=own) for photo, own in zip(as_photos(flat(cameras, 90)), exifs, strict=True)
    ]
    plan = planned(photos, cameras, RenderOptions(projection="spherical", **options))
    xmp = describe(plan.composition.sources, plan.canvas).xmp.decode()
    return {name: float(value) for name, value in re.findall(r"<GPano:(\w+)>([-\d.]+)<", xmp)}, plan.canvas


def compass(degrees):
    return Exif(data=exif_bytes({IFD.GPSInfo: {GPS.GPSImgDirection: degrees % 360}}))


@pytest.mark.parametrize("stating", [compass, lambda degrees: Exif(gimbal=Gimbal(degrees, 0, 0))])
def test_the_heading_is_that_of_the_middle_in_spite_of_one_wrong_photo(stating):
    errors = [3, -3, 1, -1, 0, 2, -2, 120]
    exifs = [stating(359 + yaw + error) for (yaw, _), error in zip(RING, errors, strict=True)]
    tags, _ = gpano(tripod(RING), exifs)
    assert tags["PoseHeadingDegrees"] == 359
    assert not {"PosePitchDegrees", "PoseRollDegrees"} & set(tags)


@pytest.mark.parametrize("exif", [Exif(), compass(40)], ids=["none", "stuck"])
def test_no_heading_is_invented(exif):
    assert "PoseHeadingDegrees" not in gpano(tripod(RING), [exif] * len(RING))[0]


@pytest.mark.parametrize("angles", [RING, RING[:3]])
@pytest.mark.parametrize("turn", [(0, 0, 0), (30, 0, 0), (170, 0, 0)])
def test_a_viewer_that_follows_the_tags_puts_each_pixel_where_it_was_photographed(angles, turn):
    options = dict(zip(("yaw", "pitch", "roll"), turn, strict=True))
    tags, canvas = gpano(tripod(angles), [compass(100 + yaw) for yaw, _ in angles], **options)
    pose = rotation(*(tags.get(f"Pose{name}Degrees", 0) for name in ("Heading", "Pitch", "Roll")))
    x, y = canvas.width // 5, canvas.height // 3
    longitude = 360 * (tags["CroppedAreaLeftPixels"] + x + 0.5) / tags["FullPanoWidthPixels"] - 180
    latitude = 90 - 180 * (tags["CroppedAreaTopPixels"] + y + 0.5) / tags["FullPanoHeightPixels"]
    true = rotation(100) @ canvas.rays(np.array([x]), np.array([y]))[0, 0]
    assert pose @ rotation(longitude, latitude)[:, 2] == pytest.approx(true, abs=1 / 163)
    assert 0 <= tags["PoseHeadingDegrees"] < 360


def test_the_owners_turn_is_level_and_no_viewer_is_told_to_undo_it():
    tags, _ = gpano(tripod(RING), [compass(100 + yaw) for yaw, _ in RING], yaw=30, pitch=5, roll=10)
    assert tags["PoseHeadingDegrees"] == 130
    assert not {"PosePitchDegrees", "PoseRollDegrees"} & set(tags)
