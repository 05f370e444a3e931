"""Reading a Hugin project."""

import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from stitcher.formats.project.hugin_lens import (
    CIRCULAR,
    CURVES,
    QUARTERS,
    TOLERANCE_PX,
    HuginLens,
    from_hugin,
)
from stitcher.formats.project.paths import named_path
from stitcher.formats.project.pto_masks import usable_areas
from stitcher.formats.project.pto_script import Script, numbers
from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_closed
from stitcher.geometry.views import AHEAD, world_from_view
from stitcher.model.alignment import Alignment, Image, Panorama
from stitcher.model.errors import InputError, StitchWarning
from stitcher.model.options import Projection
from stitcher.model.projections import choose_projection
from stitcher.photos.finding import MAX_PHOTOS
from stitcher.photos.photo import MAX_PHOTO_SIDE, MIN_PHOTO_SIDE, open_photo

_PROJECTIONS: dict[str, Projection] = {
    "0": "plane",
    "1": "cylindrical",
    "2": "spherical",
    "4": "stereographic",
    "5": "mercator",
    "16": "panini",
    "19": "panini",
}
_ONE_DIRECTION = np.cos(np.radians(10))  # a hand-held bracket wanders less
_LEAST_STOPS = 1  # automatic exposure varies by less in one direction
_PLAIN_PANINI = '"100 0 0"'  # the parameters of Hugin's general one


def from_pto(text: str, path: Path) -> Alignment:
    """The photos' places and masks, and the view. Control points carry no proof, so there are no pairs."""
    script = Script.parse(text)
    if not script.images:
        raise InputError(
            f"{path}: not a project file: it is not JSON, and it has none of a .pto file's image lines"
        )
    if len(script.images) > MAX_PHOTOS:
        raise InputError(f"{path}: {len(script.images)} photos is over the limit of {MAX_PHOTOS}")
    try:
        images, worst = _images(script, path.parent)
    except ValueError as cause:
        raise InputError(f"{path}: {cause}") from cause
    if worst > TOLERANCE_PX:
        _warn(f"{path}: our lens model cannot express Hugin's exactly: it is up to {worst:.1f} px off")
    cameras = [image.camera for image in images if image.panorama is not None]
    if not cameras:
        raise InputError(f"{path}: all of its images are disabled")

    projection = _PROJECTIONS.get(script.output.get("f", ""))
    if script.output and not projection:
        _warn(f"{path}: its projection is not supported, so one is chosen from the angle of view")
    if projection == "panini" and script.output.get("P", _PLAIN_PANINI) != _PLAIN_PANINI:
        _warn(f"{path}: its Panini projection is drawn with the usual compression, and no vertical squeeze")
    # Hugin turns the photos to turn the view. A sphere looks alike from any yaw, and leaves the middle to us.
    view = AHEAD if projection and projection != "spherical" else None
    panorama = Panorama(projection or choose_projection(cameras), is_closed(cameras), 0.0, view=view)
    return Alignment(tuple(images), (), (panorama,))


def _images(script: Script, folder: Path) -> tuple[list[Image], float]:
    """Each photo, upright, and the largest error of a lens in pixels."""
    sources, images, cameras, crops, worst = {}, {}, {}, {}, 0.0
    for number in range(len(script.images)):
        try:
            sources[number], lens = _source(script, number, folder), _lens(script, number)
            if number in script.disabled:
                camera = Camera.centred(lens.w, lens.h, max(lens.w, lens.h))
                images[number] = Image(sources[number], camera, None, "it is disabled in the project")
                continue
            cameras[number], crops[number], error = _camera(script, number, lens)
        except ValueError as cause:
            raise ValueError(f"cannot use image {number}: {cause}") from cause
        worst = max(worst, error)
    for number, mask in usable_areas(script, cameras, crops).items():
        images[number] = _upright(sources[number], cameras[number], mask)
    for bracket, frames in enumerate(_brackets(script, cameras)):
        images |= {number: replace(images[number], bracket=bracket) for number in frames}
    return [images[number] for number in sources], worst


