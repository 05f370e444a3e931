"""The syntax of a Hugin project: lines of fields, of which an image's may be linked to another image's."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from stitcher.formats.text import parse_number
from stitcher.photos.photo import MAX_PHOTO_SIDE, MIN_PHOTO_SIDE

LEAST_BRACKET_STOPS = 1
"""The range of Eev that makes a stack a bracket. Automatic exposure varies by less in one direction."""

_FIELD = re.compile(r'([A-Za-z]+)("[^"]*"|\S*)')
_LARGEST_NUMBER = 1e6

Fields = dict[str, str]


@dataclass(frozen=True)
class Script:
    """The lines that we use. Its methods raise ValueError for a field that is missing or damaged."""

    output: Fields
    images: list[Fields]
    masks: list[Fields]
    points: list[Fields]
    disabled: set[int]
    """The images that are switched off."""

    @classmethod
    def parse(cls, text: str) -> "Script":
        lines: dict[str, list[Fields]] = {kind: [] for kind in "piokc"}
        disabled = set()
        for line in map(str.strip, text.split("\n")):
            if line[:1] in lines and line[1:2].isspace():
                lines[line[0]].append(dict(_FIELD.findall(line[1:])))
            elif line.startswith("#-hugin") and "disabled" in line.split():
                disabled.add(len(lines["i"]))
        # Panorama Tools' optimiser adds an o line for each i line, and its stitcher needs only those.
        images = [given | found for given, found in zip_longest(lines["i"], lines["o"], fillvalue=Fields())]
        return cls(lines["p"][0] if lines["p"] else {}, images, lines["k"], lines["c"], disabled)

    def name(self, image: int) -> str:
        """The name of an image's file."""
        quoted = self.images[image].get("n", "")
        if not re.fullmatch(r'".*"', quoted):
            raise ValueError("it has no file name")
        return quoted[1:-1]

    def size(self, image: int) -> tuple[int, int]:
        """An image's width and height, as stored."""
        width, height = (int(self.value(image, key)) for key in "wh")
        if not MIN_PHOTO_SIDE <= min(width, height) <= max(width, height) <= MAX_PHOTO_SIDE:
            raise ValueError(f"{width} x {height} pixels is not a possible photo")
        return width, height

    def control_points(self) -> dict[tuple[int, int], np.ndarray]:
        """The matches (N, 4), in stored pixels, of each pair of images that are switched on."""
        found = defaultdict(list)
        for fields in filter(_is_match, self.points):
            try:
                first, second, *row = (numbers(fields.get(key, ""), key, 1).item() for key in "nNxyXY")
                if not all(n.is_integer() and 0 <= n < len(self.images) for n in (first, second)):
                    raise ValueError("expected an image's number for n and for N")
            except ValueError as cause:
                raise ValueError(f"cannot use a control point: {cause}") from cause
            if first != second and self.disabled.isdisjoint((first, second)):
                pair = int(min(first, second)), int(max(first, second))
                found[pair].append(row if first < second else row[2:] + row[:2])
        return {pair: np.array(rows) for pair, rows in found.items()}

    def line_count(self) -> int:
        """How many control points mark a vertical, horizontal or straight line, and so match nothing."""
        return len(self.points) - sum(map(_is_match, self.points))

    def owner(self, image: int, key: str) -> int:
        """The image that holds this one's value: "v=0" means the v of image 0."""
        for _ in self.images:
            text = self.images[image].get(key, "")
            if not re.fullmatch(r"=[0-9]{1,6}", text) or int(text[1:]) >= len(self.images):
                break
            image = int(text[1:])
        return image

    def value(self, image: int, key: str, default: float | None = None) -> float:
        fields = self.images[self.owner(image, key)]
        if key in fields:
            return numbers(fields[key], key, count=1).item()
        if default is None:
            raise ValueError(f"it has no {key}")
        return default


def _is_match(point: Fields) -> bool:
    return point.get("t", "0") == "0"


def numbers(text: str, key: str, count: int | None = None, separator: str | None = None) -> np.ndarray:
    """A field's numbers, which may be in quotes."""
    found = [parse_number(word) for word in text.strip('"').split(separator)]
    if count not in (None, len(found)) or any(x is None or abs(x) > _LARGEST_NUMBER for x in found):
        wanted = "a number" if count == 1 else f"{count or 'only'} numbers"
        raise ValueError(f"expected {wanted} for {key}, got {text[:60]!r}")
    return np.array(found, float)
