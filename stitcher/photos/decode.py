"""Decoding a photo's pixels, at full size or reduced."""

import io
import math
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
import simplejpeg

from stitcher.model.errors import InputError, file_error
from stitcher.model.masks import UNUSED
from stitcher.photos.colour import cmyk_to_srgb
from stitcher.photos.photo import Photo, open_image
from stitcher.photos.tiff import decode_tiff

# libjpeg's warnings that mean that part of the picture is missing. Its other warnings are harmless.
_LOST_DATA = ("premature end", "bad huffman", "bad arithmetic", "instead of rst")

# For each EXIF orientation: whether to transpose, and then to mirror in x and in y.
_TURNS = {
    2: (False, True, False),
    3: (False, True, True),
    4: (False, False, True),
    5: (True, False, False),
    6: (True, True, False),
    7: (True, True, True),
    8: (True, False, True),
}


@dataclass(frozen=True, eq=False)
class Raster:
    """Upright pixels, and where they lie: raster position = photo position * scale + offset, as (x, y)."""

    rgb: np.ndarray
    """(H, W, 3), uint8 or uint16 as `Photo.bits` says, in the photo's own colour profile."""
    alpha: np.ndarray | None
    """(H, W) uint8, or None where the photo has no transparency."""
    scale: np.ndarray
    offset: np.ndarray


def decode(photo: Photo, scale: float = 1.0) -> Raster:
    """The photo at `scale` (at most 1) of its size, area-averaged. JPEG is quickest at 1/2, 1/4 and 1/8."""
    stored_size = np.array([photo.width, photo.height][:: -1 if photo.exif.orientation > 4 else 1])
    if isinstance(photo.source, Path):
        pixels, reduction = _decode_file(photo, photo.source, scale)
    else:
        pixels, reduction = photo.source, 1
    size = np.array(pixels.shape[1::-1])
    if (size != np.ceil(stored_size / reduction)).any():
        raise InputError(f"{photo.name}: the pixels do not have the size that the header gave")

    # `extent` is what the raster spans in photo pixels: a reduced JPEG overhangs its right and lower edges.
    extent, overhang = size * reduction, size * reduction - stored_size
    if scale * reduction < 1:
        size = np.maximum(np.ceil(extent * scale), 1).astype(int)
        pixels = cv2.resize(pixels, size.tolist(), interpolation=cv2.INTER_AREA)

    transpose, *mirror = _TURNS.get(photo.exif.orientation, (False, False, False))
    if transpose:
        pixels, size, extent, overhang = cv2.transpose(pixels), size[::-1], extent[::-1], overhang[::-1]
    if any(mirror):
        pixels = cv2.flip(pixels, -1 if all(mirror) else int(mirror[0]))
    ratio = size / extent
    raster = Raster(*_split_alpha(pixels), scale=ratio, offset=(0.5 + overhang * mirror) * ratio - 0.5)
    return raster if photo.mask is None else without(raster, photo.mask == UNUSED)


def without(raster: Raster, hidden: np.ndarray) -> Raster:
    """Transparent wherever it touches `hidden`, a boolean picture of any size that spans the photo."""
    if not hidden.any():
        return raster
    size = raster.rgb.shape[1::-1]
    how = cv2.INTER_AREA if hidden.shape[1] > size[0] else cv2.INTER_NEAREST_EXACT
    alpha = (cv2.resize(hidden * np.uint8(255), size, interpolation=how) == 0) * np.uint8(255)
    return replace(raster, alpha=alpha if raster.alpha is None else np.minimum(alpha, raster.alpha))


def _decode_file(photo: Photo, path: Path, scale: float) -> tuple[np.ndarray, int]:
    """Grey, RGB or RGBA pixels as stored, and the factor by which they are reduced."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise file_error(path, "read", error) from error
    try:
        if photo.format == "JPEG":
            return _decode_jpeg(data, scale)
        if photo.format == "TIFF":
            return decode_tiff(data), 1
        return (_decode_deep if photo.bits == 16 else _decode_with_pillow)(photo, data), 1
    except MemoryError:
        raise
    except Exception as error:  # the codecs raise a dozen types on damaged data
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{path}: the image is truncated or damaged ({cause})") from error


def _decode_jpeg(data: bytes, scale: float) -> tuple[np.ndarray, int]:
    height, width, colour_space, _ = simplejpeg.decode_jpeg_header(data, strict=False)
    reduction = next(factor for factor in (8, 4, 2, 1) if scale * factor <= 1 or factor == 1)
    is_cmyk = colour_space in {"CMYK", "YCCK"}
    options = {
        "colorspace": "CMYK" if is_cmyk else "RGB",
        "min_width": math.ceil(width / reduction),
        "min_height": math.ceil(height / reduction),
        "min_factor": reduction,
    }
    try:
        pixels = simplejpeg.decode_jpeg(data, strict=True, **options)
    except ValueError as warning:
        # Only the first warning is reported, so a harmless one may hide a missing end-of-image marker.
        if any(sign in str(warning).lower() for sign in _LOST_DATA):
            raise
        if data.rfind(b"\xff\xd9") < data.rfind(b"\xff\xda"):
            raise ValueError("it has no end marker") from warning
        pixels = simplejpeg.decode_jpeg(data, strict=False, **options)
    if is_cmyk:  # JPEG stores ink inverted
        pixels = cmyk_to_srgb(255 - pixels, open_image(io.BytesIO(data)).info.get("icc_profile"))
    return pixels, reduction


def _decode_with_pillow(photo: Photo, data: bytes) -> np.ndarray:
    image = open_image(io.BytesIO(data))
    mode = "RGBA" if photo.has_alpha else "RGB"
    return np.asarray(image if image.mode == mode else image.convert(mode))


def _decode_deep(photo: Photo, data: bytes) -> np.ndarray:
    """More than 8 bits a channel, which Pillow would throw away."""
    if photo.format == "HEIF":
        from pillow_heif import open_heif

        return np.array(open_heif(io.BytesIO(data), convert_hdr_to_8bit=False))
    open_image(io.BytesIO(data)).verify()  # or libpng would print its own complaints
    pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None or pixels.dtype != np.uint16:
        raise ValueError("its 16-bit samples cannot be decoded")
    if pixels.ndim == 2:
        return pixels
    return cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB if pixels.shape[2] == 3 else cv2.COLOR_BGRA2RGBA)


def _split_alpha(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    if pixels.ndim == 2 or pixels.shape[2] == 1:
        return cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB), None
    if pixels.shape[2] == 3:
        return np.ascontiguousarray(pixels), None
    alpha = (pixels[..., 3] >> (8 * pixels.itemsize - 8)).astype(np.uint8)
    return cv2.cvtColor(pixels, cv2.COLOR_RGBA2RGB), None if alpha.min() == 255 else alpha
