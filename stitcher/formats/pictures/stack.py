"""OME-TIFF, for a microscope's channels: a page for each, with their names, colours and pixel size."""

from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from stitcher.formats.output import atomic_write
from stitcher.formats.pictures.metadata import MICROMETRES_AN_INCH, Scale
from stitcher.formats.pictures.picture import Picture
from stitcher.formats.pictures.spool import in_rows
from stitcher.photos.exif import SOFTWARE
from stitcher.photos.stacks import Channel

_SIDE = 256  # of a tile in the file
_CLASSIC_LIMIT = 2**32 - 2**28


def write_stack(
    path: Path, pages: Sequence[Picture], channels: Sequence[Channel], scale: Scale | None
) -> None:
    """Write the file atomically. Each page has one channel, and is painted only when its turn comes."""
    import tifffile

    first = pages[0]
    about: dict[str, Any] = {"axes": "CYX", "Channel": [_described(channel) for channel in channels]}
    if scale and scale.is_of_specimen:
        about |= {
            "PhysicalSizeX": MICROMETRES_AN_INCH / scale.x,
            "PhysicalSizeY": MICROMETRES_AN_INCH / scale.y,
        }
    with atomic_write(path) as file, closing(_tiles(pages, path.resolve().parent)) as tiles:
        tifffile.imwrite(
            file,
            tiles,
            shape=(len(pages), first.height, first.width),
            dtype=first.dtype,
            bigtiff=len(pages) * first.row_bytes * first.height > _CLASSIC_LIMIT,
            ome=True,
            photometric="minisblack",
            tile=(_SIDE, _SIDE),
            compression="zlib",
            compressionargs={"level": 1},
            predictor=True,
            resolution=(scale.x / 2.54, scale.y / 2.54) if scale else None,
            resolutionunit="CENTIMETER" if scale else None,
            software=SOFTWARE,
            metadata=about,
        )


def _described(channel: Channel) -> dict[str, Any]:
    rgba = int.from_bytes([*(round(255 * part) for part in channel.colour), 255], signed=True)
    return {"Color": rgba} | ({"Name": channel.name} if channel.name else {})


def _tiles(pages: Iterable[Picture], folder: Path) -> Generator[np.ndarray, None, None]:
    for page in pages:
        with closing(page.tiles), in_rows(page, folder) as rows:
            for top in range(0, page.height, _SIDE):
                strip = rows(top, top + _SIDE)[..., 0]
                yield from (strip[:, left : left + _SIDE] for left in range(0, page.width, _SIDE))
