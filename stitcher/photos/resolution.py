"""How large a pixel is: on the paper of a scan, or on a microscope's specimen."""

import math
from typing import Any

from stitcher.photos.exif import Exif
from stitcher.photos.stacks import ome_pixels

Pair = tuple[float, float]

_PLACEHOLDER_DPI = 96.5
"""Programs that know no scale write 1, 72 or 96. Nobody scans as coarsely."""
_MICRONS = {"nm": 1e-3, "um": 1.0, "micron": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6, "meter": 1e6, "å": 1e-4}
_MICRONS |= {"pm": 1e-6, "inch": 25_400.0, "in": 25_400.0, "micrometer": 1.0, "nanometer": 1e-3}
_UNITS_PER_INCH = {2: 1.0, 3: 2.54, 4: 25.4, 5: 25_400.0}
"""By TIFF's ResolutionUnit."""


def scan_dpi(stated: object, exif: Exif) -> Pair | None:
    """The stated dots per inch, unless they are a placeholder, as a camera's always are."""
    dpi = _pair(stated)
    is_camera = exif.exposure or any(exif.lens[1:])
    if not dpi or is_camera or min(dpi) < _PLACEHOLDER_DPI:
        return None
    # PNG counts whole pixels per metre, which makes 600 dpi 599.9988.
    x, y = (float(round(value)) if abs(value - round(value)) < 0.0254 / 2 else value for value in dpi)
    return x, y


def tiff_dpi(page: Any) -> Pair | None:
    factor = _UNITS_PER_INCH.get(page.resolutionunit)
    return _pair([value * factor for value in page.resolution]) if factor else None


def specimen_pixel_size(tiff: Any) -> Pair | None:
    """In micrometres, from OME's or ImageJ's metadata."""
    if pixels := ome_pixels(tiff):
        sizes = _pair([pixels.get(f"PhysicalSize{axis}") for axis in "XY"])
        units = [pixels.get(f"PhysicalSize{axis}Unit", "um") for axis in "XY"]
    elif (imagej := tiff.imagej_metadata) and (per_unit := _pair(tiff.pages.first.resolution)):
        sizes = 1 / per_unit[0], 1 / per_unit[1]
        units = [imagej.get("unit"), imagej.get("yunit", imagej.get("unit"))]
    else:
        return None
    return sizes and _pair([size * _microns(unit) for size, unit in zip(sizes, units, strict=True)])


def _microns(unit: object) -> float:
    """How many there are in a unit of that name, or 0."""
    name = str(unit).casefold().replace("\\u00b5", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
    return _MICRONS.get(name.removesuffix("s").replace("metre", "meter"), 0.0)


def _pair(values: Any) -> Pair | None:
    try:
        x, y = map(float, values)
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    return (x, y) if 0 < x < math.inf and 0 < y < math.inf else None
