"""The user's own matches, however they are given."""

import numpy as np
import pytest
from hypothesis import given, settings
from PIL import Image, ImageOps

from stitcher import InputError, StitchWarning
from stitcher.formats.points import read_points
from stitcher.photos.finding import find_photos
from tests.texts import SAVINGS, damaged

CLEAN = """photo_a,xa,ya,photo_b,xb,yb
a.png,10.5,20,b 1.png,30,40.25
#c.png,1200,2,a.png,3.5,4
a.png,50,60.5,b 1.png,70,8
"""
POINTS = {(0, 1): [[10.5, 20, 30, 40.25], [50, 60.5, 70, 8]], (0, 2): [[3.5, 4, 1200, 2]]}
DECIMAL_COMMAS = CLEAN.replace(",", ";").replace(".5", ",5").replace(".25", ",25")
FORMS = {
    "clean": CLEAN,
    "no header": CLEAN.partition("\n")[2],
    "another header": CLEAN.replace("photo_a,xa,ya,photo_b,xb,yb", "left,x0,y0,right,x1,y1"),
    "decimal commas": DECIMAL_COMMAS,
    "decimal commas in every cell": DECIMAL_COMMAS.replace("0;", "0,0;").partition("\n")[2],
    "titles and comments": "Matches\n# " + CLEAN + "# a.png,1,2,b 1.png,3,4\n",
    "other columns": "score,Photo B,XB,YB,Photo A,XA,YA\n"
    "1,b 1.png,30,40.25,a.png,10.5,20\n1,#c.png,1200,2,a.png,3.5,4\n1,b 1.png,70,8,a.png,50,60.5\n",
    "two files joined": CLEAN.replace("#c", "photo_a,xa,ya,photo_b,xb,yb\n#c"),
    "another machine's paths": CLEAN.replace("a.png", "C:\\trip\\A.PNG"),
    "stems": CLEAN.replace(".png", ""),
}


@pytest.fixture(scope="module")
def photos(scratch):
    paths = [scratch / name for name in ("a.png", "b 1.png", "#c.png")]
    for path in paths:
        Image.new("L", (1300, 100)).save(path)
    return find_photos(paths)


def as_lists(points):
    return {pair: rows.tolist() for pair, rows in points.items()}


def read(folder, data, photos, name="points.csv"):
    (folder / name).write_bytes(data)
    return as_lists(read_points(folder / name, photos))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_points(tmp_path, photos, form):
    for save in SAVINGS.values():
        assert read(tmp_path, save(FORMS[form]), photos) == POINTS


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("a.png,50", "d.png,50", "line 4: 'd.png' is not one of the photos"),
        ("60.5", "160.5", r"line 4: \(50, 160.5\) is outside .*a.png, which is 1300 x 100"),
        ("70,8", "-7,8", r"line 4: \(-7, 8\) is outside .*b 1.png"),
        ("#c.png", "a.png", "line 3: matches .*a.png with itself"),
        ("1200", '"1,200"', "line 3: 1,200 could be a decimal or have a thousands separator"),
        ("70,8", "70", "line 4: expected 6 columns"),
        ("70,8", "x,8", "line 4: expected a finite number"),
        (CLEAN, "a.png,0.1,0.2,b 1.png,0.9,0.3", "no position is over 1; give pixels"),
    ],
)
def test_what_fits_no_photo_is_named(tmp_path, photos, old, new, cause):
    with pytest.raises(InputError, match=rf"points\.csv: {cause}"):
        read(tmp_path, CLEAN.replace(old, new).encode(), photos)


def test_like_names_are_told_apart_by_their_folders(tmp_path):
    for folder in ("left", "right"):
        (tmp_path / folder).mkdir()
        Image.new("L", (64, 48)).save(tmp_path / folder / "a.png")
    photos = find_photos([tmp_path / "left", tmp_path / "right"])
    assert read(tmp_path, b"right/a.png,1,2,/old/left/a.png,3,4", photos) == {(0, 1): [[3, 4, 1, 2]]}
    with pytest.raises(InputError, match=r"could be .*left/a\.png or .*right/a\.png"):
        read(tmp_path, b"a.png,1,2,left/a.png,3,4", photos)


def test_a_mapping_takes_indices_names_and_paths(photos):
    given = {
        (np.int64(0), "b 1.png"): np.float32(POINTS[0, 1]),
        (photos[2].source, 0): [[1200, 2, 3.5, 4]],
        (1, 2): np.zeros((0, 4)),
    }
    assert as_lists(read_points(given, photos)) == POINTS


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ({(0, 3): [[1, 2, 3, 4]]}, "index from 0 to 2"),
        ({(0, -1): [[1, 2, 3, 4]]}, "index from 0 to 2"),
        ({0: [[1, 2, 3, 4]]}, "two photos as the key"),
        ({(0, 1): [1, 2, 3, 4]}, r"got shape \(4,\)"),
        ({(0, 1): [["a", 2, 3, 4]]}, "of numbers"),
        ({(0, 1): [[np.nan, 2, 3, 4]]}, r"\(nan, 2\) is outside"),
        ([[1, 2, 3, 4]], "a file's name or a mapping"),
    ],
)
def test_a_bad_mapping_is_named(photos, points, cause):
    with pytest.raises(InputError, match=cause):
        read_points(points, photos)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_hugins_points_follow_the_exif_orientation(tmp_path, orientation):
    stored, exif = Image.new("L", (64, 48)), Image.Exif()
    stored.putpixel((10, 5), 255)
    exif[274] = orientation
    stored.save(tmp_path / "a.png", exif=exif)
    stored.resize((128, 96)).save(tmp_path / "b.png")
    y, x = np.argwhere(np.asarray(ImageOps.exif_transpose(Image.open(tmp_path / "a.png"))))[0]
    text = b'i w64 h48 n"b.png"\ni w64 h48 n"a.png"\nc n0 N1 x20 y30 X10 Y5 t0\nc n0 N0 x1 y1 X1 Y9 t1'
    with pytest.warns(StitchWarning, match="lines are not used"):
        assert read(tmp_path, text, find_photos(tmp_path), "p.pto") == {(0, 1): [[x, y, 40.5, 60.5]]}


PTO = 'i w1300 h100 n"a.png"\ni w1300 h100 n"b 1.png"\nc n0 N1 x20 y30 X10 Y5 t0\n'


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("t0", "t2", "has no control points"),
        ("N1", "N2", "expected an image's number"),
        ("h100", "h900", "its points are for 1300 x 900 pixels"),
        ("b 1", "e", "image 1: 'e.png' is not one of the photos"),
    ],
)
def test_a_pto_that_fits_no_photo_is_named(tmp_path, photos, old, new, cause):
    with pytest.raises(InputError, match=rf"p\.pto: .*{cause}"):
        read(tmp_path, PTO.replace(old, new).encode(), photos, "p.pto")


@pytest.mark.filterwarnings("ignore::stitcher.StitchWarning")
@pytest.mark.parametrize(("name", "text"), [("damaged.csv", CLEAN), ("damaged.pto", PTO)], ids=["csv", "pto"])
def test_damage_gives_points_on_the_photos_or_an_input_error(scratch, photos, name, text):
    @settings(max_examples=150)
    @given(damaged(text))
    def check(data):
        try:
            points = read(scratch, data, photos, name)
        except InputError as error:
            assert name in str(error)
        else:
            assert all(a < b and np.abs(rows).max() <= 1301 for (a, b), rows in points.items())

    check()
