"""The vertices of a PLY file, in text or binary."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stitcher.formats.text import MAX_TEXT_BYTES, parse_number, read_text
from stitcher.model.errors import InputError, file_error

_BYTE_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4",
    "int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4",
    "float": "f4", "double": "f8", "float32": "f4", "float64": "f8",
}  # fmt: skip
_BINARY_HEADER = re.compile(rb"ply\s.*?^format binary.*?^end_header[ \t]*\r?\n", re.DOTALL | re.MULTILINE)


@dataclass
class _Element:
    name: str
    count: int
    types: list[str] = field(default_factory=list)
    properties: list[str] = field(default_factory=list)


def read_ply(path: Path) -> np.ndarray:
    """The finite points (N, 3). Other elements and properties are passed over."""
    try:
        with path.open("rb") as file:
            data = file.read(2**14)
            if header := _BINARY_HEADER.match(data):
                data += file.read(MAX_TEXT_BYTES)
    except OSError as error:
        raise file_error(path, "read", error) from error
    text = header[0].decode("latin-1") if header else read_text(path)
    lines = [(number, line.split()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    try:
        form, elements, length = _parse_header(lines)
        if header and form in _BYTE_ORDERS:
            return _binary_points(data[header.end() :], _BYTE_ORDERS[form], elements)
        if form != "ascii":
            raise ValueError(f"expected the format ascii, or binary data after the header, got {form!r}")
        return _text_points(lines[length:], elements)
    except ValueError as error:
        raise InputError(f"{path}: not a usable PLY file: {error}") from error


def _parse_header(lines: list[tuple[int, list[str]]]) -> tuple[str, list[_Element], int]:
    """The format, the elements up to and including the vertices, and the header's number of lines."""
    if not lines or lines[0][1][0].lower() != "ply":
        raise ValueError('it does not start with "ply"')
    form, elements = "", []
    for length, (number, words) in enumerate(lines[1:], 2):
        match [word.lower() for word in words]:
            case ["format", form, *_]:
                pass
            case ["element", name, count] if count.isdecimal() and len(count) < 16:
                elements.append(_Element(name, int(count)))
            case ["property", kind, *_, name] if elements and (kind in _TYPES or kind == "list"):
                elements[-1].types.append(kind)
                elements[-1].properties.append(name)
            case ["end_header"]:
                return form, _up_to_vertices(elements), length
            case [keyword, *_] if keyword not in ("comment", "obj_info"):
                raise ValueError(f"line {number} does not belong in a header: {' '.join(words)[:40]!r}")
    raise ValueError("its header has no end_header")


def _up_to_vertices(elements: list[_Element]) -> list[_Element]:
    for index, element in enumerate(elements):
        if element.name == "vertex" and {"x", "y", "z"} <= set(element.properties):
            if "list" in element.types:
                raise ValueError("its vertices hold lists, which are not supported")
            return elements[: index + 1]
    raise ValueError("it has no vertex element with the properties x, y and z")


def _text_points(lines: list[tuple[int, list[str]]], elements: list[_Element]) -> np.ndarray:
    *before, vertex = elements
    rows = lines[sum(element.count for element in before) :][: vertex.count]
    if len(rows) < vertex.count:
        raise ValueError(f"it is truncated: expected {vertex.count} vertices, got {len(rows)}")
    columns = [vertex.properties.index(axis) for axis in "xyz"]
    points = np.empty((vertex.count, 3))
    for point, (number, words) in zip(points, rows, strict=True):
        if len(words) != len(vertex.properties):
            raise ValueError(f"line {number}: expected {len(vertex.properties)} values, got {len(words)}")
        for axis, column in enumerate(columns):
            value = (
                np.nan
                if words[column].lower().lstrip("+-") in ("nan", "inf")
                else parse_number(words[column])
            )
            if value is None:
                raise ValueError(f"line {number}: expected a number, got {words[column][:40]!r}")
            point[axis] = value
    return _finite(points)


def _binary_points(data: bytes, order: str, elements: list[_Element]) -> np.ndarray:
    if any("list" in element.types for element in elements):
        raise ValueError("it is binary with lists before its vertices; save it as text")
    records = [np.dtype([("", order + _TYPES[kind]) for kind in element.types]) for element in elements]
    sizes = [element.count * record.itemsize for element, record in zip(elements, records, strict=True)]
    if sum(sizes) > MAX_TEXT_BYTES:
        raise ValueError(f"its vertices are over the limit of {MAX_TEXT_BYTES // 2**20} MB")
    if sum(sizes) > len(data):
        raise ValueError(f"it is truncated: expected {sum(sizes)} bytes after the header, got {len(data)}")
    vertex = elements[-1]
    rows = np.frombuffer(data, records[-1], vertex.count, sum(sizes[:-1]))
    with np.errstate(invalid="ignore"):  # widening a signalling NaN
        columns = [rows[f"f{vertex.properties.index(axis)}"].astype(float) for axis in "xyz"]
    return _finite(np.stack(columns, axis=1))


def _finite(points: np.ndarray) -> np.ndarray:
    """Scanners write NaN where they saw nothing."""
    return points[np.isfinite(points).all(axis=1)]
