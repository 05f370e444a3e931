"""Pictures in the 4:2:0 planes that nearly all video has, and in which a film's frames stay throughout."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from stitcher.photos.decode import upright
from stitcher.photos.footage import Footage, Frame, blaming_video

_LUMA = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722)}
"""The shares of red and blue."""


@cache
def yuv_from_rgb(matrix: str = "bt709", is_full_range: bool = False) -> np.ndarray:
    """Return the homogeneous 4 x 4 matrix of ITU-T H.273, for 8-bit values. The default is the film's."""
    red, blue = _LUMA[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    rows = np.array([luma, (np.eye(3)[2] - luma) / (2 - 2 * blue), (np.eye(3)[0] - luma) / (2 - 2 * red)])
    ranges, black = ([255, 255, 255], 0) if is_full_range else ([219, 224, 224], 16)
    return np.vstack([np.column_stack([np.diag(ranges) @ rows / 255, [black, 128, 128]]), np.eye(4)[3]])


@dataclass(frozen=True, eq=False)
class Yuv:
    planes: tuple[np.ndarray, ...]
    """Luma, and two of chroma with half its rows and columns, in uint8."""
    rgb_from_yuv: np.ndarray
    """(3, 4), to sRGB."""

    @classmethod
    def of_frame(cls, footage: Footage, frame: Frame) -> "Yuv":
        """Return a decoded frame upright. A plain one is not even copied."""
        coding = footage.converter.coding
        is_yuv = frame.format.name.startswith("yuv") and coding.matrix in _LUMA
        if not (is_yuv and coding.is_like_srgb) or any(side % 2 for side in footage.size):
            return cls.of_rgb(upright(footage.rgb(frame), footage.exif.orientation))
        is_plain = frame.format.name in {"yuv420p", "yuvj420p"} and not frame.interlaced_frame
        if not (is_plain and (frame.width, frame.height) == footage.size):
            unchanged = f"out_color_matrix={coding.matrix}:out_range={'pc' if coding.is_full_range else 'tv'}"
            with blaming_video(footage.path):
                frame = footage.converter.filtered(frame, "yuv420p", footage.size, unchanged)
        planes = tuple(upright(plane, footage.exif.orientation) for plane in planes_of(frame))
        return cls(planes, np.linalg.inv(yuv_from_rgb(coding.matrix, coding.is_full_range))[:3])

    @classmethod
    def of_rgb(cls, rgb: np.ndarray) -> "Yuv":
        luma, *chroma = cv2.split(cv2.transform(rgb, yuv_from_rgb()[:3]))
        half = [(side + 1) // 2 for side in luma.shape[::-1]]
        planes = luma, *(cv2.resize(plane, half, interpolation=cv2.INTER_AREA) for plane in chroma)
        return cls(planes, np.linalg.inv(yuv_from_rgb())[:3])

    def rgb(self) -> np.ndarray:
        """Convert it. FFmpeg's own conversion is either five times as slow or over a level too dark."""
        luma, *chroma = self.planes
        yuv = cv2.merge([luma, *(cv2.resize(plane, luma.shape[::-1]) for plane in chroma)])
        return cv2.transform(yuv, self.rgb_from_yuv, yuv)


def planes_of(frame: Frame) -> tuple[np.ndarray, ...]:
    """Return views of a frame's planes of bytes."""
    return tuple(
        np.frombuffer(plane, np.uint8).reshape(plane.height, plane.line_size)[:, : plane.width]
        for plane in frame.planes
    )


def frame_of(picture: Yuv) -> Frame:
    """Copy a picture with even sides into a frame for the encoder."""
    from av import VideoFrame

    height, width = picture.planes[0].shape
    frame = VideoFrame(width, height, "yuv420p")
    for target, plane in zip(planes_of(frame), picture.planes, strict=True):
        target[:] = plane
    return frame
