"""stitch, align and render, as a user runs them."""

import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image

import stitcher
from tests.scenes import camera_errors, expose, textured_sphere

ROOT = Path(__file__).parents[2]


def pixels(path):
    return np.asarray(Image.open(path)).astype(int)


def test_the_samples_stitch_to_their_true_cameras(command, tmp_path):
    done = command(
        "stitch", ROOT / "samples", "-o", tmp_path / "out.jpg", "--save-project", tmp_path / "p.json"
    )
    assert (done.status, done.out) == (0, "")
    assert "5 of 5 photos" in done.err and "no proof" not in done.err
    truth = json.loads((ROOT / "samples" / "truth.json").read_text())
    true = [
        stitcher.Camera(0, 0, np.array(t["K"]), world_from_camera=np.array(t["world_from_camera"]))
        for t in truth
    ]
    found = [image.camera for image in stitcher.load_project(tmp_path / "p.json").images]
    degrees, percent = camera_errors(found, true)
    assert degrees < 0.03 and percent < 0.05
    assert Image.open(tmp_path / "out.jpg").width == pytest.approx(true[0].focal * np.radians(198), rel=0.04)


@pytest.mark.parametrize("flags", [[], ["--projection", "mercator"]], ids=["auto", "chosen"])
def test_render_repeats_what_stitch_made(command, sweep_folder, tmp_path, flags):
    command("stitch", sweep_folder, "-o", tmp_path / "a.png", "--save-project", tmp_path / "p.json", *flags)
    assert command("render", tmp_path / "p.json", "-o", tmp_path / "b.png").status == 0
    assert np.array_equal(pixels(tmp_path / "a.png"), pixels(tmp_path / "b.png"))


@pytest.mark.parametrize("project", ["p.json", "p.pto"])
def test_render_with_other_photos_from_the_same_rig(command, sweep, sweep_folder, tmp_path, project):
    assert command("align", sweep_folder, "-o", tmp_path / project).status == 0
    (later := tmp_path / "later").mkdir()
    for index, view in enumerate(sweep.views):  # another scene, at twice the size
        Image.fromarray(view[..., ::-1]).resize((640, 480), Image.Resampling.LANCZOS).save(
            later / f"b{index}.png"
        )
    command("render", tmp_path / project, "-o", tmp_path / "own.png", "--width", 300)
    assert (
        command("render", tmp_path / project, later, "-o", tmp_path / "later.png", "--width", 300).status == 0
    )
    own, other = pixels(tmp_path / "own.png"), pixels(tmp_path / "later.png")
    assert np.abs(own[:100, :, ::-1] - other[:100]).mean() < 4


def test_several_panoramas_and_a_photo_left_out(command, sweep, sweep_folder, tmp_path):
    for index, view in enumerate(expose(textured_sphere(1), sweep.cameras[:2])):
        Image.fromarray(view).save(sweep_folder / f"other{index}.png")
    Image.fromarray(textured_sphere(2)[:240, :320]).save(stray := sweep_folder / "[bold]東京 é[red].png")
    done = command("stitch", sweep_folder, "-o", tmp_path / "out.png")
    assert done.status == 0 and f"Left out {stray}: no match was found" in done.err
    assert Image.open(tmp_path / "out.png").width > Image.open(tmp_path / "out-2.png").width > 320


def test_mixed_formats_and_depths_give_the_clean_result(command, sweep, sweep_folder, tmp_path):
    (mixed := tmp_path / "mixed").mkdir()
    exif = Image.Exif()
    exif[274] = 8
    Image.fromarray(np.rot90(sweep.views[0], -1)).save(
        mixed / "0.PNG", "JPEG", quality=98, subsampling=0, exif=exif
    )
    tifffile.imwrite(mixed / "1.tif", sweep.views[1].astype(np.uint16) * 257)
    pillow_heif.from_pillow(Image.fromarray(sweep.views[2])).save(mixed / "2.HEIC", quality=95, chroma=444)
    for folder in (sweep_folder, mixed):
        assert (
            command(
                "stitch", folder, "-o", tmp_path / f"{folder.name}.tif", "--width", 150, "--no-crop"
            ).status
            == 0
        )
    clean, deep = tifffile.imread(tmp_path / "sweep.tif"), tifffile.imread(tmp_path / "mixed.tif")
    assert deep.dtype == np.uint16 and deep.shape == pytest.approx(clean.shape, abs=1)
    assert np.abs(deep[10:45, 10:-10] / 257 - clean[10:45, 10:-10]).mean() < 2


