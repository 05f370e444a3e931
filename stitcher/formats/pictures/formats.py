"""The output formats and their limits."""

from dataclasses import dataclass
from pathlib import Path

from stitcher.model.errors import InputError


@dataclass(frozen=True)
class Format:
    name: str
    max_side: int
    has_alpha: bool
    has_16_bits: bool


JPEG = Format("JPEG", 65_500, has_alpha=False, has_16_bits=False)
PNG = Format("PNG", 1_000_000, has_alpha=True, has_16_bits=True)
WEBP = Format("WebP", 16_383, has_alpha=True, has_16_bits=False)
TIFF = Format("TIFF", 2**32 - 1, has_alpha=True, has_16_bits=True)
EXR = Format("OpenEXR", 1_000_000, has_alpha=True, has_16_bits=True)
"""It holds linear light, in float16."""

_BY_SUFFIX = {
    ".jpg": JPEG,
    ".jpeg": JPEG,
    ".png": PNG,
    ".webp": WEBP,
    ".tif": TIFF,
    ".tiff": TIFF,
    ".exr": EXR,
}


def check_format(path: Path, width: int | None = None, height: int | None = None) -> Format:
    """The format that the file's name asks for. Refuses an unknown one, and a size that it cannot hold."""
    found = _BY_SUFFIX.get(path.suffix.lower())
    if found is None:
        raise InputError(f"{path}: unknown output type; end the name in one of {', '.join(_BY_SUFFIX)}")
    for side, extent in ((width, "wide"), (height, "high")):
        if side is not None and side > found.max_side:
            raise InputError(
                f"{path}: the panorama would be {side:,} pixels {extent} and {found.name} holds at most "
                f"{found.max_side:,}; write a .tif or give a smaller --width"
            )
    return found
