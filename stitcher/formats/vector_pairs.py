"""Reading matched vectors from CSV, as spreadsheets really save it."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from stitcher.formats.text import parse_number, read_text
from stitcher.model.errors import InputError

_COLUMNS = ("ax", "ay", "az", "bx", "by", "bz")
_BOUND_NAMES = ("bound", "noisebound")


def read_vector_pairs(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """a (N, 3), b (N, 3), and each match's noise bound (N,) where a column is named `bound`.

    A header may give the columns in any order, among others. Without one there must be exactly six.
    """
    try:
        rows = _rows(read_text(path))
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file: {error}") from error
    start = next((index for index, row in enumerate(rows[:10]) if set(_COLUMNS) <= set(_names(row[1]))), 0)
    if not any(sum(map(_is_numeric, cells)) > 2 for _, cells in rows[:start]):  # titles above the header
        rows = rows[start:]
    header = _names(rows[0][1]) if rows else []
    if set(_COLUMNS) <= set(header):
        names = [*_COLUMNS, *[name for name in _BOUND_NAMES if name in header][:1]]
        if repeated := [name for name in names if header.count(name) > 1]:
            raise InputError(f"{path}: has two columns named {repeated[0]}")
        columns, width, rows = [header.index(name) for name in names], len(header), rows[1:]
    else:
        columns, width = list(range(6)), 6
        if len(header) == 6 and not any(map(_is_numeric, rows[0][1])):
            rows = rows[1:]
    if not rows:
        raise InputError(f"{path}: has no rows of numbers")

    values = np.empty((len(rows), len(columns)))
    for row, (line, cells) in zip(values, rows, strict=True):
        if not max(columns) < len(cells) <= width:
            raise InputError(
                f"{path}: line {line}: expected {width} columns ({', '.join(_COLUMNS)}), got {len(cells)}"
            )
        for position, column in enumerate(columns):
            if (number := parse_number(cells[column])) is None:
                raise InputError(f"{path}: line {line}: expected a finite number, got {cells[column][:30]!r}")
            row[position] = number
    return values[:, :3], values[:, 3:6], values[:, 6] if len(columns) > 6 else None


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]


def _is_numeric(cell: str) -> bool:
    return parse_number(cell) is not None or cell.lower().lstrip("+-") in {"nan", "inf"}


def _rows(text: str) -> list[tuple[int, list[str]]]:
    """The rows that hold something, with their line numbers, and without empty cells at their ends."""
    text = re.sub(r'\A"?sep=."?[^\n]*', "", text, flags=re.IGNORECASE)  # Excel's hint
    text = re.sub(r"(?m)^[ \t]*#(?= ?ax\b)", "", text, count=1)  # numpy.savetxt comments its header out
    text = re.sub(
        r"(?m)^[ \t]*#(?!(N/A|[A-Z/0]+[!?])).*", "", text
    )  # comments, but not a spreadsheet's errors
    sample = "\n".join(text.strip().split("\n", 40)[:40])

    def numbers_with(separator: str) -> int:
        return sum(_is_numeric(cell) for _, cells in _split(sample, separator) for cell in cells)

    return _split(text, max(",;\t| ", key=numbers_with))


def _split(text: str, separator: str) -> list[tuple[int, list[str]]]:
    if separator == " ":
        text = re.sub(r"[^\S\n]+", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((reader.line_num, cells))
    return rows
