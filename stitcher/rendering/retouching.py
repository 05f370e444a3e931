"""Each photo as it is drawn, and its blend mask, as TIFFs in register with the panorama."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from stitcher.formats.output import check_writable, make_folder
from stitcher.formats.pictures.files import write_picture
from stitcher.formats.pictures.formats import TIFF
from stitcher.formats.pictures.metadata import Metadata
from stitcher.formats.pictures.picture import Picture, Tile
from stitcher.parallel import Progress, in_threads
from stitcher.rendering.canvas import Window
from stitcher.rendering.compose.blending import whole_share
from stitcher.rendering.paint import painter as painting
from stitcher.rendering.paint.fixed import FixedTile, tiles_of
from stitcher.rendering.paint.painter import Painter
from stitcher.rendering.plan import Plan
from stitcher.rendering.tagging import describe
from stitcher.rendering.writing import depth_of, write_as_photos


def write_layers(plan: Plan, progress: Progress) -> None:
    """Write NN-NAME.tif and NN-NAME-mask.tif for each source, if the options name a folder.

    A layer holds all of its photo, so that its mask can be repainted. The picture is the sum of each
    times its mask.
    """
    if (folder := plan.options.layers) is None:
        return
    make_folder(folder)
    composition, dtype = plan.composition, depth_of(plan, TIFF)
    paths = [(folder / f"{name}.tif", folder / f"{name}-mask.tif") for name in _names(plan)]
    for path in (path for pair in paths for path in pair):
        check_writable(path, plan.alignment.paths)
    alone, painter = replace(plan.scene, has_gaps=True, fill=False), plan.scene.painter(composition.shares)
    metadata = replace(describe(composition.sources, plan.canvas, plan.options.dpi), icc_profile=None)
    for index, (layer, mask) in enumerate(paths):
        progress("Writing layers", index, len(paths))
        share = whole_share(
            composition.layer(index), composition.shares.get(index), composition.mosaic.roll_off
        )
        paint = partial(alone.picture, shares={index: share})
        write_as_photos(plan, layer, paint(dtype, has_alpha=True), paint)
        _write_mask(mask, plan, painter, index, metadata)
    progress("Writing layers", len(paths), len(paths))


def _names(plan: Plan) -> list[str]:
    """Name each source by its place among the photos, from 1, and its file. A second lens gets a b."""
    digits, names = max(len(str(len(plan.alignment.images))), 2), []
    for source in plan.composition.sources:
        stem = source.photo.source.stem if isinstance(source.photo.source, Path) else "photo"
        name = f"{source.image + 1:0{digits}}-{stem}"
        names.append(f"{name}-b" if name in names else name)
    return names


def _write_mask(path: Path, plan: Plan, painter: Painter, index: int, metadata: Metadata) -> None:
    dtype, holes = depth_of(plan, TIFF), plan.frame_painter.holes()

    def tile(window: Window) -> Tile:
        levels = FixedTile.of(painter, window, holes).weights([index]) * np.iinfo(dtype).max
        return Tile(window.left, window.top, np.rint(levels).astype(dtype)[..., None])

    def tiles() -> Generator[Tile, None, None]:
        yield from in_threads(tile, tiles_of(painter, [index]))

    mask = Picture(plan.width, plan.height, 1, dtype, painting.TILE_SIDE, tiles())
    with closing(mask.tiles):
        write_picture(path, mask, metadata, plan.options.quality)
