"""Decoding a photo's pixels, at full size or reduced."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from stitcher.model.errors import InputError, file_error
from stitcher.model.masks import UNUSED
from stitcher.photos.colour import grey_to_srgb
from stitcher.photos.header import open_image, pillow_header
from stitcher.photos.jpeg import decode_jpeg
from stitcher.photos.jpeg_xl import decode_jpeg_xl, jpeg_xl_header, original_jpeg
from stitcher.photos.photo import Photo, blaming
from stitcher.photos.png import without_long_text
from stitcher.photos.raw import decode_raw
from stitcher.photos.stacks import composite
from stitcher.photos.tiff import decode_tiff

_SMALL_PIXELS = 240_000  # enough for finding features, and for the preview of a panorama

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
    """(H, W, 3), uint8 or uint16 as `Photo.bits` says, in the photo's own colour profile.

    From `decode_channels`, it has as many channels as the photo.
    """
    alpha: np.ndarray | None
    """(H, W) uint8, or None where the photo has no transparency."""
    scale: np.ndarray
    offset: np.ndarray


def small_scale(photo: Photo) -> float:
    """The least power of two that leaves `_SMALL_PIXELS`. Such a scale is the quickest for a decoder."""
    return min(1.0, 2.0 ** math.ceil(math.log2(_SMALL_PIXELS / (photo.width * photo.height)) / 2))


def decode(photo: Photo, scale: float = 1.0, keep: bool = False) -> Raster:
    """The photo at `scale` (at most 1) of its size, area-averaged.

    Any scale of a JPEG up to `small_scale` comes from the same pixels, which `keep` saves for the next call.
    """
    raster = _decode(photo, scale, keep)
    return replace(raster, rgb=composite(raster.rgb, photo.channels)) if photo.channels else raster


def decode_channels(photo: Photo, scale: float = 1.0) -> Raster:
    """Decode it to its stored channels in place of RGB: one if it is grey, or all its `channels`."""
    raster = _decode(photo, scale, keep=False)
    return replace(raster, rgb=raster.rgb[..., :1].copy()) if photo.is_grey else raster


def _decode(photo: Photo, scale: float, keep: bool) -> Raster:
    stored_size = np.array([photo.width, photo.height][:: -1 if photo.exif.orientation > 4 else 1])
    if photo.read:
        pixels, reduction = photo.read(), 1
    elif isinstance(photo.source, Path):
        pixels, reduction = _decode_once(photo, photo.source, scale, keep)
    else:
        pixels, reduction = photo.source, 1
    size = np.array(pixels.shape[1::-1])
    if (size != np.ceil(stored_size / reduction)).any():
        raise InputError(f"{photo.name}: the pixels do not have the size that the header gave")

    # `extent` is what the raster spans in photo pixels: a reduced JPEG overhangs its right and lower edges.
    extent, overhang = size * reduction, size * reduction - stored_size
    if scale * reduction < 1:
        size = np.maximum(np.ceil(extent * scale), 1).astype(int)
        pixels = _in_fours(lambda part: cv2.resize(part, size.tolist(), interpolation=cv2.INTER_AREA), pixels)

    transpose, *mirror = _TURNS.get(photo.exif.orientation, (False, False, False))
    if transpose:
        size, extent, overhang = size[::-1], extent[::-1], overhang[::-1]
    pixels = upright(pixels, photo.exif.orientation)
    rgb, alpha = (np.ascontiguousarray(pixels), None) if photo.channels else _split_alpha(pixels)
    if photo.grey_profile:
        rgb = grey_to_srgb(rgb, photo.grey_profile)
    ratio = size / extent
    raster = Raster(rgb, alpha, scale=ratio, offset=(0.5 + overhang * mirror) * ratio - 0.5)
    return raster if photo.mask is None else without(raster, photo.mask == UNUSED)


def upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Turn and mirror stored pixels as an EXIF orientation says."""
    transpose, *mirror = _TURNS.get(orientation, (False, False, False))
    pixels = _in_fours(cv2.transpose, pixels) if transpose else pixels
    return cv2.flip(pixels, -1 if all(mirror) else int(mirror[0])) if any(mirror) else pixels


def without(raster: Raster, hidden: np.ndarray) -> Raster:
    """Transparent wherever it touches `hidden`, a boolean picture of any size that spans the photo."""
    if not hidden.any():
        return raster
    alpha = ~touching(raster, hidden) * np.uint8(255)
    return replace(raster, alpha=alpha if raster.alpha is None else np.minimum(alpha, raster.alpha))


