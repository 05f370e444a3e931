"""Masks and crops cover the pixels that Hugin's renderer gives them."""

import re
import subprocess
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

import stitcher
from stitcher import Camera, StitchWarning
from stitcher.formats.project.pto_masks import inside, traced
from stitcher.model.masks import OVERLAID, UNUSED, USABLE
from tests.formats.test_pto import alignment_in, needs_hugin

PLAIN = 'i w160 h120 f0 v70 y0 p0 r0 n"a.png"'
STAR = "80 10 115 110 25 45 135 45 45 110"


def project(folder, *lines):
    """Its photos are a.png, which is red, and b.png, which is blue and stored on its side."""
    exif = Image.Exif()
    exif[274] = 6
    Image.new("RGB", (160, 120), (200, 60, 60)).save(folder / "a.png")
    Image.new("RGB", (160, 120), (60, 60, 200)).save(folder / "b.png", exif=exif)
    (folder / "p.pto").write_text("\n".join(['p f2 w720 h360 v360 n"PNG"', "m i6", *lines, ""]))
    return folder / "p.pto"


def covered_by_nona(path):
    subprocess.run(["nona", "-m", "PNG", "-o", path.parent / "nona", path], check=True, capture_output=True)
    return np.asarray(Image.open(path.parent / "nona.png"))[..., -1] > 0


def covered_by_us(alignment, shape):
    """On a whole sphere of that shape, by the cameras and the masks."""
    y, x = np.mgrid[: shape[0], : shape[1]] + 0.5
    longitude, latitude = (x / shape[1] - 0.5) * 2 * np.pi, (y / shape[0] - 0.5) * np.pi
    rays = np.dstack([np.sin(longitude), np.tan(latitude), np.cos(longitude)])
    covered = np.zeros(shape, bool)
    for image in (alignment.images[index] for index in alignment.members(0)):
        pixels = image.camera.pixels(rays @ image.camera.world_from_camera)
        seen = image.camera.contains(pixels)
        if image.mask is not None:
            columns, rows = np.rint(pixels[seen] * (1 - 1e-9)).astype(int).T
            seen[seen] = image.mask[rows, columns] != UNUSED
        covered |= seen
    return covered


def differ_only_at_edges(ours, theirs):
    return ours.any() and not cv2.erode((ours != theirs).view(np.uint8), np.ones((3, 3), np.uint8)).any()


@needs_hugin
@pytest.mark.parametrize(
    "lines",
    [
        ['i w160 h120 f0 v80 y0 p0 r0 n"b.png"', f'k i0 t0 p"{STAR}"', 'k i0 t0 p"-50 -50 60 -9 -9 60"'],
        ['i w160 h120 f0 v80 y0 p0 r9 S20,150,5,70 n"b.png"'],
        ['i w160 h120 f2 v90 y0 p0 r0 S20,150,5,110 n"b.png"'],
        ['i w160 h120 f8 v90 y0 p0 r0 S20,150,5,110 n"a.png"'],
        ['i w160 h120 f20 v150 y0 p0 r0 S20,140,0,120 n"a.png"'],
        ['i w160 h120 f21 v90 y0 p0 r0 S20,150,5,110 n"a.png"'],
        [f"{PLAIN} j0", PLAIN.replace("y0", "y8") + " j=0", f'k i0 t2 p"{STAR}"'],
        [PLAIN, PLAIN.replace("v70 y0", "v=0 y80"), PLAIN.replace("y0", "y-80"), f'k i0 t4 p"{STAR}"'],
        ["#-hugin cropFactor=1", PLAIN, "#-hugin cropFactor=1 disabled", PLAIN.replace("y0", "y50")],
    ],
    ids=[
        "polygons",
        "crop",
        "circle",
        "orthographic circle",
        "Thoby's circle",
        "fisheye's crop",
        "stack",
        "lens",
        "disabled",
    ],
)
def test_we_use_the_pixels_that_nona_uses(tmp_path, lines):
    theirs = covered_by_nona(path := project(tmp_path, *lines))
    assert differ_only_at_edges(covered_by_us(stitcher.load_project(path), theirs.shape), theirs)


def test_an_included_region_comes_from_its_own_photo(tmp_path):
    lines = [f'i w160 h120 f0 v60 y{yaw} p0 r0 n"{name}.png"' for name, yaw in (("a", 0), ("b", 15))]
    path = project(tmp_path, *lines, 'k i0 t1 p"125 40 150 40 150 80 125 80"')
    first, second = stitcher.load_project(path).images
    rays = first.camera.bearings(np.array([[137, 60], [127, 42], [122, 60], [137, 84]]))
    columns, rows = np.rint(second.camera.pixels(rays @ second.camera.world_from_camera)).astype(int).T
    assert first.mask is None
    assert second.mask[rows, columns].tolist() == [OVERLAID, OVERLAID, USABLE, USABLE]


@needs_hugin
def test_the_cemetery_has_the_hole_that_nona_gives_it(shared_data, tmp_path):
    folder = shared_data / "other" / "cemetery"
    text = (folder / "hugin.pto").read_text().replace('n"dscn', f'n"{folder}/dscn')
    (path := tmp_path / "p.pto").write_text(text.replace("w950 h320 v184", "w1440 h720 v360"))
    alignment, theirs = stitcher.load_project(path), covered_by_nona(path)
    assert np.count_nonzero(alignment.images[2].mask == UNUSED) == pytest.approx(5000, abs=100)
    assert differ_only_at_edges(covered_by_us(alignment, theirs.shape), theirs)


def masked(folder, level):
    """The second photo, which is stored on its side, has a border and a spot."""
    alignment = alignment_in(folder, Camera.centred(160, 120, 110), ["0.jpg", "1.jpg"])
    mask = np.full((160, 120), level, np.uint8)
    mask[30:-10, 8:-20] = USABLE
    cv2.circle(mask, (40, 100), 15, level, -1)
    return replace(alignment, images=(replace(alignment.images[1], mask=mask),))


@needs_hugin
def test_nona_leaves_out_what_our_mask_does(tmp_path):
    (path,) = stitcher.save_project(alignment := masked(tmp_path, UNUSED), tmp_path / "p.pto")
    theirs = covered_by_nona(path)
    assert differ_only_at_edges(covered_by_us(alignment, theirs.shape), theirs)
    assert np.count_nonzero(stitcher.load_project(path).images[0].mask != alignment.images[0].mask) < 40


def test_a_keep_mask_becomes_an_included_region(tmp_path):
    alignment, keep = masked(tmp_path, USABLE), np.zeros((16, 12), np.uint8)
    keep[2:5, 3:9] = 255
    images = (replace(alignment.images[0], keep=keep),)
    (path,) = stitcher.save_project(replace(alignment, images=images), tmp_path / "p.pto")
    corners = np.array(re.search(r'^k i0 t1 p"(.*)"', path.read_text(), re.MULTILINE)[1].split(), float)
    assert set(map(tuple, corners.reshape(-1, 2) + 0.5)) == {(20, 30), (50, 30), (50, 90), (20, 90)}


def test_a_stamp_that_hugin_would_show_is_warned_of(tmp_path):
    with pytest.warns(StitchWarning, match="such as a stamp"):
        stitcher.save_project(masked(tmp_path, OVERLAID), tmp_path / "p.pto")


@settings(max_examples=50)
@given(arrays(bool, (5, 6), fill=st.nothing()))
def test_tracing_keeps_any_pattern_of_blocks(blocks):
    region, camera = blocks.repeat(4, axis=0).repeat(4, axis=1), Camera.centred(24, 20, 30)
    assert np.array_equal(inside(traced(region, camera), camera), region)
