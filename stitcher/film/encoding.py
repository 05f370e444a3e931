"""Writing H.264 and AAC into an MP4."""

from collections.abc import Generator, Iterable
from fractions import Fraction
from typing import BinaryIO

from stitcher.film.clips import Clip
from stitcher.film.sound import SoundTrack, sound_stream
from stitcher.photos.footage import Frame, open_container
from stitcher.photos.video_tags import date_and_place

PRESET = "veryfast"
"""Of x264's, the quickest whose files are not much larger."""

_BT709, _LIMITED_RANGE = 1, 1
_TICKS_A_SECOND = 10_000
_ROUNDING_SECONDS = 0.0015
"""Matroska and FLV count in milliseconds. A frame this near the steady beat is put on it."""


def constant_rate_factor(quality: int) -> int:
    """Return x264's measure for ours, from 51 for 1 to 17 for 100, where no loss can be seen."""
    return round(17 + (100 - quality) * 34 / 99)


def encode(
    file: BinaryIO, frames: Iterable[tuple[float, Frame]], size: tuple[int, int], lead: Clip, quality: int
) -> Generator[float, None, None]:
    """Write frames at their times in `lead`, with its sound, and yield the film's length after each."""
    import av

    sink, ticks = _Sink(file), -(-_TICKS_A_SECOND // lead.rate.numerator) * lead.rate.numerator
    with open_container(lead.path) as (_, source), av.open(sink, "w", format="mp4") as output:
        output.metadata.update(date_and_place(source.metadata))
        settings = {"preset": PRESET, "crf": str(constant_rate_factor(quality))}
        stream = output.add_stream("libx264", lead.rate, settings)
        stream.width, stream.height = size
        stream.pix_fmt, stream.time_base = "yuv420p", Fraction(1, ticks)
        codec = stream.codec_context
        codec.time_base, codec.thread_type, codec.color_range = Fraction(1, ticks), "FRAME", _LIMITED_RANGE
        codec.colorspace = codec.color_primaries = codec.color_trc = _BT709

        def mux(frame: Frame | None) -> None:
            for packet in stream.encode(frame):
                packet.duration = round(ticks / lead.rate)
                output.mux(packet)

        start, sound, pts = None, None, -1
        for time, frame in frames:
            if start is None:
                start, heard = time, sound_stream(source)
                sound = SoundTrack(lead, heard, start, output) if heard else None
            seconds, steady = time - start, round((time - start) * lead.rate) * lead.period
            pts = max(
                round(ticks * (steady if abs(steady - seconds) < _ROUNDING_SECONDS else seconds)), pts + 1
            )
            frame.pts, frame.time_base = pts, codec.time_base
            mux(frame)
            if sound:
                sound.write_until(seconds + lead.period)
            sink.check()
            yield seconds + lead.period
        mux(None)
    sink.check()


class _Sink:
    """A file whose errors wait for `check`. PyAV would print a traceback for each one after the first."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._position = file, 0
        self._error: OSError | None = None

    def write(self, data: bytes) -> int:
        try:
            if not self._error:
                self._file.seek(self._position)
                self._file.write(data)
        except OSError as error:
            self._error = error
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (self._position if whence else 0)
        return self._position

    def tell(self) -> int:
        return self._position

    def check(self) -> None:
        if self._error:
            raise self._error
