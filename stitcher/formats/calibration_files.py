"""What a calibration file's entries mean, in the spellings of OpenCV, ROS, MATLAB, Kalibr and PASSTA.

An entry that looks like distortion is used or refused. Passing it over would bend the panorama in silence.
"""

import re
from pathlib import Path

import numpy as np

from stitcher.formats.calibration import Calibration
from stitcher.formats.calibration_syntax import Entries, read_entries
from stitcher.formats.text import parse_number, read_text
from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye
from stitcher.model.errors import InputError

_MAX_BYTES = 8 * 2**20

_MATRIX_KEYS = (
    *("cameramatrix", "k", "mtx", "intrinsics", "intrinsic", "intrinsicmatrix", "m1", "m"),
    *("matrix", "kmatrix", "cameraintrinsics"),
)
_SIZE_KEYS = ("imagesize", "cameraresolution", "resolution", "dim")

_COEFFICIENTS = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6", "s1", "s2", "s3", "s4", "taux", "tauy")
"""In OpenCV's order. The last six, for a thin prism and a tilted sensor, are beyond our cameras."""
_RADIAL = ("k1", "k2", "k3", "k4", "k5", "k6")

_OF = r"(coef+(icient)?s?|param(eter)?s|vector|matrix)"
_VECTOR_KEY = re.compile(rf"(lens|camera)?dist(ortion)?s?{_OF}?|d1?|kc|coef+(icient)?s")
_PART_KEY = re.compile(rf"(radial|tangential)(dist(ortion)?)?{_OF}?")
_LOOKS_LIKE_DISTORTION = re.compile(
    r"dist(?!ance)|coef|radial|tangential|prism|tilted|^(k[0-9]+|p[34]|b[12]|xi)$"
)
_ABOUT_DISTORTION = re.compile(
    r"err|std|dev|sigma|uncert|^(num|fix|estimate|calib|show|use)|undist|model|type"
)
"""Keys that hold a setting or an error bar, and not the distortion itself."""

_MODEL_KEY = re.compile(r"(camera|lens|dist(ortion)?|projection)?(model|type|modeltype)")
_FISHEYE_MODEL = re.compile(r"fish.?eye|\bequi(distant)?\b|kannala|\bkb[48]\b")
_BROWN_MODEL = re.compile(
    r"plumb.?bob|rational|rad.?tan|radial|brown|opencv|pinhole|perspective|standard|none"
)
_OTHER_MODEL = re.compile(r"omni|double.?sphere|scaramuzza|inverse|modified|division|^(mei|ds|e?ucm|fov)$")

_MATLAB = re.compile(r"\b(IntrinsicMatrix|RadialDistortion|PrincipalPoint)\b")
"""Its own spellings. It counts pixels from 1. Open3D's intrinsic_matrix lies alike, and counts from 0."""


def as_calibration(source: Path | Camera | np.ndarray, lens: str = "auto") -> Calibration:
    """The calibration in a file, that of a camera, or that of an ideal lens with the matrix K (3, 3)."""
    if isinstance(source, Path):
        return read_calibration(source, lens)
    if isinstance(source, Camera):
        if type(source) not in (Camera, Fisheye):
            raise InputError(
                f"calibration must be a rectilinear or a fisheye camera; got a {source.lens} one"
            )
        return Calibration(
            "calibration", source.K, source.distortion, (source.width, source.height), type(source)
        )
    is_matrix = source.shape == (3, 3) and source.dtype.kind in "fiu" and np.isfinite(source).all()
    if not (
        is_matrix
        and source.diagonal().min() > 0
        and np.array_equal(source[[0, 1, 2, 2, 2], [1, 0, 0, 1, 2]], [0, 0, 0, 0, 1])
    ):
        raise InputError(
            "calibration must be a matrix [[fx, 0, cx], [0, fy, cy], [0, 0, 1]] with positive fx and fy"
        )
    model = Fisheye if lens == "fisheye" else Camera
    return Calibration("calibration", source.astype(float), model.centred(1, 1, 1).distortion, None, model)


