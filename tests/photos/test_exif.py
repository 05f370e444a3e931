from datetime import datetime

import pytest
from PIL import Image, PngImagePlugin
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import IFDRational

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
