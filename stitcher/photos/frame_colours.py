"""From a video's frames, however they are coded, to progressive 8-bit sRGB with square pixels."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import cv2
import numpy as np

from stitcher.photos.profiles import HLG, PQ, PRIMARIES, WHITE_POINTS, compressed, light_of, srgb_values

_MATRICES = {1: "bt709", 4: "fcc", 5: "bt601", 6: "bt601", 7: "smpte240m", 9: "bt2020", 10: "bt2020"}
"""FFmpeg's name for each of ITU-T H.273's codes."""
_FULL_RANGE, _BT2020 = 2, 9
_HD_WIDTH, _SD_HEIGHT = 1280, 576
_SHOULDER = 0.8
"""The share of diffuse white above which highlights are compressed. White itself then comes to 243."""
_DEEP = 2**16 - 1


@dataclass(frozen=True)
class Coding:
    """What a video's samples mean."""

    matrix: str
    is_full_range: bool
    primaries: int
    curve: int

    @classmethod
    def of(cls, frame: Any, codec: Any) -> "Coding":
        """Read the tags. Where there are none, go by the frame's size as players do."""
        is_hdr = codec.color_trc in {PQ, HLG}
        is_hd = frame.width >= _HD_WIDTH or frame.height > _SD_HEIGHT
        matrix = _MATRICES.get(frame.colorspace, "bt2020" if is_hdr else "bt709" if is_hd else "bt601")
        primaries = codec.color_primaries if codec.color_primaries in PRIMARIES else _BT2020 if is_hdr else 1
        is_full_range = frame.color_range == _FULL_RANGE or frame.format.name.startswith(("yuvj", "gray"))
        return cls(matrix, is_full_range, primaries, codec.color_trc)

    @property
    def is_like_srgb(self) -> bool:
        return self.primaries == 1 and self.curve not in {PQ, HLG}


class FrameConverter:
    """Converts the frames of one video, in one thread at a time."""

    def __init__(self, coding: Coding, size: tuple[int, int]) -> None:
        self.coding, self._size = coding, size
        self._graphs: dict[tuple[object, ...], Any] = {}

    def rgb(self, frame: Any) -> np.ndarray:
        flags = "flags=bicubic+accurate_rnd+full_chroma_int"
        if self.coding.is_like_srgb:
            return np.ascontiguousarray(self.filtered(frame, "rgb24", self._size, flags).to_ndarray())
        return _to_srgb(self.filtered(frame, "rgb48le", self._size, flags).to_ndarray(), self.coding)

    def filtered(self, frame: Any, form: str, size: tuple[int, int], options: str) -> Any:
        """Convert it to a pixel format and a size, with more options of FFmpeg's scale filter."""
        key = frame.width, frame.height, frame.format.name, frame.interlaced_frame, form, size, options
        if key not in self._graphs:
            self._graphs[key] = self._graph(frame, form, size, options)
        self._graphs[key].push(frame)
        return self._graphs[key].pull()

    def _graph(self, frame: Any, form: str, size: tuple[int, int], options: str) -> Any:
        from av.filter import Graph

        graph, coding = Graph(), self.coding
        source = f"in_color_matrix={coding.matrix}:in_range={'pc' if coding.is_full_range else 'tv'}"
        graph.link_nodes(
            graph.add_buffer(
                width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
            ),
            *(
                [graph.add("field", "top")] if frame.interlaced_frame else []
            ),  # the other is of a later moment
            graph.add("scale", f"{size[0]}:{size[1]}:{source}:{options}"),
            graph.add("format", form),
            graph.add("buffersink"),
        ).configure()
        return graph


def _to_srgb(signal: np.ndarray, coding: Coding) -> np.ndarray:
    """Convert 16-bit RGB in other primaries, or of high dynamic range."""
    srgb_from_source = np.linalg.solve(_xyz_from_rgb(1), _xyz_from_rgb(coding.primaries))
    light = cv2.transform(_light_table(coding.curve)[signal], srgb_from_source)
    if coding.curve in {PQ, HLG}:  # all three channels alike, which keeps the hue
        brightest = np.maximum.reduce(cv2.split(light)).clip(_SHOULDER)
        light *= (compressed(brightest, _SHOULDER) / brightest)[..., None]
    return _srgb_table()[(light.clip(0, 1) * _DEEP).astype(np.uint16)]


def _xyz_from_rgb(primaries: int) -> np.ndarray:
    x, y = np.reshape([*PRIMARIES[primaries], *WHITE_POINTS[1]], (4, 2)).T
    xyz = np.array([x, y, 1 - x - y]) / y
    return xyz[:, :3] * np.linalg.solve(xyz[:, :3], xyz[:, 3])


@cache
def _light_table(curve: int) -> np.ndarray:
    return light_of(np.linspace(0, 1, _DEEP + 1), curve).astype(np.float32)


@cache
def _srgb_table() -> np.ndarray:
    return np.rint(255 * srgb_values(np.linspace(0, 1, _DEEP + 1))).astype(np.uint8)
