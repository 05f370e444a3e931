import json
import shutil
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given, settings

import stitcher
from stitcher import InputError
from stitcher.model.alignment import Extent
from tests import tiles
from tests.scenes import rotation
from tests.texts import SAVINGS, damaged

# A released format: this file must open, whole, in every later version. Never change it.
FORMAT_1 = (Path(__file__).parent / "format_1.json").read_text(encoding="utf-8")


def load(folder, data):
    (folder / "p.json").write_bytes(data)
    return stitcher.load_project(folder / "p.json")


@pytest.mark.parametrize("saving", SAVINGS)
def test_format_1_opens_whole_however_saved(tmp_path, saving):
    alignment = load(tmp_path, SAVINGS[saving](FORMAT_1))
    assert alignment.paths == [tmp_path / "a.jpg", tmp_path / "été/b [1].jpg", tmp_path / "c.jpg"]
    assert alignment.images[1].camera.world_from_camera == pytest.approx(rotation(np.degrees(np.arcsin(0.6))))
    assert alignment.images[2].reason == "it overlaps no other photo"
    stitcher.save_project(alignment, tmp_path / "again.json")
    again, released = json.loads((tmp_path / "again.json").read_bytes()), json.loads(FORMAT_1)
    assert again["format"] == 1
    for name in ("images", "pairs", "panoramas"):
        assert [new | old for new, old in zip(again[name], released[name], strict=True)] == again[name]


def test_what_format_1_cannot_hold_gets_format_2_and_comes_back(tmp_path):
    alignment = load(tmp_path, FORMAT_1.encode())
    mask = np.array([[0, 128], [255, 255]], np.uint8)
    images = tuple(replace(image, mask=mask.copy(), frame=7, bracket=1) for image in alignment.images)
    warning = stitcher.Concern("parallax", "Look here.", (0, 1), (0.0, 0.6, 0.8))
    panorama = replace(alignment.panoramas[0], certified=True, warnings=(warning,), view=(25.0, 0.0, 1.0))
    stitcher.save_project(replace(alignment, images=images, panoramas=(panorama,)), tmp_path / "new.json")
    saved, again = (
        json.loads((tmp_path / "new.json").read_bytes()),
        stitcher.load_project(tmp_path / "new.json"),
    )
    assert (saved["format"], len(saved["masks"])) == (2, 1)
    assert again.panoramas == (panorama,)
    assert [(i.mask.tolist(), i.frame, i.bracket) for i in again.images] == [(mask.tolist(), 7, 1)] * 3


def saved_and_loaded(alignment, folder):
    stitcher.save_project(alignment, folder / "new.json")
    return json.loads((folder / "new.json").read_bytes()), stitcher.load_project(folder / "new.json")


@pytest.mark.parametrize(
    "choice",
    [
        {"frame": (0.1, 0.2, 0.9, 1.0)},
        {"stretch": True},
        {"fill": True},
        {"transverse": True},
        {"extent": Extent((-0.5, -0.1, 0.3, 0.2), 400, 150)},
    ],
)
def test_framing_gets_format_3_and_comes_back(tmp_path, choice):
    alignment = load(tmp_path, FORMAT_1.encode())
    panorama = replace(alignment.panoramas[0], **choice)
    saved, again = saved_and_loaded(replace(alignment, panoramas=(panorama,)), tmp_path)
    assert (saved["format"], again.panoramas) == (3, (panorama,))


def test_a_keep_mask_gets_format_3_and_comes_back(tmp_path):
    alignment, keep = load(tmp_path, FORMAT_1.encode()), np.array([[0, 255, 0]], np.uint8)
    images = (replace(alignment.images[0], keep=keep), *alignment.images[1:])
    saved, again = saved_and_loaded(replace(alignment, images=images), tmp_path)
    assert (saved["format"], again.images[0].keep.tolist()) == (3, keep.tolist())
    assert again.images[0].mask is again.images[1].keep is None


