"""Writing a picture in the format that the file's name asks for."""

from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image

from stitcher.formats.output import atomic_write, check_writable
from stitcher.formats.pictures.exr import write_exr
from stitcher.formats.pictures.formats import EXR, JPEG, PNG, TIFF, check_format
from stitcher.formats.pictures.jpeg import write_jpeg
from stitcher.formats.pictures.metadata import Metadata
from stitcher.formats.pictures.picture import Picture
from stitcher.formats.pictures.png import write_png
from stitcher.formats.pictures.spool import in_rows
from stitcher.formats.pictures.tiff import write_tiff


def check_output(path: Path, width: int | None, inputs: Iterable[Path]) -> None:
    """All that can be known about a panorama's file before the slow work."""
    check_format(path, width)
    check_writable(path, inputs)


def write_picture(path: Path, picture: Picture, metadata: Metadata, quality: int) -> None:
    """Write the file atomically. The picture's depth and channels must be ones that the format has."""
    kind, folder = check_format(path, picture.width, picture.height), path.resolve().parent
    with atomic_write(path) as file:
        if kind is TIFF:
            write_tiff(file, picture, metadata, folder)
        elif kind is EXR:
            write_exr(file, picture, metadata)
        elif kind is JPEG:
            with in_rows(picture, folder) as rows:
                write_jpeg(file, picture, rows, metadata, quality)
        elif kind is PNG:
            with in_rows(picture, folder) as rows:
                write_png(file, picture, rows, metadata)
        else:
            _write_webp(file, picture.assemble(), metadata, quality)


def _write_webp(file: BinaryIO, pixels: np.ndarray, metadata: Metadata, quality: int) -> None:
    extras = {
        "exif": metadata.exif_block(pixels.shape[1], pixels.shape[0]),
        "icc_profile": metadata.icc_profile,
        "xmp": metadata.xmp or b"",
    }
    try:
        Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels).save(
            file, "WEBP", quality=quality, method=2, **extras
        )
    except ValueError as error:  # a very large, detailed image overflows the format's first partition
        raise OSError(f"WebP cannot hold it ({error}); write a .jpg or .tif") from error
