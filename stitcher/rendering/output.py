"""Painting a plan from its own photos, to an array or to a file."""

import math
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from stitcher.formats.output import make_folder, panorama_paths
from stitcher.formats.pictures.files import check_output
from stitcher.formats.pictures.formats import TIFF, Format, check_format
from stitcher.formats.pictures.picture import Picture
from stitcher.formats.pictures.reduced import with_reduced_copy
from stitcher.model.alignment import Alignment
from stitcher.model.errors import StitchWarning
from stitcher.model.options import RenderOptions
from stitcher.parallel import Progress, one_blas_thread, silent
from stitcher.photos.photo import Photo
from stitcher.rendering.canvas import Window
from stitcher.rendering.plan import Plan, make_plan
from stitcher.rendering.retouching import write_layers
from stitcher.rendering.sources import Load, Source
from stitcher.rendering.writing import depth_of, stack_channels, write_as_photos, writes_stack


@dataclass(frozen=True, eq=False)
class Rendered:
    """A panorama that has been painted."""

    plan: Plan
    path: Path
    """Of its file. For an array, only a name."""
    reduced: np.ndarray | None
    """A small copy for the screen, if one was asked for."""


def paint_array(
    plan: Plan, progress: Progress = silent, *, window: Window | None = None, load: Load = Source.load
) -> np.ndarray:
    """Return the panorama as RGB, or RGBA if it is not cropped; in uint8, or uint16 if any photo has 16 bits.

    A `window` of the canvas gives just those pixels, but leaves holes unfilled. `load` may be a cache.
    """
    return _assembled(_picture(plan, TIFF, progress, window, load))  # TIFF loses nothing


def render_array(plan: Plan, progress: Progress, reduced_pixels: int) -> tuple[np.ndarray, Rendered]:
    """Return `paint_array`, and with it a copy of about `reduced_pixels`."""
    if (count := len(stack_channels(plan.photos))) > 3:
        message = (
            f"RGB cannot hold {count} channels, so they are mixed; write a .tif, or paint them with a plan"
        )
        warnings.warn(message, StitchWarning, stacklevel=4)
    picture, reduced = _with_copy(plan, _picture(plan, TIFF, progress), reduced_pixels)
    pixels = _assembled(picture)
    write_layers(plan, progress)
    return pixels, Rendered(plan, Path(f"Panorama {plan.panorama + 1}"), reduced)


def write_file(plan: Plan, path: Path, progress: Progress = silent, reduced_pixels: int = 0) -> Rendered:
    """Write the panorama in the format that `path` names. The file appears only when it is complete."""
    kind = check_format(path, plan.width, plan.height)
    picture, reduced = _with_copy(plan, _picture(plan, kind, progress), reduced_pixels)
    if reduced_pixels and writes_stack(plan, path):  # which does not use the picture
        deque(picture.tiles, maxlen=0)
    write_as_photos(plan, path, picture, partial(plan.scene.picture, progress=progress))
    write_layers(plan, progress)
    return Rendered(plan, path, reduced)


def write_panoramas(
    alignment: Alignment,
    opened: Sequence[Photo],
    path: Path,
    options: RenderOptions,
    inputs: Sequence[Path],
    progress: Progress,
    reduced_pixels: int = 0,
) -> Iterator[Rendered]:
    """Plan and paint OUT, OUT-2 and so on, replacing neither the photos nor the other `inputs`."""
    paths = panorama_paths(path, alignment)
    for output in paths:
        check_output(output, options.width, [*inputs, *alignment.paths])
    make_folder(options.layers)
    share = math.ceil(reduced_pixels / len(paths))  # for copies that a screen can show
    plans = [make_plan(alignment, index, options, opened, progress) for index in range(len(paths))]
    for plan, output in zip(plans, paths, strict=True):
        yield write_file(plan, output, progress, share)


def _picture(
    plan: Plan, kind: Format, progress: Progress, window: Window | None = None, load: Load = Source.load
) -> Picture:
    """Return the picture in as much depth and alpha as the format has."""
    has_alpha = kind.has_alpha and not plan.options.crop
    return plan.scene.picture(depth_of(plan, kind), has_alpha, window=window, load=load, progress=progress)


def _with_copy(plan: Plan, picture: Picture, pixels: int) -> tuple[Picture, np.ndarray | None]:
    return (
        with_reduced_copy(picture, plan.composition.sources[0].profile, pixels) if pixels else (picture, None)
    )


def _assembled(picture: Picture) -> np.ndarray:
    with one_blas_thread(), closing(picture.tiles):
        return picture.assemble()
