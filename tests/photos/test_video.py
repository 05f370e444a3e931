"""Videos rendered from a known sphere."""

import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stitcher
from stitcher import InputError
from stitcher.photos.decode import decode
from stitcher.photos.finding import find_photos
from stitcher.photos.keyframes import END_SLACK, FARTHEST, Pan, spaced_frames
from stitcher.photos.video import open_frames
from tests.filming import write_video
from tests.scenes import camera_errors, cameras_at, photograph, textured_sphere

SIZE = 320, 240
CAMERAS = cameras_at([(yaw, 0) for yaw in range(0, 360, 3)], size=SIZE, wobble=0.2)


@pytest.fixture(scope="module")
def views():
    sphere = textured_sphere()
    return [photograph(sphere, camera).clip(0, 255).astype(np.uint8) for camera in CAMERAS]


def film(path, frames):
    return write_video(path, frames, codec="mpeg4" if path.suffix == ".avi" else "libx264", matrix=6)


def difference(photo, view):
    return np.abs(decode(photo).rgb.astype(int) - view).mean()


def test_a_ring_closes_from_its_sharp_frames_and_renders_alike_from_its_project(tmp_path, views, capfd):
    shaken = [cv2.blur(view, (7, 1)) if index % 3 else view for index, view in enumerate(views)]
    result = stitcher.stitch(film(tmp_path / "pan.mp4", shaken), width=600)
    images = result.alignment.images
    assert result.alignment.panoramas[0].closed and 14 <= len(images) <= 28
    assert all(image.frame % 3 == 0 for image in images)
    assert (
        camera_errors([image.camera for image in images], [CAMERAS[image.frame] for image in images])[0] < 0.1
    )

    stitcher.save_project(result.alignment, tmp_path / "p.json")
    assert np.array_equal(
        stitcher.render(stitcher.load_project(tmp_path / "p.json"), width=600), result.image
    )
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("name", ["pan.mp4", "pan.mov", "pan.avi", "pan.mkv"])
def test_frames_are_found_again_by_number(tmp_path, views, name):
    path = film(tmp_path / name, views[:20]).rename(tmp_path / os.fsdecode(b"%02d caf\xe9"))
    photos = open_frames(path, [19, 0, 13])
    assert [photo.name for photo in photos] == [f"{path} frame {number}" for number in (0, 13, 19)]
    assert all(
        difference(photo, views[photo.frame]) < difference(photo, views[photo.frame - 1]) / 3
        for photo in photos
    )
    with pytest.raises(InputError, match="has no frame 20"):
        open_frames(path, [20])


def test_a_longer_video_of_the_same_view_takes_no_more_frames_or_memory(tmp_path, views):
    def cost(frames):
        path = film(tmp_path / "a.avi", frames)
        tracemalloc.start()
        count, peak = len(find_photos(path)), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([count, peak])

    there_and_back = [*views[:20], *views[20::-1]]
    # The first pass may stop short of the far end for a sharper frame, which the second then adds.
    assert (cost(there_and_back * 6) <= 1.1 * cost(there_and_back * 2)).all()


def test_long_steps_and_a_blank_stretch_are_followed(tmp_path, views):
    assert [photo.frame for photo in find_photos(film(tmp_path / "a.avi", views[:36:6]))] == [*range(6)]
    frames = [view * (not 10 <= index < 13) for index, view in enumerate(views[:30])]
    numbers = [photo.frame for photo in find_photos(film(tmp_path / "b.avi", frames))]
    assert np.diff(numbers).max() <= 8 and numbers[-1] >= 28 and not {10, 11, 12} & set(numbers)


@given(
    st.lists(st.tuples(st.floats(-0.03, 0.03), st.integers(1, 60)), min_size=1, max_size=6), st.integers(0, 9)
)
def test_any_pan_is_spanned_without_gaps(moves, seed):
    x = np.cumsum([0, *(step for step, count in moves for _ in range(count))])
    sharpness = np.random.default_rng(seed).random(len(x))
    chosen = x[spaced_frames(Pan(np.arange(len(x)), np.column_stack([x, 0 * x]), sharpness))]
    assert np.abs(np.diff(chosen)).max(initial=0) <= FARTHEST + 1e-9
    assert max(chosen.min() - x.min(), x.max() - chosen.max()) <= FARTHEST - 0.22 + END_SLACK


def check_refusal(command, path, message):
    done = command("stitch", path, "-o", path.with_name("out.jpg"))
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert f"{path.name}: {message}" in done.err


def test_a_video_that_never_turns_gets_one_line(command, tmp_path, views):
    noise = list(np.random.default_rng(0).integers(0, 255, (5, 120, 160, 3), np.uint8))
    for frames in ([views[0]] * 10, views[:1], [0 * views[0]] * 5, noise):
        check_refusal(command, film(tmp_path / "still.mp4", frames), "the camera never turns")


@pytest.mark.parametrize("name", ["cut.mp4", "cut.avi", "cut.mkv"])
def test_a_damaged_video_gets_one_line(command, tmp_path, views, name):
    data = film(path := tmp_path / name, views[:20]).read_bytes()
    for damaged in (
        data[: len(data) // 2],
        data[:100],
        *(data[:end].ljust(len(data), b"\0") for end in (60, len(data) // 2)),
    ):
        path.write_bytes(damaged)
        check_refusal(command, path, "the video is truncated or damaged")
    path.write_text("#EXTM3U\nother.mp4")
    check_refusal(command, path, "is damaged, or not a video")


def test_ffmpeg_prints_nothing_in_a_new_process(tmp_path):
    (tmp_path / "a.mp4").write_bytes(b"\0\0\0\x10ftypisom" + bytes(999))
    line = [sys.executable, "cli.py", "stitch", tmp_path / "a.mp4", "-o", tmp_path / "a.jpg"]
    done = subprocess.run(line, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


def test_a_video_is_used_only_when_named(tmp_path, views):
    film(tmp_path / "pan.mp4", views[:12])
    with pytest.raises(InputError, match=r"holds no photos .* name it: .*pan\.mp4"):
        find_photos(tmp_path)
    assert len(find_photos(tmp_path / "*.mp4")) > 1
    cv2.imwrite(str(tmp_path / "a.jpg"), views[0])
    assert [photo.format for photo in find_photos(tmp_path)] == ["JPEG"]


def test_a_scrolled_list_whose_rows_differ_only_in_their_words_loses_none(tmp_path):
    random, sheet = np.random.default_rng(0), np.full((1400, 320, 3), 255, np.uint8)
    for top in range(0, len(sheet), 80):
        cv2.circle(sheet, (25, top + 25), 15, (60, 140, 200), -1, cv2.LINE_AA)
        cv2.putText(sheet, "A message for you", (50, top + 22), 0, 0.6, (0, 0, 0), 2, cv2.LINE_AA)
        words = " ".join("".join(random.choice(list("etaoinshrdlu"), 5)) for _ in range(5))
        cv2.putText(sheet, words, (50, top + 44), 0, 0.4, (50, 50, 50), 1, cv2.LINE_AA)
        cv2.putText(sheet, "Reply   Share   Save", (50, top + 68), 0, 0.5, (20, 90, 190), 1, cv2.LINE_AA)
    photos = find_photos(film(tmp_path / "a.mp4", [sheet[top : top + 480] for top in range(0, 921, 20)]))
    tops = [20 * photo.frame for photo in photos]
    assert tops[0] <= 20 and tops[-1] >= 880 and np.diff(tops).max() <= FARTHEST * 480
