"""Finding the photos and the calibration of a PASSTA set, and the ring of pairs to try."""

import re
from dataclasses import dataclass
from pathlib import Path

from stitcher.model.errors import InputError, file_error
from stitcher.photos.finding import photo_files

_DEPTH = 3
_PAPER_STEP, _PAPER_PAIRS = 6, 12


@dataclass(frozen=True)
class Dataset:
    folder: Path
    photos: dict[int, Path]
    """By the number that ends each name, in ascending order."""
    calibration: Path

    def ring(self, step: int | None) -> list[int]:
        """Every `step`th number from the first. The step from the last back to the first may be shorter.

        The default is the paper's 6, or every photo of a folder that has been thinned out already.
        """
        numbers = list(self.photos)
        if step is not None or len(numbers) > _PAPER_PAIRS:
            step = step or _PAPER_STEP
            numbers = list(range(numbers[0], numbers[-1] + 1, step)[: len(numbers) + 1])
        if missing := [number for number in numbers if number not in self.photos]:
            raise InputError(f"{self.folder}: a step of {step} needs photo {missing[0]}, which is not there")
        if len(numbers) < 3:
            raise InputError(
                f"{self.folder}: a ring takes at least 3 photos, got {len(numbers)}; "
                "give a smaller --step, or use compare for one pair"
            )
        return numbers


def find_dataset(root: Path, calibration: Path | None = None) -> Dataset:
    """The one folder of numbered photos in or below `root`, and the nearest calibration in or above that."""
    try:
        folders = _photo_folders(root, _DEPTH)
        if not folders:
            raise InputError(f"{root}: holds no numbered photos, such as img01.jpg")
        if len(folders) > 1:
            names = ", ".join(str(folder) for folder in list(folders)[:3])
            raise InputError(f"{root}: holds {len(folders)} sets of photos; name one of them: {names}")
        [(folder, photos)] = folders.items()
        return Dataset(folder, _by_number(photos), calibration or _find_calibration(folder, root))
    except OSError as error:
        raise file_error(error.filename or root, "read", error) from error


def _photo_folders(folder: Path, depth: int) -> dict[Path, list[Path]]:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX")))
    photos = [path for path in photo_files(entries) if _number(path) is not None]
    if len(photos) > 1:
        return {folder: photos}
    below = [_photo_folders(path, depth - 1) for path in entries if depth and path.is_dir()]
    return {path: photos for found in below for path, photos in found.items()}


def _number(path: Path) -> int | None:
    digits = re.search(r"[0-9]+$", path.stem)
    return int(digits[0]) if digits else None


def _by_number(paths: list[Path]) -> dict[int, Path]:
    photos: dict[int, Path] = {}
    for path in paths:
        if (other := photos.setdefault(_number(path) or 0, path)) != path:
            raise InputError(f"{path}: has the same number as {other.name}")
    return dict(sorted(photos.items()))


def _find_calibration(folder: Path, root: Path) -> Path:
    """Beside the photos or further up: as far as the folder that was named, and at least one level."""
    above = folder.resolve().parents[: max(1, len(folder.relative_to(root).parts))]
    for place in (folder, *above):
        for path in sorted(place.iterdir()):
            if path.name.lower() == "calibration.txt":
                return path
    raise InputError(f"{root}: has no Calibration.txt; give --calibration")
