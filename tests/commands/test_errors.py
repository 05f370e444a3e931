"""Bad input gets one line that names the file and the cause, and changes nothing."""

import os
import resource
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from stitcher import pipeline
from tests.scenes import textured_sphere

LAUNCH = [sys.executable, Path(__file__).parents[2] / "cli.py"]


@pytest.fixture
def here(sweep, sweep_folder, monkeypatch):
    monkeypatch.chdir(sweep_folder)
    (bad := Path("bad")).mkdir()
    (bad / "none").mkdir()
    (bad / "a.pto").write_text("p f2 w300 h150 v360")
    (bad / "empty.jpg").touch()
    (bad / "text.jpg").write_text("not a picture")
    (bad / "shot.CR2").write_bytes(b"II*\0\x10\0\0\0CR\2\0" + bytes(100))
    Image.fromarray(sweep.views[0]).save(bad / "cut.jpg")
    (bad / "cut.jpg").write_bytes((bad / "cut.jpg").read_bytes()[:-3000])
    Image.fromarray(textured_sphere(1)[:240, :320]).save(bad / "unrelated.png")
    Image.fromarray(np.zeros((240, 320), np.uint8)).save(bad / "blank.png")
    Path("out.jpg").write_bytes(b"an earlier result")
    return sweep_folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def check_refusal(command, here, line, status, message):
    before = contents(here)
    done = command(*line.split(" "))
    assert (done.status, done.out, done.err.count("\n")) == (status, "", 1)
    assert message in done.err
    assert contents(here) == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("stitch 0.png nope.jpg -o out.jpg", "nope.jpg: cannot read it: No such file"),
        ("stitch 0.png a\nb.jpg -o out.jpg", "a\\nb.jpg: cannot read it"),
        ("stitch *.tif -o out.jpg", "*.tif: no such file"),
        ("stitch 0.png bad/empty.jpg -o out.jpg", "empty.jpg: the file is empty"),
        ("stitch 0.png bad/text.jpg -o out.jpg", "text.jpg: not a JPEG"),
        ("stitch 0.png bad/shot.CR2 -o out.jpg", "shot.CR2: is a camera RAW file"),
        ("stitch bad/none -o out.jpg", "none: holds no photos"),
        ("stitch ?.png -o 1.png", "1.png: is one of the inputs"),
        ("stitch ?.png -o out.gif", "out.gif: unknown output type"),
        ("stitch ?.png -o nowhere/out.jpg", "the folder nowhere does not exist"),
        ("stitch ?.png -o 0.png/out.jpg", "0.png"),
        ("stitch ?.png -o out.jpg --save-project p.txt", "p.txt: unknown project type"),
        ("stitch ?.png -o out.jpg --width 70000", "JPEG holds at most"),
        ("stitch ?.png -o out.jpg --width 0", "width"),
        ("stitch ?.png -o out.jpg --quality 101", "quality"),
        ("stitch ?.png -o out.jpg --focal-px -5", "focal_px must be a number between 1 and"),
        ("stitch ?.png -o out.jpg --noise-bound nan", "noise_bound must be a number between"),
        ("stitch ?.png -o out.jpg --focal-px 300 --focal-35mm 30", "only one of"),
        ("stitch ?.png -o out.jpg --estimator msac --solver sdp", "not msac"),
        ("stitch ?.png -o out.jpg --features akaze", "--features"),
        ("stitch ?.png -o out.jpg --calibration bad/text.jpg", "text.jpg: not a usable calibration"),
        ("stitch ?.png -o out.jpg --calibration 0.png", "0.png: not a text file"),
        ("stitch ?.png", "--output"),
        ("align ?.png -o p.jpg", "p.jpg: unknown project type"),
        ("render bad/text.jpg -o out.jpg", "text.jpg: not a project file"),
        ("align bad/a.pto -o p.json", "a.pto: is a project, not a photo"),
        ("render bad -o out.jpg", "bad: cannot read it"),
        ("solve bad/text.jpg --noise-bound 1", "text.jpg: line 1"),
        ("batch nope -o out", "nope: is not a folder"),
        ("batch bad -o 0.png", "0.png: cannot write it"),
        ("frobnicate", "No such command"),
    ],
)
def test_what_can_be_checked_is_refused_before_the_slow_work(command, here, monkeypatch, line, message):
    monkeypatch.setattr(pipeline, "group_captures", None)
    check_refusal(command, here, line, 2, message)


