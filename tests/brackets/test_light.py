from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np
import OpenEXR
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import stitcher
from stitcher.geometry.dual_fisheye import DualFisheye
from stitcher.hdr.response import VALUES, Step, fit_response, srgb_light
from stitcher.model.alignment import Alignment, Panorama
from stitcher.model.options import RenderOptions
from stitcher.rendering.plan import make_plan
from tests.brackets.shooting import expose, gamma, punchy, room, save, shoot, srgb, stops_off, true_light
from tests.scenes import cameras_at, fisheye, photograph, ring, rotation

STOPS = (-5, -1, 3, 7)


def read_exr(path):
    with OpenEXR.File(str(path)) as file:
        (channel,) = file.channels().values()
        return channel.pixels.astype(np.float32)


def aligned(frames, cameras, brackets, projection="plane"):
    """With the true cameras, for what does not concern their search."""
    images = (stitcher.Image(f, c, 0, bracket=b) for f, c, b in zip(frames, cameras, brackets, strict=True))
    return Alignment(tuple(images), (), (Panorama(projection, projection == "spherical", 0),))


def as_light(alignment, folder, **options):
    """The pixels of the .exr, and its canvas."""
    stitcher.write(alignment, folder / "light.exr", **options)
    return read_exr(folder / "light.exr"), make_plan(alignment, 0, RenderOptions(**options)).canvas


def one_view(frames):
    camera = stitcher.Camera.centred(*frames[0].shape[1::-1], 300)
    return aligned(frames, [camera] * len(frames), [0] * len(frames))


@pytest.fixture(scope="module")
def light():
    return photograph(room(), cameras_at([(-80, 0)], size=(240, 180))[0])


@pytest.fixture(scope="module")
def shot(tmp_path_factory):
    """Hand-held JPEG files of half a ring, from a camera with an S curve."""
    folder = tmp_path_factory.mktemp("brackets")
    cameras = cameras_at([(yaw, 0) for yaw in (-40, 5, 50, 95, 140)], degrees=75, size=(300, 225))
    frames, true = shoot(room(), cameras, STOPS, punchy, shake=0.5)
    result = stitcher.stitch(save(folder / "in", frames, STOPS))
    return SimpleNamespace(folder=folder, true=true, alignment=result.alignment, image=result.image)


def test_fourteen_stops_come_back_within_a_tenth(shot):
    found, canvas = as_light(shot.alignment, shot.folder)
    linked = sorted({index for pair in shot.alignment.pairs for index in (pair.a, pair.b)})
    true = true_light(
        room(), canvas, *zip(*[(shot.alignment.images[i].camera, shot.true[i]) for i in linked], strict=True)
    )
    assert np.ptp(np.log2(np.quantile(true, [0.001, 0.999]))) > 14
    errors = stops_off(found, true)
    assert np.median(errors) < 0.1
    for extreme in (true < np.quantile(true, 0.05), true > np.quantile(true, 0.95)):
        assert np.median(errors[extreme]) < 0.15


def test_the_picture_shows_both_windows_and_shadows(shot):
    assert (shot.image.max(axis=2) >= 254).mean() < 0.01
    assert (shot.image.max(axis=2) <= 10).mean() < 0.01
    assert 85 < np.median(shot.image) < 120


def test_a_saved_project_gives_the_same_picture(shot, command):
    stitcher.save_project(shot.alignment, shot.folder / "p.json")
    assert command("render", shot.folder / "p.json", "-o", shot.folder / "again.png").status == 0
    assert np.array_equal(np.asarray(Image.open(shot.folder / "again.png")), shot.image)


@pytest.mark.parametrize("curve", [srgb, gamma])
def test_without_exif_a_standard_curve_is_recognised(light, curve, tmp_path):
    found, _ = as_light(one_view([expose(light, stops, curve) for stops in (-5, -2.3, 0.4, 3)]), tmp_path)
    assert np.quantile(stops_off(found, light), 0.9) < 0.1


