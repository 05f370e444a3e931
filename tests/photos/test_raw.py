"""DNG files written from known light."""

import io
import subprocess
import sys

import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image
from PIL.ExifTags import IFD, Base

import stitcher
from stitcher import InputError
from stitcher.photos import raw
from stitcher.photos.decode import decode
from stitcher.photos.finding import find_photos
from stitcher.photos.photo import open_photo
from stitcher.photos.shots import reopen
from tests.photos.test_decode import RGB, STORED
from tests.scenes import camera_errors, cameras_at, photograph, textured_sphere

SRGB_FROM_XYZ = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
NEUTRAL = np.array([0.5, 1, 0.7])
"""What the sensor records of white."""


def linear(rgb):
    return np.where(rgb < 10.3, rgb / 255 / 12.92, ((rgb / 255 + 0.055) / 1.055) ** 2.4)


def write_dng(path, light, neutral=NEUTRAL, orientation=1):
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
    mosaic = (light * NEUTRAL)[y, x, y % 2 + x % 2] * 15_000 + 512
    tags = [
        (271, "s", 0, "Maker", True),
        (272, "s", 0, "Model", True),
        (274, "H", 1, orientation, True),
        (33421, "H", 2, (2, 2), True),
        (33422, "B", 4, (0, 1, 1, 2), True),
        (33434, "2I", 1, (1, 50), True),
        (41989, "H", 1, 30, True),
        (50706, "B", 4, (1, 4, 0, 0), True),
        (50714, "H", 1, 512, True),
        (50717, "H", 1, 15_512, True),
        rationals(50721, NEUTRAL[:, None] * SRGB_FROM_XYZ),
        rationals(50728, np.asarray(neutral)),
        (50778, "H", 1, 21, True),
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
    assert not {"rawpy", "OpenEXR", "imagecodecs", "tifffile", "pillow_heif"} & set(done.stdout.split())
