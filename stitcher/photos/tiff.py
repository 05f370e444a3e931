"""Reading TIFF. Pillow drops the low byte of 16-bit colour, and OpenCV scrambles separate planes."""

import io
import logging
from typing import Any, BinaryIO

import numpy as np

from stitcher.photos.colour import cmyk_to_srgb
from stitcher.photos.directories import exif_block, read_directory, xmp_packet
from stitcher.photos.exif import read_exif
from stitcher.photos.header import Header, UnusableError
from stitcher.photos.resolution import scan_dpi, specimen_pixel_size, tiff_dpi
from stitcher.photos.stacks import channel_pages, describe_channels, unread_pages

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # what it logs, we raise or can ignore

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_PREMULTIPLIED, _ALPHA = 1, 2
_CHANNELS = {_WHITE_IS_ZERO: 1, _BLACK_IS_ZERO: 1, _RGB: 3, _PALETTE: 1, _CMYK: 4, _YCBCR: 3}
_UNSIGNED = 1


def tiff_header(file: BinaryIO) -> Header:
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        if not tiff.pages:
            raise ValueError("its directory of tags is missing")
        page = tiff.pages.first
        profile, dpi, pixel_size = page.iccprofile, tiff_dpi(page), specimen_pixel_size(tiff)
        pages = channel_pages(tiff)
        count = _channel_count(pages)
        channels = describe_channels(tiff, count) if count > 1 else ()
        unread = unread_pages(tiff, len(pages))
    if not isinstance(page.bitspersample, int) or page.bitspersample > 16 or page.sampleformat != _UNSIGNED:
        raise UnusableError("has floating-point or other unusual samples; save it as 8-bit or 16-bit RGB")
    is_jpeg = page.compression == tifffile.COMPRESSION.JPEG
    if page.photometric not in _CHANNELS or (page.photometric == _YCBCR and not is_jpeg):
        raise UnusableError("its colours are not grey, RGB or CMYK; save it as RGB")
    size = int(page.imagewidth), int(page.imagelength)
    first, order = read_directory(file)
    exif = read_exif(exif_block(first, order), xmp_packet(first), size)
    return Header(
        "TIFF",
        size,
        page.bitspersample,
        exif,
        has_alpha=_alpha_kind(page) is not None,
        profile=None if channels else profile,
        is_grey=page.photometric in {_WHITE_IS_ZERO, _BLACK_IS_ZERO} and not channels,
        channels=channels,
        dpi=None if pixel_size else scan_dpi(dpi, exif),
        pixel_size=pixel_size,
        unread=unread,
    )


def decode_tiff(data: bytes) -> np.ndarray:
    """The picture as stored: grey, RGB, RGBA or all its `channels`, in uint8 or uint16."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page, pages = file.pages.first, channel_pages(file)
        layers = [_samples(each, len(data)) for each in pages]
        samples = np.dstack(layers) if len(layers) > 1 else layers[0]
        kind, profile, palette = int(page.photometric), page.iccprofile, page.colormap
    if _channel_count(pages) > 1:
        return samples
    dtype = np.uint16 if page.bitspersample > 8 else np.uint8
    white = np.iinfo(dtype).max
    indices = samples[..., 0]
    if page.bitspersample not in {8, 16}:
        samples = (samples * np.float32(white / (2**page.bitspersample - 1))).round().astype(dtype)
    colour, extra = np.split(samples, [_CHANNELS[kind]], axis=2)
    alpha, meaning = extra[..., :1], _alpha_kind(page)
    if meaning == _PREMULTIPLIED:
        colour = np.minimum(colour * (np.float32(white) / alpha.clip(1)), white).round().astype(dtype)

    if kind == _PALETTE and palette is not None:
        colour = (palette.T[indices.astype(int)] >> (8 if white == 255 else 0)).astype(dtype)
    elif kind == _CMYK:
        ink = (colour // (white // 255)).astype(np.uint8)
        colour = np.multiply(cmyk_to_srgb(ink, profile), white // 255, dtype=dtype)
    elif kind == _WHITE_IS_ZERO:
        colour = white - colour
    if meaning is None:
        return np.ascontiguousarray(colour)
    return np.dstack([np.broadcast_to(colour, (*colour.shape[:2], 3)), alpha])


def _samples(page: Any, file_bytes: int) -> np.ndarray:
    """A page's pixels, (H, W, samples)."""
    if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > file_bytes:
        raise ValueError("its pixels run past the end of the file")
    planes = page.asarray(maxworkers=1).reshape(page.keyframe.shaped)[:, 0]
    return np.moveaxis(planes, 0, -1).reshape(*planes.shape[1:3], -1)


def _channel_count(pages: list[Any]) -> int:
    """How many measurements a pixel has, in a page each or side by side. A picture in colours has one."""
    first = pages[0].keyframe
    is_bands = first.photometric == _BLACK_IS_ZERO and _alpha_kind(first) is None
    return len(pages) * (first.samplesperpixel if is_bands else 1)


def _alpha_kind(page: Any) -> int | None:
    """What the first sample after the colours means, if it is an alpha."""
    meaning = page.extrasamples[0] if page.extrasamples else _ALPHA
    has_extra = page.samplesperpixel > _CHANNELS[page.photometric]
    return meaning if has_extra and meaning in {_PREMULTIPLIED, _ALPHA} else None
