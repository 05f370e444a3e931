import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from PIL import Image

import stitcher
from stitcher import Alignment, Camera, InputError, Panorama, StitchWarning
from stitcher.model.projections import place_surface
from tests.scenes import photograph, rotation, textured_sphere
from tests.texts import SAVINGS, damaged

needs_hugin = pytest.mark.skipif(not shutil.which("pano_trafo"), reason="Hugin's tools are not installed")

LENS = Camera(
    640, 480, np.array([[500.0, 0, 331], [0, 500, 228], [0, 0, 1]]), np.array([-0.12, 0.03, 0, 0, 0])
)
BY_HUGIN = """# hugin project file
p f1 w3000 h1500 v360  k0 E0 R0 n"TIFF_m c:LZW r:CROP"
m i0
#-hugin  cropFactor=1
i w640 h480 f0 v65.5 Ra0 Eev0 Er1 Eb1 r1.5 p-10 y20.25 TrX0 TrY0 TrZ0 Tpy0 Tpp0 j0 a0.002 b-0.02 c0.004 d3.5 e-2 g0 t0 Vm5 n"0.jpg"
i w640 h480 f0 v=0 Ra=0 Eev0 Er1 Eb1 r-2 p30 y-170 TrX0 TrY0 TrZ0 Tpy0 Tpp0 j0 a=0 b=0 c=0 d=0 e=0 g=0 t=0 Vm5 n"sub\\1 é.jpg"
c n0 N0 x1 y2 X3 Y400 t1
"""  # noqa: E501


def alignment_in(folder, lens=LENS, names=("0.jpg", "y90 v20 é.jpg", "2.jpg", "3.jpg")):
    """Photos of the same lens, stored with the four EXIF orientations that do not mirror."""
    images = []
    aims = [(0, 0, 0), (40, 20, 5), (-150, -50, 30), (10, 90, 0)]
    for quarters, (name, orientation, aim) in enumerate(zip(names, (1, 6, 3, 8), aims, strict=False)):
        stored = replace(lens, world_from_camera=rotation(*aim))
        exif = Image.Exif()
        exif[274] = orientation
        Image.fromarray(photograph(textured_sphere(), stored)).save(folder / name, quality=95, exif=exif)
        images.append(stitcher.Image(folder / name, stored.turned(quarters), 0))
    return Alignment(tuple(images), (), (Panorama("spherical", False, 0),))


def world_rays(camera):
    return camera.bearings(camera.grid(7)) @ camera.world_from_camera.T


def pano_trafo(path, number, pixels):
    text = "".join(f"{x} {y}\n" for x, y in pixels)
    done = subprocess.run(
        ["pano_trafo", path, str(number)], input=text, capture_output=True, text=True, check=True
    )
    return np.loadtxt(done.stdout.splitlines())


def hugins_rays(path, number, pixels):
    """Where pano_trafo puts the stored pixels of an image, on a canvas of the whole sphere."""
    width = int(re.search(r"^p f2 w(\d+)", path.read_text(), re.MULTILINE)[1])
    longitude, latitude = ((pano_trafo(path, number, pixels) + 0.5) / width - [0.5, 0.25]).T * 2 * np.pi
    return np.stack(
        [np.sin(longitude) * np.cos(latitude), np.sin(latitude), np.cos(longitude) * np.cos(latitude)], 1
    )


@needs_hugin
def test_pano_trafo_maps_pixels_as_we_do(tmp_path):
    alignment = alignment_in(tmp_path)
    stitcher.save_project(alignment, tmp_path / "p.pto")
    for quarters, image in enumerate(alignment.images):
        ours = world_rays(image.camera.turned(-quarters))
        assert 500 * np.abs(hugins_rays(tmp_path / "p.pto", quarters, LENS.grid(7)) - ours).max() < 0.1


@needs_hugin
def test_we_map_pixels_as_pano_trafo_does(tmp_path):
    (path := tmp_path / "p.pto").write_text(BY_HUGIN.replace("p f1", "p f2"))
    for number, image in enumerate(stitcher.load_project(path).images):
        assert 500 * np.abs(hugins_rays(path, number, LENS.grid(7)) - world_rays(image.camera)).max() < 0.2


@needs_hugin
def test_nona_renders_the_scene(tmp_path):
    stitcher.save_project(alignment_in(tmp_path), tmp_path / "p.pto")
    subprocess.run(
        ["nona", "-m", "PNG", "-o", tmp_path / "nona", tmp_path / "p.pto"], check=True, capture_output=True
    )
    rendered = np.asarray(Image.open(tmp_path / "nona.png").resize((512, 256), Image.Resampling.BOX)).astype(
        int
    )
    scene = np.asarray(Image.fromarray(textured_sphere()).resize((512, 256), Image.Resampling.BOX))
    covered = rendered[..., 3] == 255
    assert (
        covered.mean() > 0.2 and np.abs(rendered[..., :3] - scene)[covered].mean() < 5
    )  # unrelated pixels differ by 35


