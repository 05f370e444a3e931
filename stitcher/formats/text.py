"""Reading text files as editors and spreadsheets really save them."""

import codecs
import math
import os
import re
from pathlib import Path

from stitcher.model.errors import InputError, file_error

MAX_TEXT_BYTES = 256 * 2**20
MAX_NESTING = 32
"""Of brackets, elements or blocks. Real files have under ten, and parsers crash or crawl on thousands."""
TOO_DEEP = f"it is nested more than {MAX_NESTING} levels deep"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's mark, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_JSON_PARTS = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|//.*|/\*(?s:.*?)(?:\*/|\Z)|([\[{])|([\]}])')
_XML_PARTS = re.compile(r"<!--(?s:.*?)(?:-->|\Z)|<[^<>]*/>|(<[^/?!])|(</)")
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")


def read_text(path: Path, errors: str = "replace", most_bytes: int = MAX_TEXT_BYTES) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends, as a string whose lines end in \\n."""
    try:
        with path.open("rb") as file:
            data = file.read(2**16)
            encoding = _encoding(data)
            if encoding == "utf-8" and b"\0" in data:
                raise InputError(f"{path}: not a text file")
            stated_bytes = os.fstat(file.fileno()).st_size  # which is 0 for a pipe
            if stated_bytes <= most_bytes:
                data += file.read(most_bytes)
    except OSError as error:
        raise file_error(path, "read", error) from error
    if max(len(data), stated_bytes) > most_bytes:
        raise InputError(f"{path}: is over the limit of {most_bytes // 2**20} MB for such a text file")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: is truncated or damaged: not valid {encoding.upper()}") from error
        text = data.decode("cp1252", errors)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return re.sub(r"\r+\n|\r", "\n", text)


def check_nesting(text: str) -> None:
    """Raise ValueError if XML's elements, or else the brackets outside strings, go past `MAX_NESTING`."""
    depth = 0
    for part in (_XML_PARTS if text.startswith("<") else _JSON_PARTS).finditer(text):
        if part[1] and (depth := depth + 1) > MAX_NESTING:
            raise ValueError(TOO_DEEP)
        if part[2]:
            depth = max(depth - 1, 0)


def parse_number(text: str) -> float | None:
    """A finite number with a decimal point or a decimal comma, or None."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text.replace(",", "."))
    return number if math.isfinite(number) else None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each Latin letter.
    for zeros, letters, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    return "utf-8"
