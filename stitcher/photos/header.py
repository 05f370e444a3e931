"""Telling a file's format, and reading the header of those that Pillow opens."""

import importlib
import io
import re
from dataclasses import dataclass, replace
from typing import BinaryIO

from PIL import Image

from stitcher.photos.exif import Exif, read_exif
from stitcher.photos.png import png_profile, without_long_text
from stitcher.photos.profiles import coded_profile
from stitcher.photos.resolution import scan_dpi
from stitcher.photos.stacks import Channel

FORMAT_NAMES = "JPEG, PNG, TIFF, WebP, HEIC, AVIF, JPEG XL or RAW"

_SIGNATURES = {
    "JPEG": rb"\xff\xd8",
    "PNG": rb"\x89PNG",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WEBP": rb"RIFF....WEBP",
    "AVIF": rb"....ftyp(avi[fs]|m[is]f1(....)+?avif)",
    "HEIF": rb"....ftyp(he|mi|ms)",
    "JXL": rb"\xff\x0a|\0\0\0\x0cJXL ",
}
_CLASSES = {
    "JPEG": ("PIL.JpegImagePlugin", "JpegImageFile"),
    "PNG": ("PIL.PngImagePlugin", "PngImageFile"),
    "WEBP": ("PIL.WebPImagePlugin", "WebPImageFile"),
    "AVIF": ("PIL.AvifImagePlugin", "AvifImageFile"),
    "HEIF": ("pillow_heif", "HeifImageFile"),
}
_PNG_GREYS = {0, 4}

Margins = tuple[int, int, int, int]
"""Pixels at the left, top, right and bottom."""
NO_MARGINS = (0, 0, 0, 0)


class UnusableError(Exception):
    """A file that may well be sound, and that we cannot use. The message follows its name."""


@dataclass(frozen=True)
class Header:
    format: str
    size: tuple[int, int]
    """As the decoder gives it, before `exif.orientation`."""
    bits: int
    exif: Exif
    has_alpha: bool = False
    profile: bytes | None = None
    """Of any colour space, and not yet checked."""
    white_balance: tuple[float, ...] | None = None
    is_grey: bool = False
    channels: tuple[Channel, ...] = ()
    dpi: tuple[float, float] | None = None
    pixel_size: tuple[float, float] | None = None
    unread: str = ""
    margins: Margins = NO_MARGINS


def image_format(head: bytes) -> str | None:
    """The format of a file that starts with these 32 bytes, if it is a picture that we read."""
    return next((name for name, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL)), None)


def open_image(file: BinaryIO, kind: str) -> Image.Image:
    """Pillow's lazy image.

    The format's class is called directly because `Image.open` applies a process-wide limit on pixels
    that phone cameras exceed; `MAX_PHOTO_PIXELS` takes its place.
    """
    module, name = _CLASSES[kind]
    file.seek(0)
    return getattr(importlib.import_module(module), name)(file)


def pillow_header(file: BinaryIO, kind: str, head: bytes) -> Header:
    try:
        image = open_image(file, kind)
    except ValueError:
        if kind != "PNG":
            raise
        file.seek(0)
        image = open_image(io.BytesIO(without_long_text(file.read())), kind)
    xmp, profile = image.info.get("xmp"), image.info.get("icc_profile")
    exif = read_exif(_exif_data(image), xmp if isinstance(xmp, bytes) else b"", image.size)
    if kind == "HEIF":
        exif = replace(exif, orientation=1)  # its decoder turns the pixels itself
        if not profile and (nclx := image.info.get("nclx_profile")):
            profile = coded_profile(nclx["color_primaries"], nclx["transfer_characteristics"])
    bits = image.info.get("bit_depth", 8)
    if kind == "PNG":
        bits, profile = head[24], png_profile(file, image.info)
    if kind == "AVIF":
        bits, coded = _avif_coding(file)
        profile = profile or coded
    # Pillow calls a PNG of 16-bit grey and alpha RGBA.
    is_grey = head[25] in _PNG_GREYS if kind == "PNG" else Image.getmodebase(image.mode) == "L"
    dpi = scan_dpi(image.info.get("dpi"), exif)
    return Header(
        kind, image.size, bits, exif, image.has_transparency_data, profile, is_grey=is_grey, dpi=dpi
    )


def _avif_coding(file: BinaryIO) -> tuple[int, bytes | None]:
    """The depth and the coded colours, which Pillow does not tell. The picture's own boxes come first."""
    file.seek(0)
    boxes = file.read(2**20).partition(b"ipco")[2].partition(b"ipma")[0]
    flags, coded = (
        re.search(rb"av1C..(.)", boxes, re.DOTALL),
        re.search(rb"colrnclx.(.).(.)", boxes, re.DOTALL),
    )
    bits = {0x40: 10, 0x60: 12}.get(flags[1][0] & 0x60, 8) if flags else 8
    return bits, coded_profile(coded[1][0], coded[2][0]) if coded else None


def _exif_data(image: Image.Image) -> bytes:
    try:
        tags = Image.Image.getexif(image)  # PNG's own method would decode the whole image
        return image.info.get("exif") or (tags.tobytes() if tags else b"")
    except Exception:  # Pillow's parser has no one error type
        return b""
