import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms
from PIL.ExifTags import GPS, IFD, Base

from stitcher.formats.pictures import tiff
from stitcher.formats.pictures.directories import exif_bytes
from stitcher.formats.pictures.metadata import panorama_exif
from stitcher.model.options import RenderOptions
from stitcher.photos.exif import SOFTWARE, Exif
from stitcher.photos.photo import open_photo
from stitcher.rendering.output import write_file
from tests.rendering.views import PAIR, RING, as_photos, flat, planned, tripod, views

needs_exiftool = pytest.mark.skipif(not shutil.which("exiftool"), reason="exiftool is not installed")

NAMES = ["a.jpg", "a.png", "a.webp", "a.tif"]
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def camera_exif(second, method=b"WLAN"):
    exif = {}
    exif.update({Base.Make: "Acme", Base.Model: "One", Base.Software: "Firmware", Base.Orientation: 3})
    exif[Base.Copyright] = "© <Acme>".encode().decode("latin-1")
    exif[IFD.Exif] = {
        Base.DateTimeOriginal: f"2020:01:02 03:04:{second:02}",
        Base.FocalLength: 4.5,
        Base.LensModel: "Voigtländer".encode().decode("latin-1"),
        Base.ExifImageWidth: 240,
    }
    exif[IFD.GPSInfo] = {
        GPS.GPSVersionID: b"\2\3\0\0",
        GPS.GPSLatitudeRef: "N",
        GPS.GPSLatitude: (40.0, 30.0, 0.0),
        GPS.GPSLongitudeRef: "W",
        GPS.GPSLongitude: (80.0, 0.0, 0.0),
        GPS.GPSAltitudeRef: b"\0",
        GPS.GPSAltitude: 12.5,
        GPS.GPSImgDirection: 10.0,
        GPS.GPSProcessingMethod: b"ASCII\0\0\0" + method,
    }
    return b"Exif\0\0" + exif_bytes(exif)


def saved(folder, cameras):
    paths = [folder / f"photo{index}.jpg" for index in range(len(cameras))]
    for index, (path, image) in enumerate(zip(paths, views(cameras), strict=True)):
        Image.fromarray(image[::-1, ::-1]).save(path, exif=camera_exif(50 - index), icc_profile=SRGB)
    return [open_photo(path) for path in paths]


@needs_exiftool
@pytest.mark.parametrize("name", [*NAMES, "big.tif"])
def test_exiftool_reads_back_gpano_exif_and_icc(tmp_path, monkeypatch, name):
    if name == "big.tif":
        monkeypatch.setattr(tiff, "_CLASSIC_LIMIT", 1000)
        monkeypatch.setattr(tiff, "_MOST_IN_STRIPS", 0)
    cameras = tripod([(yaw, 10) for yaw, _ in RING])
    rendered = write_file(planned(saved(tmp_path, cameras), cameras, RenderOptions()), tmp_path / name)
    (tags,) = json.loads(subprocess.check_output(["exiftool", "-json", "-n", rendered.path]))
    wanted = {
        "ProjectionType": "equirectangular",
        "FullPanoWidthPixels": 1024,
        "FullPanoHeightPixels": 512,
        "CroppedAreaImageWidthPixels": 1024,
        "CroppedAreaImageHeightPixels": rendered.plan.canvas.height,
        "CroppedAreaLeftPixels": 0,
        "CroppedAreaTopPixels": pytest.approx(256 - 1024 * 36.6 / 360, abs=2),
        "Make": "Acme",
        "LensModel": "Voigtländer",
        "Copyright": "© <Acme>",
        "DateTimeOriginal": "2020:01:02 03:04:43",
        "GPSLatitude": 40.5,
        "GPSAltitude": 12.5,
        "Software": SOFTWARE,
        "Orientation": 1,
        "ProfileDescription": "sRGB built-in",
    }
    if name == "big.tif":  # exiftool 12 does not name the tags in a BigTIFF's GPS directory
        with tifffile.TiffFile(rendered.path) as file:
            assert file.pages[0].tags["GPSTag"].value["GPSAltitude"] == (25, 2)
        del wanted["GPSLatitude"], wanted["GPSAltitude"]
    assert {key: tags.get(key) for key in wanted} == wanted
    assert not {"FocalLength", "GPSImgDirection", "Warning", "Error"} & set(tags)
    assert tags.get("ExifImageWidth", 1024) == 1024


def with_exif(*tags):
    photos = as_photos([np.zeros((16, 16), np.uint8)] * len(tags))
    return [replace(photo, exif=Exif(data=exif_bytes(own))) for photo, own in zip(photos, tags, strict=True)]


SLOPPY = {
    Base.Artist: "\0" * 8,
    Base.DateTime: "0000:00:00 00:00:00",
    IFD.Exif: {Base.DateTimeOriginal: "    :  :     :  :  ", Base.OffsetTime: "   :  ", Base.LensModel: 7},
    IFD.GPSInfo: {
        GPS.GPSLatitude: (1, 2, 3),
        GPS.GPSLongitude: (4, 5, 6),
        GPS.GPSDateStamp: "2020-1-2",
        GPS.GPSProcessingMethod: b"ASCII\0\0\0GPS",
    },
}


