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
from stitcher.pipeline import align_photos
from stitcher.rendering.output import render_array, write_panoramas
from stitcher.rendering.plan import Plan, make_plan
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
    plans = [make_plan(alignment, index, rendering, found, progress) for index in range(count)]
    images, drawn = zip(
        *(render_array(plan, progress, viewer_pixels(page) // count) for plan in plans), strict=True
    )
    if page:
        write_report(page, alignment, dict(enumerate(drawn)), found, progress)
    alignment = alignment.as_drawn({index: plan.warnings for index, plan in enumerate(plans)})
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
    plan = make_plan(alignment, panorama, rendering, found, progress)
    image, drawn = render_array(plan, progress, viewer_pixels(page))
    if page:
        write_report(page, alignment, {panorama: drawn}, found, progress)
    _tell(alignment.as_drawn({panorama: plan.warnings}), strict, [panorama])
    return image


@with_keywords(without=["quality", "dpi", "layers"])
def prepare(
    alignment: Alignment,
    photos: Sources | None = None,
    panorama: int = 0,
    *,
    rendering: RenderOptions,
    strict: bool = False,
    progress: Progress = silent,
) -> Plan:
    """Decide the exposure, warp, seams and frame of one panorama, for painting many frames or mapping points.

    `photos`, from the same fixed rig, take the place of the alignment's own.
    """
    alignment, found = _for_rig(alignment, photos)
    plan = make_plan(alignment, panorama, rendering, found, progress)
    _tell(alignment.as_drawn({panorama: plan.warnings}), strict, [panorama])
    return plan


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
    shot, found = _for_rig(alignment, photos)
    page = _checked(report, [*alignment.paths, *shot.paths])
    written = list(
        write_panoramas(shot, found, Path(path), rendering, alignment.paths, progress, viewer_pixels(page))
    )
    if page:
        write_report(page, shot, dict(enumerate(written)), found, progress)
    _tell(shot.as_drawn({index: drawn.plan.warnings for index, drawn in enumerate(written)}), strict)
    return [drawn.path for drawn in written]


def _checked(report: str | os.PathLike[str] | None, inputs: Iterable[Path]) -> Path | None:
    if report is None:
        return None
    if not isinstance(report, str | os.PathLike):
        raise InputError(f"report must be a file's name; got {report!r}")
    check_report(Path(report), inputs)
    return Path(report)


def _tell(alignment: Alignment, strict: bool, only: Iterable[int] | None = None) -> None:
    panoramas = alignment.panoramas if only is None else [alignment.panoramas[index] for index in only]
    lines = [warning_line(alignment, concern) for panorama in panoramas for concern in panorama.warnings]
    if strict and (faults := lines + left_out_lines(alignment)):
        raise StitchError("; ".join(faults))
    for line in lines:
        warnings.warn(line, StitchWarning, stacklevel=4)


def _for_rig(alignment: Alignment, photos: Sources | None) -> tuple[Alignment, list[Photo]]:
    if photos is None:
        return alignment, []
    found = find_photos(photos)
    return with_photos(alignment, found), found
