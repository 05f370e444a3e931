"""Reading a table from CSV, as spreadsheets really save it."""

import csv
import io
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stitcher.formats.text import parse_number, read_text
from stitcher.model.errors import InputError

_MOST_TITLE_ROWS = 10
_SAMPLE_ROWS = 40  # by which the separator is told
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    columns: list[str]
    rows: list[Row]
    """Each has a cell for each of `columns`."""

    def numbers(self, columns: Sequence[str]) -> np.ndarray:
        """The finite numbers (rows, columns) in some of the columns."""
        values, positions = np.empty((len(self.rows), len(columns))), list(map(self.columns.index, columns))
        for numbers, (line, cells) in zip(values, self.rows, strict=True):
            for place, position in enumerate(positions):
                if (number := parse_number(cells[position])) is None:
                    raise InputError(
                        f"{self.path}: line {line}: expected a finite number, got {cells[position][:30]!r}"
                    )
                numbers[place] = number
        return values


def read_table(
    path: Path, columns: Sequence[str], optional: Sequence[str] = (), literals: Collection[str] = ()
) -> Table:
    """The `columns` of a file, and those of the `optional` ones that its header names.

    A header may give them in any order, among others. Without one the file must have just the `columns`.
    A line that starts with # is a comment, unless it starts with one of the `literals`.
    """
    try:
        rows = _rows(_without_comments(read_text(path), columns, literals))
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file: {error}") from error
    wanted = set(_names(columns))
    start = next((n for n, row in enumerate(rows[:_MOST_TITLE_ROWS]) if wanted <= set(_names(row.cells))), 0)
    if not any(sum(map(_is_numeric, row.cells)) > 2 for row in rows[:start]):  # titles above the header
        rows = rows[start:]
    header = _names(rows[0].cells) if rows else []
    if wanted <= set(header):
        columns = [name for name in (*columns, *optional) if _names([name])[0] in header]
        if repeated := [name for name in _names(columns) if header.count(name) > 1]:
            raise InputError(f"{path}: has two columns named {repeated[0]}")
        positions, width = list(map(header.index, _names(columns))), len(header)
        rows = [row for row in rows if _names(row.cells) != header]  # files that were joined repeat it
    else:
        positions, width = list(range(len(columns))), len(columns)
        if len(header) == width and not any(map(_is_numeric, rows[0].cells)):
            rows = rows[1:]
    if not rows:
        raise InputError(f"{path}: has no rows of numbers")
    for line, cells in rows:
        if not max(positions) < len(cells) <= width:
            raise InputError(
                f"{path}: line {line}: expected {width} columns ({', '.join(columns)}), got {len(cells)}"
            )
    return Table(path, list(columns), [Row(line, [cells[n] for n in positions]) for line, cells in rows])


def _names(cells: Sequence[str]) -> list[str]:
    """Headings, without their case and punctuation."""
    return [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]


def _is_numeric(cell: str) -> bool:
    return parse_number(cell) is not None or cell.lower().lstrip("+-") in {"nan", "inf"}


def _without_comments(text: str, columns: Sequence[str], literals: Collection[str]) -> str:
    """The text with its comments made blank lines."""
    data = tuple(literal for literal in literals if literal.startswith("#"))

    def kept(comment: re.Match[str]) -> str:
        line = comment[1]
        if _SPREADSHEET_ERROR.match(line) or line.startswith(data):
            return line
        is_header = re.match(rf"# ?{columns[0]}\b", line)  # numpy.savetxt comments its header out
        return line[1:] if is_header else ""

    text = re.sub(r'\A"?sep=."?[^\n]*', "", text, flags=re.IGNORECASE)  # Excel's hint
    return re.sub(r"(?m)^[ \t]*(#.*)", kept, text)


def _rows(text: str) -> list[Row]:
    """The rows that hold something, split at the separator that gives the most numbers."""
    sample = "\n".join(text.strip().split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS])

    def numbers_with(separator: str) -> int:
        return sum(_is_numeric(cell) for row in _split(sample, separator) for cell in row.cells)

    # A decimal comma, taken for the separator, gives more numbers. But then the true one is left in a cell.
    lines = [line for line in sample.split("\n") if re.search(r"\d,\d", line)]
    for separator in ";\t|":
        if lines and all(line.count(separator) > 2 for line in lines):
            return _split(text, separator)
    return _split(text, max(",;\t| ", key=numbers_with))


def _split(text: str, separator: str) -> list[Row]:
    """The rows that hold something, without empty cells at their ends."""
    if separator == " ":
        text = re.sub(r"[^\S\n]+", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(reader.line_num, cells))
    return rows
