"""Filling a template, and writing it with its styles, scripts and pictures inside it."""

import base64
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import simplejpeg

from stitcher.formats.output import check_writable, write_text
from stitcher.model.errors import InputError

_QUALITY = 78


def check_report(path: Path, inputs: Iterable[Path]) -> None:
    """All that can be known before the slow work. By its suffix, it is none of the other outputs."""
    if path.suffix.lower() not in {".html", ".htm"}:
        raise InputError(f"{path}: a report is a web page; end its name with .html")
    check_writable(path, inputs)


def write_page(path: Path, template: str, **values: object) -> None:
    """Every value is escaped. A byte of a file's name that is not UTF-8 shows as a question mark."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"bundle": _bundle, "digest": _digest, "counted": counted}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    write_text(path, environment.get_template(template).render(values), errors="replace")


def picture_url(rgb: np.ndarray) -> str:
    """8-bit sRGB pixels as a JPEG, which has no metadata, in a data URL."""
    jpeg = simplejpeg.encode_jpeg(np.ascontiguousarray(rgb), _QUALITY, colorsubsampling="420")
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _bundle(names: Iterable[str]) -> str:
    from importlib.resources import files

    return "\n".join((files(__package__) / "static" / name).read_text("utf-8") for name in names)


def _digest(text: str) -> str:
    """By which the page's content security policy admits this style or script, and no other."""
    import hashlib

    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
