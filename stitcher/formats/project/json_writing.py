"""Writing our own project format, which docs/projects.md describes."""

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from stitcher.formats.project.mask_text import mask_text
from stitcher.formats.project.paths import relative_name
from stitcher.geometry.camera import Camera
from stitcher.geometry.flat import FlatCamera, mosaic_from_photos
from stitcher.model.alignment import Alignment, Pair, Panorama, sealed

_UNSAVED = {"evidence", "points", "is_inlier"}


def to_json(alignment: Alignment, folder: Path) -> str:
    """The project's text, with one line for each image, pair, panorama and mask."""
    masks: dict[str, int] = {}
    arrays = {
        id(mask): mask for image in alignment.images for mask in (image.mask, image.keep) if mask is not None
    }
    numbers = {key: masks.setdefault(mask_text(mask), len(masks)) for key, mask in arrays.items()}
    transforms = _tile_transforms(alignment)
    images = [
        {
            "path": relative_name(path, folder),
            "panorama": image.panorama,
            **_present(reason=image.reason, frame=image.frame, bracket=image.bracket),
            **_present(mask=numbers.get(id(image.mask)), keep=numbers.get(id(image.keep))),
            **_present(switched_off=image.switched_off),
            "lens": image.camera.lens,
            **_saved(image.camera),
            **_present(mosaic_from_photo=transforms.get(index)),
        }
        for index, (path, image) in enumerate(zip(alignment.paths, alignment.images, strict=True))
    ]
    points = [{"a": a, "b": b, "matches": rows} for (a, b), rows in alignment.points.items()]
    lists: dict[str, Any] = {
        "images": images,
        "pairs": map(_saved, alignment.pairs),
        "panoramas": map(_panorama, sealed(alignment).panoramas),
        **_present(points=points or None, masks=list(masks) or None),
    }
    sections = [f'  "format": {_oldest_format(alignment)}']
    for name, entries in lists.items():
        lines = (
            json.dumps(entry, ensure_ascii=False, default=lambda array: array.tolist()) for entry in entries
        )
        sections.append(f'  "{name}": [\n    ' + ",\n    ".join(lines) + "\n  ]")
    return "{\n" + ",\n".join(sections) + "\n}\n"


def _present(**values: object) -> dict[str, object]:
    return {key: value for key, value in values.items() if value is not None}


def _saved(data: Camera | Pair | Panorama) -> dict[str, object]:
    return _present(
        **{field.name: getattr(data, field.name) for field in fields(data) if field.name not in _UNSAVED}
    )


def _panorama(panorama: Panorama) -> dict[str, object]:
    entry = _saved(panorama) | {
        "warnings": list(map(asdict, panorama.warnings)),
        "stretch": panorama.stretch or None,
        "fill": panorama.fill or None,
        "transverse": panorama.transverse or None,
        "extent": panorama.extent and panorama.extent._asdict(),
    }
    return _present(**entry)


def _tile_transforms(alignment: Alignment) -> dict[int, np.ndarray]:
    """For each photo of a flat scene, the homography from its pixels to the mosaic's."""
    transforms: dict[int, np.ndarray] = {}
    for panorama in range(len(alignment.panoramas)):
        cameras = {index: alignment.images[index].camera for index in alignment.members(panorama)}
        if tiles := {index: camera for index, camera in cameras.items() if isinstance(camera, FlatCamera)}:
            transforms |= zip(tiles, mosaic_from_photos(list(tiles.values())), strict=True)
    return transforms


def _oldest_format(alignment: Alignment) -> int:
    """The oldest format whose readers draw this project rightly."""
    images, panoramas = alignment.images, alignment.panoramas
    if any(image.keep is not None for image in images) or any(
        panorama.frame or panorama.stretch or panorama.fill or panorama.extent or panorama.transverse
        for panorama in panoramas
    ):
        return 3
    has_plain_images = all(
        type(image.camera) is Camera
        and len(image.camera.distortion) == 5
        and all(extra is None for extra in (image.mask, image.frame, image.bracket))
        for image in images
    )
    has_plain_views = all(panorama.view is None and panorama.projection != "panini" for panorama in panoramas)
    return 1 if has_plain_images and has_plain_views else 2
