"""AVIF, JPEG XL, and the ways in which a PNG states its colours."""

import io
import re

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin

from stitcher import InputError
from stitcher.photos.colour import convert_profile
from stitcher.photos.decode import decode
from stitcher.photos.finding import find_photos
from stitcher.photos.photo import open_photo
from stitcher.photos.profiles import adobe_rgb
from tests.photos.test_decode import ALPHA, RGB, STORED, tags

P3_ORANGE, SRGB_ORANGE = (200, 100, 50), (215, 93, 31)
ORANGE_JXL = bytes.fromhex("ff0a0341402637020802010068004b188b1500d419638c1963e605220028242c002820803ca26b16")
"""`P3_ORANGE`, from cjxl -d 0 -x color_space=RGB_D65_DCI_Rel_SRG."""


def opened(folder, data, name="a.bin"):
    (folder / name).write_bytes(data)
    return open_photo(folder / name)


def saved(pixels, kind, **options):
    Image.fromarray(np.ascontiguousarray(pixels)).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def in_srgb(photo):
    rgb = convert_profile(decode(photo).rgb, photo.icc_profile, None)
    return rgb / (257 if photo.bits == 16 else 1)


def box(kind, body):
    return (8 + len(body)).to_bytes(4) + kind + body


def test_a_folder_of_them_is_found_and_read(tmp_path):
    avif = saved(RGB, "AVIF", quality=95)
    (tmp_path / "a.avif").write_bytes(avif)
    (tmp_path / "b.avif").write_bytes(avif.replace(b"ftypavif", b"ftypmif1"))
    (tmp_path / "c.jxl").write_bytes(imagecodecs.jpegxl_encode(RGB, distance=0.5))
    photos = find_photos(tmp_path)
    assert [photo.format for photo in photos] == ["AVIF", "AVIF", "JXL"]
    assert all(np.abs(in_srgb(photo) - RGB).mean() < 1.5 for photo in photos)


@pytest.mark.parametrize("orientation", STORED)
def test_an_avif_is_upright_with_its_tags_and_profile(tmp_path, orientation):
    stated = {"exif": tags(Orientation=orientation, ExposureTime=0.5), "icc_profile": adobe_rgb()}
    photo = opened(tmp_path, saved(STORED[orientation](RGB), "AVIF", quality=95, speed=10, **stated))
    assert (photo.exif.exposure, photo.icc_profile) == (0.5, adobe_rgb())
    assert np.abs(decode(photo).rgb.astype(int) - RGB).mean() < 1.5


@pytest.mark.parametrize(("codec", "bits"), [("avif", 10), ("avif", 12), ("jpegxl", 10), ("jpegxl", 16)])
def test_deep_samples_and_alpha(tmp_path, codec, bits):
    samples = np.rint(np.dstack([RGB, ALPHA]) / 255 * (2**bits - 1)).astype(np.uint16)
    colours = {"lossless": True} if codec == "jpegxl" else {"speed": 10}
    data = getattr(imagecodecs, f"{codec}_encode")(samples, 100, bitspersample=bits, **colours)
    photo = opened(tmp_path, data)
    assert photo.bits == 16 and np.array_equal(decode(photo).alpha, ALPHA)
    assert np.abs(decode(photo).rgb / 257 - RGB)[ALPHA > 0].max() < 0.2


@settings(max_examples=20)
@given(st.sampled_from([16, 24, 48, 64, 75, 256, 600]), st.integers(16, 96), st.integers(1, 4))
def test_jpeg_xl_of_any_size_and_channels(scratch, width, height, channels):
    pixels = np.full((height, width, channels), 99, np.uint8)
    photo = opened(scratch, imagecodecs.jpegxl_encode(pixels, lossless=True, effort=1, planar=False))
    assert (photo.width, photo.height) == (width, height)
    assert (photo.is_grey, photo.has_alpha) == (channels < 3, channels % 2 == 0)
    assert (decode(photo).rgb == 99).all()


def test_jpeg_xl_keeps_a_packed_jpegs_tags_and_its_own(tmp_path):
    jpeg = saved(STORED[6](RGB), "JPEG", exif=tags(Orientation=6, ExposureTime=0.5), icc_profile=adobe_rgb())
    packed = opened(tmp_path, imagecodecs.jpegxl_encode_jpeg(jpeg))
    assert (packed.exif.exposure, packed.icc_profile) == (0.5, adobe_rgb())
    assert np.array_equal(decode(packed).rgb, decode(opened(tmp_path, jpeg, "a.jpg")).rgb)
    block = bytes(4) + tags(ExposureTime=0.25)[6:]
    data = imagecodecs.jpegxl_encode(RGB, usecontainer=True)
    for extra in (box(b"Exif", block), box(b"brob", b"Exif" + imagecodecs.brotli_encode(block))):
        assert opened(tmp_path, data[:32] + extra + data[32:]).exif.exposure == 0.25


@pytest.mark.parametrize("codec", ["avif", "jpegxl"])
def test_coded_colours_and_truncation(tmp_path, codec):
    orange = np.full((40, 60, 3), P3_ORANGE, np.uint8)
    data = ORANGE_JXL
    if codec == "avif":
        data = re.sub(rb"(?s)nclx....", b"nclx\0\x0c\0\x0d", saved(orange, "AVIF", quality=100))
    assert in_srgb(opened(tmp_path, data))[9, 9] == pytest.approx(SRGB_ORANGE, abs=2)
    data = getattr(imagecodecs, f"{codec}_encode")(RGB, 100)
    for kept in (20, len(data) // 2):
        with pytest.raises(InputError, match=r"a\.bin: the image is truncated or damaged"):
            decode(opened(tmp_path, data[:kept]))


P3_POINTS = np.array([31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000], ">u4").tobytes()


@pytest.mark.parametrize(
    ("chunks", "stored", "shown"),
    [
        ({b"cICP": bytes([12, 13, 0, 1])}, P3_ORANGE, SRGB_ORANGE),
        ({b"cICP": bytes([9, 16, 0, 1])}, (105,) * 3, (118,) * 3),  # 18% of 203 nits, in PQ
        ({b"gAMA": (100_000).to_bytes(4)}, (46,) * 3, (118,) * 3),
        ({b"gAMA": (45_455).to_bytes(4), b"cHRM": P3_POINTS}, P3_ORANGE, SRGB_ORANGE),
        ({b"gAMA": (45_455).to_bytes(4)}, (9, 99, 199), (9, 99, 199)),
        ({b"gAMA": (100_000).to_bytes(4), b"sRGB": b"\0"}, (46,) * 3, (46,) * 3),
    ],
)
def test_a_pngs_colours(tmp_path, chunks, stored, shown):
    info = PngImagePlugin.PngInfo()
    for kind, body in chunks.items():
        info.add(kind, body)
    outranked = {"icc_profile": adobe_rgb()} if b"cICP" in chunks else {}
    photo = opened(tmp_path, saved(np.full((20, 20, 3), stored, np.uint8), "PNG", pnginfo=info, **outranked))
    assert in_srgb(photo)[9, 9] == pytest.approx(shown, abs=2)


def test_a_tiff_that_is_cut_before_its_directory_says_so(tmp_path):
    with pytest.raises(InputError, match=r"truncated or damaged \(its directory of tags is missing\)"):
        opened(tmp_path, saved(RGB, "TIFF", compression="tiff_lzw")[:2000])
