"""The functions that programs call."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError, StitchError, StitchWarning
from stitcher.model.keywords import with_keywords
from stitcher.model.options import AlignOptions, RenderOptions
from stitcher.parallel import Progress, silent
from stitcher.photos.finding import Source, find_photos, input_files
from stitcher.photos.photo import Photo
from stitcher.photos.shots import with_photos
from stitcher.pipeline import align_photos, write_panoramas
from stitcher.rendering.output import Rendering
from stitcher.report.page import check_report
from stitcher.report.panoramas import viewer_pixels, write_report
from stitcher.wording import left_out_lines, warning_line

Sources = Source | Iterable[Source]


@dataclass(frozen=True, eq=False)
class Result:
    images: tuple[np.ndarray, ...] = field(repr=False)
    """The pixels of each panorama, as `render` gives them, the largest first."""
    alignment: Alignment

    @property
    def image(self) -> np.ndarray:
        """The largest panorama."""
        return self.images[0]


@with_keywords(without=["quality"])
def stitch(
    photos: Sources,
    *,
    aligning: AlignOptions,
    rendering: RenderOptions,
    report: str | os.PathLike[str] | None = None,
    strict: bool = False,
    progress: Progress = silent,
) -> Result:
    """`align`, then `render` each panorama. `report` names an HTML page of them to write."""
    found = find_photos(photos, aligning.mask)
    page = _checked(report, input_files(found, aligning))
    alignment = align_photos(found, aligning, progress)
    count = len(alignment.panoramas)
    planned = [
        Rendering.of(alignment, i, rendering, found, viewer_pixels(page) // count) for i in range(count)
    ]
    images = tuple(own.array(progress) for own in planned)
    if page:
        write_report(page, alignment, dict(enumerate(planned)), found, progress)
    alignment = alignment.as_drawn({index: own.joins.warnings for index, own in enumerate(planned)})
    _tell(alignment, strict)
    return Result(images, alignment)


@with_keywords()
def align(
    photos: Sources, *, aligning: AlignOptions, strict: bool = False, progress: Progress = silent
) -> Alignment:
    """Find the panoramas among `photos`, and each photo's camera.

    `photos` are files, folders, wildcards or arrays, in any order. An array is grey (H, W), RGB (H, W, 3)
    or RGBA (H, W, 4), in uint8 or uint16. Raises `InputError` for a file or value that cannot be used, and
    `StitchError` where no two photos make a panorama. Each of a panorama's `warnings` is also issued as a
    `StitchWarning`. With `strict`, any warning or photo left out is a `StitchError`.
    """
    alignment = align_photos(find_photos(photos, aligning.mask), aligning, progress)
    _tell(alignment, strict)
    return alignment


@with_keywords(without=["quality"])
def render(
    alignment: Alignment,
    photos: Sources | None = None,
    *,
    panorama: int = 0,
    rendering: RenderOptions,
    report: str | os.PathLike[str] | None = None,
    strict: bool = False,
    progress: Progress = silent,
) -> np.ndarray:
    """One panorama as RGB (H, W, 3), or RGBA with `crop=False`; in uint8, or uint16 if any photo has 16 bits.

    `photos`, from the same fixed rig, take the place of the alignment's own.
    """
    alignment, found = _for_rig(alignment, photos)
    page = _checked(report, alignment.paths)
    planned = Rendering.of(alignment, panorama, rendering, found, viewer_pixels(page))
    image = planned.array(progress)
    if page:
        write_report(page, alignment, {panorama: planned}, found, progress)
    _tell(alignment.as_drawn({panorama: planned.joins.warnings}), strict, [panorama])
    return image


@with_keywords()
def write(
    alignment: Alignment,
    path: str | os.PathLike[str],
    photos: Sources | None = None,
    *,
    rendering: RenderOptions,
    report: str | os.PathLike[str] | None = None,
    strict: bool = False,
    progress: Progress = silent,
) -> list[Path]:
    """Render every panorama to a file, with its metadata, and return the paths: OUT, OUT-2 and so on."""
    own, found = _for_rig(alignment, photos)
    page = _checked(report, [*alignment.paths, *own.paths])
    written = list(
        write_panoramas(own, found, Path(path), rendering, alignment.paths, progress, viewer_pixels(page))
    )
    if page:
        write_report(page, own, dict(enumerate(written)), found, progress)
    _tell(own.as_drawn({index: drawn.joins.warnings for index, drawn in enumerate(written)}), strict)
    return [panorama.path for panorama in written]


def _checked(report: str | os.PathLike[str] | None, inputs: Iterable[Path]) -> Path | None:
    if report is None:
        return None
    if not isinstance(report, str | os.PathLike):
        raise InputError(f"report must be a file's name; got {report!r}")
    check_report(Path(report), inputs)
    return Path(report)


def _tell(alignment: Alignment, strict: bool, only: Iterable[int] | None = None) -> None:
    panoramas = alignment.panoramas if only is None else [alignment.panoramas[index] for index in only]
    lines = [warning_line(alignment, concern) for own in panoramas for concern in own.warnings]
    if strict and (faults := lines + left_out_lines(alignment)):
        raise StitchError("; ".join(faults))
    for line in lines:
        warnings.warn(line, StitchWarning, stacklevel=4)


def _for_rig(alignment: Alignment, photos: Sources | None) -> tuple[Alignment, list[Photo]]:
    if photos is None:
        return alignment, []
    found = find_photos(photos)
    return with_photos(alignment, found), found
