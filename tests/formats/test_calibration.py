import json

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from stitcher import InputError
from stitcher.formats.calibration_files import read_calibration
from stitcher.photos.photo import Photo
from tests.texts import SAVINGS, damaged

K = np.array([[800.5, 0, 610.25], [0, 801.5, 395.75], [0, 0, 1]])
DISTORTION = np.array([-0.05, 0.01, 0.001, 0.002, 0.003])

LABELLED = """# A comment with 1.2 in it
Image Resolution: 1200 x 800 pixels
Focals (pixels) - Fx: 800.5 Fy: 801.5
Optical center - Cx: 610.25 Cy: 395.75
Radial distortion (Brown's Model)
K1: -0.05 K2: 0.01 K3: 0.003
P1: 0.001 P2: 0.002
Skew: 0
"""
WITH_MATRIX = """Resolution: width = 1200
    height = 800
Center x = width/2 = 600
K = [ 800.5 0 610.25; 0 801.5 395.75;0 0 1];
"""
BARE = "800.5 0 610.25\n0 801.5 395.75\n0 0 1\n"
ROS = """image_width: 1200
image_height: 800
camera_name: left
camera_matrix:
  rows: 3
  cols: 3
  data: [800.5, 0, 610.25, 0, 801.5, 395.75, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.05, 0.01, 0.001, 0.002, 0.003]
"""


def by_opencv(suffix):
    storage = cv2.FileStorage(suffix, cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    fields = {
        "image_width": 1200,
        "image_height": 800,
        "camera_matrix": K,
        "distortion_coefficients": DISTORTION[None],
    }
    for name, value in fields.items():
        storage.write(name, value)
    return storage.releaseAndGetString()


COMPLETE = {
    "labelled": LABELLED,
    "labelled, decimal commas": LABELLED.replace(".", ","),
    "yaml": by_opencv(".yaml"),
    "xml": by_opencv(".xml"),
    "json": by_opencv(".json"),
    "ros": ROS,
    "yaml lists": yaml.dump(
        {"camera_matrix": K.tolist(), "dist_coeff": DISTORTION.tolist(), "image_size": [1200, 800]}
    ),
    "lists": json.dumps({"mtx": K.tolist(), "dist": [DISTORTION.tolist()], "image_size": [1200, 800]}),
}
MATRIX_ONLY = {
    "with size": WITH_MATRIX,
    "with size, decimal commas": WITH_MATRIX.replace(".", ","),
    "bare": BARE,
    "commas": BARE.replace(" ", ","),
    "decimal commas": BARE.replace(".", ",").replace(" ", ";"),
    "quoted decimal commas": '"800,5",0,"610,25"\n0,"801,5","395,75"\n0,0,1\n',
    "python": str(K.tolist()),
    "numpy": str(K),
    "transposed": str(K.T.tolist()),
}


def read(folder, data, name="lens.txt"):
    (folder / name).write_bytes(data)
    return read_calibration(folder / name)


def photo(width, height):
    return Photo(np.zeros(0), "a.jpg", width, height)


@pytest.mark.parametrize("form", COMPLETE | MATRIX_ONLY)
def test_every_form_however_saved(tmp_path, form):
    for save in SAVINGS.values():
        found = read(tmp_path, save((COMPLETE | MATRIX_ONLY)[form]))
        assert found.K.tolist() == K.tolist()
        assert found.distortion == pytest.approx(DISTORTION if form in COMPLETE else np.zeros(5))
        assert found.size == ((1200, 800) if form in COMPLETE or "size" in form else None)


@pytest.mark.parametrize("text", [LABELLED, BARE])
def test_another_size_and_either_turn(tmp_path, text):
    calibration = read(tmp_path, text.encode())
    (half,) = calibration.cameras(photo(600, 400))
    assert half.K[:2].tolist() == [[400.25, 0, 304.875], [0, 400.75, 197.625]]
    clockwise, anticlockwise = calibration.cameras(photo(800, 1200))
    assert clockwise.K[:2].tolist() == [[801.5, 0, 403.25], [0, 800.5, 610.25]]
    assert anticlockwise.K[:2].tolist() == [[801.5, 0, 395.75], [0, 800.5, 588.75]]


def test_another_shape_is_refused(tmp_path):
    with pytest.raises(
        InputError, match=r"lens\.txt: is for 1200 x 800 pixels, a different shape from a\.jpg"
    ):
        read(tmp_path, LABELLED.encode()).cameras(photo(800, 600))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Dear diary", "no camera matrix"),
        ("1 2 3 4", "got 4 numbers"),
        (BARE.replace("800.5", "-800.5"), "fx and fy in pixels"),
        (LABELLED.replace("Cy: 395.75", ""), "lacks cy"),
        (LABELLED[: LABELLED.index("P1")], "lacks P1"),
        (LABELLED.replace("801.5", "8O1"), "number for fy"),
        (LABELLED.replace("Skew: 0", "Skew: 9"), "skew"),
        (ROS.replace("plumb_bob", "equidistant"), "fisheye"),
        (ROS.replace("0.01,", "0,01,"), "does not fit its rows and cols"),
        (by_opencv(".xml")[:-30], "damaged XML"),
        (by_opencv(".json")[:-30], "damaged JSON"),
        (by_opencv(".yaml").replace("]", ""), "damaged YAML"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"lens\.txt: .*{cause}"):
        read(tmp_path, text.encode())


@settings(max_examples=500)
@given(st.one_of([damaged(text) for text in (COMPLETE | MATRIX_ONLY).values()]))
def test_damage_gives_a_camera_or_an_input_error(scratch, data):
    try:
        camera = read(scratch, data).cameras(photo(1200, 800))[0]
    except InputError as error:
        assert "lens.txt" in str(error)
    else:
        assert 0 < camera.focal < np.inf


def test_both_passta_files(shared_data):
    lunch, synthetic = (
        read_calibration(shared_data / "photos" / name / "Calibration.txt")
        for name in ("passta-lunchroom", "passta-synthetic")
    )
    clockwise = lunch.cameras(photo(3648, 5472))[0]
    assert clockwise.K[:2] == pytest.approx(np.array([[2566.96, 0, 1858.58], [0, 2569.31, 2755.64]]))
    assert synthetic.cameras(photo(1280, 1920))[0].K.tolist() == [[1320, 0, 640], [0, 1320, 960], [0, 0, 1]]
