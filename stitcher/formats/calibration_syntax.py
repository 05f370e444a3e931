"""The entries of a calibration file, whatever its syntax: OpenCV's own, JSON, YAML or free text.

`cv2.FileStorage` is not used for OpenCV's files: on one with a few damaged bytes it can loop for ever.
"""

import base64
import json
import re
from collections.abc import Iterator

import numpy as np

from stitcher.formats.text import MAX_NESTING, TOO_DEEP, check_nesting, parse_number

Entries = dict[str, list[str]]
"""The numbers or words under each key. Keys are in lower case, without punctuation."""

_SURELY_YAML = re.compile(r"\A%YAML|^[^\S\n]*(data|camera_?[mM]atrix|mtx):", re.MULTILINE)
_YAML_BLOCK = re.compile(r"^[\w.]+:[^\S\n]*\n(- |[^\S\n]+(- |\w+:))", re.MULTILINE)

_LABEL = re.compile(r"\b([a-z]\w*+(?: [a-z]\w*+){0,2})\"?(?: ?\([^()\n]{0,40}\))?[^\S\n]*+([:=]|\n)", re.I)
_NUMBERS = re.compile(
    r"\s*(?:(?:np\.)?array)?((?:[\s,;|\"\[\]()]*+[-+\u2212]?\.?[0-9][0-9.]*+(?:e[-+]?[0-9]+)?)+)", re.I
)
_SCALAR = re.compile(r"[fc][xy]|[kps][1-6]|skew|width|height", re.I)
_TYPES = {b"u": "u1", b"c": "i1", b"w": "<u2", b"s": "<i2", b"i": "<i4", b"f": "<f4", b"d": "<f8"}


def read_entries(text: str) -> Entries:
    """Raises ValueError with the cause."""
    if text.startswith(("<", "{")):
        check_nesting(text)
        return _from_tree(_from_xml(text) if text.startswith("<") else _from_json(text))
    if _SURELY_YAML.search(text):
        return _from_tree(_from_yaml(text))
    try:
        tree = _from_yaml(text) if _YAML_BLOCK.search(text) else None
    except ValueError as error:
        if str(error) == TOO_DEEP:
            raise
        tree = None  # a heading over indented lines only looked like YAML
    return _from_tree(tree) if tree else _from_free_text(text)


def _from_xml(text: str) -> object:
    from xml.etree import ElementTree

    def plain(element: ElementTree.Element) -> object:
        return {child.tag: plain(child) for child in element} or (element.text or "").strip()

    if "<!DOCTYPE" in text:
        raise ValueError("it has an XML DOCTYPE")
    try:
        return plain(ElementTree.fromstring(text))
    except (ElementTree.ParseError, LookupError) as error:
        raise ValueError(f"damaged XML: {error}") from error


def _from_json(text: str) -> object:
    """OpenCV writes comments, and 1. for 1.0."""
    try:
        return json.loads(re.sub(r"(?<=[0-9])\.(?![0-9])", ".0", re.sub(r"(?m)(^| )//[^\"\n]*$", "", text)))
    except json.JSONDecodeError as error:
        raise ValueError(f"damaged JSON at line {error.lineno}: {error.msg}") from error


