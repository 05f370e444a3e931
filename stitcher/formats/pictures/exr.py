"""OpenEXR: linear light in half floats."""

import os
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

import numpy as np

from stitcher.formats.pictures.picture import Picture
from stitcher.formats.pictures.spool import in_rows

_ROWS = 128  # at a time


def write_exr(file: BinaryIO, picture: Picture) -> None:
    """The picture is in float16, with sRGB's primaries. Alpha is multiplied in, as the format asks."""
    import Imath  # type: ignore[import-untyped]
    import OpenEXR

    names, path = "RGBA"[: picture.channels], os.fsencode(file.name)
    header = OpenEXR.Header(picture.width, picture.height)
    header["channels"] = dict.fromkeys(names, Imath.Channel(Imath.PixelType(Imath.PixelType.HALF)))
    header["compression"] = Imath.Compression(Imath.Compression.PIZ_COMPRESSION)  # the best for photographs
    output = OpenEXR.OutputFile(path, header)  # `OpenEXR.File` would need all the pixels at once
    with closing(output), in_rows(picture, Path(file.name).parent) as rows:
        for top in range(0, picture.height, _ROWS):
            planes = list(np.moveaxis(rows(top, top + _ROWS), 2, 0))
            if picture.channels == 4:
                planes[:3] = (plane * planes[3] for plane in planes[:3])
            data = {name: plane.tobytes() for name, plane in zip(names, planes, strict=True)}
            output.writePixels(data, len(planes[0]))
    if not OpenEXR.InputFile(path).isComplete():  # closing reports no errors
        raise OSError("the file is incomplete; the disk may be full")
