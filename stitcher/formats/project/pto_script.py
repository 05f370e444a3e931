"""The syntax of a Hugin project: lines of fields, of which an image's may be linked to another image's."""

import re
from dataclasses import dataclass

import numpy as np

from stitcher.formats.text import parse_number

_FIELD = re.compile(r'([A-Za-z]+)("[^"]*"|\S*)')
_LARGEST_NUMBER = 1e6

Fields = dict[str, str]


@dataclass(frozen=True)
class Script:
    """The lines that we use. Its methods raise ValueError for a field that is missing or damaged."""

    output: Fields
    images: list[Fields]
    masks: list[Fields]
    disabled: set[int]
    """The images that are switched off."""

    @classmethod
    def parse(cls, text: str) -> "Script":
        lines: dict[str, list[Fields]] = {"p": [], "i": [], "k": []}
        disabled = set()
        for line in map(str.strip, text.split("\n")):
            if line[:1] in lines and line[1:2].isspace():
                lines[line[0]].append(dict(_FIELD.findall(line[1:])))
            elif line.startswith("#-hugin") and "disabled" in line.split():
                disabled.add(len(lines["i"]))
        return cls(lines["p"][0] if lines["p"] else {}, lines["i"], lines["k"], disabled)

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


def numbers(text: str, key: str, count: int | None = None, separator: str | None = None) -> np.ndarray:
    """A field's numbers, which may be in quotes."""
    found = [parse_number(word) for word in text.strip('"').split(separator)]
    if count not in (None, len(found)) or any(own is None or abs(own) > _LARGEST_NUMBER for own in found):
        wanted = "a number" if count == 1 else f"{count or 'only'} numbers"
        raise ValueError(f"expected {wanted} for {key}, got {text[:60]!r}")
    return np.array(found, float)
