"""Camera RAW files, developed by LibRaw to 16 bits of sRGB.

Nothing is adapted to one file's content, so that photos keep their relative brightness and colour.
"""

import contextlib
import io
import math
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from PIL.ExifTags import IFD, Base
from threadpoolctl import threadpool_limits

from stitcher.photos.developing import develop
from stitcher.photos.directories import Entry, exif_block, read_directory, xmp_packet
from stitcher.photos.dng import DNG_VERSION, correct_shading, read_dng
from stitcher.photos.exif import Exif, read_exif
from stitcher.photos.header import NO_MARGINS, Header, Margins, UnusableError, image_format, pillow_header

_SUFFIXES = (
    ".3fr .arw .cr2 .cr3 .crw .dcr .dng .erf .fff .iiq .kdc .mef .mos .mrw .nef .nrw .orf .pef .raf .raw "
    ".rw2 .rwl .sr2 .srf .srw .x3f"
)
RAW_SUFFIXES = frozenset(_SUFFIXES.split())

_SIGNATURE = re.compile(rb"II\*\0....CR|....ftypcrx|FUJIFILM|IIR[OS]|MMOR|IIU\0", re.DOTALL)
_COMPLAINT = re.compile(rb"unknown file: .*\n")
_DIVERSION = threading.Lock()
_DAMAGED = "is a camera RAW file that is truncated or damaged, or of a kind that LibRaw does not know"
_JPEG_XS = b"\xff\x10\xff\x50\x00\x22"
"""How the pixels of Nikon's High Efficiency files start."""
_CLIP, _BLEND = 0, 2
_GUESSED_LIMIT = 1.07
"""For Nikon, LibRaw makes up a limit of linear response: the white level over this. Nothing clips there."""
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
"""EXIF's number for each of LibRaw's."""


def is_raw(file: BinaryIO, head: bytes, suffix: str) -> bool:
    """Most makers' files are TIFF by their content, so that only the name tells them."""
    kind, named_raw = image_format(head), suffix.lower() in RAW_SUFFIXES
    if _SIGNATURE.match(head) or (named_raw and kind in {None, "TIFF"}):
        return True
    return kind == "TIFF" and _is_dng(file)


def raw_header(file: BinaryIO) -> Header:
    file.seek(0)
    data = file.read()
    _refuse_what_libraw_lacks(data)
    with _without_complaints(), _opened(data) as raw:
        raw.unpack()
        sizes, (left, top, right, bottom) = raw.sizes, _margins(raw.sizes)
        aspect = sizes.pixel_aspect  # LibRaw stretches one side, to make the pixels square
        width, height = int(sizes.width * max(aspect, 1) + 0.5), int(sizes.height / min(aspect, 1) + 0.5)
        size = width - left - right, height - top - bottom
        exif = replace(_exif(data, raw, size), orientation=_ORIENTATIONS[sizes.flip % 8])
        balance = _relative(raw.camera_whitebalance) or _relative(raw.daylight_whitebalance)
        is_grey, margins = raw.num_colors == 1, (left, top, right, bottom)
    return Header("RAW", size, 16, exif, white_balance=balance, is_grey=is_grey, margins=margins)


def decode_raw(
    data: bytes, scale: float, white_balance: tuple[float, ...] | None, margins: Margins
) -> tuple[np.ndarray, int]:
    """Pixels as the sensor lies, and the factor by which they are reduced, which is at most 1 / `scale`."""
    dng = read_dng(data) if _is_dng(io.BytesIO(data)) else None
    with _opened(data) as raw, _repeatably(raw):
        sizes = raw.sizes
        if dng:
            correct_shading(raw, dng)
        # Blending keeps the hue of what only the white balance lifts above white, and darkens all to hold it.
        gains = list(white_balance) if white_balance and raw.num_colors > 1 else None
        light = raw.postprocess(
            half_size=scale <= 0.5 and sizes.pixel_aspect == 1,
            user_wb=gains,
            highlight_mode=_BLEND if gains else _CLIP,
            no_auto_bright=True,
            adjust_maximum_thr=0,  # or white would be each file's own brightest pixel
            user_sat=None if dng else _saturation(raw),
            gamma=(1, 1),
            output_bps=16,
            user_flip=0,
        )
    reduction = 2 if light.shape[1] < sizes.width else 1  # only a mosaic is halved
    light = _inside(light, margins, (sizes.width, sizes.height), reduction) if any(margins) else light
    return develop(light, max(gains) / min(gains) if gains else 1, dng.exposure_gain if dng else 1), reduction


def _is_dng(file: BinaryIO) -> bool:
    return DNG_VERSION in read_directory(file)[0]