def test_a_rerun_into_the_same_folder_gives_the_same_file(command, sweep_folder):
    command("stitch", sweep_folder, "-o", sweep_folder / "out.jpg")
    first = (sweep_folder / "out.jpg").read_bytes()
    assert "3 of 3 photos" in command("stitch", sweep_folder, "-o", sweep_folder / "out.jpg").err
    assert (sweep_folder / "out.jpg").read_bytes() == first


def test_a_rival_estimator_claims_no_proof(command, sweep_folder, tmp_path):
    done = command("align", sweep_folder, "-o", tmp_path / "p.json", "--estimator", "msac")
    assert done.status == 0 and "certified" not in done.err.lower()
    assert not any(pair["certified"] for pair in json.loads((tmp_path / "p.json").read_text())["pairs"])


@pytest.mark.parametrize(("flag", "answer"), [("--help", "stitch"), ("--version", "quasar-stitch 0.")])
def test_help_and_version_import_nothing_heavy(flag, answer):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", ROOT / "cli.py", flag], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and answer in done.stdout
    assert "typer" in imported and not imported & {"cvxpy", "matplotlib", "scipy"}


def test_a_terminal_shows_progress(sweep_folder, tmp_path):
    screen, terminal = pty.openpty()
    arguments = [sys.executable, ROOT / "cli.py", "stitch", sweep_folder, "-o", tmp_path / "out.jpg"]
    environment = {key: value for key, value in os.environ.items() if not key.startswith("TTY_")} | {
        "TERM": "xterm"
    }
    with (
        os.fdopen(screen, "rb", 0) as file,
        subprocess.Popen(arguments, stderr=terminal, env=environment) as process,
    ):
        os.close(terminal)
        shown = b""
        while b"Wrote" not in shown:
            shown += file.read(4096)
    assert process.returncode == 0 and b"Adjusting" in shown


def test_the_frame_is_given_as_text_and_a_project_keeps_it(command, sweep_folder, tmp_path):
    flags = "--frame", "0,0,0.5,0.6", "--save-project", tmp_path / "p.json", "--layers", tmp_path / "layers"
    done = command("stitch", sweep_folder, "-o", tmp_path / "a.png", *flags, "--height", 60, "--json")
    (told,) = json.loads(done.out)["panoramas"]
    assert told["height"] == 60 and "reaches past the photos" in told["notes"][0]
    assert len(list((tmp_path / "layers").iterdir())) == 2 * len(told["photos"])
    assert command("render", tmp_path / "p.json", "-o", tmp_path / "b.png", "--height", 60).status == 0
    assert np.abs(pixels(tmp_path / "a.png") - pixels(tmp_path / "b.png")).mean() < 0.5
    refused = command("render", tmp_path / "p.json", "-o", tmp_path / "b.png", "--aspect", "wide")
    assert refused.status == 2 and "such as 16:9" in refused.err


def test_compare_gives_the_homography_in_pixels(command, sweep, sweep_folder):
    first, second = sorted(sweep_folder.iterdir())[:2]
    found = json.loads(command("compare", first, second, "--json").out)["estimators"]["quasar"]
    a, b = sweep.cameras[:2]
    points = a.grid(5)
    true = b.pixels(a.bearings(points) @ a.world_from_camera.T @ b.world_from_camera)
    mapped = np.insert(points, 2, 1, axis=1) @ np.transpose(found["homography_px"])
    assert b.contains(true).sum() >= 4
    assert np.abs(mapped[:, :2] / mapped[:, 2:] - true)[b.contains(true)].max() < 2
