"""Sound, colours and backgrounds, each by itself."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stitcher import StitchWarning
from stitcher.film.clips import Clip
from stitcher.film.encoding import encode
from stitcher.film.moments import background, is_still
from stitcher.film.sound import listen
from stitcher.film.sync import delay, synchronised
from stitcher.film.yuv import Yuv, frame_of
from stitcher.photos.footage import open_footage
from tests.film.rigs import RATE, THREE, figure_in, heard, views
from tests.filming import SAMPLE_RATE, write_video
from tests.photos.test_video_tags import RED, first_frame, patches
from tests.scenes import textured_sphere

BLANK = [np.zeros((32, 32, 3))] * (3 * RATE)


@settings(max_examples=15)
@given(st.floats(-5, 5), st.integers(0, 99))
def test_any_offset_is_found_and_none_between_unrelated_sounds(offset, street):
    first = heard(0, 7, 0, street)
    assert delay(first, heard(offset, 7, 1, street), SAMPLE_RATE) == pytest.approx(offset, abs=0.001)
    assert delay(first, heard(offset, 7, 1, street + 200), SAMPLE_RATE) is None


def test_a_steady_beat_gives_no_offset():
    beat = np.tile(heard(0, 0.5), 12)
    assert delay(beat, np.roll(beat, 1234)[:-8000], SAMPLE_RATE) is None


def test_offsets_pass_from_camera_to_camera_and_a_stranger_is_a_warning(tmp_path):
    sounds = heard(0, 3), heard(4, 3, 1), heard(2, 3, 2), heard(0, 3, 3, street=1)
    clips = [Clip.of(write_video(tmp_path / f"{i}.mp4", BLANK, RATE, sound=s)) for i, s in enumerate(sounds)]
    with pytest.warns(StitchWarning, match=r"3\.mp4: no sound in common with .*0\.mp4.*--offsets"):
        placed, by_sound = synchronised(clips)
    assert [clip.offset for clip in placed] == pytest.approx([0, 4, 2, 0])
    assert by_sound == [True, True, True, False]


@pytest.mark.parametrize(("name", "codec"), [("a.mts", "aac"), ("a.mov", "pcm_s16le"), ("a.mkv", "libopus")])
def test_any_sound_comes_out_in_step_with_the_date(tmp_path, name, codec):
    stated = {"creation_time": "2021-02-03T04:05:06Z"}
    clip = Clip.of(
        write_video(tmp_path / name, BLANK, RATE, sound=heard(0, 3), sound_codec=codec, metadata=stated)
    )
    frames = (
        (1 + number / RATE, frame_of(Yuv.of_rgb(np.zeros((32, 32, 3), np.uint8)))) for number in range(20)
    )
    with (tmp_path / "out.mp4").open("wb") as file:
        assert list(encode(file, frames, (32, 32), clip, 92))[-1] == pytest.approx(20 / RATE)
    film = Clip.of(tmp_path / "out.mp4")
    assert delay(heard(0, 3), listen(film, 9, SAMPLE_RATE), SAMPLE_RATE) == pytest.approx(1, abs=0.01)
    assert film.duration == pytest.approx(20 / RATE) and film.exif.data == clip.exif.data


@pytest.mark.parametrize("form", ["yuv420p", "yuv420p10le"])
@pytest.mark.parametrize("matrix", [1, 6, 9])
def test_colours_survive_the_way_in_and_out(tmp_path, matrix, form):
    path = write_video(tmp_path / "a.mp4", [patches()], matrix=matrix, form=form)
    with open_footage(path) as footage:
        rgb = Yuv.of_frame(footage, next(footage.frames())[1]).rgb()
    with (tmp_path / "out.mp4").open("wb") as file:
        list(encode(file, [(0, frame_of(Yuv.of_rgb(rgb)))], (128, 96), Clip.of(path), 100))
    for pixels in (rgb.astype(int), first_frame(tmp_path / "out.mp4")):
        assert pixels[9, 9] == pytest.approx(RED, abs=1.5) and pixels[9, -9].min() == 255


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.mts"])
def test_frames_are_found_by_time_near_and_far(tmp_path, name):
    frames = [np.full((32, 32, 3), number) for number in range(200)]
    with open_footage(write_video(tmp_path / name, frames, RATE, options={"g": "45", "bf": "2"})) as footage:
        found = [
            footage.rgb(frame).mean() for frame in footage.frames_at(np.array([0, 5, 80, 170, 300]) / RATE)
        ]
    assert found == pytest.approx([0, 5, 80, 170], abs=1)


def test_the_background_is_without_the_figure_and_only_a_standing_rig_has_one():
    frames = [view.astype(np.uint8) for view in views(THREE[1], range(13, 38, 5))]
    assert all(figure_in(frame.astype(int)).any() for frame in frames)
    assert not figure_in(background(frames).astype(int)).any()
    assert is_still([[frame] for frame in frames])
    assert not is_still([[np.roll(textured_sphere()[:240, :320], 9 * step, axis=1)] for step in range(5)])
