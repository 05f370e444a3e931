"""The user's own matches, from a CSV file, a Hugin project or a mapping, checked against the photos."""

import os
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from numbers import Integral
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from stitcher.formats.project.hugin_lens import upright_pixels
from stitcher.formats.project.pto_script import Script
from stitcher.formats.table import Table, read_table
from stitcher.formats.text import read_text
from stitcher.geometry.camera import Camera
from stitcher.model.alignment import Points
from stitcher.model.errors import InputError, StitchWarning
from stitcher.photos.photo import Photo

PointSource = str | os.PathLike[str] | Mapping[Any, Any]

_COLUMNS = ("photo_a", "xa", "ya", "photo_b", "xb", "yb")
_POSITIONS = ("xa", "ya", "xb", "yb")
_OVERHANG_PX = 1  # some programs count from a pixel's corner or from 1, and round
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]?[.,][0-9]{3}")


class _Batch(NamedTuple):
    """Matches (N, 4) between two photos, and where they were given."""

    origin: str
    a: int
    b: int
    rows: np.ndarray


def read_points(source: PointSource, photos: Sequence[Photo]) -> Points:
    """The matches for each pair of `photos`, by their indices, in the pixels of the upright photos.

    `source` is a CSV file of photo_a, xa, ya, photo_b, xb, yb; a .pto file; or a mapping from two photos,
    each an index or a name, to an array (N, 4). Raises `InputError` for whatever fits no photo.
    """
    if isinstance(source, Mapping):
        return _gathered(_from_mapping(source, photos), photos, "points")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"points must be a file's name or a mapping; got {type(source).__name__}")
    read = _from_pto if Path(source).suffix.lower() == ".pto" else _from_csv
    return _gathered(read(Path(source), photos), photos, str(source))


def _gathered(batches: Iterable[_Batch], photos: Sequence[Photo], name: str) -> Points:
    by_pair = defaultdict(list)
    for origin, a, b, rows in batches:
        if a == b:
            raise InputError(f"{origin}: matches {photos[a].name} with itself")
        for photo, pixels in ((photos[a], rows[:, :2]), (photos[b], rows[:, 2:])):
            inside = (pixels >= -_OVERHANG_PX) & (pixels <= np.add((photo.width, photo.height), _OVERHANG_PX))
            if not inside.all():
                x, y = pixels[inside.all(axis=1).argmin()]
                raise InputError(
                    f"{origin}: ({x:g}, {y:g}) is outside {photo.name}, "
                    f"which is {photo.width} x {photo.height} pixels when upright"
                )
        by_pair[min(a, b), max(a, b)].append(rows if a < b else rows[:, [2, 3, 0, 1]])
    points = {pair: np.concatenate(by_pair[pair]) for pair in sorted(by_pair)}
    if points and all(rows.max() <= 1 for rows in points.values()):
        raise InputError(f"{name}: no position is over 1; give pixels, not fractions of a photo")
    return points


class _Names:
    """Finds the photo that a name means: by its path, else by the end of its path, else by its stem."""

    def __init__(self, photos: Sequence[Photo], folder: Path) -> None:
        self._photos, self._folder = photos, folder
        self._paths = [
            _parts(os.path.abspath(photo.name) if isinstance(photo.source, Path) else str(index))  # noqa: PTH100
            for index, photo in enumerate(photos)
        ]
        self._found = cache(self._candidates)

    def index(self, name: str, origin: str) -> int:
        found = self._found(name)
        if not found:
            example = Path(self._photos[0].name).name
            raise InputError(f"{origin}: {name[:200]!r} is not one of the photos, such as {example}")
        if len(found) > 1:
            first, second = (self._photos[index].name for index in found[:2])
            raise InputError(f"{origin}: {name!r} could be {first} or {second}; give more of its path")
        return found[0]

    def _candidates(self, name: str) -> list[int]:
        if not (parts := _parts(name)):
            return []
        beside, paths = _parts(os.path.abspath(self._folder / "/".join(parts))), self._paths  # noqa: PTH100
        file_name = parts[-1].casefold()
        tests = (
            lambda n: paths[n] == beside,
            lambda n: self._photos[n].name == name,
            *(lambda n, end=parts[start:]: paths[n][-len(end) :] == end for start in range(len(parts))),
            lambda n: paths[n][-1].casefold() == file_name,
            lambda n: PurePosixPath(paths[n][-1]).stem.casefold() == file_name,
        )
        return next(filter(None, (list(filter(test, range(len(paths)))) for test in tests)), [])


