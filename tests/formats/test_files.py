"""Each format gives back the pixels that went in, to readers that we did not write."""

import io
import tracemalloc

import cv2
import numpy as np
import pytest
import simplejpeg
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from stitcher.formats.pictures import jpeg, png, spool, tiff
from stitcher.formats.pictures.files import write_picture
from stitcher.formats.pictures.formats import check_format
from stitcher.formats.pictures.metadata import Metadata
from stitcher.formats.pictures.picture import Picture, Tile
from stitcher.model.errors import InputError
from stitcher.model.options import RenderOptions
from stitcher.rendering.output import paint_array, write_file
from stitcher.rendering.paint import painter
from tests.rendering.views import PAIR, as_photos, flat, planned, psnr, scene, tripod, views

CAMERAS = tripod([(-18, -25), (18, 20)])


def read(path):
    pixels = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    return pixels[..., [2, 1, 0, 3][: pixels.shape[2]]]


def tiled(pixels, side=32):
    """Its tiles come column by column, and those that are all zero never do."""
    height, width, channels = pixels.shape
    corners = [(x, y) for x in range(0, width, side) for y in range(0, height, side)]
    tiles = (Tile(x, y, pixels[y : y + side, x : x + side]) for x, y in corners)
    return Picture(width, height, channels, pixels.dtype.type, side, (t for t in tiles if t.pixels.any()))


def photos(bits=8):
    return as_photos([image if bits == 8 else image.astype(np.uint16) * 250 for image in views(CAMERAS)])


@pytest.mark.parametrize("name", ["a.png", "a.TIFF", "large.tif"])
@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("crop", [True, False])
def test_lossless_formats_hold_the_array(tmp_path, monkeypatch, name, bits, crop):
    monkeypatch.setattr(painter, "TILE_SIDE", 64)  # so that some tiles are empty and some cut short
    monkeypatch.setattr(png, "_BYTES_A_STRIP", 30_000)
    monkeypatch.setattr(tiff, "_BYTES_A_STRIP", 30_000)
    if name == "large.tif":
        monkeypatch.setattr(tiff, "_MOST_IN_STRIPS", 0)
    options = RenderOptions(crop=crop)
    rendered = write_file(planned(photos(bits), CAMERAS, options), tmp_path / name)
    array = paint_array(planned(photos(bits), CAMERAS, options))
    assert array.dtype == f"uint{bits}"
    assert array.shape == (rendered.plan.canvas.height, rendered.plan.canvas.width, 3 if crop else 4)
    assert np.array_equal(read(rendered.path), array)


@pytest.mark.parametrize(("name", "channels"), [("a.jpg", 3), ("a.webp", 4)])
def test_lossy_formats_take_sixteen_bits_as_eight_and_follow_quality(tmp_path, name, channels):
    array = paint_array(planned(photos(16), CAMERAS, RenderOptions(crop=False))) / 257
    scores = []
    for quality in (30, 98):
        write_file(planned(photos(16), CAMERAS, RenderOptions(crop=False, quality=quality)), tmp_path / name)
        pixels = read(tmp_path / name)
        assert pixels.shape[2] == channels
        assert channels == 3 or np.array_equal(pixels[..., 3], array[..., 3])
        scores.append(psnr(*(image[array[..., 3] > 0][:, :3] for image in (pixels, array))))
    assert scores[1] > max(scores[0] + 2, 30)


@pytest.mark.parametrize(("quality", "sampling"), [(90, "420"), (97, "444")])
def test_jpeg_in_strips_decodes_as_jpeg_in_one_piece(monkeypatch, quality, sampling):
    monkeypatch.setattr(jpeg, "_BLOCKS_A_STRIP", 50)
    pixels, file = scene()[:411, :333].copy(), io.BytesIO()
    jpeg.write_jpeg(file, tiled(pixels), lambda top, bottom: pixels[top:bottom], Metadata({}), quality)
    whole = simplejpeg.encode_jpeg(pixels, quality, colorsubsampling=sampling, fastdct=False)
    assert np.array_equal(simplejpeg.decode_jpeg(file.getvalue(), strict=True), simplejpeg.decode_jpeg(whole))
    assert Image.open(file).size == (333, 411)