def read_calibration(path: Path, lens: str = "auto") -> Calibration:
    """`lens`, "rectilinear" or "fisheye", says which model a file is for that does not say so itself."""
    text = read_text(path, most_bytes=_MAX_BYTES).strip()
    try:
        entries = read_entries(text)
        K, stated = _matrix(entries), _stated_lens(entries)
        K[:2, 2] -= bool(_MATLAB.search(text))
        if stated and lens in {"rectilinear", "fisheye"} - {stated}:
            raise ValueError(f"it is for a {stated} lens, and --lens says {lens}")
        if (stated or lens) == "fisheye":
            return Calibration(str(path), K, _fisheye_distortion(entries), _size(entries, K), Fisheye)
        distortion = _brown_distortion(entries, is_sure=(stated or lens) == "rectilinear")
        return Calibration(str(path), K, distortion, _size(entries, K), Camera)
    except ValueError as error:
        raise InputError(f"{path}: not a usable calibration: {error}") from error


def _matrix(entries: Entries) -> np.ndarray:
    matrix = _numbers(entries, *_MATRIX_KEYS)
    is_labelled = not matrix and entries.keys() & {"fx", "fy", "cx", "cy"}
    if is_labelled:
        if missing := [name for name in ("fx", "fy", "cx", "cy") if name not in entries]:
            raise ValueError(f"it lacks {missing[0]}")
        matrix = [_number(entries, name) for name in ("fx", "fy", "cx", "cy")]
    if len(matrix) == 4 and (is_labelled or "intrinsics" in entries):
        fx, fy, cx, cy = matrix
        matrix = [fx, _number(entries, "skew"), cx, 0, fy, cy, 0, 0, 1]
    if not matrix:
        raise ValueError("found no camera matrix in it")
    if len(matrix) != 9:
        raise ValueError(f"expected a 3x3 camera matrix, got {len(matrix)} numbers")
    K = np.reshape(matrix, (3, 3))
    if K[2, :2].any() and not K[:2, 2].any():  # as MATLAB and Open3D write it
        K = K.T
    if K[1, 0] or K[2].tolist() != [0, 0, 1] or min(K[0, 0], K[1, 1]) < 1:
        raise ValueError("expected a camera matrix [fx 0 cx; 0 fy cy; 0 0 1], with fx and fy in pixels")
    if abs(skew := K[0, 1] or _number(entries, "skew")) > 1e-3 * K[0, 0]:
        raise ValueError(f"its skew is {skew:g}, and only cameras without skew are supported")
    K[0, 1] = 0
    return K


def _size(entries: Entries, K: np.ndarray) -> tuple[int, int] | None:
    size = _numbers(entries, "imagewidth", "width") + _numbers(entries, "imageheight", "height")
    if not size and len(size := _numbers(entries, *_SIZE_KEYS)) == 2:
        # MATLAB and NumPy put the height first. The principal point, near the middle, tells which this is.
        size = min(size, size[::-1], key=lambda sides: float(np.linalg.norm(sides - 2 * K[:2, 2])))
    if size and (len(size) != 2 or min(size) < 1):
        raise ValueError(f"expected a positive width and height, got {size}")
    return (round(size[0]), round(size[1])) if size else None


def _stated_lens(entries: Entries) -> str | None:
    lens = None
    for key, words in entries.items():
        name = " ".join(words).lower()
        if "fisheye" in key and name in {"1", "1.0", "true", "yes"}:
            return "fisheye"
        if not _MODEL_KEY.fullmatch(key) or not name:
            continue
        is_of_distortion, is_brown = key.startswith("dist"), _BROWN_MODEL.search(name)
        if _FISHEYE_MODEL.search(name) and not _OTHER_MODEL.search(name):
            lens = "fisheye"
        elif _OTHER_MODEL.search(name) or (is_of_distortion and not is_brown):
            raise ValueError(f"its model is {name[:40]!r}; expected OpenCV's plain, rational or fisheye one")
        elif is_of_distortion:
            lens = lens or "rectilinear"
    return lens