def _parts(name: str) -> tuple[str, ...]:
    """A path's parts, whichever system spelt it."""
    return PurePosixPath(unicodedata.normalize("NFKC", name).replace("\\", "/")).parts


def _from_mapping(points: Mapping[Any, Any], photos: Sequence[Photo]) -> Iterator[_Batch]:
    names = _Names(photos, Path())

    def index(photo: object, origin: str) -> int:
        if isinstance(photo, str | os.PathLike):
            return names.index(os.fspath(photo), origin)
        if not isinstance(photo, Integral) or int(photo) not in range(len(photos)):
            raise InputError(f"{origin}: expected a photo's name, or its index from 0 to {len(photos) - 1}")
        return int(photo)

    for pair, matches in points.items():
        origin = f"points[{pair!r}]"
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise InputError(f"{origin}: expected two photos as the key, such as (0, 1)")
        a, b = (index(photo, origin) for photo in pair)
        try:
            rows = np.array(matches, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{origin}: expected an array (N, 4) of numbers") from error
        if rows.size == 0:  # a matcher found nothing
            continue
        if rows.shape[1:] != (4,):
            raise InputError(f"{origin}: expected an array (N, 4) of xa, ya, xb, yb; got shape {rows.shape}")
        yield _Batch(origin, a, b, rows)


def _from_csv(path: Path, photos: Sequence[Photo]) -> Iterator[_Batch]:
    table = read_table(path, _COLUMNS, literals=[Path(photo.name).stem for photo in photos])
    names, positions = _Names(photos, path.parent), table.numbers(_POSITIONS)
    _check_thousands(table)
    for (line, (name_a, _, _, name_b, _, _)), row in zip(table.rows, positions, strict=True):
        origin = f"{path}: line {line}"
        yield _Batch(origin, names.index(name_a, origin), names.index(name_b, origin), row[None])


def _check_thousands(table: Table) -> None:
    """Refuse a position such as 1,234, unless other cells show that its mark is the decimal one."""
    positions = [table.columns.index(name) for name in _POSITIONS]
    cells = [(row.line, row.cells[position]) for row in table.rows for position in positions]
    for mark in ".,":
        marked = [(line, cell) for line, cell in cells if mark in cell]
        if marked and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in marked):
            line, cell = marked[0]
            raise InputError(
                f"{table.path}: line {line}: {cell} could be a decimal or have a thousands separator; "
                "write it with none, or with another number of decimals"
            )


def _from_pto(path: Path, photos: Sequence[Photo]) -> Iterator[_Batch]:
    names = _Names(photos, path.parent)
    try:
        script = Script.parse(read_text(path, "surrogateescape"))
        if not (points := script.control_points()):
            raise ValueError("has no control points between two photos")
        if lines := script.line_count():
            message = f"{path}: its {lines} control points of lines are not used"
            warnings.warn(message, StitchWarning, stacklevel=2)
        for (first, second), rows in points.items():
            if script.name(first) == script.name(second):  # the two lenses of a 360 camera
                continue
            a, b = (names.index(script.name(number), f"{path}: image {number}") for number in (first, second))
            in_a = _in_photo(rows[:, :2], script.size(first), photos[a])
            in_b = _in_photo(rows[:, 2:], script.size(second), photos[b])
            yield _Batch(f"{path}: images {first} and {second}", a, b, np.hstack([in_a, in_b]))
    except InputError:
        raise
    except ValueError as cause:
        raise InputError(f"{path}: {cause}") from cause


def _in_photo(stored: np.ndarray, size: tuple[int, int], photo: Photo) -> np.ndarray:
    """Hugin's positions in a photo of this `size`, as those of the upright photo, which may be resized."""
    pixels, (width, height) = upright_pixels(stored, size, photo.exif.orientation)
    if not Camera.centred(width, height, 1).has_shape(photo.width, photo.height):
        actual = f"{photo.width} x {photo.height}"
        raise ValueError(f"its points are for {width} x {height} pixels, and {photo.name} is {actual}")
    return (pixels + 0.5) * (photo.width / width, photo.height / height) - 0.5
