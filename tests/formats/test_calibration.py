import json

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from stitcher import InputError
from stitcher.formats.calibration_files import read_calibration
from stitcher.geometry.fisheye import Fisheye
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


def by_opencv(suffix, flags=0):
    storage = cv2.FileStorage(suffix, cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY | flags)
    fields = {
        "image_width": 1200,
        "image_height": 800,
        "camera_matrix": K,
        "distortion_coefficients": DISTORTION[None],
    }
    for name, value in fields.items():
        storage.write(name, value)
        if name == "image_height":
            storage.writeComment("flags: +fix_k4")
    return storage.releaseAndGetString()


def with_matrix(**entries):
    return json.dumps({"camera_matrix": K.tolist(), "width": 1200, "height": 800, **entries})


FLAT, D, SIZE = K.ravel().tolist(), DISTORTION.tolist(), "height: 800\nwidth: 1200\n"
NAMED = dict(zip(["k1", "k2", "p1", "p2", "k3"], D, strict=True))
KALIBR = {"camera_model": "pinhole", "intrinsics": [800.5, 801.5, 610.25, 395.75], "resolution": [1200, 800]}
COMPLETE = {
    "labelled": LABELLED,
    "labelled, decimal commas": LABELLED.replace(".", ","),
    "yaml": by_opencv(".yaml"),
    "xml": by_opencv(".xml"),
    "json": by_opencv(".json"),
    **{f"base64 {kind}": by_opencv(f".{kind}", cv2.FILE_STORAGE_BASE64) for kind in ("yaml", "xml", "json")},
    "ros": ROS,
    "ros 1 echo": f"header:\n  seq: 1\n{SIZE}D: {D}\nK: {FLAT}\nroi:\n  width: 0\n  height: 0\n---\n",
    "ros 2 echo": SIZE + yaml.dump({"d": D, "k": FLAT, "p": [1.0] * 12}),
    "ros print": f"{SIZE}D = {D}\nK = {FLAT}\n",
    "ros ost": f"width\n1200\nheight\n800\ncamera matrix\n{BARE}\ndistortion\n{str(DISTORTION)[1:-1]}\n",
    "flow": f"K: {K.tolist()}\nD: {D}\nimage_width: 1200\nimage_height: 800\n",
    "printed": f"DIM=(1200, 800)\nCamera matrix:\n{K}\nDistortion coefficients (k1...):\n{DISTORTION[None]}",
    "python source": f"DIM=(1200, 800)\nK=np.array({K.tolist()})\nD=np.array({D})\n",
    "list, decimal commas": f"{WITH_MATRIX}D = {DISTORTION}".replace(".", ","),
    "kalibr": yaml.dump({"cam0": KALIBR | {"distortion_model": "radtan", "distortion_coeffs": D}}),
    "matlab": json.dumps(
        {
            "K": (K + np.outer([1, 1, 0], [0, 0, 1])).tolist(),
            "RadialDistortion": [*D[:2], D[4]],
            "TangentialDistortion": D[2:4],
            "ImageSize": [800, 1200],
        }
    ),
    "named": with_matrix(**NAMED),
    "named in a section": with_matrix(distortion={"type": "plumb_bob", **NAMED}),
    **{key: with_matrix(**{key: [D]}) for key in ("dist_coef", "dist_coefficients", "distortionParams")},
    "settings and error bars": with_matrix(D=D, dist_std=[0.1] * 5, fix_k4=1, distance=3, model="EOS 70D"),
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


def read(folder, data, name="lens.txt", lens="auto"):
    (folder / name).write_bytes(data)
    return read_calibration(folder / name, lens)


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


@pytest.mark.parametrize(("key", "centre"), [("IntrinsicMatrix", 639.5), ("intrinsic_matrix", 640.5)])
def test_matlab_counts_pixels_from_one_and_open3d_from_zero(tmp_path, key, centre):
    text = json.dumps({key: [900, 0, 0, 0, 900, 0, 640.5, 640.5, 1]})
    assert read(tmp_path, text.encode()).K[:2, 2].tolist() == [centre, centre]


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
        (ROS.replace("plumb_bob", "equidistant"), "fisheye's distortion is only"),
        (ROS.replace("plumb_bob", "fov"), "its model is 'fov'"),
        (with_matrix(camera_model="omni"), "its model is 'omni'"),
        (with_matrix(D=[*D, 0, 0, 0, 0.1, 0, 0, 0]), "thin prism or tilt"),
        (with_matrix(D=D, tau_x=0.1), "thin prism or tilt"),
        (with_matrix(D=[None, *D[1:]]), "in d, got 'null'"),
        (with_matrix(D=D[:3]), "got 3"),
        (with_matrix(D=D, k1=0.3), "two values for k1"),
        (with_matrix(D=[0.1, 0.1, 0.1, 0.1]), "give --lens fisheye or"),
        (with_matrix(D=[-0.042, 0.011, -0.013, 0.004]), "give --lens fisheye or"),
        ("".join(f"{' ' * depth}a:\n" for depth in range(600)), "nested more than 32"),
        ("- " * 600 + "1", "nested more than 32"),
        (with_matrix(k1=0.1, k2=0, k3=0, k4=0.1), "k4 without k5"),
        (with_matrix(inverse_distortion=D), "cannot tell what inversedistortion means"),
        (with_matrix(distortion={"a": 0.1}), "cannot tell what distortiona means"),
        (WITH_MATRIX + "\nBarrel distortion: 0.1", "cannot tell what barreldistortion means"),
        (with_matrix(Skew=9), "skew"),
        (yaml.dump({"a": {"K": K.tolist()}, "b": {"K": K.T.tolist()}}), "must hold one camera"),
        (ROS.replace("0.01,", "0,01,"), "does not fit its rows and cols"),
        (COMPLETE["base64 xml"].replace("MWQg", "MXgg"), "damaged base64"),
        (by_opencv(".xml")[:-30], "damaged XML"),
        (by_opencv(".json")[:-30], "damaged JSON"),
        (by_opencv(".yaml").replace("]", ""), "damaged YAML"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"lens\.txt: .*{cause}"):
        read(tmp_path, text.encode())


@pytest.mark.parametrize(
    "text",
    [
        "camera_matrix: " + "[" * 50_000,
        "camera_matrix:\n" + "- " * 50_000,
        "K: !!opencv-matrix\n  data: " + "[" * 50_000,
        "K = " + "[" * 50_000,
        '{"type_id": "opencv-matrix", "K": ' + '["]", /* ] */' * 50_000,
        "<opencv_storage>" + "<a><!-- </a> -->" * 50_000,
    ],
    ids=range(6),
)
def test_deep_nesting_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="nested more than 32 levels"):
        read(tmp_path, text.encode())