def _refuse_what_libraw_lacks(data: bytes) -> None:
    first = read_directory(io.BytesIO(data))[0]
    if DNG_VERSION in first:
        try:
            read_dng(data)
        except UnusableError:
            raise
        except Exception as error:  # tifffile has no one error type
            raise UnusableError(_DAMAGED) from error
    elif isinstance(make := first.get(Base.Make), Entry) and b"NIKON" in make.value and _JPEG_XS in data:
        raise UnusableError(
            "has Nikon's High Efficiency compression, which LibRaw cannot read; "
            "export a TIFF, or set the camera to lossless compression"
        )


def _margins(sizes: Any) -> Margins:
    """What LibRaw's picture has outside the one that the maker states."""
    # A margin is a row or a column less where LibRaw has moved its own, to start on a whole colour pattern.
    left, top = sizes.crop_left_margin - sizes.left_margin, sizes.crop_top_margin - sizes.top_margin
    if min(left, top) < -1 or not (sizes.crop_width and sizes.crop_height) or sizes.pixel_aspect != 1:
        return NO_MARGINS
    left, top = max(left, 0), max(top, 0)
    right, bottom = sizes.width - left - sizes.crop_width, sizes.height - top - sizes.crop_height
    return (left, top, right, bottom) if min(right, bottom) >= 0 else NO_MARGINS


def _inside(pixels: np.ndarray, margins: Margins, size: tuple[int, int], reduction: int) -> np.ndarray:
    """Cut the margins off. In a halved picture an odd one is off by half a pixel, in every photo alike."""
    left, top, right, bottom = margins
    width, height = (math.ceil(side / reduction) for side in (size[0] - left - right, size[1] - top - bottom))
    return pixels[top // reduction :, left // reduction :][:height, :width]


def _repeatably(raw: Any) -> contextlib.AbstractContextManager[object]:
    """Keep the demosaicing of X-Trans to the calling thread, since LibRaw's threads race."""
    is_x_trans = raw.raw_pattern is not None and len(raw.raw_pattern) == 6
    return threadpool_limits(1, "openmp") if is_x_trans else contextlib.nullcontext()


@contextlib.contextmanager
def _opened(data: bytes) -> Iterator[Any]:
    import rawpy

    try:
        with rawpy.imread(io.BytesIO(data)) as raw:
            yield raw
    except rawpy.LibRawError as error:
        raise UnusableError(_DAMAGED) from error


@contextlib.contextmanager
def _without_complaints() -> Iterator[None]:
    """Divert the standard error, to hide the line that LibRaw prints before it raises for damaged pixels.

    What anything else prints meanwhile is passed on.
    """
    with _DIVERSION, tempfile.TemporaryFile() as log, os.fdopen(os.dup(2), "wb") as original:
        os.dup2(log.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original.fileno(), 2)
            log.seek(0)
            original.write(_COMPLAINT.sub(b"", log.read()))


def _saturation(raw: Any) -> int | None:
    """The maker's own white level, less black. Many sensors clip below LibRaw's, which turns white pink."""
    stated = min(raw.camera_white_level_per_channel or [0])
    if abs(stated - raw.white_level / _GUESSED_LIMIT) <= 1:
        return None
    return (
        stated - min(raw.black_level_per_channel)
        if 0.7 * raw.white_level < stated < raw.white_level
        else None
    )


def _relative(gains: list[float]) -> tuple[float, ...] | None:
    """To green. LibRaw leaves the second green at zero where it is like the first."""
    red, green, blue, second = gains
    if not all(0 < gain < math.inf for gain in (red, green, blue, second or green)):
        return None
    return red / green, 1.0, blue / green, (second or green) / green


def _exif(data: bytes, raw: Any, size: tuple[int, int]) -> Exif:
    if data.startswith(b"IIU\0") and (preview := _preview_exif(raw, size)).data:
        return preview  # Panasonic's own directory lacks the ISO and the 35 mm focal length
    if data.startswith((b"II", b"MM")):
        first, order = read_directory(io.BytesIO(data))
        return read_exif(exif_block(first, order), xmp_packet(first), size)
    if data[4:11] == b"ftypcrx":  # Canon keeps each directory in a box of its own
        (first, order), (details, _), (gps, _) = (
            read_directory(io.BytesIO(data[: 2**20].partition(box)[2])) for box in (b"CMT1", b"CMT2", b"CMT4")
        )
        return read_exif(exif_block(first | {IFD.Exif: details, IFD.GPSInfo: gps}, order), b"", size)
    return _preview_exif(raw, size)


def _preview_exif(raw: Any, size: tuple[int, int]) -> Exif:
    try:
        preview = pillow_header(io.BytesIO(raw.extract_thumb().data), "JPEG", b"").exif
    except Exception:  # there is none, or it is no JPEG
        return Exif()
    return read_exif(preview.data, preview.xmp, size)