def test_control_points_agree_with_the_cameras_in_stored_pixels(sweep, tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    for index, view in enumerate(sweep.views):
        Image.fromarray(np.rot90(view)).save(tmp_path / f"{index}.jpg", quality=95, exif=exif)
    stitcher.save_project(stitcher.align(tmp_path), tmp_path / "p.pto")
    rows = re.findall(
        r"^c n(\d) N(\d) x(\S+) y(\S+) X(\S+) Y(\S+) t0$", (tmp_path / "p.pto").read_text(), re.MULTILINE
    )
    assert len(rows) >= 50
    stored = [camera.turned(-1) for camera in sweep.cameras]
    for a, b, *xy in rows:
        in_a, in_b = np.array(xy, float).reshape(2, 1, 2)
        ray = stored[int(a)].bearings(in_a) @ stored[int(a)].world_from_camera.T
        assert stored[int(b)].pixels(ray @ stored[int(b)].world_from_camera) == pytest.approx(in_b, abs=2)


def test_a_round_trip_keeps_every_ray(tmp_path):
    alignment = alignment_in(tmp_path)
    (path,) = stitcher.save_project(alignment, tmp_path / "p.pto")
    for before, after in zip(alignment.images, stitcher.load_project(path).images, strict=True):
        assert before.source == after.source
        assert 500 * np.abs(world_rays(before.camera) - world_rays(after.camera)).max() < 0.1


def test_a_lens_that_hugin_cannot_express_is_reported(tmp_path):
    stretched = replace(LENS, K=LENS.K + np.diag([5, 0, 0]), distortion=np.array([0, 0, 0.003, 0, 0]))
    with pytest.warns(StitchWarning, match=r"up to [12]\.\d px off"):
        stitcher.save_project(alignment_in(tmp_path, stretched, ["0.jpg"]), tmp_path / "p.pto")


@pytest.mark.parametrize("name", ['a" y90 n"b.jpg', "a\ni w9 h9.jpg"])
def test_a_name_never_becomes_syntax(tmp_path, name):
    with pytest.raises(InputError, match="cannot hold a name with a quote or a line break"):
        stitcher.save_project(alignment_in(tmp_path, names=[name]), tmp_path / "p.pto")
    assert not (tmp_path / "p.pto").exists()


@pytest.mark.parametrize("name", [b"caf\xe9.jpg", b"\x81\x8d\x90.jpg"])
@pytest.mark.parametrize("project", ["p.pto", "p.json"])
def test_a_name_that_is_not_utf_8_is_found_again(tmp_path, name, project):
    try:
        alignment = alignment_in(tmp_path, LENS.resized(64, 48), [os.fsdecode(name), "сад.jpg"])
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only Unicode names")
    stitcher.save_project(alignment, tmp_path / project)
    assert stitcher.load_project(tmp_path / project).paths == alignment.paths


def test_a_video_or_a_flat_scene_is_not_written(tmp_path):
    plain = alignment_in(tmp_path, LENS.resized(64, 48), ["0.jpg"])
    video = replace(plain, images=(replace(plain.images[0], frame=3),))
    flat = replace(plain, panoramas=(Panorama("plane", False, 0, motion="flat"),))
    for alignment, cause in ((video, "frame of a video"), (flat, "this scene is flat")):
        with pytest.raises(InputError, match=f"{cause}; save a .json"):
            stitcher.save_project(alignment, tmp_path / "p.pto")
    assert not (tmp_path / "p.pto").exists()


def test_brackets_are_stacks(tmp_path):
    plain = alignment_in(tmp_path, LENS.resized(64, 48), ["0.jpg", "1.jpg"])
    frames = [(0, 0), (1, 1), (0, 0), (1, 1), (0, None)]
    images = tuple(replace(plain.images[index], bracket=bracket) for index, bracket in frames)
    (path,) = stitcher.save_project(replace(plain, images=images), tmp_path / "p.pto")
    assert [image.bracket for image in stitcher.load_project(path).images] == [0, 1, 0, 1, None]


@pytest.mark.parametrize(
    ("second", "bracket"),
    [("y1 j=0 Eev9", 0), ("y1 j0 Eev9", None), ("y1 j=0 Eev7.3", None), ("y30 j=0 Eev9", None)],
)
def test_a_stack_is_a_bracket_only_if_it_looks_like_one(tmp_path, second, bracket):
    text = "".join(f'i w64 h48 f0 v50 {aim} n"a.jpg"\n' for aim in ("y0 j0 Eev7", second))
    assert [image.bracket for image in load(tmp_path, text.encode()).images] == [bracket] * 2


def test_a_chosen_view_becomes_the_middle_of_hugins_canvas(tmp_path):
    plain = alignment_in(tmp_path, LENS.resized(64, 48), ["0.jpg"])
    chosen = replace(plain, panoramas=(Panorama("plane", False, 0, view=(20, 10, 5)),))
    (path,) = stitcher.save_project(chosen, tmp_path / "p.pto")
    assert stitcher.load_project(path).images[0].camera.world_from_camera == pytest.approx(
        rotation(20, 10, 5).T
    )


@needs_hugin
@pytest.mark.parametrize("projection", [0, 1, 4, 5, 16, 19])
def test_the_view_and_the_projection_are_hugins(tmp_path, projection):
    text = BY_HUGIN.replace("y-170", "y-30").replace(
        "p f1 w3000 h1500 v360", f"p f{projection} w3001 h1501 v90"
    )
    (path := tmp_path / "p.pto").write_text(text)
    subprocess.run(["pano_modify", "--rotate=25,-5,3", "-o", path, path], check=True, capture_output=True)
    alignment = stitcher.load_project(path)
    cameras, (panorama,) = [image.camera for image in alignment.images], alignment.panoramas
    surface = place_surface(panorama.projection, cameras, panorama.view)
    half_width = surface.project(rotation(45)[:, 2])[0]
    ours = surface.project(world_rays(cameras[1])) / half_width * 1500.5 + (1500, 750)
    assert np.abs(pano_trafo(path, 1, LENS.grid(7)) - ours).max() < 3  # 0.2 px of the photo, enlarged


def test_a_disabled_photo_is_left_out_whatever_its_lens(tmp_path):
    text = BY_HUGIN.replace("cropFactor=1", "cropFactor=1 disabled").replace("f0 v65.5", "f4 v65.5")
    first, second = load(tmp_path, text.encode()).images
    assert (first.panorama, first.reason, second.panorama) == (None, "it is disabled in the project", 0)
    assert second.camera.focal == pytest.approx(500, rel=0.02)


def load(folder, data):
    (folder / "p.pto").write_bytes(data)
    return stitcher.load_project(folder / "p.pto")


@pytest.mark.parametrize(
    "text", [BY_HUGIN, re.sub(r"(?<=\d)\.(?=\d)", ",", BY_HUGIN)], ids=["points", "commas"]
)
def test_however_saved(tmp_path, text):
    for save in SAVINGS.values():
        alignment = load(tmp_path, save(text))
        assert alignment.paths == [tmp_path / "0.jpg", tmp_path / "sub" / "1 é.jpg"]
        assert alignment.panoramas[0].projection == "cylindrical"
        assert alignment.images[0].camera.world_from_camera == pytest.approx(rotation(20.25, -10, 1.5))
        assert alignment.images[1].camera.K[:2, 2].tolist() == [323, 237.5]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("f0 v65.5", "f4 v65.5", "image 0: its lens, f4, is neither rectilinear nor a fisheye"),
        ("Vm5", "S1,2,3", "expected 4 numbers for S"),
        ("c n0", 'k i2 t0 p"1 1 9 1 9 9"\nc n0', "a mask: expected an image's number"),
        ("c n0", 'k i1 t0 p"1 1 9 1 9"\nc n0', "a mask: expected the x and y"),
        ("\ni ", "\n#-hugin disabled\ni ", "all of its images are disabled"),
        ("TrX0", "TrX0.5", "translation"),
        ("w3000", "w0", "its canvas: 0 x 1500 pixels"),
        ("k0", "S50,40,0,90", "its crop, S50,40,0,90, holds none of it"),
        ("# hugin project file", "# ptGui project file", "is a PTGui project"),
        ("v65.5", "v=1", "expected a number for v"),
        ("v65.5", "v200", "not a possible photo"),
        ("b-0.02", "b-0.4", "folds"),
        (' n"0.jpg"', "", "no file name"),
        ("\ni ", "\n# ", "not a project file"),
    ],
)
def test_what_cannot_be_used_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=rf"p\.pto: .*{cause}"):
        load(tmp_path, BY_HUGIN.replace(old, new).encode())


@pytest.mark.filterwarnings("ignore::stitcher.StitchWarning")
@settings(max_examples=300)
@given(damaged(BY_HUGIN) | damaged(BY_HUGIN.replace("f0", "f2 S9,600,-9,500") + 'k i0 t4 p"1 1 90 1 9 90"'))
def test_damage_gives_cameras_or_an_input_error(scratch, data):
    try:
        alignment = load(scratch, data)
    except InputError as error:
        assert "p.pto" in str(error)
    else:
        assert all(0 < image.camera.focal < np.inf for image in alignment.images)