@settings(max_examples=10)
@given(st.floats(1, 2.6), st.floats(1, 3))
def test_exif_steps_reveal_any_gamma(power, step):
    brighter = np.linspace(0.1, 0.94, 25)
    response = fit_response([Step(brighter * 2 ** (-step / (1.4 + power / 2)), brighter, step)])
    assert np.diff(response.light(np.array([0.2, 0.8]))) == pytest.approx(2 * (1.4 + power / 2), abs=0.1)
    assert (np.diff(response.stops[VALUES > 0.01]) > 0).all()


def test_what_moved_appears_once_and_whole(light, tmp_path):
    scenes = [light.clip(0.02, 0.15) for _ in range(3)]
    for index, scene in enumerate(scenes):
        scene[60:120, 40 + 22 * index : 70 + 22 * index] = 0.012, 0.004, 0.004
    found, _ = as_light(
        one_view([expose(s, stops) for s, stops in zip(scenes, (-2, 0, 2), strict=True)]), tmp_path
    )
    assert cv2.blur(stops_off(found, scenes[1]), (5, 5)).max() < 0.4


def test_a_window_has_no_halo():
    scene = np.full((180, 240, 3), 0.02, np.float32)
    scene[50:130, 80:160] = 10
    row = stitcher.render(one_view([expose(scene, stops, noise=0) for stops in (-5, -1, 3)]))[90, :, 1]
    assert np.ptp(row[:77]) <= 2 and np.ptp(row[84:156]) <= 2
    assert row[0] + 60 < row[120] < 254