@pytest.mark.parametrize(
    ("other", "status", "message"),
    [
        ("cut.jpg", 2, "cut.jpg: the image is truncated"),
        ("unrelated.png", 1, "unrelated.png: no match was found"),
        ("blank.png", 1, "blank.png: it has too few features"),
    ],
)
def test_what_only_the_pixels_show(command, here, other, status, message):
    check_refusal(command, here, f"stitch 1.png bad/{other} -o out.jpg", status, message)


def test_one_photo_that_is_no_360_cameras_is_refused(command, here):
    check_refusal(command, here, "stitch 0.png -o out.jpg", 2, "0.png: is the only photo")


def test_surf_without_mahotas_says_what_to_install(command, here, monkeypatch):
    monkeypatch.setitem(sys.modules, "mahotas", None)
    check_refusal(command, here, "stitch ?.png -o out.jpg --features surf", 2, "pip install mahotas")


def test_a_project_whose_photo_is_gone_or_is_the_output(command, here):
    command("align", "?.png", "-o", "p.json")
    check_refusal(command, here, "render p.json -o 2.png", 2, "2.png: is one of the inputs")
    check_refusal(
        command, here, "render p.json 0.png 1.png -o out.jpg", 2, "p.json: the alignment has 3 photos"
    )
    Path("2.png").unlink()
    check_refusal(command, here, "render p.json -o out.jpg", 2, "2.png: cannot read it")


def test_a_full_disk_leaves_the_earlier_result(here):
    before = contents(here)
    done = subprocess.run(
        [*LAUNCH, "stitch", "?.png", "-o", "out.jpg"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and done.stderr.endswith("error: out.jpg: cannot write it: File too large\n")
    assert contents(here) == before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interruption_while_writing_leaves_the_earlier_result(here, stop):
    Path("out.tif").write_bytes(b"an earlier result")
    before = contents(here)
    with subprocess.Popen(
        [*LAUNCH, "stitch", "?.png", "-o", "out.tif", "--width", "30000"],
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),  # a background job inherits "ignore"
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while not process.stderr.readline().startswith("Panorama"):
            assert process.poll() is None
        while not any(time.sleep(0.05) or part.exists() for part in here.glob("*.part")):  # one that lasts
            assert process.poll() is None
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 128 + stop
    assert contents(here) == before


@pytest.fixture(params=["closed pipe", "full disk"])
def dead_end(request):
    """A file descriptor that takes nothing, and whether it is a pipe's."""
    if request.param == "closed pipe":
        reader, writer = os.pipe()
        os.close(reader)
    elif Path("/dev/full").exists():
        writer = os.open("/dev/full", os.O_WRONLY)
    else:
        pytest.skip("/dev/full is absent")
    yield writer, request.param == "closed pipe"
    os.close(writer)


def test_lost_messages_do_not_lose_the_picture(here, dead_end):
    done = subprocess.run([*LAUNCH, "stitch", "?.png", "-o", "out.jpg", "--width", "200"], stderr=dead_end[0])
    assert done.returncode == 0 and Image.open("out.jpg").width == 200


def test_lost_results_are_one_line_or_the_status_of_a_closed_pipe(here, dead_end):
    np.savetxt("pairs.csv", np.hstack([np.eye(3)] * 2))
    line = [*LAUNCH, "solve", "pairs.csv", "--noise-bound", "0.1", "--json"]
    done = subprocess.run(line, stdout=dead_end[0], stderr=subprocess.PIPE, text=True)
    full = 2, "error: cannot write to standard output: No space left on device\n"
    assert (done.returncode, done.stderr) == ((141, "") if dead_end[1] else full)


def test_clarabel_says_so_where_it_is_not_installed(command, here, monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    np.savetxt("pairs.csv", np.hstack([np.eye(3)] * 2))
    check_refusal(
        command,
        here,
        "solve pairs.csv --noise-bound 0.1 --solver clarabel",
        2,
        "clarabel needs CVXPY and Clarabel",
    )


def test_a_huge_text_file_is_refused_unread(command, here):
    with Path("pairs.csv").open("wb") as file:
        file.write(b"1,0,0,1,0,0\n" * 10_000)
        file.truncate(270 * 10**6)
    tracemalloc.start()
    done = command("solve", "pairs.csv", "--noise-bound", "0.1")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert done.status == 2 and "is over the limit of 256 MB" in done.err and peak < 20e6
