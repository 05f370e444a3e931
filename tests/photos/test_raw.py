"""DNG files written from known light."""

import io
import struct
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image
from PIL.ExifTags import IFD, Base
from scipy.ndimage import map_coordinates

import stitcher
from stitcher import InputError
from stitcher.photos import raw
from stitcher.photos.decode import decode
from stitcher.photos.finding import find_photos
from stitcher.photos.photo import open_photo
from stitcher.photos.shots import reopen, reopen_images
from tests.photos.test_decode import RGB, STORED, tags
from tests.scenes import camera_errors, cameras_at, photograph, textured_sphere

SRGB_FROM_XYZ = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
NEUTRAL = np.array([0.5, 1, 0.7])
"""What the sensor records of white."""


def linear(rgb):
    return np.where(rgb < 10.3, rgb / 255 / 12.92, ((rgb / 255 + 0.055) / 1.055) ** 2.4)


def write_dng(path, light, neutral=NEUTRAL, orientation=1, extra=(), pattern=((0, 1), (1, 2))):
    """`neutral` is what the camera took for white."""

    def rationals(code, values):
        return (
            code,
            "2i",
            values.size,
            [n for value in values.flat for n in (round(value * 1e4), 10_000)],
            True,
        )

    y, x = np.indices(light.shape[:2])
    pattern = np.array(pattern)
    mosaic = (light * NEUTRAL)[y, x, pattern[y % len(pattern), x % len(pattern)]].clip(0, 1) * 15_000 + 512
    tags = [
        (271, "s", 0, "Maker", True),
        (272, "s", 0, "Model", True),
        (274, "H", 1, orientation, True),
        (33421, "H", 2, pattern.shape, True),
        (33422, "B", pattern.size, pattern.ravel().tolist(), True),
        (33434, "2I", 1, (1, 50), True),
        (41989, "H", 1, 30, True),
        (50706, "B", 4, (1, 4, 0, 0), True),
        (50714, "H", 1, 512, True),
        (50717, "H", 1, 15_512, True),
        rationals(50721, NEUTRAL[:, None] * SRGB_FROM_XYZ),
        rationals(50728, np.asarray(neutral)),
        (50778, "H", 1, 21, True),
        *extra,
    ]
    tifffile.imwrite(path, mosaic.round().astype(np.uint16), photometric="cfa", extratags=tags, metadata=None)
    return path


@pytest.mark.parametrize("orientation", STORED)
def test_a_dng_gives_its_light_upright_at_every_scale(tmp_path, capfd, orientation):
    photo = open_photo(
        write_dng(tmp_path / "a.dng", STORED[orientation](linear(RGB)), orientation=orientation)
    )
    assert (photo.width, photo.height, photo.bits, photo.exif.exposure) == (101, 75, 16, 0.02)
    assert photo.exif.focal_px == pytest.approx(30 * np.hypot(101, 75) / 43.267, rel=1e-4)
    for scale in (1, 0.5, 0.3):
        raster = decode(photo, scale)
        y, x = np.mgrid[3 : raster.rgb.shape[0] - 3, 3 : raster.rgb.shape[1] - 3]
        expected = (np.stack([x, y], axis=-1) - raster.offset) / raster.scale * [2.4, 3.2]
        assert np.abs(raster.rgb[y, x, :2] / 257 - expected).mean() < 2
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("share", [0.02, 0.2, 0.8])
def test_no_file_is_brightened(tmp_path, share):
    photo = open_photo(write_dng(tmp_path / "a.dng", np.full((64, 64, 3), share)))
    assert linear(decode(photo).rgb[32, 32] / 257) == pytest.approx([share] * 3, rel=0.02)


def test_a_set_aligns_and_has_one_white_balance_also_from_its_project(tmp_path):
    cameras, sphere = cameras_at([(-30, 0), (0, 0), (30, 0)]), textured_sphere()
    for index, (camera, warmth) in enumerate(zip(cameras, (1.3, 1, 0.8), strict=True)):
        light = linear(photograph(sphere, camera).clip(0, 255))
        write_dng(tmp_path / f"{index}.DNG", light, NEUTRAL * [warmth, 1, 1 / warmth])
    result = stitcher.stitch(tmp_path, width=300)
    assert camera_errors([image.camera for image in result.alignment.images], cameras)[0] < 0.05
    for photo, camera in zip(reopen(result.alignment, 0), cameras, strict=True):
        expected = photograph(sphere, camera).mean(axis=(0, 1))
        assert decode(photo).rgb.mean(axis=(0, 1)) / 257 == pytest.approx(expected, abs=1.5)

    stitcher.save_project(result.alignment, tmp_path / "p.json")
    again = stitcher.render(stitcher.load_project(tmp_path / "p.json"), width=300)
    assert again.dtype == np.uint16 and np.array_equal(again, result.image)