RAYS = np.array([[0.3, -0.2, 1], [-0.6, 0.4, 1]])
RATIONAL = dict(zip([*NAMED, "k4", "k5", "k6"], [0.5, -2.6, 0.001, 0, 1.5, 0.4, -2.4, 1.4], strict=True))
PINHOLE = "fx: 800.5\nfy: 801.5\ncx: 610.25\ncy: 395.75\n"


@pytest.mark.parametrize(
    "text", [with_matrix(D=[*RATIONAL.values(), *[0] * 6]), PINHOLE + yaml.dump(RATIONAL)]
)
def test_the_rational_model_projects_as_in_opencv(tmp_path, text):
    (camera,) = read(tmp_path, text.encode()).cameras(photo(1200, 800))
    expected = cv2.projectPoints(RAYS, np.zeros(3), np.zeros(3), K, np.array([*RATIONAL.values()]))[0]
    assert camera.pixels(RAYS) == pytest.approx(expected.reshape(2, 2))


@pytest.mark.parametrize(
    ("text", "lens"),
    [
        (f'{SIZE}distortion_model: "equidistant"\nD: {D[:4]}\nK: {FLAT}', "auto"),
        (yaml.dump({"cam0": KALIBR | {"distortion_model": "equi", "distortion_coeffs": D[:4]}}), "auto"),
        (with_matrix(fisheye_model=1, D=[*D[:4], 0]), "auto"),
        (with_matrix(camera_model="OPENCV_FISHEYE", k1=D[0], k2=D[1], k3=D[2], k4=D[3]), "auto"),
        (with_matrix(D=D[:4]), "fisheye"),
    ],
)
def test_the_fisheye_model_projects_as_in_opencv(tmp_path, text, lens):
    calibration = read(tmp_path, text.encode(), lens=lens)
    (camera,) = calibration.cameras(photo(1200, 800))
    expected = cv2.fisheye.projectPoints(RAYS[None], np.zeros(3), np.zeros(3), K, DISTORTION[:4])[0]
    assert camera.pixels(RAYS) == pytest.approx(expected.reshape(2, 2))
    assert all(isinstance(turned, Fisheye) for turned in calibration.cameras(photo(400, 600)))


def test_a_lens_that_the_file_contradicts_is_refused(tmp_path):
    with pytest.raises(InputError, match="is for a rectilinear lens, and --lens says fisheye"):
        read(tmp_path, ROS.encode(), lens="fisheye")


def test_one_lens_in_many_peoples_spellings(shared_data):
    others = {"open3d.json": [0, 0], "k456.txt": [0.5, -2.6]}
    for path in (shared_data / "calibrations").iterdir():
        (camera,) = read_calibration(path).cameras(photo(1280, 720))
        centre = np.array([640.5, 360.25]) - ("matlab" in path.name)
        assert camera.K[:2] == pytest.approx(np.column_stack([np.diag([1000, 1001]), centre]), abs=0.5)
        assert camera.distortion[:2].tolist() == others.get(path.name, [-0.2, 0.05])
        assert len(camera.distortion) == {"k456.txt": 8, "ros_echo_fisheye.yaml": 4}.get(path.name, 5)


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
