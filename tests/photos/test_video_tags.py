"""What a video's tags say of its colours, its fields, its turn, its date and its place."""

import os
import struct

import numpy as np
import pytest
from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

import stitcher
from stitcher import InputError
from stitcher.photos.decode import decode
from stitcher.photos.video import open_frames
from tests.filming import write_video
from tests.photos.test_decode import STORED
from tests.photos.test_raw import linear
from tests.scenes import cameras_at, photograph, textured_sphere

RED = 200, 40, 40
BT2020_FROM_SRGB = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])
VIEW = textured_sphere()[:96, :128]


def patches(size=(128, 96), colours=(RED, (255,) * 3)):
    return np.repeat(np.array([colours], float), size[0] // 2, axis=1).repeat(size[1], axis=0)


def first_frame(path):
    return decode(open_frames(path, [0])[0]).rgb.astype(int)


@pytest.mark.parametrize(
    ("size", "matrix", "tags"),
    [((1280, 720), 1, {}), ((640, 480), 6, {}), ((128, 96), 1, None), ((1280, 720), 6, None)],
)
def test_colours_follow_the_tag_or_else_the_size(tmp_path, size, matrix, tags):
    rgb = first_frame(write_video(tmp_path / "a.mp4", [patches(size)], matrix=matrix, tags=tags))
    assert rgb[9, 9] == pytest.approx(RED, abs=1.5) and rgb[9, -9].min() == 255


def in_hlg(nits):
    scene = (nits / 1000) ** (1 / 1.2)
    logarithmic = 0.17883277 * np.log((12 * scene - 0.28466892).clip(1e-9)) + 0.55991073
    return np.where(scene < 1 / 12, np.sqrt(3 * scene), logarithmic)


def in_pq(nits):
    power = (nits / 10_000) ** 0.1593017578125
    return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375


@pytest.mark.parametrize(("curve", "encode"), [(18, in_hlg), (16, in_pq)])
def test_high_dynamic_range_becomes_srgb(tmp_path, curve, encode):
    signal = 255 * encode(203 * linear(np.array([RED, (255,) * 3])) @ BT2020_FROM_SRGB.T)
    tags = {"colorspace": 9, "color_primaries": 9, "color_trc": curve}
    path = write_video(tmp_path / "a.mov", [patches(colours=signal)], form="yuv420p10le", matrix=9, tags=tags)
    rgb = first_frame(path)
    assert rgb[9, 9] == pytest.approx(RED, abs=2) and rgb[9, -9] == pytest.approx([243] * 3, abs=1)


def test_an_interlaced_frame_gives_one_field(tmp_path):
    woven = np.zeros((96, 128, 3))
    woven[::2, 40:], woven[1::2, 60:] = 200, 200
    path = write_video(tmp_path / "a.mts", [woven] * 3, options={"x264-params": "tff=1"})
    rgb = first_frame(path)
    assert rgb.shape == (96, 128, 3) and np.abs(rgb - woven[0]).max() < 6


@pytest.mark.parametrize(
    ("orientation", "matrix"),
    {
        2: (-1, 0, 0, 1),
        3: (-1, 0, 0, -1),
        4: (1, 0, 0, -1),
        5: (0, 1, 1, 0),
        6: (0, 1, -1, 0),
        7: (0, -1, -1, 0),
        8: (0, -1, 1, 0),
    }.items(),
)
def test_the_display_matrix_turns_and_mirrors(tmp_path, orientation, matrix):
    data = bytearray(write_video(path := tmp_path / "a.mp4", [STORED[orientation](VIEW)]).read_bytes())
    struct.pack_into(">2i4x2i", data, data.rindex(b"tkhd") + 44, *(65536 * entry for entry in matrix))
    path.write_bytes(data)
    assert np.abs(first_frame(path) - VIEW).mean() < 4


@pytest.mark.parametrize(("name", "codec"), [("a.wmv", "wmv2"), ("a.flv", "flv"), ("a.mkv", "libsvtav1")])
def test_more_containers_and_av1_are_read_unless_they_are_cut(tmp_path, name, codec):
    path = write_video(tmp_path / name, [VIEW] * 5, codec=codec, matrix=6)
    assert np.abs(first_frame(path) - VIEW).mean() < 6
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(InputError, match="truncated or damaged"):
        first_frame(path)


def test_the_panorama_has_the_date_and_the_place_and_the_process_is_as_it_was(tmp_path):
    views = [
        photograph(textured_sphere(), c) for c in cameras_at([(8 * n, 0) for n in range(5)], size=(320, 240))
    ]
    stated = {"creation_time": "2021-02-03T04:05:06Z", "location": "-33.8575+151.2150+012.5/"}
    environment = dict(os.environ)
    alignment = stitcher.align(write_video(tmp_path / "a.mp4", views, metadata=stated))
    tags = Image.open(stitcher.write(alignment, tmp_path / "a.jpg", width=200)[0]).getexif()
    place = tags.get_ifd(IFD.GPSInfo)
    assert tags.get_ifd(IFD.Exif)[Base.DateTimeOriginal] == "2021:02:03 04:05:06"
    assert (place[GPS.GPSLatitudeRef], *place[GPS.GPSLatitude]) == ("S", 33, 51, 27)
    assert (place[GPS.GPSLongitudeRef], *place[GPS.GPSLongitude]) == ("E", 151, 12, 54)
    assert dict(os.environ) == environment


def test_a_flaw_that_the_decoder_hides_prints_nothing(tmp_path, capfd):
    data = bytearray(
        write_video(path := tmp_path / "a.mp4", [textured_sphere()[:240, :320]] * 3).read_bytes()
    )
    data[9000:9100] = bytes(range(100))
    path.write_bytes(data)
    assert len(open_frames(path, [0, 2])) == 2 and capfd.readouterr().err == ""