def test_a_folder_gives_raw_files_only_if_it_has_no_other_photos(tmp_path):
    named = write_dng(tmp_path / "a.dng", linear(RGB))
    Image.fromarray(RGB).save(tmp_path / "panorama.tif", software="quasar-stitch")
    assert [photo.source.name for photo in find_photos(tmp_path)] == ["a.dng"]
    Image.fromarray(RGB).save(tmp_path / "a.jpg")
    assert [photo.source.name for photo in find_photos(tmp_path)] == ["a.jpg"]
    assert [photo.format for photo in find_photos([named, tmp_path])] == ["RAW", "JPEG"]
    assert open_photo(named.rename(tmp_path / "renamed.tif")).format == "RAW"


@pytest.mark.parametrize("kept", [0.001, 0.02, 0.6, 0.99])
def test_a_truncated_raw_file_gets_one_line(tmp_path, capfd, kept):
    path = write_dng(tmp_path / "cut.dng", linear(RGB))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(
        InputError, match=r"cut\.dng: is a camera RAW file that is truncated or damaged[^\n]*$"
    ):
        decode(open_photo(path))
    assert capfd.readouterr().err == ""


def developed(tmp_path, light, *extra, scale=1):
    light = np.broadcast_to(light, (60, 80, 3))
    return decode(open_photo(write_dng(tmp_path / "a.dng", light, extra=extra)), scale).rgb / 257


def opcodes(tag, *each):
    data = len(each).to_bytes(4)
    data += b"".join(struct.pack(">4I", kind, 0x01030000, 1, len(body)) + body for kind, body in each)
    return tag, 7, len(data), data, True


def gain_map(gains, top=0, left=0, pitch=1):
    head = top, left, 60, 80, 0, gains.shape[2], pitch, pitch, 3, 3, 0.5, 0.5, 0, 0, gains.shape[2]
    return 9, struct.pack(">10I4dI", *head) + gains.astype(">f4").tobytes()


@pytest.mark.parametrize("stops", [2, -0.5])
def test_the_baseline_exposure_is_applied_and_what_clipped_stays_white(tmp_path, stops):
    tag = 50730, "2i", 1, (round(100 * stops), 100), True
    assert developed(tmp_path, 0.18 / 2**stops, tag)[30, 40] == pytest.approx([117.6] * 3, abs=0.6)
    assert developed(tmp_path, 9.0, tag).min() > 254.5


@pytest.mark.parametrize("scale", [1, 0.5])
@pytest.mark.parametrize("form", ["mosaic", "colours", "radial"])
def test_a_lenses_shading_is_corrected(tmp_path, form, scale):
    nodes = 1 + np.array([[1, 0.5, 0.8], [0.4, 0, 0.3], [1, 0.6, 0.9]])[..., None] * [3, 2.3, 2]
    y, x = (np.indices((60, 80)) + 0.5) / [[[30]], [[40]]]
    gains = np.dstack([map_coordinates(nodes[..., colour], [y, x], order=1) for colour in range(3)])
    if form == "mosaic":
        maps = (gain_map(nodes[..., [row + column]], row, column, 2) for row in (0, 1) for column in (0, 1))
        tag = opcodes(51009, *maps)
    elif form == "colours":
        tag = opcodes(51022, (1, bytes(68)), gain_map(nodes))
    else:
        gains = 1 + 2 * (np.hypot(30 * (y - 1), 40 * (x - 1))[..., None] / 50) ** 2
        tag = opcodes(51022, (3, struct.pack(">7d", 2, 0, 0, 0, 0, 0.5, 0.5)))
    assert np.abs(developed(tmp_path, 0.18 / gains, tag, scale=scale) - 117.6).max() < 1


def test_a_sky_that_brightens_past_white_keeps_its_hue(tmp_path):
    sky = np.array([0.36, 0.56, 0.8])
    for gain in (1, 1.25, 1.55, 1.75):
        red, green, blue = linear(developed(tmp_path, gain * sky)[30, 40])
        assert (green - red) / (blue - red) == pytest.approx((0.56 - 0.36) / (0.8 - 0.36), abs=0.02)
    for gain in (1.1, 1.6, 3):  # one, two and three of the sensor's colours clip
        assert developed(tmp_path, gain).min() > 254.5


def test_a_limit_of_linear_response_is_no_white_level(tmp_path):
    assert linear(developed(tmp_path, 0.9, (50734, "2I", 1, (8, 10), True))) == pytest.approx(0.9, abs=0.01)
    nikon = SimpleNamespace(camera_white_level_per_channel=[15311] * 4, white_level=16383)
    assert raw._saturation(nikon) is None


