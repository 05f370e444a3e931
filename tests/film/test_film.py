"""The video command, on films of a known scene."""

import json
import resource
import shutil
import signal
import subprocess
import time
import tracemalloc
from types import SimpleNamespace

import av
import cv2
import numpy as np
import pytest

import stitcher
from stitcher.commands.app import run
from stitcher.film.clips import Clip
from stitcher.film.sound import listen
from stitcher.film.sync import delay
from tests.commands.test_errors import LAUNCH, contents
from tests.film.rigs import RATE, THREE, TWO_CIRCLES, WALK, figure_in, film_rig, scene_at, views, watched
from tests.filming import write_video
from tests.scenes import camera_errors, textured_sphere

FRAMES = 45
SPANS = range(-12, FRAMES), range(-75, FRAMES + 9), range(FRAMES)
"""The second camera starts 5 s before the third."""


def stitched(folder, paths, *options):
    output, project = folder / "film.mp4", folder / "rig.json"
    line = ["video", *paths, "-o", output, "--save-project", project, "--quality", 100, *options]
    assert run(list(map(str, line))) == 0
    frames, times = watched(output)
    return SimpleNamespace(paths=paths, output=output, project=project, frames=frames, times=times)


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three")
    return stitched(folder, film_rig(folder, THREE, SPANS), "--projection", "cylindrical")


@pytest.fixture(scope="module")
def two_circles(tmp_path_factory):
    folder = tmp_path_factory.mktemp("circles")
    paths = film_rig(folder, [TWO_CIRCLES], [range(FRAMES)], scene=lambda frame: scene_at(frame, 45))
    return stitched(folder, paths)


@pytest.fixture(params=["three", "two_circles"])
def film(request):
    return request.getfixturevalue(request.param)


def still_blocks(frames, side=48):
    """Yield the squares (frames, side, side, 3) that the figure never enters."""
    visited = cv2.dilate(figure_in(frames).any(axis=0).view(np.uint8), np.ones((15, 15), np.uint8))
    for top in range(0, frames.shape[1] - side, side):
        for left in range(0, frames.shape[2] - side, side):
            if not visited[top : top + side, left : left + side].any():
                yield frames[:, top : top + side, left : left + side]


def test_the_background_neither_moves_nor_flickers(film):
    blocks = list(still_blocks(film.frames))
    assert len(blocks) >= 12
    for block in blocks:
        # In the levels that video stores, since one step of Cb alone is two of blue.
        levels = cv2.cvtColor(block.mean(axis=(1, 2))[None], cv2.COLOR_RGB2YCrCb)[0]
        assert np.abs(np.diff(levels, axis=0)).max() < 1
        grey = block.mean(axis=3)
        # Lucas-Kanade, with a gain and an offset, from each frame to the next.
        terms = np.column_stack([p.ravel() for p in (*np.gradient(grey[0]), grey[0], np.ones_like(grey[0]))])
        shifts = np.linalg.lstsq(terms, np.diff(grey, axis=0).reshape(len(grey) - 1, -1).T)[0][:2]
        assert np.hypot(*shifts).max() < 0.1


def test_the_cameras_stay_matched_while_their_exposures_drift_apart(film):
    """Unfollowed, they would part by over 25%."""
    means = np.log([block.mean(axis=(1, 2)) for block in still_blocks(film.frames)])
    assert np.ptp(means - means.mean(axis=1, keepdims=True), axis=0).max() < 0.03


def test_no_frame_is_lost_and_the_figure_walks_evenly_across_the_seams(film):
    assert film.times == pytest.approx(np.arange(FRAMES) / RATE)
    figure = figure_in(film.frames).sum(axis=1)
    places = figure @ np.arange(figure.shape[1]) / figure.sum(axis=1)
    steps = np.diff(places)
    assert np.abs(steps / steps.mean() - 1).max() < 0.3
    assert np.abs(np.diff(np.log(figure.sum(axis=1)))).max() < 0.08  # it is never cut, nor doubled


