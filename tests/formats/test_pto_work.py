"""What Hugin's user has done, or has not yet done, to a project."""

import re
import shlex
import subprocess
from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image

import stitcher
from stitcher import InputError, StitchWarning
from stitcher.model.projections import place_surface
from tests.formats.test_pto import BY_HUGIN, LENS, alignment_in, load, needs_hugin, pano_trafo, world_rays

pytestmark = pytest.mark.filterwarnings("error::stitcher.StitchWarning")


def hugin(*command):
    subprocess.run(command, check=True, capture_output=True)


@pytest.fixture
def exported(sweep_folder):
    return stitcher.save_project(stitcher.align(sweep_folder), sweep_folder / "my work.pto")[0]


def without_places(text, count=0):
    return re.sub(r" y\S+ p\S+ r\S+ Eev", " y0 p0 r0 Eev", text, count=count)


def test_a_project_that_was_never_optimised_is_refused_with_the_cure(command, exported):
    exported.write_text(without_places(exported.read_text()))
    done = command("render", exported, "-o", exported.with_name("out.jpg"))
    assert (done.status, done.err.count("\n")) == (2, 1) and "never optimised" in done.err
    photos = [str(exported.with_name(f"{index}.png")) for index in range(3)]
    cure = shlex.split(done.err.partition("run: ")[2])
    assert cure == ["quasar-stitch", "stitch", *photos, "--points", str(exported), "-o", "panorama.jpg"]


@needs_hugin
def test_a_new_project_has_not_even_points(sweep_folder):
    hugin("pto_gen", "-o", sweep_folder / "p.pto", *sweep_folder.glob("*.png"))
    with pytest.raises(InputError, match="never optimised, and has no control points"):
        stitcher.load_project(sweep_folder / "p.pto")


def test_a_photo_that_was_added_since_is_warned_of(exported):
    assert stitcher.load_project(exported).panoramas[0].warnings == ()
    exported.write_text(without_places(exported.read_text(), count=1))
    (warning,) = stitcher.load_project(exported).panoramas[0].warnings
    assert (warning.code, warning.photos[:2]) == ("not-optimised", (0, 1))


def test_control_points_survive_a_second_export(exported):
    (again,) = stitcher.save_project(stitcher.load_project(exported), exported.with_name("again.pto"))
    first, second = (stitcher.load_project(path).points for path in (exported, again))
    assert first.keys() == second.keys() >= {(0, 1), (1, 2)}
    assert second[0, 1] == pytest.approx(first[0, 1], abs=0.01)


def test_a_file_is_replaced_without_a_word_only_if_it_is_as_we_wrote_it(exported):
    alignment = stitcher.load_project(exported)
    stitcher.save_project(alignment, exported)
    for number in (1, 2):
        work = exported.read_text() + f"c n0 N0 x{number} y1 X1 Y90 t1\n"
        exported.write_text(work)
        with pytest.warns(StitchWarning, match=f"now in my work.pto.{number}.bak"):
            stitcher.save_project(alignment, exported)
        assert exported.with_suffix(f".pto.{number}.bak").read_text() == work
    assert len(list(exported.parent.glob("*.bak"))) == 2


@needs_hugin
@pytest.mark.parametrize("projection", [0, 1, 2, 4, 5, 16, 19])
def test_the_canvas_and_the_crop_put_pixels_where_pano_trafo_does(tmp_path, projection):
    (path := tmp_path / "p.pto").write_text(BY_HUGIN)
    framing = f"--projection={projection}", "--fov=100x40", "--canvas=600x200", "--crop=100,520,50,140"
    hugin("pano_modify", *framing, "-o", path, path)
    alignment = stitcher.load_project(path)
    camera, (panorama,) = alignment.images[0].camera, alignment.panoramas
    (left, top, right, bottom), *size = panorama.extent
    assert size == [420, 90]
    on_surface = place_surface(panorama.projection, [camera], panorama.view).project(world_rays(camera))
    ours = (on_surface - (left, top)) / (right - left, bottom - top) * size - 0.5
    assert np.abs(pano_trafo(path, 0, LENS.grid(7)) - (100, 50) - ours).max() < 0.3


@needs_hugin
@pytest.mark.parametrize("projection", [0, 2])
def test_the_picture_is_the_crop_that_nona_draws(exported, projection):
    framing = f"--projection={projection}", "--fov=60x20", "--canvas=600x200", "--crop=100,500,50,150"
    hugin("pano_modify", *framing, "--rotate=10,-4,3", "-o", exported, exported)
    hugin("nona", "-m", "PNG", "-o", exported.with_name("nona"), exported)
    theirs = np.asarray(Image.open(exported.with_name("nona.png")), float)[..., 1]
    ours = stitcher.render(stitcher.load_project(exported), exposure="off")[..., 1]
    assert ours.shape == theirs.shape == (100, 400)
    # Each blends the photos' exposures in its own way, so only the detail is compared.
    shift, _ = cv2.phaseCorrelate(*(np.diff(picture.astype(float)) for picture in (ours, theirs)))
    assert np.abs(shift).max() < 0.3


def test_a_canvas_that_nobody_chose_is_no_extent(tmp_path, exported):
    assert load(tmp_path, BY_HUGIN.encode()).panoramas[0].extent is None
    assert stitcher.load_project(exported).panoramas[0].extent is None


def test_a_crop_that_a_pto_loses_is_warned_of(exported):
    alignment = stitcher.load_project(exported)
    cropped = replace(alignment, panoramas=(replace(alignment.panoramas[0], frame=(0, 0, 0.5, 1)),))
    with pytest.warns(StitchWarning, match="its canvas is the whole sphere"):
        stitcher.save_project(cropped, exported)


def exposed(folder, seconds):
    alignment = alignment_in(folder, LENS.resized(64, 48), ["0.jpg", "1.jpg"])
    for path, time in zip(alignment.paths, seconds, strict=True):
        exif = (photo := Image.open(path)).getexif()
        exif.get_ifd(0x8769).update({33434: time, 33437: 8.0, 34855: 200} if time else {})
        photo.save(path, exif=exif)
    return stitcher.save_project(alignment, folder / "p.pto")[0]


def exposure_values(path):
    return [float(value) for value in re.findall(r"(?m)^[pi] .*? E(?:ev)?([-.\d]+)", path.read_text())]


@needs_hugin
def test_exposure_values_are_those_that_hugin_reads_from_exif(tmp_path):
    ours = exposure_values(exposed(tmp_path, [1 / 32, 1 / 128]))
    hugin("pto_gen", "-o", tmp_path / "theirs.pto", tmp_path / "0.jpg", tmp_path / "1.jpg")
    assert ours == pytest.approx([11, 10, 12]) == exposure_values(tmp_path / "theirs.pto")


def test_one_unknown_exposure_leaves_all_unknown(tmp_path):
    assert exposure_values(exposed(tmp_path, [1 / 32, None])) == [0, 0, 0]


def test_o_lines_stand_for_i_lines_or_correct_them(tmp_path):
    def turns(text):
        return np.array([image.camera.world_from_camera for image in load(tmp_path, text.encode()).images])

    assert np.array_equal(turns(BY_HUGIN.replace("\ni ", "\no ")), turns(BY_HUGIN))
    assert np.array_equal(turns(BY_HUGIN + "o y7\no y-170\n"), turns(BY_HUGIN.replace("y20.25", "y7")))


def test_a_translated_photo_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(StitchWarning, match=r"0\.jpg is left out, as .* a translation"):
        alignment = load(tmp_path, BY_HUGIN.replace("TrX0", "TrX0.0001", 1).encode())
    assert alignment.members(0) == [1]