@pytest.mark.parametrize("orientation", [1, 6])
def test_the_picture_is_the_default_crop_but_an_older_project_keeps_its_margins(tmp_path, orientation):
    crop = (50719, "H", 2, (6, 4), True), (50720, "H", 2, (64, 50), True)
    light = linear(RGB[:60, :80])
    whole = open_photo(write_dng(tmp_path / "whole.dng", light, orientation=orientation))
    photo = open_photo(write_dng(tmp_path / "a.dng", light, orientation=orientation, extra=crop))
    for step in (1, 2):
        expected = STORED[orientation](decode(whole, 1 / step).rgb)[
            4 // step : 54 // step, 6 // step : 70 // step
        ]
        assert np.array_equal(STORED[orientation](decode(photo, 1 / step).rgb), expected)
    image = stitcher.Image(photo.source, stitcher.Camera.centred(whole.width, whole.height, 90), 0)
    (again,) = reopen_images(stitcher.Alignment((image,), (), ()), [0])
    assert np.array_equal(decode(again).rgb, decode(whole).rgb)


def test_x_trans_decodes_alike_every_time(tmp_path):
    rows = "110112", "112110", "201021", "112110", "110112", "021201"
    pattern = [list(map(int, row)) for row in rows]
    photo = open_photo(write_dng(tmp_path / "a.dng", linear(textured_sphere()[:600, :600]), pattern=pattern))
    assert np.array_equal(decode(photo).rgb, decode(photo).rgb)


def test_compressions_that_libraw_lacks_are_named_with_their_cure(tmp_path):
    with tifffile.TiffFile(path := write_dng(tmp_path / "a.dng", linear(RGB)), mode="r+") as file:
        file.pages.first.tags["Compression"].overwrite(52546)
    with pytest.raises(InputError, match=r"a\.dng: is a DNG compressed with JPEG XL.*export a TIFF"):
        open_photo(path)
    pixels = np.frombuffer((b"\xff\x10\xff\x50\x00\x22").ljust(400, b"\0"), np.uint8).reshape(20, 20)
    tifffile.imwrite(tmp_path / "a.nef", pixels, extratags=[(271, "s", 0, "NIKON CORPORATION", True)])
    with pytest.raises(InputError, match=r"a\.nef: has Nikon's High Efficiency.*export a TIFF"):
        open_photo(tmp_path / "a.nef")


def test_panasonics_tags_are_those_of_its_preview():
    stated = tags(FocalLengthIn35mmFilm=24, ISOSpeedRatings=80, ExposureTime=0.5)
    Image.fromarray(RGB).save(preview := io.BytesIO(), "JPEG", exif=stated)
    file = SimpleNamespace(extract_thumb=lambda: SimpleNamespace(data=preview.getvalue()))
    exif = raw._exif(b"IIU\0" + bytes(20), file, (3600, 2400))
    assert (exif.focal_px, exif.exposure) == pytest.approx((2400, 0.4))


def test_canons_boxes_of_tags():
    def box(name, tags):
        (exif := Image.Exif()).update(tags)
        return len(exif.tobytes()).to_bytes(4) + name + exif.tobytes()[6:]

    data = b"\0\0\0\x18ftypcrx " + box(b"CMT1", {Base.Model: "R"}) + box(b"CMT2", {Base.ExposureTime: 0.5})
    exif = raw._exif(data + box(b"CMT4", {1: "N"}), None, (60, 40))
    (tags := Image.Exif()).load(exif.data)
    assert (exif.lens[0], exif.exposure, tags.get_ifd(IFD.GPSInfo)) == ("R", 0.5, {1: "N"})


def test_a_real_file_has_libraws_colours(shared_data):
    path = shared_data / "other" / "colour-chart.dng"
    with rawpy.imread(io.BytesIO(path.read_bytes())) as file:
        expected = file.postprocess(
            use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0, gamma=(2.4, 12.92)
        )
    rgb = decode(open_photo(path)).rgb
    assert rgb.shape == (1156, 1734, 3) and np.abs(rgb / 257 - expected).mean() < 1


def test_a_plain_jpeg_stitch_imports_no_library_that_it_does_not_need(sweep, tmp_path):
    for index, view in enumerate(sweep.views):
        Image.fromarray(view).save(tmp_path / f"{index}.jpg")
    script = (
        "import sys; from stitcher.commands.app import run; "
        "assert run(['stitch', sys.argv[1], '-o', sys.argv[1] + '/out.jpg']) == 0; print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True
    )
    assert "simplejpeg" in done.stdout.split()
    assert not {"av", "rawpy", "OpenEXR", "imagecodecs", "tifffile", "pillow_heif"} & set(done.stdout.split())
