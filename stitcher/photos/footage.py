"""Reading a video through PyAV.

A frame's number is the count of those decoded before it. Seeking goes by time stamps, and tells no numbers.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from stitcher.model.errors import InputError, file_error
from stitcher.photos.containers import CONTAINER_NAMES, container_of, ends_in_zeros, is_cut
from stitcher.photos.frame_colours import Coding, FrameConverter
from stitcher.photos.video_tags import frame_orientation, video_exif

Frame = Any
"""An `av.VideoFrame`. PyAV is imported only when a video is opened."""

_USUAL_RATE = Fraction(25)
_USUAL_GOP_SECONDS = 2.0


class Footage:
    """An open video, to be read once."""

    def __init__(self, path: Path, file: BinaryIO, container: Any, stream: Any) -> None:
        self.path, self._container, self._file, self._stream = path, container, file, stream
        self.rate: Fraction = stream.guessed_rate or stream.average_rate or _USUAL_RATE
        self._is_broadcast = container.format.name in {"mpeg", "mpegts"}
        self._frames = self._decoded(from_start=True)
        first = next(self._frames)
        self._frames = chain([first], self._frames)
        if first.interlaced_frame and stream.average_rate and self.rate > 1.9 * stream.average_rate:
            self.rate /= 2  # it was that of the fields
        self.start: float = first.time or 0.0
        """The first frame's time stamp, in seconds."""
        stretch = stream.sample_aspect_ratio or 1  # a camcorder's pixels are not square
        self.size = round(first.width * (stretch if 1 / 4 < stretch < 4 else 1)), first.height
        """Before the orientation of `exif`."""
        self.exif = video_exif(container.metadata, frame_orientation(first), str(path))
        self.converter = FrameConverter(Coding.of(first, stream.codec_context), self.size)

    @property
    def duration(self) -> float:
        """In seconds, as the file states it, or 0."""
        if self._stream.duration:
            return float(self._stream.duration * self._stream.time_base)
        return (self._container.duration or 0) / 1e6

    def frames(self, is_wanted: Callable[[int], bool] = lambda _: True) -> Iterator[tuple[int, Frame]]:
        """Yield each frame that is wanted, with its number."""
        return ((number, frame) for number, frame in enumerate(self._frames) if is_wanted(number))

    def frames_at(self, times: Sequence[float]) -> Iterator[Frame]:
        """Yield the frame at each of these rising times after the start, as far as the video goes."""
        frames, frame, half = self._frames, None, float(0.5 / self.rate)
        for seconds, key in zip(times, self.key_frames_before(times), strict=True):
            time = self.start + seconds
            if self.start + key > (frame.time if frame else self.start) + half:
                frames, frame = self._frames_before(time), None
            if frame is None or frame.time < time - half:
                frame = next((f for f in frames if f.time is None or f.time >= time - half), None)
            if frame is None:
                return
            yield frame
            if frame.time is None:
                return

    def key_frames_before(self, times: Sequence[float]) -> list[float]:
        """For each time after the start, return the one from which decoding would begin to reach it."""
        keys = []
        with open_container(self.path) as (_, container), blaming_video(self.path):
            stream = container.streams[self._stream.index]
            for seconds in times:
                _seek(stream, self.start + seconds)
                stamp = next(container.demux(stream)).pts
                keys.append(
                    seconds if stamp is None else min(float(stamp * stream.time_base) - self.start, seconds)
                )
        return keys

    def rgb(self, frame: Frame) -> np.ndarray:
        """Convert a frame to 8-bit sRGB of the footage's `size`."""
        with blaming_video(self.path):
            return self.converter.rgb(frame)

    def grey(self, frame: Frame, size: tuple[int, int]) -> np.ndarray:
        """Reduce a frame's luma to `size`, which is much quicker than converting its colours."""
        with blaming_video(self.path):
            return np.ascontiguousarray(
                self.converter.filtered(frame, "gray", size, "flags=area").to_ndarray()
            )

    def _frames_before(self, time: float) -> Iterator[Frame]:
        """Decode from no later than a time stamp. A file without an index may seek past its key frame."""
        for back in (0, _USUAL_GOP_SECONDS, 8 * _USUAL_GOP_SECONDS, time - self.start + _USUAL_GOP_SECONDS):
            with blaming_video(self.path):
                _seek(self._stream, time - back)
            frames = self._decoded(from_start=False)
            if (first := next(frames, None)) and (first.time or 0) <= time + 0.5 / self.rate:
                return chain([first], frames)
        return iter(())

    def _decoded(self, from_start: bool) -> Iterator[Frame]:
        from av import FFmpegError

        count, has_failed = 0, False
        with blaming_video(self.path):
            for packet in self._container.demux(self._stream):
                try:
                    frames = packet.decode()
                except FFmpegError:  # a broadcast may start anywhere, and any recording may end in mid-frame
                    has_failed |= count > 0 or not self._is_broadcast
                    continue
                if frames and has_failed and packet.size:
                    raise _damaged(self.path)
                count += len(frames)
                yield from frames
            # A trimmed video also has fewer frames than it states, but only an unfinished copy ends in zeros.
            is_short = has_failed or count < (self._stream.frames or self.duration * self.rate) - 1
            if from_start and (not count or (is_short and ends_in_zeros(self._file))):
                raise _damaged(self.path)


@contextmanager
def open_footage(path: Path, threads: int = 0) -> Iterator[Footage]:
    """Open a video for decoding in so many threads, or in one for each core."""
    from av.stream import Disposition

    with open_container(path) as (file, container):
        stream = next(
            (s for s in container.streams.video if not s.disposition & Disposition.attached_pic), None
        )
        if stream is None:
            raise InputError(f"{path}: the video is truncated or damaged, or holds only sound")
        if stream.codec_context is None:
            raise InputError(f"{path}: the video has a codec that FFmpeg does not know")
        stream.thread_type, stream.thread_count = "AUTO", threads
        yield Footage(path, file, container, stream)


@contextmanager
def open_container(path: Path) -> Iterator[tuple[BinaryIO, Any]]:
    """Open the file, and PyAV's container on it. By name, FFmpeg could take it for a URL."""
    import av

    with ExitStack() as stack:
        with blaming_video(path):
            file = stack.enter_context(path.open("rb"))
            if (kind := container_of(file)) is None:
                raise InputError(f"{path}: is damaged, or not a video ({CONTAINER_NAMES})")
            if is_cut(file, kind):
                raise _damaged(path)
            file.seek(0)
            container = stack.enter_context(av.open(file, "r", format=kind, metadata_errors="replace"))
        yield file, container


@contextmanager
def blaming_video(path: Path) -> Iterator[None]:
    """Turn what FFmpeg or the system raises into one line about the file."""
    from av import FFmpegError

    try:
        yield
    except FFmpegError as error:
        raise _damaged(path) from error
    except OSError as error:
        raise file_error(path, "read", error) from error


def _seek(stream: Any, time: float) -> None:
    stream.container.seek(max(round(time / stream.time_base), 0), stream=stream)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: the video is truncated or damaged")