def test_the_project_has_the_true_cameras_and_names_the_films_first_frames(three):
    alignment = stitcher.load_project(three.project)
    assert [image.frame for image in alignment.images] == [12, 75, 0]
    degrees, percent = camera_errors([image.camera for image in alignment.images], THREE)
    assert degrees < WALK / 5 and percent < 1
    assert figure_in(stitcher.render(alignment).astype(float)).any()


def test_the_sound_is_the_first_videos_and_in_step(three):
    first, result = (listen(Clip.of(path), 60, 8000) for path in (three.paths[0], three.output))
    assert delay(first, result, 8000) == pytest.approx(12 / RATE, abs=0.002)
    assert len(result) / 8000 == pytest.approx(FRAMES / RATE, abs=0.1)


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="ffprobe is not installed")
def test_ffprobe_shows_the_sound_and_the_sphere(three, two_circles, command, tmp_path):
    def probed(path):
        line = ["ffprobe", "-v", "warning", "-show_streams", "-of", "json", path]
        done = subprocess.run(line, capture_output=True, check=True)
        assert not done.stderr
        return json.loads(done.stdout)["streams"]

    picture, sound = probed(two_circles.output)
    assert (picture["codec_name"], picture["pix_fmt"], sound["codec_name"]) == ("h264", "yuv420p", "aac")
    assert (picture["avg_frame_rate"], picture["color_space"]) == (f"{RATE}/1", "bt709")
    assert picture["width"] == 2 * picture["height"]
    assert picture["side_data_list"][0]["projection"] == "equirectangular"
    assert "side_data_list" not in probed(three.output)[0]

    options = "--project", three.project, "--projection", "spherical", "--width", 200
    command("video", *three.paths, "-o", tmp_path / "part.mp4", *options)
    part = probed(tmp_path / "part.mp4")[0]["side_data_list"][0]
    assert 360 * 200 / (part["bound_left"] + 200 + part["bound_right"]) == pytest.approx(130, abs=4)


def test_a_project_in_any_order_and_what_is_told(three, command, tmp_path):
    options = "--project", three.project, "--width", 200, "--json"
    done = command("video", *three.paths[::-1], "-o", tmp_path / "a.mp4", *options)
    (told,) = json.loads(done.out)["panoramas"]
    assert told["offsets"] == pytest.approx([0, -5, -0.8]) and told["frames"] == FRAMES
    assert "1.mp4 starts -5.000 s (-75 frames) from" in done.err and "by its sound" in done.err
    assert "differ in length, so the film ends with" in done.err
    frames = watched(tmp_path / "a.mp4")[0]
    expected = cv2.resize(three.frames[20], frames.shape[2:0:-1], interpolation=cv2.INTER_AREA)
    assert np.corrcoef(frames[20].ravel(), expected.ravel())[0, 1] > 0.95


def test_frames_are_paired_by_time_at_other_rates_and_given_offsets(three, command, tmp_path):
    def numbered(numbers, rate, name, **options):
        """Frames whose level tells the scene's frame."""
        frames = [np.full((240, 320, 3), 40 + 4 * number) for number in numbers]
        return write_video(tmp_path / name, frames, rate, **options)

    uneven = [0, 1, 2, 4, 5, 8, 9, 10, 11, 12, 13]
    paths = (
        numbered(uneven, RATE, "a.mkv", times=np.array(uneven) / RATE),
        numbered(np.arange(-6, 30) / 2, 2 * RATE, "b.mts"),
        numbered(range(1, 12), RATE, "c.mov"),
    )
    options = "--project", three.project, "--offsets", "1,0.8,1.0667", "--exposure", "off", "--quality", 100
    done = command("video", *paths, "-o", tmp_path / "a.mp4", *options)
    frames, times = watched(tmp_path / "a.mp4")
    assert "ends with" in done.err and "c.mov." in done.err
    assert times * RATE + 1 == pytest.approx(uneven[1:-2])
    for frame, number in zip(frames, uneven[1:-2], strict=True):
        assert np.quantile(np.abs(frame - (40 + 4 * number)), 0.99) <= 2  # a neighbour's would be 4 off


