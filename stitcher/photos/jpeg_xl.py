"""The header of a JPEG XL file (ISO/IEC 18181), of which its decoder tells us nothing."""

import contextlib
import io
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stitcher.photos.exif import read_exif
from stitcher.photos.header import Header, UnusableError, pillow_header
from stitcher.photos.profiles import PRIMARIES, SRGB_CURVE, WHITE_POINTS, coded_profile, described_profile

_RATIOS = (None, (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_ALPHA, _LINEAR = 0, 8
_GREY, _CUSTOM = 1, 2


def jpeg_xl_header(data: bytes) -> Header:
    """Read the size, depth and colours from the codestream, and the metadata from the boxes."""
    boxes = dict(reversed(list(_boxes(data))))  # the first of each kind
    if b"jbrd" in boxes:  # a JPEG that was packed without loss, with its own profile and tags
        return replace(pillow_header(io.BytesIO(original_jpeg(data)), "JPEG", b""), format="JPEG in JXL")
    bits = _Bits(boxes.get(b"jxlc") or boxes.get(b"jxlp", b"")[4:] or data)
    if bits.take(16) != 0x0AFF:
        raise ValueError("it has no codestream")
    size = _size(bits)
    block = boxes.get(b"Exif", b"")
    exif = read_exif(block[4 + int.from_bytes(block[:4]) :], boxes.get(b"xml ", b""), size)
    if bits.take(1):  # all is as by default
        return Header("JXL", size, 8, replace(exif, orientation=1))
    exif = replace(exif, orientation=_orientation(bits) if bits.take(1) else 1)  # which outranks EXIF's
    depth = _depth(bits)
    bits.take(1)
    extra = [_extra_channel(bits) for _ in range(bits.choice((0, 0), (1, 0), (2, 4), (1, 12)))]
    if extra not in ([], [_ALPHA]):
        raise UnusableError("has channels besides its colours and its alpha; save it as RGB")
    is_lossy = bits.take(1)
    is_grey, profile = _colours(bits, can_be_linear=bool(is_lossy and depth == 16))
    return Header("JXL", size, depth, exif, bool(extra), profile, is_grey=is_grey)


def original_jpeg(data: bytes) -> bytes:
    """Restore the JPEG file that was packed into this one."""
    from imagecodecs import jpegxl_decode_jpeg

    return bytes(jpegxl_decode_jpeg(data, numthreads=1))


def decode_jpeg_xl(data: bytes) -> np.ndarray:
    """Pixels as stored, in uint8 or uint16, with as many bits as the header says."""
    from imagecodecs import jpegxl_decode

    return jpegxl_decode(data, keeporientation=True)


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data[:4096], "little")

    def take(self, count: int) -> int:
        value, self._rest = self._rest & ((1 << count) - 1), self._rest >> count
        return value

    def choice(self, *forms: tuple[int, int]) -> int:
        """The standard's U32: two bits choose an offset, and how many bits are added to it."""
        offset, count = forms[self.take(2)]
        return offset + self.take(count)

    def enum(self) -> int:
        return self.choice((0, 0), (1, 0), (2, 4), (18, 6))

    def chromaticities(self, count: int) -> tuple[float, ...]:
        packed = [self.choice((0, 19), (2**19, 19), (2**20, 20), (2**21, 21)) for _ in range(2 * count)]
        return tuple((-(value + 1) // 2 if value % 2 else value // 2) / 1e6 for value in packed)


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    from imagecodecs import brotli_decode

    position = 0
    while re.match(rb"\0\0\0\x0cJXL ", data) and position < len(data):
        size, kind, start = (
            int.from_bytes(data[position : position + 4]),
            data[position + 4 : position + 8],
            8,
        )
        if size == 1:
            size, start = int.from_bytes(data[position + 8 : position + 16]), 16
        end = position + size if size >= start else len(data)
        body, position = data[position + start : end], end
        if kind != b"brob":
            yield kind, body
        elif body[:4] in {b"Exif", b"xml "}:
            with contextlib.suppress(RuntimeError):  # broken metadata counts as none
                yield body[:4], bytes(brotli_decode(body[4:]))


def _size(bits: _Bits) -> tuple[int, int]:
    is_small = bits.take(1)

    def side() -> int:
        return 8 * (bits.take(5) + 1) if is_small else bits.choice((1, 9), (1, 13), (1, 18), (1, 30))

    height, ratio = side(), _RATIOS[bits.take(3)]
    return height * ratio[0] // ratio[1] if ratio else side(), height


def _orientation(bits: _Bits) -> int:
    """Read it, and pass over the fields that come with it."""
    orientation = bits.take(3) + 1
    if bits.take(1):  # a size for display
        _size(bits)
    if bits.take(1):  # a preview's size
        forms = (
            ((16, 0), (32, 0), (1, 5), (33, 9)) if bits.take(1) else ((1, 6), (65, 8), (321, 10), (1345, 12))
        )
        bits.choice(*forms)
        if not bits.take(3):
            bits.choice(*forms)
    if bits.take(1):
        raise UnusableError("is an animation, not a photo")
    return orientation


def _depth(bits: _Bits) -> int:
    if bits.take(1) or (depth := bits.choice((8, 0), (10, 0), (12, 0), (1, 6))) > 16:
        raise UnusableError("has floating-point or other unusual samples; save it as 8-bit or 16-bit RGB")
    return depth


def _extra_channel(bits: _Bits) -> int:
    """Read one, and give its kind."""
    if bits.take(1):
        return _ALPHA
    kind = bits.enum()
    _depth(bits)
    bits.choice((0, 0), (3, 0), (4, 0), (1, 3))
    bits.take(8 * bits.choice((0, 0), (0, 4), (16, 5), (48, 10)))  # its name
    bits.take(kind == _ALPHA)
    return kind


def _colours(bits: _Bits, can_be_linear: bool) -> tuple[bool, bytes | None]:
    """Whether it is grey, and the profile of the decoder's pixels."""
    if bits.take(1):
        return False, None
    has_profile, is_grey = bits.take(1), bits.enum() == _GREY
    if has_profile:
        # The decoder does not hand it over. It gives lossy pixels as linear sRGB, which bands in a few bits.
        if can_be_linear:
            return is_grey, coded_profile(1, _LINEAR)
        raise UnusableError("is a JPEG XL whose ICC profile cannot be read; save it in sRGB or P3, or as PNG")
    white = bits.chromaticities(1) if (code := bits.enum()) == _CUSTOM else WHITE_POINTS[code]
    code = 1 if is_grey else bits.enum()
    primaries = bits.chromaticities(3) if code == _CUSTOM else PRIMARIES[code]
    gamma = 1e7 / bits.take(24) if bits.take(1) else None
    return is_grey, described_profile(white, primaries, SRGB_CURVE if gamma else bits.enum(), gamma)