def _brackets(script: Script, cameras: dict[int, Camera]) -> Iterator[list[int]]:
    """The stacks whose frames look one way, unless they are said to be exposed alike.

    A stack's frames are linked. Its number says nothing, as Hugin may give 0 to all.
    """
    stacks: dict[int, list[int]] = {}
    for number in cameras:
        stacks.setdefault(script.owner(number, "j"), []).append(number)
    for frames in (frames for frames in stacks.values() if len(frames) > 1):
        axes = np.array([cameras[number].world_from_camera[:, 2] for number in frames])
        stops = [script.value(number, "Eev", 0) for number in frames]
        if (axes @ axes.T).min() > _ONE_DIRECTION and (not any(stops) or np.ptp(stops) >= _LEAST_STOPS):
            yield frames


def _source(script: Script, number: int, folder: Path) -> Path:
    quoted = script.images[number].get("n", "")
    if not re.fullmatch(r'".*"', quoted):
        raise ValueError("it has no file name")
    return named_path(quoted[1:-1], folder)


def _lens(script: Script, number: int) -> HuginLens:
    """The lens as it is written, with a size that a photo may have."""
    w, h, f = (int(script.value(number, key, 0 if key == "f" else None)) for key in "whf")
    if not MIN_PHOTO_SIDE <= min(w, h) <= max(w, h) <= MAX_PHOTO_SIDE:
        raise ValueError(f"{w} x {h} pixels is not a possible photo")
    return HuginLens(w, h, f, script.value(number, "v"), *(script.value(number, key, 0) for key in "abcde"))


def _camera(script: Script, number: int, lens: HuginLens) -> tuple[Camera, list[np.ndarray], float]:
    """The camera of the stored pixels, any rectangle that they are cropped to, and the lens's error."""
    if lens.f not in CURVES:
        raise ValueError(f"its lens, f{lens.f}, is neither rectilinear nor a fisheye")
    if any(script.value(number, key, 0) for key in ("TrX", "TrY", "TrZ", "g", "t")):
        raise ValueError("it has a translation or a shear, which no rotation expresses")
    if not 0.01 < lens.v <= CURVES[lens.f].widest:
        raise ValueError(f"{lens.w} x {lens.h} pixels across {lens.v:g} degrees is not a possible photo")

    crop, circle, fields = [], np.zeros(3), script.images[number]
    if key := next((key for key in "SC" if key in fields), None):
        left, right, top, bottom = numbers(fields[key], key, 4, ",") - 0.5
        if left < right and top < bottom:  # else Hugin takes it for no crop
            if lens.f == CIRCULAR:
                circle = np.array([left + right, top + bottom, min(right - left, bottom - top)]) / 2
            else:
                crop = [np.array([[left, top], [right, top], [right, bottom], [left, bottom]])]
    yaw, pitch, roll = (script.value(number, key, 0) for key in "ypr")
    camera, error = from_hugin(lens, circle)
    return replace(camera, world_from_camera=world_from_view((yaw, pitch, roll))), crop, error


def _upright(source: Path, camera: Camera, mask: np.ndarray | None) -> Image:
    # The photo need not be there, as other photos from the same rig may take its place.
    orientation = open_photo(source).exif.orientation if os.path.isfile(source) else 1  # noqa: PTH113
    if orientation not in QUARTERS:
        raise ValueError(f"the EXIF orientation of {source} mirrors it, which a .pto file cannot express")
    quarters = QUARTERS[orientation]
    mask = None if mask is None else np.ascontiguousarray(np.rot90(mask, -quarters))
    return Image(source, camera.turned(quarters), 0, mask=mask)


def _warn(message: str) -> None:
    warnings.warn(message, StitchWarning, stacklevel=3)
