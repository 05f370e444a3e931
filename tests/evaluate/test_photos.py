"""The scores, `compare` and `evaluate passta`, on rendered views with known cameras."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from stitcher.commands.app import run
from stitcher.estimation.pairs.msac import msac_homography
from stitcher.evaluate.scoring import MAX_ERROR, View, closure_deg, photometric_error
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.photos.photo import wrap_array
from tests import scenes

LANDSCAPE = Camera(320, 240, np.array([[170, 0, 165], [0, 170, 116], [0, 0, 1.0]]))
CAMERAS = [
    replace(LANDSCAPE.turned(3), world_from_camera=camera.world_from_camera)
    for camera in scenes.cameras_at(scenes.ring(9))
]


def truth(a, b):
    return CAMERAS[b].world_from_camera.T @ CAMERAS[a].world_from_camera


@pytest.fixture(scope="module")
def pixels():
    return scenes.expose(scenes.textured_sphere(width=1024), CAMERAS)


@pytest.fixture(scope="module")
def folder(pixels, tmp_path_factory):
    """Every 6th photo of a ring, stored upright, with the calibration of the landscape sensor."""
    folder = tmp_path_factory.mktemp("passta")
    for index, view in enumerate(pixels):
        Image.fromarray(view).save(folder / f"img{6 * index + 1:02}.png")
    np.savetxt(folder / "Calibration.txt", LANDSCAPE.K)
    return folder


def report_of(capsys, *arguments):
    assert run([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_photometric_error_grows_with_misalignment(pixels):
    a, b = (View.of(wrap_array(pixels[index], ""), CAMERAS[index]) for index in (0, 1))
    errors = [photometric_error(a, b, scenes.rotation(yaw) @ truth(0, 1)) for yaw in (0, 0.3, 1.5, 15)]
    assert errors[0] < 0.05 < errors[1] < MAX_ERROR < errors[2]
    assert errors[3] == pytest.approx(1, abs=0.1)
    assert photometric_error(b, a, truth(1, 0)) == pytest.approx(errors[0])
    assert photometric_error(a, b, scenes.rotation(180)) is None
    assert photometric_error(a, b, np.diag([0.1, 0.1, 100])) is None  # all of a squeezed into a dot of b


def test_closure_is_what_a_ring_misses_by():
    steps = [truth(index, (index + 1) % 9) for index in range(9)]
    narrow = Camera.centred(100, 100, 10_000)
    assert closure_deg(steps, narrow) < 1e-9
    assert closure_deg([*steps, scenes.rotation(2)], narrow) == pytest.approx(2, abs=1e-3)


def test_msac_prefers_a_possible_view_to_a_mirror_image_with_more_matches():
    a = np.random.default_rng(0).uniform(-1, 1, (50, 2))
    b = np.vstack([a[:20] + 0.25, a[20:] * [-1, 1]])
    np.testing.assert_allclose(
        msac_homography(a, b, 1e-3), [[1, 0, 0.25], [0, 1, 0.25], [0, 0, 1]], atol=1e-5
    )


def test_passta_turns_the_calibration_and_closes_the_ring(folder, capsys):
    report = report_of(capsys, "evaluate", "passta", folder, "--matches", 30, "--noise-bound", 0.02)
    assert [(pair["a"], pair["b"]) for pair in report["pairs"]] == [
        (n, (n + 6) % 54) for n in range(1, 54, 6)
    ]
    for index, pair in enumerate(report["pairs"]):
        expected = truth(index, (index + 1) % 9)
        assert (pair["certified"], pair["rank"], pair["matches"]) == (True, 1, 30)
        assert pair["angle_deg"] == pytest.approx(np.degrees(rotations.angle(expected)), abs=0.1)
        np.testing.assert_allclose(pair["estimators"]["quasar"]["b_from_a"], expected, atol=0.003)
    assert report["summary"]["angle_deg"]["mean"] == pytest.approx(40, abs=0.5)
    assert {own["successes"] for own in report["estimators"].values()} == {9}
    assert report["estimators"]["quasar"]["closure_deg"] < 0.3


def test_passta_reports_photos_that_do_not_overlap(folder, tmp_path, capsys):
    arguments = ["evaluate", "passta", folder, "--step", 18, "--matches", 10, "-o", tmp_path]
    assert run(list(map(str, arguments))) == 0
    out, err = capsys.readouterr()
    assert out.count("0 of 3") == 4
    assert "which way the calibration is turned" in err
    assert {path.name for path in tmp_path.iterdir()} == {
        f"{pair}-{kind}.jpg" for pair in ("01-19", "19-37", "37-01") for kind in ("matches", "stitches")
    }


def test_compare_finds_the_focal_length(tmp_path, capsys):
    cameras = scenes.cameras_at([(0, 0), (25, 5)], size=(320, 240))
    paths = [tmp_path / "a.png", tmp_path / "b.png"]
    for view, path in zip(scenes.expose(scenes.textured_sphere(), cameras), paths, strict=True):
        Image.fromarray(view).save(path)
    report = report_of(capsys, "compare", *paths)
    expected = cameras[1].world_from_camera.T @ cameras[0].world_from_camera
    assert report["certified"]
    assert report["focal_px"] == pytest.approx([cameras[0].focal] * 2, rel=0.02)
    assert list(report["estimators"]) == ["quasar", "msac", "ransac", "magsac"]
    for own in report["estimators"].values():
        assert own["error"] < 0.05
        np.testing.assert_allclose(own["homography"], expected, atol=0.02)


def test_compare_is_seeded_and_draws_inliers_and_outliers(folder, tmp_path, capsys):
    arguments = ["compare", folder / "img01.png", folder / "img07.png", "--matches", 500]
    arguments += ["--calibration", folder / "Calibration.txt"]
    first, again = (
        report_of(capsys, *arguments, "-o", tmp_path / "new" / "out"),
        report_of(capsys, *arguments),
    )
    assert first["outlier_ratio"] > 0.2
    for name, own in first["estimators"].items():
        assert own["homography"] == again["estimators"][name]["homography"]
    drawn = np.asarray(Image.open(tmp_path / "new" / "out" / "matches.jpg"), int)
    for colour in ([0, 220, 0], [255, 30, 30]):
        assert np.mean(abs(drawn - colour).max(axis=2) < 50) > 0.01


def test_compare_gives_its_table_without_a_single_match(folder, tmp_path, capsys):
    Image.new("RGB", (100, 80), "grey").save(tmp_path / "blank.png")
    assert run(["compare", str(folder / "img01.png"), str(tmp_path / "blank.png"), "-o", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert out.count("no model") == 4
    assert "certified" not in out
    assert "no clear overlap" in err


def test_an_output_never_replaces_an_input(folder, pixels, tmp_path, capsys):
    photo = tmp_path / "matches.jpg"
    Image.fromarray(pixels[1]).save(photo)
    for output, cause in ((tmp_path, "one of the inputs"), (photo, "name a folder")):
        assert run(["compare", str(folder / "img01.png"), str(photo), "-o", str(output)]) == 2
        assert cause in capsys.readouterr().err


def test_the_paper_pairs_are_certified(shared_data, capsys):
    report = report_of(capsys, "evaluate", "passta", shared_data / "photos" / "passta-lunchroom")
    assert [pair["a"] for pair in report["pairs"]] == list(range(1, 73, 6))
    assert all(pair["certified"] and 29.5 < pair["angle_deg"] < 31 for pair in report["pairs"])
    assert report["estimators"]["quasar"]["successes"] == 12


def test_the_commands_load_nothing_heavy_until_they_run():
    code = "import sys, stitcher.commands.app; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"scipy", "matplotlib", "cvxpy", "stitcher.evaluate"} & set(loaded.stdout.split())
