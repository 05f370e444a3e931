"""Filling a template, and writing it with its styles, scripts and pictures inside it."""

import base64
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import simplejpeg

from stitcher.formats.output import check_writable, write_text
from stitcher.model.errors import InputError

_QUALITY = 78
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.-]+)";\n', re.MULTILINE)


def check_report(path: Path, inputs: Iterable[Path]) -> None:
    """All that can be known before the slow work. By its suffix, it is none of the other outputs."""
    if path.suffix.lower() not in {".html", ".htm"}:
        raise InputError(f"{path}: a report is a web page; end its name with .html")
    check_writable(path, inputs)


def write_page(path: Path, template: str, **values: object) -> None:
    """Write a filled template. A byte of a file's name that is not UTF-8 shows as a question mark."""
    write_text(path, filled_template(__package__, template, **values), errors="replace")


def filled_template(package: str, template: str, **values: object) -> str:
    """One of a package's templates, which may use those of the reports. Every value is escaped."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package), jinja2.PackageLoader(__package__)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"bundle": _bundle, "digest": _digest, "counted": counted}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(template).render(values)


def as_jpeg(rgb: np.ndarray, quality: int = _QUALITY) -> bytes:
    """8-bit sRGB pixels as a JPEG, which has no metadata."""
    return simplejpeg.encode_jpeg(np.ascontiguousarray(rgb), quality, colorsubsampling="420")


def picture_url(rgb: np.ndarray) -> str:
    return f"data:image/jpeg;base64,{base64.b64encode(as_jpeg(rgb)).decode()}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _bundle(names: Iterable[str]) -> str:
    """Files of static/ as one text. A module comes once, after those that it imports."""
    from importlib.resources import files

    texts: dict[str, str] = {}

    def add(name: str) -> None:
        if name not in texts:
            text = (files(__package__) / "static" / name).read_text("utf-8")
            for imported in _IMPORT.findall(text):
                add(imported)
            texts[name] = _IMPORT.sub("", text)

    for name in names:
        add(name)
    return "\n".join(texts.values())


def _digest(text: str) -> str:
    """By which the page's content security policy admits this style or script, and no other."""
    import hashlib

    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
