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
from PIL.ExifTags import IFD

from stitcher.photos.directories import exif_block, read_directory, xmp_packet
from stitcher.photos.exif import Exif, read_exif
from stitcher.photos.header import Header, UnusableError, image_format, pillow_header

_SUFFIXES = (
    ".3fr .arw .cr2 .cr3 .crw .dcr .dng .erf .fff .iiq .kdc .mef .mos .mrw .nef .nrw .orf .pef .raf .raw "
    ".rw2 .rwl .sr2 .srf .srw .x3f"
)
RAW_SUFFIXES = frozenset(_SUFFIXES.split())

_SIGNATURE = re.compile(rb"II\*\0....CR|....ftypcrx|FUJIFILM|IIR[OS]|MMOR|IIU\0", re.DOTALL)
_COMPLAINT = re.compile(rb"unknown file: .*\n")
_DIVERSION = threading.Lock()
_DAMAGED = "is a camera RAW file that is truncated or damaged, or of a kind that LibRaw does not know"
_DNG_VERSION = 50706
_SRGB_CURVE = (2.4, 12.92)
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
"""EXIF's number for each of LibRaw's."""


def is_raw(file: BinaryIO, head: bytes, suffix: str) -> bool:
    """Most makers' files are TIFF by their content, so that only the name tells them."""
    kind, named_raw = image_format(head), suffix.lower() in RAW_SUFFIXES
    if _SIGNATURE.match(head) or (named_raw and kind in {None, "TIFF"}):
        return True
    return kind == "TIFF" and _DNG_VERSION in read_directory(file)[0]


def raw_header(file: BinaryIO) -> Header:
    file.seek(0)
    data = file.read()
    with _heeding_complaints(), _opened(data) as raw:
        raw.unpack()
        sizes = raw.sizes
        aspect = sizes.pixel_aspect  # LibRaw stretches one side, to make the pixels square
        size = int(sizes.width * max(aspect, 1) + 0.5), int(sizes.height / min(aspect, 1) + 0.5)
        exif = replace(_exif(data, raw, size), orientation=_ORIENTATIONS[sizes.flip % 8])
        balance = _relative(raw.camera_whitebalance) or _relative(raw.daylight_whitebalance)
    return Header("RAW", size, 16, exif, white_balance=balance)


def decode_raw(data: bytes, scale: float, white_balance: tuple[float, ...] | None) -> tuple[np.ndarray, int]:
    """Pixels as the sensor lies, and the factor by which they are reduced, which is at most 1 / `scale`."""
    with _opened(data) as raw:
        sizes = raw.sizes
        pixels = raw.postprocess(
            half_size=scale <= 0.5 and sizes.pixel_aspect == 1,
            user_wb=list(white_balance) if white_balance else None,
            no_auto_bright=True,
            adjust_maximum_thr=0,  # or white would be each file's own brightest pixel
            user_sat=_saturation(raw),
            gamma=_SRGB_CURVE,
            output_bps=16,
            user_flip=0,
        )
    return pixels, 2 if pixels.shape[1] < sizes.width else 1  # only a mosaic is halved


@contextlib.contextmanager
def _opened(data: bytes) -> Iterator[Any]:
    import rawpy

    try:
        with rawpy.imread(io.BytesIO(data)) as raw:
            yield raw
    except rawpy.LibRawError as error:
        raise UnusableError(_DAMAGED) from error


@contextlib.contextmanager
def _heeding_complaints() -> Iterator[None]:
    """LibRaw tells of damaged pixels only by printing, so the standard error is diverted while it unpacks.

    What anything else prints meanwhile is passed on.
    """
    with _DIVERSION, tempfile.TemporaryFile() as log, os.fdopen(os.dup(2), "wb") as original:
        os.dup2(log.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original.fileno(), 2)
            log.seek(0)
            rest, complaints = _COMPLAINT.subn(b"", log.read())
            original.write(rest)
    if complaints:
        raise UnusableError(_DAMAGED)


def _saturation(raw: Any) -> int | None:
    """The maker's own white level, less black. Many sensors clip below LibRaw's, which turns white pink."""
    stated = min(raw.camera_white_level_per_channel or [0])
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
    if data.startswith((b"II", b"MM")):
        first, order = read_directory(io.BytesIO(data))
        return read_exif(exif_block(first, order), xmp_packet(first), size)
    if data[4:11] == b"ftypcrx":  # Canon keeps each directory in a box of its own
        (first, order), (details, _), (gps, _) = (
            read_directory(io.BytesIO(data[: 2**20].partition(box)[2])) for box in (b"CMT1", b"CMT2", b"CMT4")
        )
        return read_exif(exif_block(first | {IFD.Exif: details, IFD.GPSInfo: gps}, order), b"", size)
    try:  # others keep them in the preview
        preview = pillow_header(io.BytesIO(raw.extract_thumb().data), "JPEG", b"").exif
    except Exception:  # there is none, or it is no JPEG
        return Exif()
    return read_exif(preview.data, preview.xmp, size)
