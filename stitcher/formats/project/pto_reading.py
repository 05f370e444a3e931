"""Reading a Hugin project."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from stitcher.formats.project.hugin_lens import (
    CURVES,
    QUARTERS,
    ROUND_CROPS,
    TOLERANCE_PX,
    HuginLens,
    from_hugin,
    upright_pixels,
)
from stitcher.formats.project.paths import named_path
from stitcher.formats.project.pto_canvas import panorama_of
from stitcher.formats.project.pto_masks import usable_areas
from stitcher.formats.project.pto_review import review_places
from stitcher.formats.project.pto_script import LEAST_BRACKET_STOPS, Script, numbers
from stitcher.geometry.camera import Camera
from stitcher.geometry.views import world_from_view
from stitcher.model.alignment import Alignment, Image, Points
from stitcher.model.errors import InputError, StitchWarning
from stitcher.photos.finding import MAX_PHOTOS
from stitcher.photos.photo import open_photo

_ONE_DIRECTION = np.cos(np.radians(10))  # a hand-held bracket wanders less
_TRANSLATED = "the project gives it a translation or a shear, which no rotation expresses"


def from_pto(text: str, path: Path) -> Alignment:
    """The photos' places, masks and control points, and the view. It proves nothing, so has no pairs."""
    script = Script.parse(text)
    if not script.images:
        raise InputError(
            f"{path}: not a project file: it is not JSON, and it has none of a .pto file's image lines"
        )
    if len(script.images) > MAX_PHOTOS:
        raise InputError(f"{path}: {len(script.images)} photos is over the limit of {MAX_PHOTOS}")
    try:
        images, worst = _images(script, path.parent)
        if not (cameras := [image.camera for image in images if image.panorama is not None]):
            raise ValueError("all of its images are disabled")
        points = _points(script, path.parent)
        concerns = review_places(script, images, points, path)
        panorama = replace(panorama_of(script.output, cameras, path), warnings=concerns)
    except ValueError as cause:
        raise InputError(f"{path}: {cause}") from cause
    if worst > TOLERANCE_PX:
        _warn(f"{path}: our lens model cannot express Hugin's exactly: it is up to {worst:.1f} px off")
    for image in (image for image in images if image.reason == _TRANSLATED):
        _warn(f"{path}: {image.source} is left out, as {_TRANSLATED}")
    return Alignment(tuple(images), (), (panorama,), points)


def _images(script: Script, folder: Path) -> tuple[list[Image], float]:
    """Each photo, upright, and the largest error of a lens in pixels."""
    sources, images, cameras, crops, worst = {}, {}, {}, {}, 0.0
    for number in range(len(script.images)):
        try:
            sources[number], lens = named_path(script.name(number), folder), _lens(script, number)
            if reason := _why_left_out(script, number):
                camera = Camera.centred(lens.w, lens.h, max(lens.w, lens.h))
                images[number] = Image(sources[number], camera, None, reason)
                continue
            cameras[number], crops[number], error = _camera(script, number, lens)
        except ValueError as cause:
            raise ValueError(f"cannot use image {number}: {cause}") from cause
        worst = max(worst, error)
    if sum(image.reason == _TRANSLATED for image in images.values()) > len(cameras):
        raise ValueError(
            "most of its images have a translation or a shear, which no rotation expresses; "
            "for a flat scene, stitch the photos with --points and this file"
        )
    for number, mask in usable_areas(script, cameras, crops).items():
        images[number] = _upright(sources[number], cameras[number], mask)
    for bracket, frames in enumerate(_brackets(script, cameras)):
        images |= {number: replace(images[number], bracket=bracket) for number in frames}
    return [images[number] for number in sources], worst


def _why_left_out(script: Script, number: int) -> str | None:
    if number in script.disabled:
        return "it is disabled in the project"
    return (
        _TRANSLATED if any(script.value(number, key, 0) for key in ("TrX", "TrY", "TrZ", "g", "t")) else None
    )


def _points(script: Script, folder: Path) -> Points:
    """The control points, in the upright photos."""
    orientation = cache(lambda number: _orientation(named_path(script.name(number), folder)))
    return {
        pair: np.hstack(
            [
                upright_pixels(pixels, script.size(number), orientation(number))[0]
                for number, pixels in zip(pair, np.hsplit(rows, 2), strict=True)
            ]
        )
        for pair, rows in script.control_points().items()
    }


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
        if (axes @ axes.T).min() > _ONE_DIRECTION and (
            not any(stops) or np.ptp(stops) >= LEAST_BRACKET_STOPS
        ):
            yield frames


def _lens(script: Script, number: int) -> HuginLens:
    """The lens as it is written."""
    kind, angle = int(script.value(number, "f", 0)), script.value(number, "v")
    return HuginLens(*script.size(number), kind, angle, *(script.value(number, key, 0) for key in "abcde"))


def _camera(script: Script, number: int, lens: HuginLens) -> tuple[Camera, list[np.ndarray], float]:
    """The camera of the stored pixels, any rectangle that they are cropped to, and the lens's error."""
    if lens.f not in CURVES:
        raise ValueError(f"its lens, f{lens.f}, is neither rectilinear nor a fisheye")
    if not 0.01 < lens.v <= CURVES[lens.f].widest:
        raise ValueError(f"{lens.w} x {lens.h} pixels across {lens.v:g} degrees is not a possible photo")

    crop, circle, fields = [], np.zeros(3), script.images[number]
    if key := next((key for key in "SC" if key in fields), None):
        left, right, top, bottom = numbers(fields[key], key, 4, ",") - 0.5
        if left < right and top < bottom:  # else Hugin takes it for no crop
            if lens.f in ROUND_CROPS:
                circle = np.array([left + right, top + bottom, min(right - left, bottom - top)]) / 2
            else:
                crop = [np.array([[left, top], [right, top], [right, bottom], [left, bottom]])]
    yaw, pitch, roll = (script.value(number, key, 0) for key in "ypr")
    camera, error = from_hugin(lens, circle)
    return replace(camera, world_from_camera=world_from_view((yaw, pitch, roll))), crop, error


def _orientation(source: Path) -> int:
    # The photo need not be there, as other photos from the same rig may take its place.
    return open_photo(source).exif.orientation if os.path.isfile(source) else 1  # noqa: PTH113


def _upright(source: Path, camera: Camera, mask: np.ndarray | None) -> Image:
    if (orientation := _orientation(source)) not in QUARTERS:
        raise ValueError(f"the EXIF orientation of {source} mirrors it, which a .pto file cannot express")
    quarters = QUARTERS[orientation]
    mask = None if mask is None else np.ascontiguousarray(np.rot90(mask, -quarters))
    return Image(source, camera.turned(quarters), 0, mask=mask)


def _warn(message: str) -> None:
    warnings.warn(message, StitchWarning, stacklevel=3)