def test_the_users_points_come_back_and_need_no_new_format(tmp_path):
    rows = [[1.5, 2, 3, 4], [5, 6, 7, 8.25]]
    alignment = replace(load(tmp_path, FORMAT_1.encode()), points={(0, 2): np.array(rows)})
    saved, again = saved_and_loaded(alignment, tmp_path)
    assert saved["format"] == 1
    assert {pair: found.tolist() for pair, found in again.points.items()} == {(0, 2): rows}


def test_a_flat_project_gives_each_tiles_shift_in_pixels(tmp_path):
    places = tiles.places(2, 2)
    for index, tile in enumerate(tiles.cut(tiles.page(), places)):
        cv2.imwrite(str(tmp_path / f"{index}.png"), tile)
    saved, _ = saved_and_loaded(stitcher.align(tmp_path, motion="flat"), tmp_path)
    shifts = np.array([place[:2, 2] / place[2, 2] for place in places])
    for image, shift in zip(saved["images"], shifts - shifts.min(axis=0), strict=True):
        found = np.array(image["mosaic_from_photo"])
        assert found[:, :2] == pytest.approx(np.eye(3)[:, :2], abs=1e-9)
        assert found[:2, 2] == pytest.approx(shift, abs=0.1)


def test_a_project_moves_with_its_photos_and_renders_the_same(sweep_folder, tmp_path):
    result = stitcher.stitch(sweep_folder)
    stitcher.save_project(result.alignment, sweep_folder / "p.json")
    moved = shutil.move(sweep_folder, tmp_path / "elsewhere")
    assert np.array_equal(stitcher.render(stitcher.load_project(moved / "p.json")), result.image)


def test_only_the_required_fields(tmp_path):
    project = json.loads(FORMAT_1)
    del project["pairs"][0]["control_points"]
    project["images"][0]["width"] = 320.0
    project["images"][2] |= {"K": None, "distortion": None, "world_from_camera": None, "unknown": 1}
    assert load(tmp_path, json.dumps(project).encode()).members(0) == [0, 1]


def test_arrays_cannot_be_saved(sweep, tmp_path):
    with pytest.raises(InputError, match="names photo files"):
        stitcher.save_project(stitcher.align(sweep.views), tmp_path / "p.json")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 4', "format 4, newer than"),
        ('"format": 1,', "", '"format" in the project'),
        ("300.0", "NaN", r'"K" in images\[0\]'),
        ("300.0", "300,0", r'"K" in images\[0\]'),
        ("300.0", "-300.0", r'"K" in images\[0\]'),
        ("0.8", "0.9", "a rotation matrix"),
        ('"panorama": 0', '"panorama": 1', '"panorama" in images'),
        ('"b": 1', '"b": 3', r'"b" in pairs\[0\] to be from 0 to 2'),
        ('"plane"', '"cube"', "one of auto, plane"),
        ("a.jpg", "a\\u0000", "not a file name"),
        ('"panoramas"', '"', "damaged"),
        ('"plane"', '"plane", "frame": [0.5, 0, 0.5, 1]', '"frame" in panoramas'),
        (
            '"plane"',
            '"plane", "extent": {"box": [0, 0, 1, 1], "width": 0}',
            r'"width" in panoramas\[0\].extent',
        ),
        ('"pairs"', '"points": [{"a": 1, "b": 1}], "pairs"', r'"b" in points\[0\] to be from 2 to 2'),
        ('"pairs"', '"points": [{"a": 0, "b": 1, "matches": [[1, 2]]}], "pairs"', '"matches" in points'),
    ],
)
def test_damage_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=rf"p\.json: .*{cause}"):
        load(tmp_path, FORMAT_1.replace(old, new).encode())


@settings(max_examples=300)
@given(damaged(FORMAT_1))
def test_damage_gives_rotations_or_an_input_error(scratch, data):
    try:
        alignment = load(scratch, data)
    except InputError as error:
        assert "p.json" in str(error)
    else:
        assert [np.linalg.det(image.camera.world_from_camera) for image in alignment.images] == pytest.approx(
            [1] * 3
        )