@needs_exiftool
def test_exiftool_finds_no_fault_in_any_format(tmp_path):
    cameras = tripod(PAIR)
    plain = as_photos(flat(cameras, 90))
    sloppy = [replace(photo, exif=with_exif(SLOPPY)[0].exif) for photo in plain]
    paths = [
        write_file(planned(photos, cameras, options), tmp_path / f"{index}{name}").path
        for index, (photos, options) in enumerate(
            [
                (
                    saved(tmp_path, cameras),
                    RenderOptions(projection="spherical", pitch=5, crop=False, width=63),
                ),
                (plain, RenderOptions(width=64)),
                (sloppy, RenderOptions(width=64)),
            ]
        )
        for name in NAMES
    ]
    found = json.loads(subprocess.check_output(["exiftool", "-json", "-validate", "-warning", "-a", *paths]))
    assert found == [{"SourceFile": str(path), "Validate": "OK"} for path in paths]


@pytest.mark.parametrize(
    "no_fix", [{GPS.GPSVersionID: b"\2\3\0\0"}, {GPS.GPSLatitude: (0, 0, 0), GPS.GPSLongitude: (0, 0, 0)}]
)
def test_the_position_is_the_first_real_one(no_fix):
    places = [no_fix, *({GPS.GPSLatitude: (north, 0, 0), GPS.GPSLongitude: (9, 0, 0)} for north in (50, 51))]
    tags = [{Base.DateTime: f"2020:01:02 03:04:0{n}", IFD.GPSInfo: place} for n, place in enumerate(places)]
    merged = panorama_exif(with_exif(*tags[::-1]))
    assert merged[IFD.GPSInfo][GPS.GPSLatitude] == (50, 0, 0)
    assert merged[Base.DateTime] == "2020:01:02 03:04:00"


@pytest.mark.parametrize("name", NAMES)
def test_our_own_reader_knows_a_panorama_and_only_a_sphere_has_gpano(tmp_path, name):
    cameras = tripod(PAIR)
    write_file(planned(saved(tmp_path, cameras), cameras, RenderOptions()), tmp_path / name)
    panorama = open_photo(tmp_path / name)
    assert (panorama.exif.software, panorama.exif.focal_px, panorama.icc_profile) == (SOFTWARE, None, SRGB)
    assert b"GPano" not in (tmp_path / name).read_bytes()


def test_a_profile_longer_than_a_jpeg_segment_is_kept(tmp_path):
    cameras, profile = tripod(PAIR), SRGB + bytes(range(256)) * 600
    photos = [replace(photo, icc_profile=profile) for photo in as_photos(views(cameras))]
    write_file(planned(photos, cameras, RenderOptions()), tmp_path / "a.jpg")
    with Image.open(tmp_path / "a.jpg") as image:
        assert image.info["icc_profile"] == profile


def test_a_photo_in_another_profile_is_converted(tmp_path):
    swapped = SRGB.replace(b"rXYZ", b"....").replace(b"bXYZ", b"rXYZ").replace(b"....", b"bXYZ")
    cameras = tripod([(-90, 0), (0, 0), (90, 0)])  # apart, so that gains cannot make up for it
    photos = as_photos(flat(cameras, (200, 90, 30), (200, 90, 30), (30, 90, 200)))
    photos[2] = replace(photos[2], icc_profile=swapped)
    write_file(planned(photos, cameras, RenderOptions(crop=False)), tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as image:
        pixels = np.asarray(image).astype(int)
    assert np.abs(pixels[pixels[..., 3] > 0] - (200, 90, 30, 255)).max() <= 2


@given(st.lists(st.tuples(st.integers(0, len(camera_exif(0)) - 1), st.integers(0, 255)), max_size=6))
def test_damaged_exif_still_gives_tags_that_can_be_written(changes):
    data = bytearray(camera_exif(0))
    for position, value in changes:
        data[position] = value
    (photo,) = as_photos([np.zeros((16, 16), np.uint8)])
    exif = Image.Exif()
    exif.load(exif_bytes(panorama_exif([replace(photo, exif=Exif(data=bytes(data)))])))
    assert (exif[Base.Software], exif[Base.Orientation]) == (SOFTWARE, 1)


@pytest.mark.parametrize(("method", "kept"), [(b"NETWORK", b"ASCII\0\0\0NETWORK"), (b"", None)])
def test_how_the_place_was_found_is_kept_and_never_invented(tmp_path, method, kept):
    cameras = tripod(PAIR)
    photos = [
        replace(p, exif=replace(p.exif, data=camera_exif(0, method))) for p in as_photos(flat(cameras, 90))
    ]
    with Image.open(
        write_file(planned(photos, cameras, RenderOptions()), tmp_path / "a.tif").path
    ) as written:
        assert written.getexif().get_ifd(IFD.GPSInfo).get(GPS.GPSProcessingMethod) == kept
