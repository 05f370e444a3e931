"""Our own project format. docs/formats.md describes it."""

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, get_args

import numpy as np

from stitcher.formats.project.mask_text import mask_from_text, mask_text
from stitcher.formats.project.paths import named_path, relative_name
from stitcher.formats.project.record import Record
from stitcher.formats.text import check_nesting
from stitcher.geometry.camera import Camera
from stitcher.geometry.flat import Transform
from stitcher.geometry.lenses import LENSES
from stitcher.model.alignment import Alignment, Concern, Image, Pair, Panorama
from stitcher.model.errors import InputError
from stitcher.model.options import Projection
from stitcher.photos.finding import MAX_PHOTOS
from stitcher.photos.photo import MAX_PHOTO_SIDE

FORMAT = 2
"""The newest. A project that a reader of format 1 would draw rightly is still written as format 1."""

_UNSAVED = {"evidence", "points", "is_inlier"}
_SHARED_FIELDS = len(fields(Camera))


def to_json(alignment: Alignment, folder: Path) -> str:
    """One line for each image, pair, panorama and mask."""
    masks: dict[str, int] = {}
    texts = {id(image.mask): image.mask for image in alignment.images if image.mask is not None}
    numbers = {key: masks.setdefault(mask_text(mask), len(masks)) for key, mask in texts.items()}
    images = [
        {
            "path": relative_name(path, folder),
            "panorama": image.panorama,
            **_present(reason=image.reason, frame=image.frame, bracket=image.bracket),
            **_present(mask=numbers.get(id(image.mask))),
            "lens": image.camera.lens,
            **_saved(image.camera),
        }
        for path, image in zip(alignment.paths, alignment.images, strict=True)
    ]
    lists: dict[str, Any] = {
        "images": images,
        "pairs": map(_saved, alignment.pairs),
        "panoramas": (
            _saved(own) | {"warnings": list(map(asdict, own.warnings))} for own in alignment.panoramas
        ),
        **_present(masks=list(masks) or None),
    }
    sections = [f'  "format": {1 if _fits_format_1(alignment) else FORMAT}']
    for name, entries in lists.items():
        lines = (
            json.dumps(entry, ensure_ascii=False, default=lambda array: array.tolist()) for entry in entries
        )
        sections.append(f'  "{name}": [\n    ' + ",\n    ".join(lines) + "\n  ]")
    return "{\n" + ",\n".join(sections) + "\n}\n"


def _present(**values: object) -> dict[str, object]:
    return {key: value for key, value in values.items() if value is not None}


def _saved(data: Camera | Pair | Panorama) -> dict[str, object]:
    return _present(**{own.name: getattr(data, own.name) for own in fields(data) if own.name not in _UNSAVED})


def _fits_format_1(alignment: Alignment) -> bool:
    return all(
        type(image.camera) is Camera
        and len(image.camera.distortion) == 5
        and all(extra is None for extra in (image.mask, image.frame, image.bracket))
        for image in alignment.images
    ) and all(own.view is None and own.projection != "panini" for own in alignment.panoramas)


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
        used = {image.panorama for image in images} - {None}
        root.require(0 < len(used) == len(panoramas), "panoramas", "at least one, each with images")
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: the project file is damaged: {error}") from error
    return Alignment(images, pairs, panoramas)


def _panorama(entry: Record, images: int) -> Panorama:
    warnings = entry.records("warnings") if entry.has("warnings") else []
    return Panorama(
        projection=entry.choice("projection", get_args(Projection)),
        closed=entry.get("closed", bool),
        rms_px=entry.get("rms_px", float),
        motion=entry.choice("motion", ("rotation", "flat"), "rotation"),
        certified=entry.has("certified") and entry.get("certified", bool),
        warnings=tuple(_concern(own, images) for own in warnings),
        view=entry.triple("view"),
        transform=entry.choice("transform", get_args(Transform)) if entry.has("transform") else None,
    )


def _concern(entry: Record, images: int) -> Concern:
    photos = entry.get("photos", list)
    entry.require(
        all(type(own) is int and 0 <= own < images for own in photos), "photos", "indices of images"
    )
    return Concern(
        entry.get("code", str), entry.get("message", str), tuple(photos), entry.triple("direction")
    )


def _image(entry: Record, folder: Path, panoramas: int, masks: list[np.ndarray]) -> Image:
    size = entry.index("width", 1, MAX_PHOTO_SIDE), entry.index("height", 1, MAX_PHOTO_SIDE)
    left_out = entry.fields.get("panorama", 0) is None
    return Image(
        source=named_path(entry.get("path", str), folder),
        camera=Camera.centred(*size, max(size)) if left_out and not entry.has("K") else _camera(entry, *size),
        panorama=None if left_out else entry.index("panorama", 0, panoramas - 1),
        reason=entry.get("reason", str) if left_out else None,
        mask=masks[entry.index("mask", 0, len(masks) - 1)] if entry.has("mask") else None,
        frame=entry.index("frame", 0, 2**31) if entry.has("frame") else None,
        bracket=entry.index("bracket", 0, MAX_PHOTOS) if entry.has("bracket") else None,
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
        own.name: entry.array(own.name, np.shape(getattr(plain, own.name)))[()]
        for own in fields(kind)[_SHARED_FIELDS:]
    }
    return kind(width, height, K, distortion, entry.rotation("world_from_camera"), **extras)


def _pair(entry: Record, images: int) -> Pair:
    count = len(entry.get("control_points", list)) if "control_points" in entry.fields else 0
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
        control_points=entry.array("control_points", (count, 4)) if count else np.zeros((0, 4)),
    )