def _fisheye_distortion(entries: Entries) -> np.ndarray:
    stated = _coefficients(entries, (*_RADIAL[:4], *(f"coefficient {number}" for number in range(5, 15))))
    if extra := [name for name, value in stated.items() if value and name not in _RADIAL[:4]]:
        raise ValueError(f"it has {extra[0]}, and a fisheye's distortion is only k1, k2, k3, k4")
    return np.array([stated.get(name, 0.0) for name in _RADIAL[:4]])


def _brown_distortion(entries: Entries, is_sure: bool) -> np.ndarray:
    """Five coefficients, or eight for the rational model."""
    stated = _coefficients(entries, _COEFFICIENTS)
    values = np.array([stated.get(name, 0.0) for name in _COEFFICIENTS])
    if values[8:].any():
        raise ValueError("it has thin prism or tilt coefficients, which are not supported; calibrate without")
    if values[5] and "k6" not in stated:
        raise ValueError("it has k4 without k5 and k6; if it is OpenCV's fisheye model, give --lens fisheye")
    # OpenCV's plain calibration gives five or more, and its fisheye one four. Labels leave no doubt.
    is_list_of_four = any(_VECTOR_KEY.fullmatch(key) and len(words) == 4 for key, words in entries.items())
    if not is_sure and is_list_of_four and values.any() and not entries.keys() & {"k3", "p1"}:
        raise ValueError(
            "its four coefficients may be a fisheye's; give --lens fisheye or --lens rectilinear"
        )
    return values[: 8 if values[5:].any() else 5]


def _coefficients(entries: Entries, order: tuple[str, ...]) -> dict[str, float]:
    """Every coefficient that the file states, by name. `order` names those of an unlabelled list."""
    stated: dict[str, float] = {}
    for key, words in entries.items():
        if _VECTOR_KEY.fullmatch(key) and (key, len(words)) != ("d", 1):  # that would be a length
            names = order
            if len(words) not in {0, 1, 2, 4, 5, 8, 12, 14} and any(_numbers(entries, key)):
                raise ValueError(f"expected 4, 5, 8, 12 or 14 coefficients in {key}, got {len(words)}")
        elif part := _PART_KEY.fullmatch(key):
            names = _RADIAL if part[1] == "radial" else ("p1", "p2")
        elif key in _COEFFICIENTS and len(words) < 9:  # a stereo rig's K1 and P1 are matrices
            names = (key,)
        elif _LOOKS_LIKE_DISTORTION.search(key) and not _ABOUT_DISTORTION.search(key):
            names = ()
        else:
            continue
        numbers = _numbers(entries, key) if names else [parse_number(word) or 0 for word in words]
        if any(numbers[len(names) :]):
            raise ValueError(f"cannot tell what {key} means; give the distortion as k1, k2, p1, p2, k3")
        for name, value in zip(names, numbers, strict=False):
            if not np.isclose(stated.setdefault(name, value), value, rtol=1e-3, atol=1e-6):
                raise ValueError(f"it gives two values for {name}")
    return stated


def _number(entries: Entries, key: str) -> float:
    """Zero where the key is absent."""
    words = entries.get(key, ["0"])
    if len(words) != 1 or parse_number(words[0]) is None:
        raise ValueError(f"expected a number for {key}, got {' '.join(words)[:50]!r}")
    return _numbers({key: words}, key)[0]


def _numbers(entries: Entries, *keys: str) -> list[float]:
    """Those under the first of `keys` that is there."""
    key = next((key for key in keys if key in entries), "")
    numbers = []
    for word in entries.get(key, []):
        if (number := parse_number(word)) is None or abs(number) > 1e8:
            raise ValueError(f"expected numbers of a sensible size in {key}, got {word[:50]!r}")
        numbers.append(number)
    return numbers