def _from_yaml(text: str) -> object:
    """The first document."""
    import yaml

    body, depth = re.sub(r"\A%YAML.*", "", text), 0  # OpenCV's first line is not valid YAML
    try:
        for event in yaml.parse(body, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_NESTING:
                raise ValueError(TOO_DEEP)
            if isinstance(event, yaml.AliasEvent):
                raise ValueError("it has YAML aliases")
        return next(yaml.load_all(body, yaml.BaseLoader), None)  # only strings, lists and dicts
    except yaml.YAMLError as error:
        raise ValueError("damaged YAML") from error


def _from_tree(tree: object) -> Entries:
    """At any depth. Of two entries with one key, the outer counts."""
    entries: Entries = {}
    level = [tree]
    while level:
        found: Entries = {}
        inner: list[object] = []
        for name, value in (item for node in level if isinstance(node, dict) for item in node.items()):
            key = _key(name)
            children = list(filter(_is_section, value if isinstance(value, list) else [value]))
            inner += children
            if isinstance(value, dict) and children and re.search("dist(?!ance)|radial|tangential", key):
                # What a section of distortion holds is distortion, whatever its own name.
                inner[-1] = {_in_section(label): item for label, item in value.items()}
            if children or key in entries:
                continue
            words = list(_flatten(key, value))
            if found.setdefault(key, words) != words:
                found[key] = ["several values: the file must hold one camera"]
        entries, level = found | entries, inner
    return entries


def _in_section(name: str) -> str:
    is_plain = _SCALAR.fullmatch(name) or re.search("dist|radial|tangential|^d$|^tau", name, re.I)
    return name if is_plain else f"distortion {name}"


def _is_section(value: object) -> bool:
    return isinstance(value, dict) and "data" not in value


def _flatten(key: str, value: object) -> Iterator[str]:
    if isinstance(value, dict) and "data" in value:
        data = value["data"]
        packed = re.fullmatch(r"(?:\$base64\$)?(M[\w+/=\s]+)", data) if isinstance(data, str) else None
        words = _unpacked(key, packed[1]) if packed else list(_flatten(key, data))
        rows, columns = (parse_number(str(value.get(side))) for side in ("rows", "cols"))
        channels = re.match("[0-9]{0,3}", str(value.get("dt")))
        if rows and columns and channels and len(words) != rows * columns * int(channels[0] or 1):
            raise ValueError(f"{key} has {len(words)} numbers, which does not fit its rows and cols")
        yield from words
    elif isinstance(value, list):
        for item in value:
            yield from _flatten(key, "null" if item in (None, "") else item)
    elif value is not None and value != "":
        yield from _split(text) if _NUMBERS.fullmatch((text := str(value)).rstrip("]); ")) else [text]


def _unpacked(key: str, text: str) -> list[str]:
    """OpenCV's base64: 24 bytes that name the type, such as "1d", and then the numbers."""
    try:
        data = base64.b64decode(text)
        return list(map(str, np.frombuffer(data[24:], _TYPES[data[:24].strip()[-1:]]).tolist()))
    except (ValueError, KeyError) as error:
        raise ValueError(f"damaged base64 in {key}") from error


def _from_free_text(text: str) -> Entries:
    """Each label with what follows it. Of two with one name, the first counts."""
    text = re.sub(r"#.*", "", text)
    check_nesting(text)
    if re.search(rf"(?m)^[^\S\n]*(- +){{{MAX_NESTING}}}- ", text):  # YAML's lists within lists
        raise ValueError(TOO_DEEP)
    entries: Entries = {}
    if resolution := re.search(r"resolution:?\s*([0-9]+)\s*[x\u00d7]\s*([0-9]+)", text, re.I):
        entries = {"imagewidth": [resolution[1]], "imageheight": [resolution[2]]}
    for label in _LABEL.finditer(text):
        last, line = label[1].split()[-1], text[label.end() : label.end() + 200].partition("\n")[0]
        if _SCALAR.fullmatch(last) and label[2] != "\n" and not line.lstrip().startswith("["):
            word = re.split(r"[\s;\"]", line.lstrip(' \t"'))[0]
            entries.setdefault(_key(last), [word.rstrip(",").removesuffix("px")])
        elif numbers := _NUMBERS.match(text, label.end()):
            entries.setdefault(_key(last if len(last) == 1 else label[1]), _split(numbers[1]))
        elif label[2] != "\n" and re.search("model|type|fisheye", last, re.I):
            entries.setdefault(_key(label[1]), [line.strip(" \t\"',")])
    if "Brown's Model" in text:
        for name in ("k1", "k2", "p1", "p2", "k3"):
            if name not in entries:
                raise ValueError(f"it lacks {name.upper()}")
    words = _split(text)
    return {"k": words} if words and all(parse_number(word) is not None for word in words) else entries


def _split(text: str) -> list[str]:
    """Commas separate numbers, unless each could be a number's decimal comma."""
    text = re.sub(
        r'"([^"\n]*)"', lambda cell: cell[1].replace(",", "." if cell[1].count(",") == 1 else ","), text
    )
    words = re.findall(r'[^\s;"\[\]()|]+', re.sub(r",(?![0-9])", " ", text))
    if "." in text or any(word.count(",") > 1 for word in words):
        return [part for word in words for part in word.split(",") if part]
    return words


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())
