"""What is known of a photo from its header alone."""

import importlib
import io
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image

from stitcher.model.errors import InputError, file_error
from stitcher.model.masks import UNUSED
from stitcher.photos.exif import Exif, read_exif

MAX_PHOTO_PIXELS = 500_000_000
MAX_PHOTO_SIDE = 32_766  # the most that cv2.remap can sample from
MIN_PHOTO_SIDE = 16

_RAW_SUFFIXES = ".3fr .arw .cr2 .cr3 .crw .dng .iiq .mrw .nef .nrw .orf .pef .raf .raw .rw2 .sr2 .srw .x3f"
RAW_SUFFIXES = frozenset(_RAW_SUFFIXES.split())

_FORMATS = {
    "JPEG": (rb"\xff\xd8", "PIL.JpegImagePlugin", "JpegImageFile"),
    "PNG": (rb"\x89PNG", "PIL.PngImagePlugin", "PngImageFile"),
    "TIFF": (rb"II[*+]\0|MM\0[*+]", "PIL.TiffImagePlugin", "TiffImageFile"),
    "WEBP": (rb"RIFF....WEBP", "PIL.WebPImagePlugin", "WebPImageFile"),
    "HEIF": (rb"....ftyp(he|mi|ms)", "pillow_heif", "HeifImageFile"),
}

_WIDTH, _HEIGHT, _BITS_PER_SAMPLE, _SAMPLE_FORMAT, _DNG_VERSION = 256, 257, 258, 339, 50706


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

    @property
    def has_holes(self) -> bool:
        """Whether some of it may decode as transparent."""
        return self.has_alpha or (self.mask is not None and bool((self.mask == UNUSED).any()))


def open_photo(path: Path) -> Photo:
    """Read a file's header. The format is told from the content, not from the name."""
    try:
        with path.open("rb") as file:
            head = file.read(32)
            if not head:
                raise InputError(f"{path}: the file is empty")
            if head[8:10] == b"CR" or head[4:11] == b"ftypcrx" or head.startswith(b"FUJIFILM"):
                raise _raw_error(path)
            photo = _read_header(path, file, head)
    except OSError as error:
        raise file_error(path, "read", error) from error
    _check_size(photo)
    return photo


def wrap_array(pixels: np.ndarray, name: str) -> Photo:
    """A photo held in memory: grey (H, W), RGB (H, W, 3) or RGBA (H, W, 4), in uint8 or uint16."""
    if pixels.ndim < 2 or pixels.shape[2:] not in {(), (1,), (3,), (4,)}:
        raise InputError(f"{name}: expected shape (H, W), (H, W, 3) or (H, W, 4), got {pixels.shape}")
    if pixels.dtype not in (np.uint8, np.uint16):
        raise InputError(f"{name}: expected uint8 or uint16 pixels, got {pixels.dtype}")
    height, width = pixels.shape[:2]
    photo = Photo(pixels, name, width, height, bits=8 * pixels.itemsize, has_alpha=pixels.shape[2:] == (4,))
    _check_size(photo)
    return photo


def image_format(head: bytes) -> str | None:
    """The format of a file that starts with these 32 bytes, if it is one that we read."""
    return next(
        (name for name, (signature, *_) in _FORMATS.items() if re.match(signature, head, re.DOTALL)), None
    )


def open_image(file: BinaryIO) -> Image.Image:
    """Pillow's lazy image for a file in one of our formats.

    The format's class is called directly because `Image.open` applies a process-wide limit on pixels
    that phone cameras exceed; `MAX_PHOTO_PIXELS` takes its place.
    """
    file.seek(0)
    _, module, name = _FORMATS[str(image_format(file.read(32)))]
    file.seek(0)
    return getattr(importlib.import_module(module), name)(file)


def _read_header(path: Path, file: BinaryIO, head: bytes) -> Photo:
    named_raw = path.suffix.lower() in RAW_SUFFIXES
    if image_format(head) is None:
        raise (
            _raw_error(path)
            if named_raw
            else InputError(f"{path}: not a JPEG, PNG, TIFF, WebP or HEIC image")
        )
    try:
        with warnings.catch_warnings(action="ignore"):  # Pillow warns about every flaw in EXIF data
            image = open_image(file)
            tags = getattr(image, "tag_v2", {})
            exif = read_exif(image)
    except Exception as error:  # the parsers raise a dozen types on damaged headers
        if named_raw:
            raise _raw_error(path) from error
        if str(error) == "unknown pixel mode":
            raise _samples_error(path) from error
        raise InputError(f"{path}: the image is truncated or damaged ({error})".strip()) from error
    if image.format == "TIFF" and (named_raw or _DNG_VERSION in tags):
        raise _raw_error(path)

    bits = {
        "PNG": head[24] if len(head) > 24 else 8,
        "TIFF": np.max(tags.get(_BITS_PER_SAMPLE, 8)),
        "HEIF": image.info.get("bit_depth", 8),
    }.get(str(image.format), 8)
    if bits > 16 or np.max(tags.get(_SAMPLE_FORMAT, 1)) != 1:
        raise _samples_error(path)

    stored = (tags[_WIDTH], tags[_HEIGHT]) if image.format == "TIFF" else image.size  # Pillow turns a TIFF's
    width, height = stored[::-1] if exif.orientation > 4 else stored
    profile = image.info.get("icc_profile")
    return Photo(
        path,
        str(path),
        width,
        height,
        format=str(image.format),
        bits=16 if bits > 8 else 8,
        has_alpha=image.has_transparency_data,
        icc_profile=profile if _is_rgb_profile(profile) else None,
        exif=exif,
    )


def _is_rgb_profile(profile: object) -> bool:
    if not isinstance(profile, bytes) or profile[16:20] != b"RGB ":
        return False
    from PIL import ImageCms

    try:
        ImageCms.ImageCmsProfile(io.BytesIO(profile))
    except OSError:
        return False
    return True


def _raw_error(path: Path) -> InputError:
    return InputError(f"{path}: is a camera RAW file; develop it to TIFF or JPEG first")


def _samples_error(path: Path) -> InputError:
    return InputError(f"{path}: has floating-point or other unusual samples; save it as 8-bit or 16-bit RGB")


def _check_size(photo: Photo) -> None:
    size = f"{photo.name}: {photo.width} x {photo.height} pixels"
    if photo.width * photo.height > MAX_PHOTO_PIXELS or max(photo.width, photo.height) > MAX_PHOTO_SIDE:
        raise InputError(
            f"{size} is over the limit of {MAX_PHOTO_PIXELS // 10**6} megapixels and {MAX_PHOTO_SIDE} a side"
        )
    if min(photo.width, photo.height) < MIN_PHOTO_SIDE:
        raise InputError(f"{size} is too small to stitch")
