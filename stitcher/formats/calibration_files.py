"""Reading calibrations: PASSTA's two kinds of text, OpenCV's YAML, XML and JSON, and a bare matrix."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stitcher.formats.calibration import Calibration
from stitcher.formats.text import parse_number, read_text
from stitcher.model.errors import InputError

_MAX_CHARACTERS = 5_000_000

# Keys, in lower case and without punctuation.
_MATRIX_KEYS = ("cameramatrix", "k", "mtx", "intrinsics", "intrinsic", "intrinsicmatrix", "m1", "m")
_DISTORTION_KEYS = (
    *("distortioncoefficients", "distcoeffs", "distcoeff", "distortioncoeffs", "distcoefs"),
    *("distortion", "dist", "d", "d1"),
)

Fields = tuple[list[float], list[float], list[float]]
"""The matrix row by row, the distortion, and the size. The last two may be empty."""


def read_calibration(path: Path) -> Calibration:
    text = read_text(path).strip()
    try:
        if len(text) > _MAX_CHARACTERS:
            raise ValueError("it is far too long for a calibration")
        if text.startswith(("{", "<", "%YAML")) or re.search(r"(?m)^\s*(data|camera_?[mM]atrix|mtx):", text):
            fields = _from_tree(_parse_tree(text))
        else:
            fields = _from_free_text(text)
        return _checked(str(path), *fields)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a usable calibration: {error}") from error


def _checked(name: str, matrix: list[float], distortion: list[float], size: list[float]) -> Calibration:
    if len(matrix) != 9:
        raise ValueError(f"expected a 3x3 camera matrix, got {len(matrix)} numbers")
    if not all(abs(number) < 1e8 for number in matrix + distortion + size):
        raise ValueError("it holds a number that is not finite, or is absurdly large")
    K = np.reshape(matrix, (3, 3))
    if K[2, :2].any() and not K[:2, 2].any():  # as MATLAB writes it
        K = K.T
    if K[1, 0] or K[2].tolist() != [0, 0, 1] or min(K[0, 0], K[1, 1]) < 1:
        raise ValueError("expected a camera matrix [fx 0 cx; 0 fy cy; 0 0 1], with fx and fy in pixels")
    if abs(K[0, 1]) > 1e-3 * K[0, 0]:
        raise ValueError(f"its skew is {K[0, 1]:g}, and only cameras without skew are supported")
    K[0, 1] = 0
    if len(distortion) not in {0, 1, 2, 4, 5, 8, 12, 14} or any(distortion[5:]):
        raise ValueError(f"expected the distortion k1, k2, p1, p2, k3, got {len(distortion)} coefficients")
    if size and (len(size) != 2 or min(size) < 1):
        raise ValueError(f"expected a positive width and height, got {size}")
    padded = np.array([*distortion, 0, 0, 0, 0, 0][:5], float)
    return Calibration(name, K, padded, (round(size[0]), round(size[1])) if size else None)


def _from_free_text(text: str) -> Fields:
    text = re.sub(r"#.*", "", text)

    def labelled(label: str) -> float | None:
        found = re.search(rf"\b{label}\"?[^\S\n]*[:=][^\S\n]*\"?([^\s;\"]*)", text, re.IGNORECASE)
        number = parse_number(found[1].rstrip(",").removesuffix("px")) if found else None
        if found and number is None:
            raise ValueError(f"expected a number for {label}, got {found[1][:20]!r}")
        return number

    resolution = re.search(r"resolution:?\s*([0-9]+)\s*[x\u00d7]\s*([0-9]+)", text, re.IGNORECASE)
    sides = resolution.groups() if resolution else (labelled("width"), labelled("height"))
    size = [float(side) for side in sides if side is not None]
    coefficients = {name: labelled(name) for name in ("k1", "k2", "p1", "p2", "k3")}
    missing = [name for name, value in coefficients.items() if value is None]
    if re.search(r"Brown's Model", text) and missing:
        raise ValueError(f"it lacks {missing[0].upper()}")
    distortion = [value or 0.0 for value in coefficients.values()]

    if matrix := re.search(r"\bK\s*[:=]\s*(\[[^a-df-zA-DF-Z]*\])", text):
        return _bare_numbers(matrix[1]), distortion, size
    pinhole = {name: labelled(name) for name in ("fx", "fy", "cx", "cy")}
    if any(value is not None for value in pinhole.values()):
        fx, fy, cx, cy = (_required(name, value) for name, value in pinhole.items())
        return [fx, labelled("skew") or 0, cx, 0, fy, cy, 0, 0, 1], distortion, size
    return _bare_numbers(text), [], []


def _required(name: str, value: float | None) -> float:
    if value is None:
        raise ValueError(f"it lacks {name}")
    return value


def _bare_numbers(text: str) -> list[float]:
    """Commas separate the numbers, unless that makes more than the matrix's nine."""
    words = re.findall(r'[^\s;,"\[\]()|]+', text)
    if len(words) > 9:
        quoted = re.sub(r'"([^"]*)"', lambda cell: cell[1].replace(",", "."), text)
        words = re.findall(r"[^\s;,\[\]()|]+", quoted)
    if len(words) > 9:
        words = re.findall(r"[^\s;\[\]()|]+", re.sub(r",(?![0-9])", " ", text))
    numbers = [number for word in words if (number := parse_number(word)) is not None]
    if len(numbers) < len(words) or not words:
        raise ValueError("found no camera matrix in it")
    return numbers


