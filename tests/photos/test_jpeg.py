"""JPEGs as real phones and old programs write them."""

import io
import itertools

import cv2
import numpy as np
import pytest
from PIL import Image

from stitcher import InputError
from stitcher.photos.decode import decode
from stitcher.photos.photo import open_photo

PIXELS = cv2.resize(np.random.default_rng(0).integers(0, 255, (12, 12, 3), np.uint8), (96, 96))
TRAILER = b"\0\0\0\x18ftypmp42\xff\xd9" + bytes(99) + b"\xff\xda" + bytes(99)  # a motion photo's video


def encoded(*options):
    return cv2.imencode(".jpg", PIXELS, options)[1].tobytes()


def stray_bytes(data):
    return data.replace(b"\xff\xdb", b"\0\0\xff\xdb", 1)


def jfif_2(data):
    return data.replace(b"JFIF\0\1", b"JFIF\0\2")


def wrong_scan_header(data):
    return data.replace(b"\x11\x00\x3f\x00", b"\x11\x00\x00\x00", 1) + TRAILER


def padded_scan(data):
    return data[:-2] + b"\x01" * 40 + data[-2:]


def sampled(across, down):
    """Flat grey whose luma has this sampling: each block is the standard codes for no change, and its end."""
    head = encoded(cv2.IMWRITE_JPEG_SAMPLING_FACTOR, 0x111111)
    head = head[: head.index(b"\xff\xda") + 14].replace(b"\3\1\x11\0", bytes([3, 1, 16 * across + down, 0]))
    bits = ("001010" * across * down + "0000" * 2) * (12 // across) * (12 // down)
    bits += "1" * (-len(bits) % 8)
    return head + int(bits, 2).to_bytes(len(bits) // 8) + b"\xff\xd9"


def without_half_its_scan(data):
    start = data.rindex(b"\xff\xda")
    quarter = (len(data) - start) // 4
    return data[: start + quarter] + data[-quarter:]


def read(folder, data, scale=1.0):
    (folder / "a.jpg").write_bytes(data)
    return decode(open_photo(folder / "a.jpg"), scale).rgb


SOUND = {
    "baseline": encoded(),
    "restarts": encoded(cv2.IMWRITE_JPEG_RST_INTERVAL, 2),
    "progressive": encoded(cv2.IMWRITE_JPEG_PROGRESSIVE, 1),
    **{f"{across}x{down}": sampled(across, down) for across, down in [(1, 4), (4, 2), (3, 1)]},
}
ODD = list(itertools.product(SOUND, [bytes, stray_bytes, jfif_2, wrong_scan_header, padded_scan]))


@pytest.mark.parametrize(("form", "oddity"), ODD)
def test_an_odd_jpeg_decodes_as_the_sound_one(tmp_path, capfd, form, oddity):
    expected = np.asarray(Image.open(io.BytesIO(SOUND[form]))).astype(int)
    assert np.abs(read(tmp_path, oddity(SOUND[form])) - expected).max() <= 1
    small = read(tmp_path, oddity(SOUND[form]), 0.25)
    assert np.abs(small - expected.reshape(24, 4, 24, 4, 3).mean(axis=(1, 3))).mean() < 4
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(("form", "oddity"), ODD)
def test_no_oddity_hides_a_lost_half(tmp_path, form, oddity):
    with pytest.raises(InputError, match="truncated or damaged"):
        read(tmp_path, oddity(without_half_its_scan(SOUND[form])))


def test_a_whole_scan_needs_no_end_marker(tmp_path):
    assert np.array_equal(read(tmp_path, encoded()[:-2]), read(tmp_path, encoded()))
