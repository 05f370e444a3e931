import io
from datetime import datetime

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import IFDRational

from stitcher.photos.directories import exif_block, read_directory
from stitcher.photos.exif import focal_from_35mm, read_exif
from stitcher.photos.photo import open_photo
from stitcher.photos.xmp import read_gimbal

PACKET = (
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    '<rdf:Description xmlns:d="http://www.dji.com/drone-dji/1.0/" {}>{}</rdf:Description>'
    "</rdf:RDF></x:xmpmeta>"
)
ANGLES = {"GimbalYawDegree": "-9.20", "GimbalPitchDegree": "-17.00", "GimbalRollDegree": "+0.50"}
ATTRIBUTES = PACKET.format(" ".join(f'd:{name}="{value}"' for name, value in ANGLES.items()), "").encode()
ELEMENTS = PACKET.format("", "\n".join(f"<d:{key}>{ANGLES[key]}</d:{key}>" for key in ANGLES)).encode()


def exif_of(tmp_path, **values):
    exif = Image.Exif()
    exif.get_ifd(IFD.Exif).update({Base[name]: value for name, value in values.items()})
    Image.new("RGB", (32, 16)).save(tmp_path / "a.jpg", exif=exif.tobytes())
    return open_photo(tmp_path / "a.jpg").exif


@pytest.mark.parametrize(
    ("values", "exposure"),
    [
        ({"ExposureTime": 0.5, "FNumber": 4.0, "ISOSpeedRatings": 200}, 1 / 16),
        ({"ExposureTime": 0.5, "FNumber": 0.0, "ISOSpeedRatings": (400, 0)}, 2),
        ({"ShutterSpeedValue": 3.0, "ApertureValue": 4.0}, 1 / 128),
        ({"ShutterSpeedValue": 0.0}, 1),
        ({"ShutterSpeedValue": 0.0, "ExposureTime": 0.0}, None),
        ({"ExposureTime": 1.0, "ISOSpeedRatings": 65535, "RecommendedExposureIndex": 102_400}, 1024),
        ({"ExposureTime": IFDRational(1, 0), "FNumber": 4.0}, None),
    ],
)
def test_exposure(tmp_path, values, exposure):
    assert exif_of(tmp_path, **values).exposure == exposure


def test_bracketing_and_time(tmp_path):
    exif = exif_of(
        tmp_path,
        ExposureBiasValue=-2.0,
        ExposureMode=2,
        DateTimeOriginal="2011:12:13 03:09:10",
        SubsecTimeOriginal="91",
    )
    assert (exif.exposure_bias, exif.auto_bracket) == (-2, True)
    assert exif.taken == datetime(2011, 12, 13, 3, 9, 10, 910_000)
    blank = exif_of(tmp_path, DateTimeOriginal="0000:00:00 00:00:00")
    assert (blank.exposure, blank.exposure_bias, blank.auto_bracket, blank.taken, blank.gimbal) == (None,) * 5


@pytest.mark.parametrize("xmp", [ATTRIBUTES, ELEMENTS, b"\n" + ATTRIBUTES + b"\0junk"])
@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP"])
def test_gimbal_angles(tmp_path, kind, xmp):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", xmp.decode())
    Image.new("RGB", (32, 16)).save(tmp_path / "a", kind, xmp=xmp, pnginfo=text, tiffinfo={700: xmp})
    exif = open_photo(tmp_path / "a").exif
    assert exif.gimbal == (-9.2, -17, 0.5) and exif.xmp == xmp


def test_entities_are_not_expanded_and_nonsense_is_no_gimbal():
    assert read_gimbal(b'<!DOCTYPE x [<!ENTITY a "5">]>' + ELEMENTS.replace(b"-9.20", b"&a;")) is None
    assert read_gimbal(ELEMENTS.replace(b"-9.20", b"nan")) is None
    assert read_gimbal(ATTRIBUTES.replace(b"GimbalYaw", b"FlightYaw")) is None


@pytest.mark.parametrize("size", [(1280, 960), (1280, 720), (720, 1280), (960, 960)])
def test_a_35mm_focal_length_is_for_the_whole_sensor(size):
    assert focal_from_35mm(26, *size) == pytest.approx(961.5, abs=0.1)


@pytest.mark.parametrize("bigtiff", [False, True])
@pytest.mark.parametrize("byteorder", "<>")
def test_the_tags_of_every_kind_of_tiff(tmp_path, bigtiff, byteorder):
    tags = [(274, "H", 1, 6, True), (33432, "s", 0, "© Å".encode(), True), (33434, "2I", 1, (1, 4), True)]
    pixels = np.zeros((16, 32), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", pixels, bigtiff=bigtiff, byteorder=byteorder, extratags=tags)
    photo = open_photo(tmp_path / "a.tif")
    assert (photo.width, photo.exif.exposure) == (16, 0.25) and "© Å".encode() in photo.exif.data


def nested_tags():
    exif = Image.Exif()
    exif[Base.Model] = "A camera"
    exif[IFD.Exif] = {Base.ColorSpace: 0xFFFF, Base.ExposureTime: 0.5, IFD.Interop: {1: "R03"}}
    exif[IFD.GPSInfo] = {1: "N", 2: (1.0, 2.0, 3.0)}
    return exif.tobytes()[6:]


def test_nested_directories_are_copied():
    exif = read_exif(exif_block(*read_directory(io.BytesIO(nested_tags()))), b"", (32, 16))
    (tags := Image.Exif()).load(exif.data)
    assert (exif.lens[0], exif.exposure, exif.adobe_rgb) == ("A camera", 0.5, True)
    assert tags.get_ifd(IFD.GPSInfo) == {1: "N", 2: (1, 2, 3)}


@pytest.mark.filterwarnings("ignore")
@given(st.dictionaries(st.integers(0, len(nested_tags()) - 1), st.integers(0, 255)), st.integers(0, 300))
def test_damaged_directories_give_a_sound_block(changes, length):
    data = bytes(changes.get(index, byte) for index, byte in enumerate(nested_tags()))[:length]
    block = exif_block(*read_directory(io.BytesIO(data)))
    assert exif_block(*read_directory(io.BytesIO(block[6:]))) == block
    assert read_exif(block, b"", (32, 16)).orientation in range(1, 9)


@pytest.mark.parametrize(
    ("focal_mm", "size", "focal_px"),
    [
        (24.0, (6000, 3376), 4000),
        (16.0, (4000, 4000), 4000),
        (8.8, (5472, 3078), 3648),
        (4.3, (4000, 2250), 2773),
    ],
)
def test_a_crop_is_of_the_sensor_that_its_crop_factor_tells(focal_mm, size, focal_px):
    (exif := Image.Exif()).get_ifd(IFD.Exif).update(
        {Base.FocalLength: focal_mm, Base.FocalLengthIn35mmFilm: 24}
    )
    assert read_exif(exif.tobytes(), b"", size).focal_px == pytest.approx(focal_px, abs=1)


def test_a_gimbal_of_three_zeros_gives_way_to_the_flights_yaw():
    def stated(flight_yaw):
        angles = dict.fromkeys(ANGLES, "+0.00") | {"FlightYawDegree": flight_yaw}
        attributes = " ".join(f'd:{name}="{value}"' for name, value in angles.items())
        return read_exif(b"", PACKET.format(attributes, "").encode(), (60, 40))

    assert (stated("+138.6").gimbal, stated("+138.6").flight_yaw) == (None, 138.6)
    assert stated("-0.4").gimbal == (0, 0, 0)
