"""What a DNG asks of its reader and LibRaw leaves undone: its baseline exposure, and its lens's shading.

Tags and opcodes are those of Adobe's Digital Negative specification, 1.7.
"""

import io
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stitcher.photos.header import UnusableError

DNG_VERSION = 50706
_BASELINE_EXPOSURE, _ACTIVE_AREA, _OPCODES_ON_MOSAIC, _OPCODES_ON_COLOURS = 50730, 50829, 51009, 51022
_RAW_PHOTOMETRICS = {32803, 34892}
_JPEG_XL = 52546
_FIX_VIGNETTE_RADIAL, _GAIN_MAP = 3, 9
_GAIN_MAP_HEAD = struct.Struct(">10I4dI")
_VIGNETTE_NODES = 65
"""A side of the gain map that stands for a radial polynomial, which it then follows to within 0.1%."""
_MOST_STOPS = 16


@dataclass(frozen=True, eq=False)
class GainMap:
    rows: slice
    columns: slice
    """With `rows`, the pixels of the active area that it applies to."""
    planes: range
    by_colour: bool
    """Whether its planes are a mosaic's colours."""
    origin: tuple[float, float]
    spacing: tuple[float, float]
    """Like `origin`, down and across, in fractions of the active area."""
    gains: np.ndarray
    """(rows, columns, planes). Its last plane serves for all further ones."""

    def sampled(self, plane: int, shape: tuple[int, ...]) -> np.ndarray:
        """The gain at each of its pixels, in an active area of this shape."""
        weights = []
        for axis, pixels in enumerate((self.rows, self.columns)):
            position = (np.arange(shape[axis])[pixels] + 0.5) / shape[axis] - self.origin[axis]
            nodes = np.arange(self.gains.shape[axis])
            position = (position / (self.spacing[axis] or 1)).clip(0, nodes[-1])
            weights.append((1 - np.abs(position[:, None] - nodes)).clip(0).astype(np.float32))
        nodes_gains = self.gains[..., min(plane - self.planes.start, self.gains.shape[2] - 1)]
        return weights[0] @ nodes_gains @ weights[1].T


@dataclass(frozen=True, eq=False)
class Dng:
    """The default is a file that asks for nothing."""

    exposure_gain: float = 1.0
    active_area: tuple[slice, slice] = (slice(None), slice(None))
    gain_maps: tuple[GainMap, ...] = ()


def read_dng(data: bytes) -> Dng:
    """Read the corrections that a DNG states."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        first = file.pages.first
        pages: list[Any] = [first, *(first.pages or [])]
        page = next((p for p in pages if p.photometric in _RAW_PHOTOMETRICS and not p.subfiletype), first)
        if page.compression == _JPEG_XL:
            raise UnusableError(
                "is a DNG compressed with JPEG XL, which LibRaw cannot read; "
                "export a TIFF, or set the camera to lossless JPEG compression"
            )
        numerator, denominator = first.tags.valueof(_BASELINE_EXPOSURE, (0, 1))
        top, left, bottom, right = page.tags.valueof(_ACTIVE_AREA, (0, 0, page.imagelength, page.imagewidth))
        gain_maps = [
            gain_map
            for tag in (_OPCODES_ON_MOSAIC, _OPCODES_ON_COLOURS)
            for gain_map in _gain_maps(page.tags.valueof(tag, b""), tag, (bottom - top, right - left))
        ]
    stops = numerator / denominator if abs(numerator) < _MOST_STOPS * abs(denominator) else 0
    return Dng(2.0**stops, (slice(top, bottom), slice(left, right)), tuple(gain_maps))


def correct_shading(raw: Any, dng: Dng) -> None:
    """Multiply the samples that rawpy has unpacked by the gain maps, in place."""
    if not dng.gain_maps:
        return
    samples = np.atleast_3d(raw.raw_image[dng.active_area])
    is_mosaic = samples.shape[2] == 1 and raw.num_colors > 1
    colours = raw.raw_colors[dng.active_area] if is_mosaic else None
    blacks = np.array(raw.black_level_per_channel, np.float32)
    for gain_map in dng.gain_maps:
        area = gain_map.rows, gain_map.columns
        count = raw.num_colors if gain_map.by_colour or not is_mosaic else 1
        for plane in gain_map.planes[: max(count - gain_map.planes.start, 0)]:
            values = samples[*area, 0 if is_mosaic else plane]
            black = blacks[plane if colours is None else colours[area]]
            corrected = (values - black) * gain_map.sampled(plane, samples.shape) + black + 0.5
            applies = values < raw.white_level  # what has clipped stays white
            if colours is not None and gain_map.by_colour:
                applies &= np.array([0, 1, 2, 1 if count == 3 else 3])[colours[area]] == plane
            np.copyto(values, corrected.clip(0, raw.white_level), "unsafe", applies)


def _gain_maps(opcodes: bytes, tag: int, shape: tuple[int, int]) -> Iterator[GainMap]:
    position = 4
    for _ in range(int.from_bytes(opcodes[:4])):
        kind, _, _, size = struct.unpack_from(">4I", opcodes, position)
        body, position = opcodes[position + 16 : position + 16 + size], position + 16 + size
        if kind == _GAIN_MAP:
            yield _stated_map(body, by_colour=tag == _OPCODES_ON_COLOURS)
        elif kind == _FIX_VIGNETTE_RADIAL:
            yield _radial_map(body, shape)


def _stated_map(body: bytes, by_colour: bool) -> GainMap:
    head = _GAIN_MAP_HEAD.unpack_from(body)
    top, left, bottom, right, plane, planes, row_pitch, column_pitch, high, wide = head[:10]
    gains = np.frombuffer(body, ">f4", offset=_GAIN_MAP_HEAD.size).reshape(high, wide, head[14])
    if not (gains.size and np.isfinite(gains).all() and np.isfinite(head).all()):
        raise ValueError("its gain map holds no numbers")
    rows, columns = slice(top, bottom or None, row_pitch), slice(left, right or None, column_pitch)
    return GainMap(rows, columns, range(plane, plane + planes), by_colour, head[12:14], head[10:12], gains)


def _radial_map(body: bytes, shape: tuple[int, int]) -> GainMap:
    """The gain is 1 + k0 r² + ... + k4 r¹⁰, with r = 1 at the corner that is farthest from the centre."""
    *terms, centre_x, centre_y = struct.unpack(">7d", body)
    nodes = np.linspace(0, 1, _VIGNETTE_NODES)
    squared = ((nodes[:, None] - centre_y) * shape[0]) ** 2 + ((nodes - centre_x) * shape[1]) ** 2
    gains = np.polyval([*terms[::-1], 1], squared / squared.max()).astype(np.float32)
    if not math.isfinite(gains.sum()):
        raise ValueError("its vignetting holds no numbers")
    return GainMap(slice(None), slice(None), range(4), False, (0, 0), (nodes[1], nodes[1]), gains[..., None])