def _parse_tree(text: str) -> object:
    if text.startswith("{"):
        try:
            return json.loads(re.sub(r"(?<=[0-9])\.(?![0-9])", ".0", text))  # OpenCV writes 1. for 1.0
        except json.JSONDecodeError as error:
            raise ValueError(f"damaged JSON at line {error.lineno}: {error.msg}") from error
    if text.startswith("<"):
        return _parse_xml(text)
    return _parse_yaml(text)


def _parse_yaml(text: str) -> object:
    import yaml

    body = re.sub(r"\A%YAML.*", "", text)  # OpenCV's first line is not valid YAML
    try:
        if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(body, yaml.BaseLoader)):
            raise ValueError("it has YAML aliases")
        return yaml.load(body, yaml.BaseLoader)  # builds only strings, lists and dicts, whatever the tags
    except yaml.YAMLError as error:
        raise ValueError("damaged YAML") from error


def _parse_xml(text: str) -> object:
    from xml.etree import ElementTree

    def convert(element: ElementTree.Element) -> object:
        if len(element):
            return {child.tag: convert(child) for child in element}
        return (element.text or "").split()

    try:
        return convert(ElementTree.fromstring(text))
    except (ElementTree.ParseError, LookupError) as error:
        raise ValueError(f"damaged XML: {error}") from error


def _from_tree(tree: object) -> Fields:
    if not isinstance(tree, dict):
        raise ValueError("found no camera matrix in it")
    entries = {re.sub(r"[^a-z0-9]", "", key.lower()): value for key, value in tree.items()}

    def numbers(*keys: str) -> list[float]:
        return next((list(_flatten(key, entries[key])) for key in keys if key in entries), [])

    if any(numbers("fisheyemodel")) or re.search("equidistant|fisheye", str(entries.get("distortionmodel"))):
        raise ValueError("it is for a fisheye model, and only rectilinear lenses are supported")
    matrix = numbers(*_MATRIX_KEYS)
    if not matrix:
        raise ValueError("found no camera_matrix in it")
    size = numbers("imagewidth", "width") + numbers("imageheight", "height")
    return matrix, numbers(*_DISTORTION_KEYS), size or numbers("imagesize", "cameraresolution", "resolution")


def _flatten(key: str, value: object) -> Iterator[float]:
    if isinstance(value, dict) and "data" in value:
        numbers = list(_flatten(key, value["data"]))
        shape = list(_flatten(key, [value.get("rows", len(numbers)), value.get("cols", 1)]))
        if len(numbers) != np.prod(shape):
            raise ValueError(f"{key} has {len(numbers)} numbers, which does not fit its rows and cols")
        yield from numbers
    elif isinstance(value, list):
        for item in value:
            yield from _flatten(key, item)
    elif (number := parse_number(str(value))) is not None:
        yield number
    else:
        raise ValueError(f"expected numbers in {key}, got {str(value)[:20]!r}")
