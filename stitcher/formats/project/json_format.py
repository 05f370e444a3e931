"""Our own project format. docs/formats.md describes it."""

import json
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np

from stitcher.formats.project.paths import named_path, relative_name
from stitcher.model import rotations
from stitcher.model.alignment import Alignment, Image, Pair, Panorama
from stitcher.model.camera import Camera
from stitcher.model.errors import InputError
from stitcher.model.options import Projection
from stitcher.photos.finding import MAX_PHOTOS
from stitcher.photos.photo import MAX_PHOTO_SIDE

FORMAT = 1

Kind = TypeVar("Kind", bool, int, float, str, list)


def to_json(alignment: Alignment, folder: Path) -> str:
    """One line for each image, pair and panorama."""
    images = [
        {
            "path": relative_name(path, folder),
            "width": image.camera.width,
            "height": image.camera.height,
            "panorama": image.panorama,
            **({"reason": image.reason} if image.panorama is None else {}),
            "K": image.camera.K,
            "distortion": image.camera.distortion,
            "world_from_camera": image.camera.world_from_camera,
        }
        for path, image in zip(alignment.paths, alignment.images, strict=True)
    ]
    lists = {
        "images": images,
        "pairs": map(vars, alignment.pairs),
        "panoramas": map(vars, alignment.panoramas),
    }
    sections = [f'  "format": {FORMAT}']
    for name, entries in lists.items():
        lines = (
            json.dumps(entry, ensure_ascii=False, default=lambda array: array.tolist()) for entry in entries
        )
        sections.append(f'  "{name}": [\n    ' + ",\n    ".join(lines) + "\n  ]")
    return "{\n" + ",\n".join(sections) + "\n}\n"


def from_json(text: str, path: Path) -> Alignment:
    try:
        root = _Record(json.loads(text), "the project")
        version = root.get("format", int)
        if version > FORMAT:
            raise InputError(
                f"{path}: has format {version}, newer than this program's {FORMAT}; upgrade quasar-stitch"
            )
        root.require(version == FORMAT, "format", str(FORMAT))
        panoramas = tuple(_panorama(entry) for entry in root.records("panoramas"))
        images = tuple(_image(entry, path.parent, len(panoramas)) for entry in root.records("images"))
        pairs = tuple(_pair(entry, len(images)) for entry in root.records("pairs"))
        root.require(len(images) <= MAX_PHOTOS, "images", f"at most {MAX_PHOTOS}")
        used = {image.panorama for image in images} - {None}
        root.require(0 < len(used) == len(panoramas), "panoramas", "at least one, each with images")
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: the project file is damaged: {error}") from error
    return Alignment(images, pairs, panoramas)


class _Record:
    """A JSON object whose fields are checked as they are read. Unknown fields are ignored."""

    def __init__(self, fields: Any, name: str) -> None:
        if not isinstance(fields, dict):
            raise ValueError(f"expected {name} to be an object")
        self.fields, self.name = fields, name

    def require(self, holds: object, key: str, expected: str) -> None:
        if not holds:
            raise ValueError(f'expected "{key}" in {self.name} to be {expected}')

    def get(self, key: str, kind: type[Kind]) -> Kind:
        value = self.fields.get(key)
        if kind is float:
            return kind(self.array(key, ()))
        if kind is int and type(value) is float and value.is_integer():  # some tools write 1 as 1.0
            value = int(value)
        self.require(type(value) is kind, key, f"of type {kind.__name__}")
        return value  # type: ignore[return-value]

    def index(self, key: str, least: int, most: int) -> int:
        self.require(least <= self.get(key, int) <= most, key, f"from {least} to {most}")
        return self.get(key, int)

    def records(self, key: str) -> list["_Record"]:
        return [_Record(fields, f"{key}[{index}]") for index, fields in enumerate(self.get(key, list))]

    def array(self, key: str, shape: tuple[int, ...]) -> np.ndarray:
        cells = np.array(self.fields.get(key), object)
        fits = cells.shape == shape and all(
            type(cell) in {int, float} and abs(cell) < 1e12 for cell in cells.flat
        )
        self.require(fits, key, f"finite numbers of shape {shape}" if shape else "a finite number")
        return cells.astype(float)

    def rotation(self, key: str) -> np.ndarray:
        matrix = self.array(key, (3, 3))
        nearest = rotations.fit(np.eye(3), matrix.T)
        error = np.abs(nearest - matrix).max()
        self.require(error < 2e-3, key, "a rotation matrix")
        return matrix if error < 1e-9 else nearest


def _panorama(entry: _Record) -> Panorama:
    projection: Any = entry.get("projection", str)
    entry.require(
        projection in get_args(Projection), "projection", f"one of {', '.join(get_args(Projection))}"
    )
    return Panorama(projection, entry.get("closed", bool), entry.get("rms_px", float))


def _image(entry: _Record, folder: Path, panoramas: int) -> Image:
    size = entry.index("width", 1, MAX_PHOTO_SIDE), entry.index("height", 1, MAX_PHOTO_SIDE)
    source = named_path(entry.get("path", str), folder)
    left_out = entry.fields.get("panorama", 0) is None
    if left_out and entry.fields.get("K") is None:
        return Image(source, Camera.centred(*size, max(size)), None, entry.get("reason", str))
    K = entry.array("K", (3, 3))
    is_pinhole = K[0, 1] == K[1, 0] == 0 and K[2].tolist() == [0, 0, 1] and min(K[0, 0], K[1, 1]) >= 1
    entry.require(is_pinhole, "K", "[[fx, 0, cx], [0, fy, cy], [0, 0, 1]]")
    camera = Camera(*size, K, entry.array("distortion", (5,)), entry.rotation("world_from_camera"))
    if left_out:
        return Image(source, camera, None, entry.get("reason", str))
    return Image(source, camera, entry.index("panorama", 0, panoramas - 1))


def _pair(entry: _Record, images: int) -> Pair:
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
