"""Grey photos, the channels of microscopes' tiles, and the size of a pixel."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from PIL.ExifTags import IFD, Base

from stitcher import InputError, StitchWarning
from stitcher.photos.decode import decode, decode_channels
from stitcher.photos.finding import find_photos
from stitcher.photos.photo import open_photo, wrap_array

STACK = np.random.default_rng(0).integers(0, 4096, (7, 40, 60), np.uint16)


def written(tmp_path, pixels, **options):
    tifffile.imwrite(tmp_path / "a.tif", pixels, **options)
    return open_photo(tmp_path / "a.tif")


@pytest.mark.parametrize("count", [2, 3, 4, 7])
@pytest.mark.parametrize("form", ["imagej", "ome", "planes", "bands"])
def test_every_channel_is_read(tmp_path, form, count):
    stack = STACK[:count]
    if form in {"imagej", "ome"}:
        photo = written(tmp_path, stack, metadata={"axes": "CYX"}, **{form: True})
    else:
        pixels, layout = (stack, "separate") if form == "planes" else (np.moveaxis(stack, 0, 2), "contig")
        photo = written(tmp_path, pixels, photometric="minisblack", planarconfig=layout)
    assert (len(photo.channels), photo.is_grey, photo.has_alpha, photo.unread) == (count, False, False, "")
    assert np.array_equal(decode_channels(photo).rgb, np.moveaxis(stack, 0, 2))
    halved = stack.reshape(count, 20, 2, 30, 2).mean(axis=(2, 4))
    assert np.abs(decode_channels(photo, 0.5).rgb - np.moveaxis(halved, 0, 2)).max() <= 0.5
    assert decode(photo).rgb.shape == (40, 60, 3)


def test_the_composite_has_the_stated_colours(tmp_path):
    stated = {"Name": ["DAPI", "GFP"], "Color": [0x0000FFFF, 0x00FF00FF]}
    photo = written(tmp_path, STACK[:2], ome=True, metadata={"axes": "CYX", "Channel": stated})
    assert [channel.name for channel in photo.channels] == ["DAPI", "GFP"]
    assert np.array_equal(decode(photo).rgb, np.dstack([0 * STACK[0], STACK[1], STACK[0]]))
    tables = [np.outer(colour, np.arange(256)).astype(np.uint8) for colour in ((1, 0, 1), (0, 1, 0))]
    photo = written(tmp_path, STACK[:2], imagej=True, metadata={"axes": "CYX", "LUTs": tables})
    assert np.array_equal(decode(photo).rgb, np.dstack([STACK[0], STACK[1], STACK[0]]))


def test_a_tile_whose_metadata_describes_the_whole_set_gives_its_own_pixels(tmp_path):
    def image(tile):
        file = f'<UUID FileName="{tile}.tif">urn:uuid:{tile}</UUID>'
        planes = "".join(f'<TiffData FirstC="{c}" IFD="{c}" PlaneCount="1">{file}</TiffData>' for c in (0, 1))
        sizes = 'SizeX="60" SizeY="40" SizeC="2" SizeZ="1" SizeT="1"'
        return f'<Image><Pixels DimensionOrder="XYZCT" Type="uint16" {sizes}>{planes}</Pixels></Image>'

    for tile in (0, 1):
        text = f'<?xml version="1.0"?><OME UUID="urn:uuid:{tile}">{image(0)}{image(1)}</OME>'
        tifffile.imwrite(tmp_path / f"{tile}.tif", STACK[2 * tile :][:2], description=text, metadata=None)
    assert np.array_equal(decode_channels(open_photo(tmp_path / "1.tif")).rgb, np.dstack(STACK[2:4]))


def test_focal_planes_and_pages_that_are_not_used_are_a_warning(tmp_path):
    photo = written(tmp_path, STACK[:6].reshape(3, 2, 40, 60), imagej=True, metadata={"axes": "ZCYX"})
    assert np.array_equal(decode_channels(photo).rgb, np.moveaxis(STACK[:2], 0, 2))
    swapped = STACK[:6].reshape(2, 3, 40, 60)
    photo = written(tmp_path, swapped, ome=True, photometric="minisblack", metadata={"axes": "CZYX"})
    assert np.array_equal(decode_channels(photo).rgb, np.dstack(STACK[[0, 3]]))
    with pytest.warns(StitchWarning, match=r"a\.tif: holds 3 focal planes, of which only the first"):
        find_photos(tmp_path)
    assert written(tmp_path, STACK, metadata=None).unread == "7 pages"
    assert written(tmp_path, STACK, metadata=None, description="<OME><Image></OME>").unread == "7 pages"


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "resolution": (4, 2), "metadata": {"unit": "um"}},
        {"imagej": True, "resolution": (4, 2), "metadata": {"unit": "\\u00B5m"}},
        {"imagej": True, "resolution": (4000, 2000), "metadata": {"unit": "mm"}},
        {"ome": True, "metadata": {"PhysicalSizeX": 0.25, "PhysicalSizeY": 500, "PhysicalSizeYUnit": "nm"}},
    ],
)
def test_a_specimens_pixel_size(tmp_path, options):
    photo = written(tmp_path, STACK[0], **options)
    assert photo.pixel_size == pytest.approx((0.25, 0.5))
    assert photo.dpi is None


@pytest.mark.parametrize("suffix", ["tif", "png", "jpg"])
def test_a_scans_dpi_counts_but_no_placeholder(tmp_path, suffix):
    def dpi(**options):
        Image.new("L", (60, 40)).save(path := tmp_path / f"a.{suffix}", **options)
        return open_photo(path).dpi

    assert dpi(dpi=(600, 300)) == (600, 300)
    assert dpi() is dpi(dpi=(72, 72)) is dpi(dpi=(96, 96)) is None
    (camera := Image.Exif()).get_ifd(IFD.Exif)[Base.FocalLength] = 24
    assert dpi(dpi=(300, 300), exif=camera.tobytes()) is None


@pytest.mark.parametrize(
    ("mode", "suffix", "is_grey"),
    [("L", "jpg", True), ("L", "tif", True), ("LA", "png", True), ("I;16", "png", True), ("P", "png", False)],
)
def test_grey_files_have_one_channel(tmp_path, mode, suffix, is_grey):
    Image.new(mode, (60, 40), 77).save(tmp_path / f"a.{suffix}")
    photo = open_photo(tmp_path / f"a.{suffix}")
    assert photo.is_grey == is_grey
    assert decode_channels(photo).rgb.shape == (40, 60, 1 if is_grey else 3)
    assert wrap_array(STACK[0], "").is_grey


def test_keep_is_where_the_file_beside_a_photo_is_white(sweep_folder):
    layer = np.full((240, 320, 4), (255, 255, 255, 0), np.uint8)
    layer[10:50, 20:90, 3] = 255
    Image.fromarray(layer).save(sweep_folder / "1.keep.png")
    for sources in (sweep_folder, sorted(sweep_folder.iterdir())):
        first, second, _ = find_photos(sources)
        assert first.keep is second.mask is None
        assert np.array_equal(second.keep, layer[..., 3] > 0)
    Image.new("L", (320, 240)).save(sweep_folder / "1.keep.png")
    with pytest.raises(InputError, match=r"1\.keep\.png: has nothing white"):
        find_photos(sweep_folder)
