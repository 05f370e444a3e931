"""What is known of a photo from its header alone."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, TypeVar

import numpy as np

from stitcher.model.errors import InputError, file_error
from stitcher.model.masks import UNUSED
from stitcher.photos.exif import Exif
from stitcher.photos.header import (
    FORMAT_NAMES,
    NO_MARGINS,
    Header,
    Margins,
    UnusableError,
    image_format,
    pillow_header,
)
from stitcher.photos.jpeg_xl import jpeg_xl_header
from stitcher.photos.profiles import adobe_rgb, usable_profile
from stitcher.photos.raw import is_raw, raw_header
from stitcher.photos.stacks import Channel
from stitcher.photos.tiff import tiff_header

MAX_PHOTO_PIXELS = 500_000_000
MAX_PHOTO_SIDE = 32_766  # the most that cv2.remap can sample from
MIN_PHOTO_SIDE = 16

Number = TypeVar("Number", int, float)


@dataclass(frozen=True, eq=False)
class Photo:
    """A photo whose pixels have not been decoded. The size is that after the EXIF orientation."""

    source: Path | np.ndarray
    name: str
    width: int
    height: int
    format: str = "array"
    bits: int = 8
    """8 or 16: the depth of the decoded pixels."""
    has_alpha: bool = False
    icc_profile: bytes | None = None
    """The RGB profile of the decoded pixels. None stands for sRGB."""
    exif: Exif = field(default_factory=Exif)
    mask: np.ndarray | None = None
    """Its usable area, as `model.masks` describes. What is `UNUSED` decodes as transparent."""
    frame: int | None = None
    """Which frame it is, where `source` is a video."""
    grey_profile: bytes | None = None
    """The profile of a grey file, by which it decodes to sRGB."""
    white_balance: tuple[float, ...] | None = None
    """The gains of red, green, blue and the second green with which a RAW file is developed."""
    read: Callable[[], np.ndarray] | None = None
    """Gives a frame's RGB pixels, before `exif.orientation`."""
    kept: list[tuple[np.ndarray, int]] = field(default_factory=list, repr=False)
    """A JPEG's reduced pixels, if `decode` was asked to keep them. Copies of the photo share the list."""
    is_grey: bool = False
    """Whether it is stored as one channel of grey. It still decodes to RGB, with three equal channels."""
    channels: tuple[Channel, ...] = ()
    """Those of a TIFF that holds several measurements in place of colours. `decode` gives their composite."""
    dpi: tuple[float, float] | None = None
    """Across and down, where it is a scan."""
    pixel_size: tuple[float, float] | None = None
    """Across and down, in micrometres on a microscope's specimen."""
    keep: np.ndarray | None = None
    """Where it must supply the panorama: a boolean picture of any resolution that spans the upright photo."""
    unread: str = ""
    """What its file holds, such as "5 focal planes", where only the first of these is read."""
    margins: Margins = NO_MARGINS
    """What is cut from a RAW file's pixels, before `exif.orientation`, to leave its maker's picture."""

    @property
    def has_holes(self) -> bool:
        """Whether some of it may decode as transparent."""
        return self.has_alpha or (self.mask is not None and bool((self.mask == UNUSED).any()))


def open_photo(path: Path) -> Photo:
    """Read a file's header. The format is told from the content, not from the name."""
    try:
        with path.open("rb") as file:
            header = _read_header(path, file)
    except OSError as error:
        raise file_error(path, "read", error) from error

    def upright(pair: tuple[Number, Number]) -> tuple[Number, Number]:
        return (pair[1], pair[0]) if header.exif.orientation > 4 else pair

    width, height = upright(header.size)
    named = adobe_rgb() if header.exif.adobe_rgb and not header.profile and header.format != "RAW" else None
    photo = Photo(
        path,
        str(path),
        width,
        height,
        format=header.format,
        bits=16 if header.bits > 8 else 8,
        has_alpha=header.has_alpha,
        icc_profile=usable_profile(header.profile, b"RGB ") or named,
        exif=header.exif,
        grey_profile=usable_profile(header.profile, b"GRAY"),
        white_balance=header.white_balance,
        is_grey=header.is_grey,
        channels=header.channels,
        dpi=header.dpi and upright(header.dpi),
        pixel_size=header.pixel_size and upright(header.pixel_size),
        unread=header.unread,
        margins=header.margins,
    )
    check_size(photo)
    return photo


def wrap_array(pixels: np.ndarray, name: str) -> Photo:
    """A photo held in memory: grey (H, W), RGB (H, W, 3) or RGBA (H, W, 4), in uint8 or uint16."""
    if pixels.ndim < 2 or pixels.shape[2:] not in {(), (1,), (3,), (4,)}:
        raise InputError(f"{name}: expected shape (H, W), (H, W, 3) or (H, W, 4), got {pixels.shape}")
    if pixels.dtype not in (np.uint8, np.uint16):
        raise InputError(f"{name}: expected uint8 or uint16 pixels, got {pixels.dtype}")
    height, width = pixels.shape[:2]
    count = pixels.size // max(width * height, 1)
    photo = Photo(
        pixels, name, width, height, bits=8 * pixels.itemsize, has_alpha=count == 4, is_grey=count == 1
    )
    check_size(photo)
    return photo


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Whatever a parser or a codec raises, of a dozen types, becomes one line about the file."""
    try:
        yield
    except UnusableError as error:
        raise InputError(f"{path}: {error}") from error
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{path}: the image is truncated or damaged ({cause})") from error


def _read_header(path: Path, file: BinaryIO) -> Header:
    head = file.read(32)
    with blaming(path), warnings.catch_warnings(action="ignore"):  # Pillow warns of every flaw in EXIF data
        if not head:
            raise UnusableError("the file is empty")
        if is_raw(file, head, path.suffix):
            return raw_header(file)
        if (kind := image_format(head)) is None:
            if path.suffix.lower() in {".pto", ".json"}:
                raise UnusableError("is a project, not a photo; draw it with render, or give it as --points")
            raise UnusableError(f"not a {FORMAT_NAMES} image")
        if kind == "JXL":
            return jpeg_xl_header(head + file.read())
        return tiff_header(file) if kind == "TIFF" else pillow_header(file, kind, head)


def check_size(photo: Photo) -> None:
    size = f"{photo.name}: {photo.width} x {photo.height} pixels"
    if photo.width * photo.height > MAX_PHOTO_PIXELS or max(photo.width, photo.height) > MAX_PHOTO_SIDE:
        raise InputError(
            f"{size} is over the limit of {MAX_PHOTO_PIXELS // 10**6} megapixels and {MAX_PHOTO_SIDE} a side"
        )
    if min(photo.width, photo.height) < MIN_PHOTO_SIDE:
        raise InputError(f"{size} is too small to stitch")
