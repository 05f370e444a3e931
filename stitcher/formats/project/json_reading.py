"""Reading our own project format, which docs/projects.md describes."""

import json
from dataclasses import fields
from pathlib import Path
from typing import get_args

import numpy as np

from stitcher.formats.project.mask_text import mask_from_text
from stitcher.formats.project.paths import named_path
from stitcher.formats.project.record import Record
from stitcher.formats.text import check_nesting
from stitcher.geometry.camera import Camera
from stitcher.geometry.flat import Transform
from stitcher.geometry.lenses import LENSES
from stitcher.model.alignment import Alignment, Concern, Extent, Image, Pair, Panorama, sealed
from stitcher.model.errors import InputError
from stitcher.model.options import MAX_SIDE, Projection
from stitcher.photos.finding import MAX_PHOTOS
from stitcher.photos.photo import MAX_PHOTO_SIDE

FORMAT = 3
"""The newest."""

_SHARED_FIELDS = len(fields(Camera))


def from_json(text: str, path: Path) -> Alignment:
    try:
        check_nesting(text)
        root = Record(json.loads(text), "the project")
        version = root.get("format", int)
        if version > FORMAT:
            raise InputError(
                f"{path}: has format {version}, newer than this program's {FORMAT}; upgrade quasar-stitch"
            )
        root.index("format", 1, FORMAT)
        entries = root.records("images")
        root.require(len(entries) <= MAX_PHOTOS, "images", f"at most {MAX_PHOTOS}")
        masks = list(map(mask_from_text, root.get("masks", list))) if root.has("masks") else []
        panoramas = tuple(_panorama(entry, len(entries)) for entry in root.records("panoramas"))
        images = tuple(_image(entry, path.parent, len(panoramas), masks) for entry in entries)
        pairs = tuple(_pair(entry, len(images)) for entry in root.records("pairs"))
        points = dict(_points(entry, len(images)) for entry in root.optional_records("points"))
        root.require(len(points) == len(root.optional_records("points")), "points", "one for each pair")
        used = {image.panorama for image in images} - {None}
        root.require(0 < len(used) == len(panoramas), "panoramas", "at least one, each with images")
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: the project file is damaged: {error}") from error
    return sealed(Alignment(images, pairs, panoramas, points))


def _panorama(entry: Record, images: int) -> Panorama:
    if frame := entry.numbers("frame", 4):
        left, top, right, bottom = frame
        is_crop = 0 <= left < right <= 1 and 0 <= top < bottom <= 1
        entry.require(is_crop, "frame", "left, top, right and bottom, as fractions from 0 to 1")
    return Panorama(
        projection=entry.choice("projection", get_args(Projection)),
        closed=entry.get("closed", bool),
        rms_px=entry.get("rms_px", float),
        motion=entry.choice("motion", ("rotation", "flat"), "rotation"),
        certified=entry.flag("certified"),
        warnings=tuple(_concern(warning, images) for warning in entry.optional_records("warnings")),
        view=entry.numbers("view", 3),
        transform=entry.choice("transform", get_args(Transform)) if entry.has("transform") else None,
        certified_cameras=entry.get("certified_cameras", str) if entry.has("certified_cameras") else None,
        frame=frame,
        stretch=entry.flag("stretch"),
        fill=entry.flag("fill"),
        transverse=entry.flag("transverse"),
        extent=_extent(Record(entry.fields["extent"], f"{entry.name}.extent"))
        if entry.has("extent")
        else None,
    )


def _extent(entry: Record) -> Extent:
    left, top, right, bottom = entry.array("box", (4,)).tolist()
    entry.require(left < right and top < bottom, "box", "left, top, right and bottom")
    return Extent(
        (left, top, right, bottom), entry.index("width", 1, MAX_SIDE), entry.index("height", 1, MAX_SIDE)
    )


def _points(entry: Record, images: int) -> tuple[tuple[int, int], np.ndarray]:
    a = entry.index("a", 0, images - 2)
    return (a, entry.index("b", a + 1, images - 1)), entry.rows("matches", 4)


def _concern(entry: Record, images: int) -> Concern:
    photos = entry.get("photos", list)
    entry.require(
        all(type(photo) is int and 0 <= photo < images for photo in photos), "photos", "indices of images"
    )
    return Concern(
        entry.get("code", str), entry.get("message", str), tuple(photos), entry.numbers("direction", 3)
    )


def _image(entry: Record, folder: Path, panoramas: int, masks: list[np.ndarray]) -> Image:
    size = entry.index("width", 1, MAX_PHOTO_SIDE), entry.index("height", 1, MAX_PHOTO_SIDE)
    left_out = entry.fields.get("panorama", 0) is None
    is_off = left_out and entry.has("switched_off") and entry.has("K")
    return Image(
        source=named_path(entry.get("path", str), folder),
        camera=Camera.centred(*size, max(size)) if left_out and not entry.has("K") else _camera(entry, *size),
        panorama=None if left_out else entry.index("panorama", 0, panoramas - 1),
        reason=entry.get("reason", str) if left_out else None,
        mask=masks[entry.index("mask", 0, len(masks) - 1)] if entry.has("mask") else None,
        frame=entry.index("frame", 0, 2**31) if entry.has("frame") else None,
        bracket=entry.index("bracket", 0, MAX_PHOTOS) if entry.has("bracket") else None,
        keep=masks[entry.index("keep", 0, len(masks) - 1)] if entry.has("keep") else None,
        switched_off=entry.index("switched_off", 0, panoramas - 1) if is_off else None,
    )


def _camera(entry: Record, width: int, height: int) -> Camera:
    K = entry.array("K", (3, 3))
    is_pinhole = K[0, 1] == K[1, 0] == 0 and K[2].tolist() == [0, 0, 1] and min(K[0, 0], K[1, 1]) >= 1
    entry.require(is_pinhole, "K", "[[fx, 0, cx], [0, fy, cy], [0, 0, 1]]")
    kind = LENSES[entry.choice("lens", LENSES, Camera.lens)]
    plain = kind(width, height, K)
    is_rational = kind is Camera and len(entry.get("distortion", list)) == 8
    distortion = entry.array("distortion", (8,) if is_rational else plain.distortion.shape)
    extras = {
        field.name: entry.array(field.name, np.shape(getattr(plain, field.name)))[()]
        for field in fields(kind)[_SHARED_FIELDS:]
    }
    return kind(width, height, K, distortion, entry.rotation("world_from_camera"), **extras)


def _pair(entry: Record, images: int) -> Pair:
    return Pair(
        a=entry.index("a", 0, images - 1),
        b=entry.index("b", 0, images - 1),
        matches=entry.get("matches", int),
        inliers=entry.get("inliers", int),
        b_from_a=entry.rotation("b_from_a"),
        noise_bound=entry.get("noise_bound", float),
        cost=entry.get("cost", float),
        lower_bound=entry.get("lower_bound", float),
        certified=entry.get("certified", bool),
        proof=entry.get("proof", str),
        control_points=entry.rows("control_points", 4),
    )