@pytest.mark.parametrize(
    ("name", "dtype", "channels"), [("a.jpg", "u1", 3), ("a.png", "u2", 4), ("a.tif", "u1", 4)]
)
def test_a_picture_that_waits_on_disk_gives_the_same_file(tmp_path, monkeypatch, name, dtype, channels):
    monkeypatch.setattr(jpeg, "_BLOCKS_A_STRIP", 50)
    monkeypatch.setattr(png, "_BYTES_A_STRIP", 30_000)
    pixels = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (150, 203, channels), dtype)
    pixels[20:100, 30:130] = 0
    files = []
    for most in (pixels.nbytes, 0):
        monkeypatch.setattr(spool, "_MOST_IN_MEMORY", most)
        write_picture(tmp_path / name, tiled(pixels), Metadata({}, xmp=b"<x/>"), 90)
        files.append((tmp_path / name).read_bytes())
    assert files[0] == files[1]
    assert list(tmp_path.iterdir()) == [tmp_path / name]


@pytest.mark.parametrize("name", ["a.jpg", "a.png"])
def test_a_large_picture_is_never_whole_in_memory(tmp_path, monkeypatch, name):
    monkeypatch.setattr(spool, "_MOST_IN_MEMORY", 1 << 20)
    monkeypatch.setattr(jpeg, "_BLOCKS_A_STRIP", 1)
    monkeypatch.setattr(png, "_BYTES_A_STRIP", 1 << 16)
    monkeypatch.setattr("stitcher.parallel.core_count", lambda: 2)
    pixels = np.full((3000, 2000, 3), 99, np.uint8)
    tracemalloc.start()
    write_picture(tmp_path / name, tiled(pixels, 256), Metadata({}), 90)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < pixels.nbytes / 5
    assert np.array_equal(read(tmp_path / name), pixels)


@settings(max_examples=50)
@given(st.integers(-50, 120), st.integers(-50, 90), st.integers(1, 80), st.integers(1, 80))
def test_a_spool_gives_back_any_rectangle(left, top, width, height):
    pixels = scene()[:70, :101]
    with spool.spooled(picture := tiled(pixels), in_memory=1 << 20) as waiting:
        for tile in picture.tiles:
            waiting.add(tile)
        found = waiting.read(left, top, left + width, top + height)
    padded = np.pad(pixels, ((50, 200), (50, 200), (0, 0)))
    assert np.array_equal(found, padded[top + 50 :, left + 50 :][:height, :width])


@pytest.mark.parametrize("big", [False, True])
def test_tiff_becomes_bigtiff_past_the_classic_limit(tmp_path, monkeypatch, big):
    monkeypatch.setattr(tiff, "_MOST_IN_STRIPS", 0)
    if big:
        monkeypatch.setattr(tiff, "_CLASSIC_LIMIT", 1000)
    options = RenderOptions(width=700)
    write_file(planned(photos(), CAMERAS, options), tmp_path / "a.tif")
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.is_bigtiff is big
        assert np.array_equal(file.asarray(), paint_array(planned(photos(), CAMERAS, options)))


def test_a_tiff_may_be_wider_than_opencv_can_warp(tmp_path):
    cameras = tripod([(yaw, 0) for yaw in range(0, 360, 30)], size=(2000, 16), focal=3000)
    write_file(
        planned(as_photos(flat(cameras, 77)), cameras, RenderOptions(width=70_000)), tmp_path / "a.tif"
    )
    pixels = tifffile.imread(tmp_path / "a.tif")
    assert pixels.shape[1] == 70_000
    assert np.abs(pixels.astype(np.int16) - 77).max() <= 1


def test_an_unknown_type_or_too_wide_a_width_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"a\.gif: unknown output type"):
        check_format(tmp_path / "a.gif")
    with pytest.raises(InputError, match="65,501 pixels wide and JPEG holds at most 65,500"):
        check_format(tmp_path / "a.jpg", 65_501)
    assert check_format(tmp_path / "a.JPEG", 65_500).name == "JPEG"


@pytest.mark.parametrize(
    ("options", "extent"), [({"height": 9000}, "wide"), ({"width": 9000, "roll": 90}, "high")]
)
def test_the_real_size_is_checked_before_anything_is_painted(tmp_path, options, extent):
    cameras = tripod(PAIR)
    plan = planned(as_photos(flat(cameras, 90)), cameras, RenderOptions(**options))
    with pytest.raises(InputError, match=f"{extent} and WebP holds at most 16,383"):
        write_file(plan, tmp_path / "a.webp", lambda *_: pytest.fail("it was painted"))


@pytest.mark.parametrize("name", ["a.jpg", "a.tif"])
def test_an_interrupted_run_leaves_the_earlier_output_alone(tmp_path, name):
    def interrupt(stage, done, total):
        if stage == "Rendering" and done == total:
            raise KeyboardInterrupt

    cameras = tripod(PAIR)
    (tmp_path / name).write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt):
        write_file(planned(as_photos(views(cameras)), cameras, RenderOptions()), tmp_path / name, interrupt)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]