def test_a_rig_that_is_carried_is_aligned_on_its_moments(tmp_path):
    paths = film_rig(tmp_path, THREE, [range(10)] * 3, False, scene=lambda frame: textured_sphere(frame // 2))
    alignment = stitcher.load_project(stitched(tmp_path, paths).project)
    assert camera_errors([image.camera for image in alignment.images], THREE)[0] < WALK / 5


def test_ten_times_the_length_takes_the_same_memory(three, command, tmp_path):
    def peak(count):
        paths = [write_video(tmp_path / f"{i}.mp4", [*views(THREE[i], [0])] * count, RATE) for i in range(3)]
        tracemalloc.start()
        command("video", *paths, "-o", tmp_path / "a.mp4", "--project", three.project, "--warp", "off")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(100) < 1.1 * peak(10)


@pytest.fixture
def here(three, tmp_path, monkeypatch):
    for path in (*three.paths, three.project):
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out.mp4").write_bytes(b"an earlier result")
    return tmp_path


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("0.mp4 cut.mp4 -o out.mp4", 2, "cut.mp4: the video is truncated or damaged"),
        (
            "0.mp4 1.mp4 holed.mp4 -o out.mp4 --project rig.json",
            2,
            "holed.mp4: the video is truncated or damaged",
        ),
        ("0.mp4 other.mp4 -o out.mp4", 1, "other.mp4"),
        ("0.mp4 1.mp4 other.mp4 -o out.mp4", 1, "other.mp4: no view in common with 0.mp4, 1.mp4"),
        ("0.mp4 -o out.mp4", 2, "0.mp4: is the only video, and shows no two circles"),
        ("0.mp4 ./0.mp4 -o out.mp4", 2, "0.mp4: is named twice"),
        ("0.mp4 rig.json -o out.mp4", 2, "rig.json: is damaged, or not a video"),
        ("0.mp4 1.mp4 -o 1.mp4", 2, "1.mp4: is one of the inputs"),
        ("0.mp4 1.mp4 -o out.avi", 2, "out.avi: unknown output type"),
        ("0.mp4 1.mp4 -o out.mp4 --width 301", 2, "needs an even --width"),
        ("0.mp4 1.mp4 -o out.mp4 --offsets 0,x", 2, "--offsets must be 2 numbers"),
        ("0.mp4 1.mp4 -o out.mp4 --offsets 0,60", 2, "0.mp4: ends before 1.mp4 starts"),
        ("0.mp4 1.mp4 -o out.mp4 --project rig.json", 2, "rig.json: the alignment has 3 photos"),
        ("0.mp4 1.mp4 -o out.mp4 --project rig.json --lens fisheye", 2, "--lens is for aligning"),
    ],
)
def test_bad_input_gets_one_line_and_loses_nothing(command, here, line, status, message):
    data = (here / "2.mp4").read_bytes()
    (here / "cut.mp4").write_bytes(data[: len(data) // 2])
    with av.open("2.mp4") as container:
        late = list(container.demux(video=0))[38].pos
    (here / "holed.mp4").write_bytes(data[:late] + b"\xff" * 50 + data[late + 50 :])
    if "other" in line:
        write_video(here / "other.mp4", [textured_sphere(1)[:240, :320]] * 10, RATE)
    before = contents(here)
    done = command("video", *line.split())
    assert done.status == status and "Traceback" not in done.err and done.err.count("error:") == 1
    assert message in done.err.splitlines()[-1] and contents(here) == before


def test_a_full_disk_gets_one_line(here):
    before = contents(here)
    done = subprocess.run(
        [*LAUNCH, "video", "?.mp4", "-o", "out.mp4", "--project", "rig.json"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and done.stderr.endswith("error: out.mp4: cannot write it: File too large\n")
    assert "Traceback" not in done.stderr and contents(here) == before


def test_an_interruption_leaves_the_earlier_result(here):
    before = contents(here)
    line = [*LAUNCH, "video", "?.mp4", "-o", "out.mp4", "--project", "rig.json", "--width", "4000"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        while not any(time.sleep(0.1) or part.exists() for part in here.glob("*.part")):  # one that lasts
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 128 + signal.SIGTERM and contents(here) == before
