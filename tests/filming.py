"""Writing videos of known frames and sound, for tests and benchmarks."""

from fractions import Fraction
from itertools import chain

import av
import cv2
import numpy as np

SAMPLE_RATE = 16_000
_LUMA = {1: (0.2126, 0.0722), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}


def yuv_frame(rgb, matrix, form):
    """From RGB between 0 and 255, by the formulas of H.273, so that no test trusts FFmpeg's conversion."""
    red, blue = _LUMA[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    rows = 219 * luma, 112 * ([0, 0, 1] - luma) / (1 - blue), 112 * ([1, 0, 0] - luma) / (1 - red)
    scale, kind = (4, np.uint16) if "10" in form else (1, np.uint8)
    transform = scale * np.column_stack([np.array(rows) / 255, [16, 128, 128]])
    y, *chroma = cv2.split(cv2.transform(rgb.astype(np.float32), transform))
    frame = av.VideoFrame(*y.shape[::-1], form)
    chroma = [cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for plane in chroma]
    for plane, values in zip(frame.planes, [y, *chroma], strict=True):
        samples = np.frombuffer(plane, kind).reshape(plane.height, -1)
        samples[:, : plane.width] = np.rint(values)
    return frame


def write_video(
    path,
    frames,
    rate=30,
    codec="libx264",
    form="yuv420p",
    matrix=1,
    tags=None,
    options=None,
    metadata=None,
    sound=None,
    sound_codec="aac",
    times=None,
):
    """`tags` are the codec's colour attributes, by default the true `matrix`. `times` are in seconds."""
    frames = iter(frames)
    first = next(frames)
    with av.open(str(path), "w") as container:
        container.metadata.update(metadata or {})
        quick = {"preset": "ultrafast", "crf": "12"} if codec == "libx264" else {}
        stream = container.add_stream(codec, Fraction(rate), quick | (options or {}))
        stream.height, stream.width, stream.pix_fmt = *first.shape[:2], form
        if codec != "libx264":
            stream.bit_rate = 8 * first.size * rate // 10
        if times is not None:
            stream.codec_context.time_base = Fraction(1, 1000)
        for name, value in ({"colorspace": matrix} if tags is None else tags).items():
            setattr(stream.codec_context, name, value)
        track = None if sound is None else container.add_stream(sound_codec, SAMPLE_RATE, layout="mono")
        for number, rgb in enumerate(chain([first], frames)):
            frame = yuv_frame(rgb, matrix, form)
            frame.pts = number if times is None else round(1000 * times[number])
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
        if track:
            samples = av.AudioFrame.from_ndarray(sound.astype(np.float32)[None], "flt", "mono")
            samples.sample_rate, samples.pts = SAMPLE_RATE, 0
            container.mux([*track.encode(samples), *track.encode()])
    return path
