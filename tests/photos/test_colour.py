import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image
from PIL.ExifTags import IFD, Base

from stitcher.photos.colour import common_profile, convert_profile
from stitcher.photos.decode import decode
from stitcher.photos.photo import Photo, open_photo
from stitcher.photos.profiles import coded_profile, srgb

LINEAR = coded_profile(1, 8)


def shown(path):
    photo = open_photo(path)
    rgb = convert_profile(decode(photo).rgb, photo.icc_profile, None)
    return rgb[8, 8] / (257 if photo.bits == 16 else 1)


@pytest.mark.parametrize(
    ("index", "profile", "expected"),
    [("R03", None, (219, 68, 57)), ("R98", None, (190, 70, 60)), ("R03", srgb(), (190, 70, 60))],
    ids=["Adobe RGB", "unknown", "overruled by a profile"],
)
def test_adobe_rgb_as_cameras_mark_it(tmp_path, index, profile, expected):
    (exif := Image.Exif())[IFD.Exif] = {Base.ColorSpace: 0xFFFF, IFD.Interop: {1: index}}
    Image.new("RGB", (32, 32), (190, 70, 60)).save(
        tmp_path / "a.jpg", exif=exif, icc_profile=profile, quality=99
    )
    assert shown(tmp_path / "a.jpg") == pytest.approx(expected, abs=2)


@pytest.mark.parametrize(
    ("primaries", "curve", "stored", "expected"),
    [
        (1, 13, (190, 70, 60), (190, 70, 60)),
        (9, 13, (160, 100, 80), (188, 89, 75)),  # by BT.2087's matrix from BT.2020 to BT.709
        (1, 8, (55, 55, 55), (128, 128, 128)),
        (9, 16, (97, 97, 97), (100, 100, 100)),  # BT.2408's grey card: 38% is 26 nits, of 203 for white
        (9, 18, (97, 97, 97), (100, 100, 100)),
    ],
)
def test_heic_with_coded_colours(tmp_path, primaries, curve, stored, expected):
    pillow_heif.from_bytes("RGB", (64, 64), bytes(stored) * 64 * 64).save(
        tmp_path / "a.heic",
        quality=95,
        save_nclx_profile=True,
        color_primaries=primaries,
        transfer_characteristics=curve,
        matrix_coefficients=6,
        full_range_flag=1,
    )
    assert shown(tmp_path / "a.heic") == pytest.approx(expected, abs=2)


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif", "deep.tif"])
def test_a_grey_profile(tmp_path, name):
    profile = imagecodecs.cms_profile("gray", gamma=1.0)
    if name == "deep.tif":
        tifffile.imwrite(tmp_path / name, np.full((32, 32), 55 * 257, np.uint16), iccprofile=profile)
    else:
        Image.new("L", (32, 32), 55).save(tmp_path / name, icc_profile=profile)
    assert shown(tmp_path / name) == pytest.approx([128] * 3, abs=0.6)


def test_linear_shadows_stay_smooth():
    light = np.arange(4096) / 65535
    expected = np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    ramp = np.repeat(np.arange(4096, dtype=np.uint16)[None, :, None], 3, axis=2)
    assert np.abs(convert_profile(ramp, LINEAR, None)[0, :, 1] / 65535 - expected).max() < 0.2 / 255


def test_8_bits_are_not_converted_to_a_linear_profile():
    deep, plain = Photo(np.zeros(0), "", 1, 1, bits=16, icc_profile=LINEAR), Photo(np.zeros(0), "", 1, 1)
    assert common_profile([deep, deep, plain]) is None
    assert common_profile([deep, deep]) == LINEAR
