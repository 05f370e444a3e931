"""OpenEXR: linear light in half floats."""

import os
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

import numpy as np

from stitcher.formats.pictures.metadata import Metadata
from stitcher.formats.pictures.picture import Picture
from stitcher.formats.pictures.spool import in_rows

_ROWS = 128  # at a time
_AS_TEXT, _LATITUDE_LONGITUDE = b"envmap\0string\0\1\0\0\0?", b"envmap\0envmap\0\1\0\0\0\0"


def write_exr(file: BinaryIO, picture: Picture, metadata: Metadata) -> None:
    """The picture is in float16, with sRGB's primaries. Alpha is multiplied in, as the format asks."""
    import Imath  # type: ignore[import-untyped]
    import OpenEXR

    names, path = ("Y", "YA", "RGB", "RGBA")[picture.channels - 1], os.fsencode(file.name)
    header = OpenEXR.Header(picture.width, picture.height)
    header["channels"] = dict.fromkeys(names, Imath.Channel(Imath.PixelType(Imath.PixelType.HALF)))
    header["compression"] = Imath.Compression(Imath.Compression.PIZ_COMPRESSION)  # the best for photographs
    if metadata.scale:
        header["xDensity"] = float(metadata.scale.x)
    if metadata.is_whole_sphere:
        header["envmap"] = b"?"
    output = OpenEXR.OutputFile(path, header)  # `OpenEXR.File` would need all the pixels at once
    with closing(output), in_rows(picture, Path(file.name).parent) as rows:
        for top in range(0, picture.height, _ROWS):
            planes = list(np.moveaxis(rows(top, top + _ROWS), 2, 0))
            if picture.has_alpha:
                planes[:-1] = (plane * planes[-1] for plane in planes[:-1])
            data = {name: plane.tobytes() for name, plane in zip(names, planes, strict=True)}
            output.writePixels(data, len(planes[0]))
    if metadata.is_whole_sphere:
        _mark_as_sphere(Path(file.name))
    if not OpenEXR.InputFile(path).isComplete():  # closing reports no errors
        raise OSError("the file is incomplete; the disk may be full")


def _mark_as_sphere(path: Path) -> None:
    """Replace the text that holds the place of `envmap`, whose type `OutputFile` cannot write."""
    with path.open("r+b") as file:
        if (start := file.read(4096).find(_AS_TEXT)) >= 0:
            file.seek(start)
            file.write(_LATITUDE_LONGITUDE)
