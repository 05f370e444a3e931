"""Reading a Hugin project of rectilinear photos."""

import math
import os
import re
import warnings
from pathlib import Path

import numpy as np

from stitcher.formats.project.hugin_lens import QUARTERS, TOLERANCE_PX, HuginLens, from_hugin
from stitcher.formats.project.paths import named_path
from stitcher.formats.text import parse_number
from stitcher.model import rotations
from stitcher.model.alignment import Alignment, Image, Panorama
from stitcher.model.coverage import is_closed
from stitcher.model.errors import InputError, StitchWarning
from stitcher.model.options import Projection
from stitcher.model.projections import choose_projection
from stitcher.photos.finding import MAX_PHOTOS
from stitcher.photos.photo import MAX_PHOTO_SIDE, MIN_PHOTO_SIDE, open_photo

_FIELD = re.compile(r'([A-Za-z]+)("[^"]*"|\S*)')
_PROJECTIONS: dict[str, Projection] = {
    "0": "plane",
    "1": "cylindrical",
    "2": "spherical",
    "4": "stereographic",
    "5": "mercator",
}

Fields = dict[str, str]


def from_pto(text: str, path: Path) -> Alignment:
    """The photos' places and the projection. Hugin's control points carry no proof, so there are no pairs."""
    lines: dict[str, list[Fields]] = {"p": [], "i": [], "k": []}
    for line in map(str.strip, text.split("\n")):
        if line[:1] in lines and line[1:2].isspace():
            lines[line[0]].append(dict(_FIELD.findall(line[1:])))
    if not lines["i"]:
        raise InputError(
            f"{path}: not a project file: it is not JSON, and it has none of a .pto file's image lines"
        )
    if len(lines["i"]) > MAX_PHOTOS:
        raise InputError(f"{path}: {len(lines['i'])} photos is over the limit of {MAX_PHOTOS}")

    images, worst = [], 0.0
    for number in range(len(lines["i"])):
        try:
            image, error = _image(lines["i"], number, path.parent)
        except ValueError as cause:
            raise InputError(f"{path}: cannot use image {number}: {cause}") from cause
        images.append(image)
        worst = max(worst, error)
    if worst > TOLERANCE_PX:
        _warn(f"{path}: our lens model cannot express Hugin's exactly: it is up to {worst:.1f} px off")
    if lines["k"] or any("S" in fields or "C" in fields for fields in lines["i"]):
        _warn(f"{path}: its masks and crops are not applied")

    cameras = [image.camera for image in images]
    projection = _PROJECTIONS.get(lines["p"][0].get("f", "")) if lines["p"] else None
    if lines["p"] and not projection:
        _warn(f"{path}: its projection is not supported, so one is chosen from the angle of view")
    return Alignment(
        tuple(images), (), (Panorama(projection or choose_projection(cameras), is_closed(cameras), 0.0),)
    )


def _image(lines: list[Fields], number: int, folder: Path) -> tuple[Image, float]:
    def value(key: str, default: float | None = None) -> float:
        text = lines[number].get(key)
        for _ in lines:  # "v=0" means the v of image 0
            if text is None or not re.fullmatch(r"=[0-9]{1,6}", text) or int(text[1:]) >= len(lines):
                break
            text = lines[int(text[1:])].get(key)
        found = default if text is None else parse_number(text)
        if found is None or abs(found) > 1e6:
            raise ValueError(f"expected a number for {key}, got {text!r}" if text else f"it has no {key}")
        return found

    quoted = lines[number].get("n", "")
    if not re.fullmatch(r'".*"', quoted):
        raise ValueError("it has no file name")
    source = named_path(quoted[1:-1], folder)
    if value("f", 0) != 0:
        raise ValueError("it is not rectilinear (f0), and fisheye and panoramic inputs are not supported")
    if any(value(key, 0) for key in ("TrX", "TrY", "TrZ", "g", "t")):
        raise ValueError("it has a translation or a shear, which no rotation expresses")
    lens = HuginLens(int(value("w")), int(value("h")), value("v"), *(value(key, 0) for key in "abcde"))
    if not (
        MIN_PHOTO_SIDE <= min(lens.w, lens.h) <= max(lens.w, lens.h) <= MAX_PHOTO_SIDE and 0.01 < lens.v < 179
    ):
        raise ValueError(f"{lens.w} x {lens.h} pixels across {lens.v:g} degrees is not a possible photo")

    yaw, pitch, roll = (
        rotations.from_vector(np.eye(3)[axis] * math.radians(value(key, 0)))
        for key, axis in zip("ypr", (1, 0, 2), strict=True)
    )
    camera, error = from_hugin(lens, yaw @ pitch @ roll)
    # The photo need not be there, as other photos from the same rig may take its place.
    orientation = open_photo(source).exif.orientation if os.path.isfile(source) else 1  # noqa: PTH113
    if orientation not in QUARTERS:
        raise ValueError(f"the EXIF orientation of {source} mirrors it, which a .pto file cannot express")
    return Image(source, camera.turned(QUARTERS[orientation]), 0), error


def _warn(message: str) -> None:
    warnings.warn(message, StitchWarning, stacklevel=3)
