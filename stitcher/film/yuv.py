"""Between RGB and the 4:2:0 planes that nearly all video has.

FFmpeg's own conversion is either five times as slow or over a level too dark.
"""

from functools import cache

import cv2
import numpy as np

from stitcher.photos.footage import Footage, Frame

_LUMA = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722)}
"""The shares of red and blue."""


def quick_rgb(footage: Footage, frame: Frame) -> np.ndarray:
    """Convert a frame as `Footage.rgb` does, to within a level or so."""
    coding = footage.converter.coding
    is_plain = frame.format.name in {"yuv420p", "yuvj420p"} and not frame.interlaced_frame
    is_plain &= (frame.width, frame.height) == footage.size and not (frame.width % 2 or frame.height % 2)
    if not (is_plain and coding.is_like_srgb and coding.matrix in _LUMA):
        return footage.rgb(frame)
    luma, *chroma = map(_samples, frame.planes)
    yuv = cv2.merge([luma, *(cv2.resize(plane, footage.size) for plane in chroma)])
    return cv2.transform(yuv, np.linalg.inv(_yuv_from_rgb(coding.matrix, coding.is_full_range))[:3], yuv)


def bt709_frame(rgb: np.ndarray) -> Frame:
    """Convert a picture with even sides to limited-range BT.709."""
    from av import VideoFrame

    frame = VideoFrame(rgb.shape[1], rgb.shape[0], "yuv420p")
    luma, *chroma = map(_samples, frame.planes)
    planes = cv2.split(cv2.transform(rgb, _yuv_from_rgb("bt709", False)[:3]))
    luma[:] = planes[0]
    for plane, full in zip(chroma, planes[1:], strict=True):
        plane[:] = cv2.resize(full, plane.shape[::-1], interpolation=cv2.INTER_AREA)
    return frame


def _samples(plane: Frame) -> np.ndarray:
    return np.frombuffer(plane, np.uint8).reshape(plane.height, plane.line_size)[:, : plane.width]


@cache
def _yuv_from_rgb(matrix: str, is_full_range: bool) -> np.ndarray:
    """The homogeneous 4 x 4 matrix of ITU-T H.273, for 8-bit values."""
    red, blue = _LUMA[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    rows = np.array([luma, (np.eye(3)[2] - luma) / (2 - 2 * blue), (np.eye(3)[0] - luma) / (2 - 2 * red)])
    ranges, black = ([255, 255, 255], 0) if is_full_range else ([219, 224, 224], 16)
    return np.vstack([np.column_stack([np.diag(ranges) @ rows / 255, [black, 128, 128]]), np.eye(4)[3]])