def touching(raster: Raster, area: np.ndarray) -> np.ndarray:
    """Which of its pixels touch `area`, a boolean picture of any size that spans the photo."""
    size = raster.rgb.shape[1::-1]
    how = cv2.INTER_AREA if area.shape[1] > size[0] else cv2.INTER_NEAREST_EXACT
    return cv2.resize(area * np.uint8(255), size, interpolation=how) > 0


def _in_fours(operation: Callable[[np.ndarray], np.ndarray], pixels: np.ndarray) -> np.ndarray:
    """Apply one of the OpenCV functions that take at most four channels."""
    if pixels.ndim == 2 or pixels.shape[2] <= 4:
        return operation(pixels)
    return np.dstack([operation(pixels[..., first : first + 4]) for first in range(0, pixels.shape[2], 4)])


def _decode_once(photo: Photo, path: Path, scale: float, keep: bool) -> tuple[np.ndarray, int]:
    if photo.format != "JPEG" or scale > small_scale(photo):
        return _decode_file(photo, path, scale)
    pixels, reduction = photo.kept[0] if photo.kept else _decode_file(photo, path, small_scale(photo))
    if keep and pixels.size <= 3 * 4 * _SMALL_PIXELS:  # a huge or an odd file is not reduced so far
        photo.kept[:] = [(pixels, reduction)]
    return pixels, reduction


def _decode_file(photo: Photo, path: Path, scale: float) -> tuple[np.ndarray, int]:
    """Grey, RGB or RGBA pixels as stored, and the factor by which they are reduced."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise file_error(path, "read", error) from error
    with blaming(path):
        if photo.format == "JPEG":
            return decode_jpeg(data, scale)
        if photo.format == "JPEG in JXL":
            return decode_jpeg(original_jpeg(data), scale)
        if photo.format == "JXL":
            return _filling_range(decode_jpeg_xl(data), jpeg_xl_header(data).bits), 1
        if photo.format == "RAW":
            return decode_raw(data, scale, photo.white_balance, photo.margins)
        if photo.format == "TIFF":
            return decode_tiff(data), 1
        if photo.format == "PNG":
            data = without_long_text(data)
        return (_decode_deep if photo.bits == 16 else _decode_with_pillow)(photo, data), 1


def _decode_with_pillow(photo: Photo, data: bytes) -> np.ndarray:
    image = open_image(io.BytesIO(data), photo.format)
    mode = "RGBA" if photo.has_alpha else "RGB"
    return np.asarray(image if image.mode == mode else image.convert(mode))


def _decode_deep(photo: Photo, data: bytes) -> np.ndarray:
    """More than 8 bits a channel, which Pillow would throw away."""
    if photo.format == "HEIF":
        from pillow_heif import open_heif

        return np.array(open_heif(io.BytesIO(data), convert_hdr_to_8bit=False))
    if photo.format == "AVIF":
        from imagecodecs import avif_decode

        return _filling_range(avif_decode(data, 0), pillow_header(io.BytesIO(data), "AVIF", b"").bits)
    open_image(io.BytesIO(data), photo.format).verify()  # or libpng would print its own complaints
    pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None or pixels.dtype != np.uint16:
        raise ValueError("its 16-bit samples cannot be decoded")
    if pixels.ndim == 2:
        return pixels
    return cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB if pixels.shape[2] == 3 else cv2.COLOR_BGRA2RGBA)


def _filling_range(pixels: np.ndarray, bits: int) -> np.ndarray:
    """Scale samples of so many bits to the whole range of their type."""
    if bits == 8 * pixels.itemsize:
        return pixels
    return np.rint(pixels * np.float32(np.iinfo(pixels.dtype).max / (2**bits - 1))).astype(pixels.dtype)


def _split_alpha(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    if pixels.shape[2:] == (2,):
        pixels = pixels[..., [0, 0, 0, 1]]
    if pixels.ndim == 2 or pixels.shape[2] == 1:
        return cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB), None
    if pixels.shape[2] == 3:
        return np.ascontiguousarray(pixels), None
    alpha = (pixels[..., 3] >> (8 * pixels.itemsize - 8)).astype(np.uint8)
    return cv2.cvtColor(pixels, cv2.COLOR_RGBA2RGB), None if alpha.min() == 255 else alpha
