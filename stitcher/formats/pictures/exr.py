"""OpenEXR: linear light in half floats."""

import os
from typing import BinaryIO

import numpy as np

from stitcher.formats.pictures.picture import Picture


def write_exr(file: BinaryIO, picture: Picture) -> None:
    """The picture is in float16, with sRGB's primaries. Alpha is multiplied in, as the format asks."""
    import Imath
    import OpenEXR

    names, path = "RGBA"[: picture.channels], os.fsencode(file.name)
    header = OpenEXR.Header(picture.width, picture.height)
    header["channels"] = dict.fromkeys(names, Imath.Channel(Imath.PixelType(Imath.PixelType.HALF)))
    header["compression"] = Imath.Compression(Imath.Compression.PIZ_COMPRESSION)  # the best for photographs
    output = OpenEXR.OutputFile(path, header)  # `OpenEXR.File` would need all the pixels at once
    try:
        for band in [picture.assemble()]:
            planes = np.moveaxis(band, 2, 0)
            if picture.channels == 4:
                planes[:3] *= planes[3]
            output.writePixels(
                {n: plane.tobytes() for n, plane in zip(names, planes, strict=True)}, len(band)
            )
    finally:
        output.close()
    if not OpenEXR.InputFile(path).isComplete():  # closing reports no errors
        raise OSError("the file is incomplete; the disk may be full")
