"""From the files, folders and wildcards that a user names to a list of photos."""

import glob
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from stitcher.model.errors import InputError, StitchWarning, file_error
from stitcher.model.options import AlignOptions
from stitcher.photos.containers import VIDEO_SUFFIXES, is_video
from stitcher.photos.exif import SOFTWARE
from stitcher.photos.header import FORMAT_NAMES, image_format
from stitcher.photos.masks import is_mask, masks_beside, with_given_masks
from stitcher.photos.photo import Photo, open_photo, wrap_array
from stitcher.photos.raw import RAW_SUFFIXES
from stitcher.photos.video import choose_frames

MAX_PHOTOS = 5000

Source = str | os.PathLike[str] | np.ndarray

_PHOTO_SUFFIX = re.compile(r"\.(avif|hei[cf]|hif|jfif|jpe|jpe?g|jxl|png|tiff?|webp)")
_THUMBNAIL_SUFFIXES = {".thm", ".lrv", ".tmp", ".bak", ".part"}


def find_photos(sources: Source | Iterable[Source], mask: Path | np.ndarray | None = None) -> list[Photo]:
    """Open the headers of the photos named, each once, in the order given.

    A file that is named must be a photo, or a video, which gives some of its frames. A folder or a wildcard
    gives its photos in natural order, and RAW files only if it has no others. It passes over everything
    else, our own earlier panoramas included. Each photo has the `mask` and its own.
    """
    photos: dict[object, Photo] = {}
    single = isinstance(sources, str | os.PathLike) or (isinstance(sources, np.ndarray) and sources.ndim < 4)
    for index, source in enumerate([sources] if single else sources):  # type: ignore[arg-type]
        if isinstance(source, np.ndarray):
            photos[index] = wrap_array(source, f"photo {index}")
        elif isinstance(source, str | os.PathLike):
            for photo in _photos_at(Path(source)):
                photos.setdefault((Path(str(photo.source)).resolve(), photo.frame), photo)
        else:
            raise InputError(f"photo {index}: expected a path or an array, got {type(source).__name__}")
    if isinstance(mask, Path):
        photos.pop((mask.resolve(), None), None)
    _check_count(len(photos), "the input")
    originals = _originals(list(photos.values()))
    _warn_of_unread(originals)
    return with_given_masks(originals, mask)


def _warn_of_unread(photos: list[Photo]) -> None:
    if stacks := [photo for photo in photos if photo.unread]:
        others = f", as in {len(stacks) - 1} more" if len(stacks) > 1 else ""
        message = f"{stacks[0].name}: holds {stacks[0].unread}, of which only the first is used{others}"
        warnings.warn(message, StitchWarning, stacklevel=5)


def _originals(photos: list[Photo]) -> list[Photo]:
    # A shell that expands *.jpg names the last run's panorama too.
    originals = [photo for photo in photos if not _is_panorama(photo)]
    if photos and not originals:
        raise _panoramas_error(photos)
    for photo in filter(_is_panorama, photos):
        warnings.warn(
            f"{photo.name}: left out, as it is a panorama from an earlier run", StitchWarning, stacklevel=5
        )
    return originals


def input_files(photos: Iterable[Photo], options: AlignOptions) -> list[Path]:
    """The files that an alignment reads."""
    named = [
        *(path for photo in photos for path in (photo.source, *masks_beside(photo))),
        options.calibration,
        options.mask,
        options.points,
    ]
    return [path for path in named if isinstance(path, Path)]


def expand(path: Path) -> list[Path]:
    """What a wildcard matches, in natural order. A path that exists is no wildcard."""
    if os.path.lexists(path) or not re.search(r"[*?[]", str(path)):
        return [path]
    # Brackets are commoner in names than in patterns, so they are first taken literally.
    matched = glob.glob(str(path).replace("[", "[[]")) or glob.glob(str(path))  # noqa: PTH207
    return sorted(map(Path, matched), key=natural_key)


def photo_files(paths: Iterable[Path]) -> list[Path]:
    """Those that seem to be photos, in natural order: the RAW files only if there are no others."""
    visible = _visible(paths)
    return list(filter(_looks_like_photo, visible)) or list(filter(_looks_raw, visible))


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Sorts img2 before img10."""
    parts = re.split(r"([0-9]+)", str(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)


def _photos_at(path: Path) -> list[Photo]:
    try:
        if path.is_dir():
            return _photos_among(list(path.iterdir()), path)
        if (matched := expand(path)) == [path]:
            return [] if is_mask(path) else _photos_in(path)  # a shell's * names the masks too
        if not matched:
            raise InputError(f"{path}: no such file, and none matches it as a wildcard")
        if all(match.is_dir() or match.suffix.lower() in VIDEO_SUFFIXES for match in matched):
            return [photo for match in matched for photo in _photos_at(match)]
        return _photos_among(matched, path)
    except OSError as error:
        raise file_error(error.filename or path, "read", error) from error


def _photos_in(file: Path) -> list[Photo]:
    is_pan = is_video(file)
    return choose_frames(file) if is_pan else [open_photo(file)]


def _photos_among(paths: list[Path], origin: Path) -> list[Photo]:
    panoramas: list[Photo] = []
    for is_wanted in (_looks_like_photo, _looks_raw):
        chosen = list(filter(is_wanted, _visible(paths)))
        _check_count(len(chosen), origin)
        opened = list(map(open_photo, chosen))
        if photos := [photo for photo in opened if not _is_panorama(photo)]:
            return photos
        panoramas += opened
    if panoramas:
        raise _panoramas_error(panoramas)
    videos = [path for path in _visible(paths) if path.suffix.lower() in VIDEO_SUFFIXES]
    hint = f"; to stitch a video, name it: {videos[0]}" if videos else ""
    raise InputError(f"{origin}: holds no photos ({FORMAT_NAMES}){hint}")


def _visible(paths: Iterable[Path]) -> list[Path]:
    shown = (path for path in paths if not (path.name.startswith(".") or path.is_dir() or is_mask(path)))
    return sorted(shown, key=natural_key)


def _looks_raw(path: Path) -> bool:
    return path.suffix.lower() in RAW_SUFFIXES


def _looks_like_photo(path: Path) -> bool:
    """By its name, so that a damaged photo is reported and not skipped, or else by its content."""
    suffix = path.suffix.lower()
    if _PHOTO_SUFFIX.fullmatch(suffix):
        return True
    if suffix in RAW_SUFFIXES | _THUMBNAIL_SUFFIXES or path.name.endswith(("_original", "~")):
        return False
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return image_format(file.read(32)) is not None


def _is_panorama(photo: Photo) -> bool:
    return photo.exif.software == SOFTWARE


def _panoramas_error(panoramas: list[Photo]) -> InputError:
    others = len(panoramas) - 1
    what = f" and {others} more: are panoramas" if others else ": is a panorama"
    return InputError(f"{panoramas[0].name}{what} from an earlier run; stitch the original photos")


def _check_count(count: int, origin: object) -> None:
    if count > MAX_PHOTOS:
        raise InputError(f"{origin}: {count} photos is over the limit of {MAX_PHOTOS}")
