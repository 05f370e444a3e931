"""A video's sound: as samples to compare, and as the film's track."""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from stitcher.film.clips import Clip
from stitcher.photos.footage import blaming_video, open_container

_AAC_RATES = (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
_BITS_A_SAMPLE = 2
"""96 kbit/s for each channel at 48 kHz, at which AAC is hard to tell from its source."""
_PRIMING_PACKETS = 2
"""An AAC packet needs the one before it. The file's edit list hides those before the start."""


def sound_stream(container: Any) -> Any:
    """Return the first that can be decoded, or None. Phones add tracks in codecs of their own."""
    return next((stream for stream in container.streams.audio if stream.codec_context), None)


def listen(clip: Clip, seconds: float, sample_rate: int) -> np.ndarray:
    """Return mono samples from the time of the first frame on. They are none if it has no sound."""
    from av import AudioResampler

    with open_container(clip.path) as (_, container), blaming_video(clip.path):
        stream = sound_stream(container)
        resampler, parts, lead = AudioResampler("flt", "mono", sample_rate), [], None
        heard = 0.0
        for frame in _decoded(container.demux(stream)) if stream else ():
            lead = (frame.time or 0) - clip.first_stamp if lead is None else lead
            frame.pts = None
            parts += [part.to_ndarray()[0] for part in resampler.resample(frame)]
            if (heard := heard + frame.samples / frame.sample_rate) > seconds:
                break
    if not parts or lead is None or abs(lead) > seconds:
        return np.zeros(0, np.float32)
    shift = round(lead * sample_rate)
    return np.pad(np.concatenate(parts), (max(shift, 0), 0))[max(-shift, 0) :]


class SoundTrack:
    """Puts a video's sound into an MP4 from `start` seconds on: as it is if it is AAC, and else as AAC."""

    def __init__(self, clip: Clip, source: Any, start: float, output: Any) -> None:
        self._path, self._output, self._origin = clip.path, output, clip.first_stamp + start
        packets = source.container.demux(source)
        if source.codec_context.name == "aac":
            self._stream = output.add_stream_from_template(source)
            self._packets = self._copied(packets)
        else:
            rate = source.sample_rate if source.sample_rate in _AAC_RATES else _AAC_RATES[-1]
            self._stream = output.add_stream("aac", rate, layout="mono" if source.channels == 1 else "stereo")
            self._stream.bit_rate = _BITS_A_SAMPLE * rate * self._stream.channels
            self._packets = self._encoded(packets)
        self._waiting: Any = None

    def write_until(self, seconds: float) -> None:
        """Add the packets that start before this time in the film."""
        while True:
            with blaming_video(self._path):
                packet = self._waiting = self._waiting or next(self._packets, None)
            if packet is None or packet.pts * packet.time_base >= seconds:
                return
            self._waiting = None
            self._output.mux(packet)

    def _copied(self, packets: Iterator[Any]) -> Iterator[Any]:
        latest = -math.inf
        for packet in packets:
            if packet.pts is None:
                continue
            pts = packet.pts - round(self._origin / packet.time_base)
            if pts > latest and pts >= -_PRIMING_PACKETS * (packet.duration or 0):
                packet.pts = packet.dts = latest = pts
                packet.stream = self._stream
                yield packet

    def _encoded(self, packets: Iterator[Any]) -> Iterator[Any]:
        from av import AudioResampler

        stream, position = self._stream, None
        resampler = AudioResampler("fltp", stream.layout, stream.rate)
        for frame in _decoded(packets):
            if position is None:
                position = round(((frame.time or 0) - self._origin) * stream.rate)
            frame.pts = None
            for part in resampler.resample(frame):
                part.pts, part.time_base = position, Fraction(1, stream.rate)
                if (position := position + part.samples) > 0:
                    yield from stream.encode(part)
        yield from stream.encode()


def _decoded(packets: Iterator[Any]) -> Iterator[Any]:
    from av import InvalidDataError

    for packet in packets:
        with suppress(InvalidDataError):  # a broadcast starts and ends in mid-packet
            yield from packet.decode()
