"""Rendering one panorama, to an array or to a file."""

from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from stitcher.formats.pictures.files import write_picture
from stitcher.formats.pictures.formats import EXR, TIFF, Format, check_format
from stitcher.formats.pictures.picture import Picture, Tile
from stitcher.formats.pictures.reduced import with_reduced_copy
from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_vertical_sweep
from stitcher.model.alignment import Alignment
from stitcher.model.options import RenderOptions
from stitcher.parallel import Progress, in_threads, one_blas_thread, silent
from stitcher.photos.colour import common_profile
from stitcher.photos.photo import Photo
from stitcher.photos.shots import reopen
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.compose.composition import Joins, join
from stitcher.rendering.compose.preview import plan_preview, read_thumbnail
from stitcher.rendering.frame.layout import plan_canvas
from stitcher.rendering.merged import merge_brackets
from stitcher.rendering.paint.fill import filled
from stitcher.rendering.paint.finishing import plan_finish, ready_for
from stitcher.rendering.paint.painter import Painter
from stitcher.rendering.sources import Source, read_ahead
from stitcher.rendering.tagging import describe

TILE_SIDE = 512


@dataclass(frozen=True)
class Rendered:
    """A panorama that has been written."""

    path: Path
    canvas: Canvas
    joins: Joins
    reduced: np.ndarray | None
    """A small copy for the screen, if one was asked for."""


@dataclass(eq=False)
class Rendering:
    """One panorama of an alignment, with its photos opened and its canvas settled before it is drawn."""

    sources: list[Source]
    canvas: Canvas
    options: RenderOptions
    reduced_pixels: int = 0
    """How large a copy to keep for the screen, if any."""
    reduced: np.ndarray | None = field(init=False, default=None)
    joins: Joins = field(init=False)
    """Known once it has been drawn."""

    @classmethod
    def of(
        cls,
        alignment: Alignment,
        panorama: int,
        options: RenderOptions,
        opened: Iterable[Photo] = (),
        reduced_pixels: int = 0,
    ) -> "Rendering":
        photos = reopen(alignment, panorama, opened)
        cameras = [
            alignment.images[index].camera.resized(photo.width, photo.height)
            for index, photo in zip(alignment.members(panorama), photos, strict=True)
        ]
        sources = _sources(photos, cameras, alignment.members(panorama))
        with one_blas_thread():
            sources = merge_brackets(sources, alignment, merge=options.brackets == "auto")
            canvas = plan_canvas(sources, options, alignment.panoramas[panorama])
        return cls(sources, canvas, options, reduced_pixels)

    def array(self, progress: Progress = silent) -> np.ndarray:
        """As RGB, or RGBA if it is not cropped; in uint8, or uint16 if any photo has 16 bits."""
        picture = self._picture(TIFF, progress)  # TIFF loses nothing
        with one_blas_thread(), closing(picture.tiles):
            return picture.assemble()

    def write(self, path: Path, progress: Progress = silent) -> Rendered:
        """In the format that `path` names. The file appears only when it is complete."""
        sources, canvas = self.sources, self.canvas
        kind = check_format(path, canvas.width, canvas.height)
        picture = self._picture(kind, progress)
        with one_blas_thread(), closing(picture.tiles):
            write_picture(path, picture, describe(sources, canvas), self.options.quality)
        return Rendered(path, canvas, self.joins, self.reduced)

    def _picture(self, kind: Format, progress: Progress) -> Picture:
        """In as much depth and alpha as the format has. It is drawn as its tiles are asked for."""
        canvas, options = self.canvas, self.options
        is_deep = kind.has_16_bits and any(source.photo.bits == 16 for source in self.sources)
        dtype = np.float16 if kind is EXR else np.uint16 if is_deep else np.uint8
        channels = 4 if kind.has_alpha and not options.crop else 3
        drawn, masked = 4 if options.fill else channels, options.fill or not options.crop or canvas.has_gaps
        preview = plan_preview(canvas, self.sources)
        sources = [source for source in self.sources if not preview.footprint(source.camera).is_empty]
        sources, depth = ready_for(dtype, sources)
        painter = Painter(canvas, preview, TILE_SIDE, depth, drawn, masked, options.blend == "none")

        def tiles() -> Generator[Tile, None, None]:
            thumbnails = list(
                in_threads(partial(read_thumbnail, preview), sources, "Reading photos", progress)
            )
            with read_ahead(sources, canvas) as photos:
                shares, self.joins = join(preview, sources, thumbnails, options.blend, progress)
                finish = plan_finish(painter, sources, thumbnails, shares, dtype)
                for tile, pixels in painter.paint([s.camera for s in sources], shares, photos, progress):
                    yield Tile(tile.left, tile.top, finish(tile, pixels))

        picture = Picture(canvas.width, canvas.height, drawn, dtype, TILE_SIDE, tiles())
        if options.fill:
            picture = filled(picture, canvas, channels)
        if self.reduced_pixels:
            picture, self.reduced = with_reduced_copy(picture, sources[0].profile, self.reduced_pixels)
        return picture


def _sources(photos: Sequence[Photo], cameras: Sequence[Camera], images: Sequence[int]) -> list[Source]:
    """The photos in an order of their own, along the sweep, so that the order given does not matter."""
    profile = common_profile(photos)

    def place(source: Source) -> tuple[float, bytes, str]:
        camera = source.camera
        x, y, z = camera.world_from_camera[:, 2]
        along = np.arctan2(y if vertical else x, z)
        return along, camera.world_from_camera.tobytes() + camera.K.tobytes(), source.photo.name

    vertical = is_vertical_sweep(cameras)
    each = zip(photos, cameras, images, strict=True)
    return sorted(
        (Source(p, part, profile, i) for p, camera, i in each for part in camera.parts()), key=place
    )
