"""A panorama's file has its photos' channels and scale, and its layers put it together again."""

from dataclasses import replace

import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image

import stitcher
from stitcher import InputError, StitchWarning
from stitcher.geometry.flat import FlatCamera
from stitcher.model.options import RenderOptions
from stitcher.photos.photo import open_photo
from stitcher.photos.profiles import adobe_rgb
from stitcher.rendering.output import write_file
from tests.rendering.views import (
    PAIR,
    SPHERE,
    aligned,
    as_photos,
    flat,
    planned,
    scene,
    spoiled,
    tripod,
    views,
)

CORNERS = (0, 120)


def scanned(folder, picture, save):
    """Two files that are cut from a picture (H, W, ...) 320 pixels wide, and their alignment."""
    paths = [folder / f"tile{index}.tif" for index in range(2)]
    for path, x in zip(paths, CORNERS, strict=True):
        save(path, picture[:, x : x + 200])
    cameras = [
        FlatCamera.placed(200, len(picture), np.array([[1, 0, x], [0, 1, 0], [0, 0, 1e5]]), 0)
        for x in CORNERS
    ]
    return aligned(paths, cameras, motion="flat", transform="shift")


def stack(channels):
    return np.dstack([scene()[60 * c : 60 * c + 100, :320, c % 3] * np.uint16(40) for c in range(channels)])


def save_for_imagej(path, tile):
    about = {"axes": "CYX", "unit": "um", "Labels": ["DAPI & co", *"bcdef"][: tile.shape[2]]}
    tifffile.imwrite(path, np.moveaxis(tile, 2, 0), imagej=True, resolution=(4, 4), metadata=about)


@pytest.mark.parametrize("channels", [2, 3, 5])
def test_every_channel_of_a_stack_comes_out_with_its_name_and_pixel_size(tmp_path, channels):
    alignment = scanned(tmp_path, stack(channels), save_for_imagej)
    (path,) = stitcher.write(alignment, tmp_path / "out.tif", crop=False, exposure="off", warp="off")
    assert np.abs(np.moveaxis(tifffile.imread(path), 0, 2).astype(int) - stack(channels)).max() <= 1
    written = open_photo(path)
    assert written.channels == open_photo(alignment.paths[0]).channels
    assert written.pixel_size == pytest.approx((0.25, 0.25))
    (half,) = stitcher.write(alignment, tmp_path / "half.tif", crop=False, width=160)
    assert open_photo(half).pixel_size == pytest.approx((0.5, 0.5), rel=1e-3)
    assert tifffile.imread(half).mean(axis=(1, 2)) == pytest.approx(
        stack(channels).mean(axis=(0, 1)), rel=0.02
    )


def test_channels_that_a_format_cannot_hold_are_warned_of(tmp_path):
    alignment = scanned(tmp_path, stack(4), save_for_imagej)
    with pytest.warns(StitchWarning, match=r"out\.png: the 4 channels are mixed.*only a \.tif"):
        stitcher.write(alignment, tmp_path / "out.png")
    with pytest.warns(StitchWarning, match="RGB cannot hold 4 channels"):
        assert stitcher.render(alignment).shape[2] == 3


@pytest.mark.parametrize("suffix", ["tif", "jpg", "png"])
@pytest.mark.parametrize(
    ("options", "dpi"), [({}, 600), ({"width": 160, "crop": False}, 300), ({"dpi": 240}, 240)]
)
def test_a_scan_keeps_its_size_on_paper(tmp_path, suffix, options, dpi):
    alignment = scanned(
        tmp_path, scene()[:100, :320], lambda p, a: Image.fromarray(a).save(p, dpi=(600, 600))
    )
    with Image.open(stitcher.write(alignment, tmp_path / f"out.{suffix}", **options)[0]) as written:
        assert list(map(float, written.info["dpi"])) == pytest.approx([dpi, dpi], abs=0.1)


@pytest.mark.parametrize(
    ("name", "crop", "mode"),
    [
        ("a.jpg", True, "L"),
        ("a.png", True, "L"),
        ("a.png", False, "LA"),
        ("a.tif", True, "L"),
        ("a.tif", False, "LA"),
    ],
)
def test_grey_photos_make_a_grey_file_and_an_rgb_array(tmp_path, name, crop, mode):
    alignment = aligned([view[..., 1] for view in views(tripod(PAIR))], tripod(PAIR))
    array = stitcher.render(alignment, crop=crop)
    assert array.shape[2] == 4 - crop
    with Image.open(stitcher.write(alignment, tmp_path / name, crop=crop, quality=100)[0]) as written:
        assert written.mode == mode
        assert np.abs(np.atleast_3d(written) - array[..., 1::2].astype(int)).max() <= 2


@pytest.mark.parametrize(
    "options", [{}, {"crop": False, "blend": "feather"}, {"blend": "none", "width": 150}]
)
def test_the_layers_put_together_by_their_masks_give_the_picture(tmp_path, options):
    cameras = tripod([(-30, 3), (0, -2), (30, 0)])
    alignment = aligned(spoiled(views(cameras)), cameras)
    picture = stitcher.render(alignment, layers=tmp_path / "new" / "layers", **options)
    total = 0
    for number in (1, 2, 3):
        layer, mask = (
            tifffile.imread(tmp_path / "new" / "layers" / f"0{number}-photo{end}.tif")
            for end in ("", "-mask")
        )
        assert np.mean(layer[..., 3] > 0) > 1.1 * np.mean(mask > 127)  # there is more of it to paint in
        total += layer[..., :3] * (mask[..., None] / 255)
    assert np.quantile(np.abs(total - picture[..., :3]), 0.999) < 2


def test_layers_replace_no_photo_and_no_file(tmp_path):
    alignment = scanned(tmp_path, scene()[:100, :320], tifffile.imwrite)
    with pytest.raises(InputError, match="is a file; name a folder"):
        stitcher.write(alignment, tmp_path / "a.jpg", layers=alignment.paths[0])
    assert not (tmp_path / "a.jpg").exists()


@pytest.mark.parametrize(("angles", "is_marked"), [(SPHERE, True), (PAIR, False)])
def test_only_a_whole_sphere_is_an_environment_map(tmp_path, angles, is_marked):
    cameras = tripod(angles, size=(60, 45), focal=163 / 4)
    (path,) = stitcher.write(aligned(flat(cameras, 90), cameras), tmp_path / "a.exr", projection="spherical")
    with OpenEXR.File(str(path)) as file:
        assert file.header().get("envmap") == (OpenEXR.ENVMAP_LATLONG if is_marked else None)


def test_a_colour_beyond_srgb_keeps_its_negative_parts_in_an_exr(tmp_path):
    cameras = tripod(PAIR)
    photos = [replace(photo, icc_profile=adobe_rgb()) for photo in as_photos(flat(cameras, (0, 255, 0)))]
    with OpenEXR.File(
        str(write_file(planned(photos, cameras, RenderOptions()), tmp_path / "a.exr").path)
    ) as file:
        assert file.channels()["RGB"].pixels[50, 50].tolist() == pytest.approx([-0.398, 1, -0.043], abs=0.01)