def test_tones_are_continuous_across_the_join_and_the_pole():
    rows, columns = np.mgrid[:256, :512].astype(np.float32)
    sphere = np.dstack([2 ** (5 * np.sin(columns * np.pi / 256 + 0.5) * np.sin(rows * np.pi / 255) - 3)] * 3)
    cameras = cameras_at([*ring(4), (0, 90), (0, -90)], degrees=110, size=(128, 128), wobble=0)
    frames, true = shoot(sphere, cameras, (-3, 0, 3, 6))
    image = stitcher.render(aligned(frames, true, [i // 4 for i in range(24)], "spherical"), crop=False)
    grey = image[..., :3].mean(axis=2)
    steps = np.diff(np.roll(grey, 3, axis=1)[:, :6].mean(axis=0))  # the third is across the join
    assert abs(steps[2] - steps.mean()) < 0.5
    assert np.ptp(grey[0]) < 6 and np.ptp(grey[len(grey) // 2]) > 150


def test_single_photos_among_brackets_get_the_same_light(tmp_path):
    cameras = cameras_at([(-70, -35), (-40, -35), (-10, -35)], size=(240, 180))
    frames, true = shoot(room(), cameras[:2], (-3, 0, 3))
    frames, true = [*frames, expose(photograph(room(), cameras[2]), -1)], [*true, cameras[2]]
    found, canvas = as_light(aligned(frames, true, [0, 0, 0, 1, 1, 1, None]), tmp_path)
    errors = stops_off(found, true_light(room(), canvas, true, true))
    assert np.median(errors[:, -40:]) < 0.1 and np.median(errors[:, :40]) < 0.1


def test_off_draws_the_middle_frame(light):
    frames = [expose(light, stops) for stops in (2, -2, 0)]
    assert np.abs(stitcher.render(one_view(frames), brackets="off") - frames[2].astype(int)).mean() < 1


def test_sixteen_bits_stay_sixteen(light):
    frames = [np.rint(65535 * srgb(np.clip(light * 2.0**stops, 0, 1))).astype(np.uint16) for stops in (-4, 0)]
    deep = stitcher.render(one_view(frames))
    plain = stitcher.render(one_view([np.rint(frame / 257).astype(np.uint8) for frame in frames]))
    assert len(np.unique(deep)) > 10_000 and np.abs(deep / 257 - plain).mean() < 1.5


def test_an_ordinary_set_is_written_as_linear_light_with_alpha(sweep, tmp_path):
    alignment = aligned(sweep.views, sweep.cameras, [None] * 3)
    found, picture = (
        as_light(alignment, tmp_path, crop=False)[0],
        stitcher.render(alignment, crop=False) / 255,
    )
    assert np.abs(found[..., 3] - picture[..., 3]).max() < 0.02 and found[..., 3].min() == 0
    assert np.abs(found[..., :3] - srgb_light(picture[..., :3]) * picture[..., 3:]).mean() < 0.002


@pytest.mark.parametrize(("name", "count"), [("room", 7), ("hall", 3)])
def test_real_brackets_give_one_picture(shared_data, name, count):
    result = stitcher.stitch(shared_data / "brackets" / name)
    assert [image.bracket for image in result.alignment.images] == [0] * count
    assert (result.image.min(axis=2) >= 250).mean() < 0.01 and (result.image.max(axis=2) < 8).mean() < 0.01


def test_a_bright_scene_of_little_range_stays_as_it_was_metered(light):
    page = np.where(light > np.quantile(light, 0.2), 0.5, 0.05)
    frames = [expose(page, stops) for stops in (-2, 0, 0.8)]
    ratio = np.median(stitcher.render(one_view(frames))) / np.median(frames[1])
    assert abs(2.2 * np.log2(ratio)) < 0.25  # in stops: the width of one bin of the histogram


def test_each_lens_of_a_360_camera_is_merged_by_itself(tmp_path):
    front, back = (fisheye((256, 128), 0, 200, circle=63, shift=(x, 0)) for x in (-64, 64))
    camera = DualFisheye.of(front, replace(back, world_from_camera=rotation(180)))
    scene = cv2.GaussianBlur(room()[::4, ::4], (0, 0), 3)
    frames, true = shoot(scene, [camera], (-4, 0, 4))
    found, canvas = as_light(aligned(frames, true, [0] * 3, "spherical"), tmp_path)
    assert np.median(stops_off(found, true_light(scene, canvas, true, true))) < 0.1


def test_brackets_that_were_metered_apart_keep_their_true_ratios(tmp_path):
    scene = room().clip(0, 0.5) * 2 ** np.linspace(-14, 14, room().shape[1], dtype=np.float32)[:, None]
    cameras = cameras_at([(yaw, -35) for yaw in (-45, -15, 15, 45)], size=(160, 120))
    lights = [photograph(scene, camera) for camera in cameras]
    frames = [expose(0.1 * own / np.median(own), stops) for own in lights for stops in (-2, 1)]
    true = [camera for camera in cameras for _ in range(2)]
    found, canvas = as_light(aligned(frames, true, [i // 2 for i in range(8)], "cylindrical"), tmp_path)
    assert np.median(stops_off(found, true_light(scene, canvas, true, true))) < 0.1


def test_a_small_sun_keeps_its_power_in_a_reduced_exr(tmp_path):
    sky = np.tile(np.geomspace(0.01, 2, 240, dtype=np.float32)[:, None], (180, 1, 3))
    scene = cv2.circle(sky, (121, 88), 4, (200, 200, 200), cv2.FILLED)
    found, _ = as_light(
        one_view([expose(scene, stops, noise=0) for stops in (-8, -4, 0)]), tmp_path, width=60
    )
    assert found.mean() / np.median(found) == pytest.approx(scene.mean() / np.median(scene), rel=0.1)


def test_the_fog_of_film_is_not_taken_for_light(light, tmp_path):
    values = [
        np.clip(light / np.median(light) * 2.0**stops - 0.002, 0, 1) ** (1 / 2.2)
        for stops in range(-16, 3, 2)
    ]
    clear, fogged = ([np.rint(fog + (255 - fog) * v).astype(np.uint8) for v in values] for fog in (0, 16))
    errors = stops_off(*(as_light(one_view(frames), tmp_path)[0] for frames in (fogged, clear)))
    assert np.quantile(errors, 0.9) < 0.15
