"""Each camera's video on one clock, and their frames paired by time."""

import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from stitcher.film.yuv import Yuv
from stitcher.model.errors import InputError, StitchWarning
from stitcher.parallel import ahead, core_count
from stitcher.photos.exif import Exif
from stitcher.photos.footage import open_footage

_LAST_SHOWN = 0.9
"""For this share of a frame's period, a video's last frame still counts. Time stamps are rounded."""
_ALIKE_FRAMES = 1.5
"""Videos that end within so many frames of each other are equally long."""


@dataclass(frozen=True)
class Clip:
    """One camera's video. The clock is that of the first: its first frame is at 0 seconds."""

    path: Path
    rate: Fraction
    duration: float
    """As the file states it, or 0."""
    exif: Exif
    first_stamp: float
    """The time stamp of its first frame, in seconds."""
    offset: float = 0.0
    """When it starts."""

    @classmethod
    def of(cls, path: Path) -> "Clip":
        with open_footage(path, threads=1) as footage:
            return cls(path, footage.rate, footage.duration, footage.exif, footage.start)

    @property
    def period(self) -> float:
        return float(1 / self.rate)


@dataclass(frozen=True, eq=False)
class Shot:
    time: float
    picture: Yuv


def shared_span(clips: Sequence[Clip]) -> tuple[float, float | None]:
    """Return when all have started, and when the first of them ends, if any states its length."""
    last = max(clips, key=lambda clip: clip.offset)
    first = min(filter(lambda clip: clip.duration, clips), key=_end, default=None)
    if first and _end(first) <= last.offset:
        raise InputError(f"{first.path}: ends before {last.path} starts")
    return last.offset, _end(first) if first else None


class Pairing:
    """Gives each frame of the first video with the nearest in time of each other, while all of them run."""

    def __init__(self, clips: Sequence[Clip]) -> None:
        self._clips = clips
        self.shortest: Clip | None = None
        """Once all is read: the one that ended the film, if another went on."""

    def __iter__(self) -> Generator[tuple[float, list[Yuv]], None, None]:
        clips, start = self._clips, shared_span(self._clips)[0]
        flaws: dict[Path, list[float]] = {clip.path: [] for clip in clips}
        threads = max(core_count() // len(clips), 1)
        with ExitStack() as stack:
            cursors = [
                _Cursor(stack.enter_context(closing(ahead(_shots(clip, start, threads, flaws[clip.path])))))
                for clip in clips
            ]
            for shot in cursors[0].rest():
                nearest = [
                    cursor.nearest(shot.time, clip.period)
                    for cursor, clip in zip(cursors[1:], clips[1:], strict=True)
                ]
                if None in nearest:
                    ended = clips[1 + nearest.index(None)]
                    break
                yield shot.time, [shot.picture, *(other.picture for other in nearest if other)]
            else:
                ended = clips[0]
            end = min(cursor.time for cursor in cursors) + _ALIKE_FRAMES * max(clip.period for clip in clips)
            self.shortest = ended if any(cursor.goes_past(end) for cursor in cursors) else None
        for path, times in flaws.items():
            if times:
                message = f"{path}: is damaged at {times[0]:.2f} s, and the film may show that"
                warnings.warn(message, StitchWarning, stacklevel=2)


class _Cursor:
    """A place in one video's shots, with a look at the next."""

    def __init__(self, shots: Iterator[Shot]) -> None:
        self._shots = shots
        self._current: Shot | None = None
        self._next: Shot | None = None

    @property
    def time(self) -> float:
        return self._current.time if self._current else -np.inf

    def rest(self) -> Iterator[Shot]:
        while self._peek():
            yield self._advance()

    def nearest(self, time: float, period: float) -> Shot | None:
        """Advance to the shot that is nearest to `time`. There is none once the last has been shown."""
        while (following := self._peek()) and following.time - time < time - self.time:
            self._advance()
        return self._current if following or time < self.time + _LAST_SHOWN * period else None

    def goes_past(self, time: float) -> bool:
        return self.time > time or any(shot.time > time for shot in self.rest())

    def _peek(self) -> Shot | None:
        self._next = self._next or next(self._shots, None)
        return self._next

    def _advance(self) -> Shot:
        assert self._next
        self._current, self._next = self._next, None
        return self._current


def _shots(clip: Clip, start: float, threads: int, flaws: list[float]) -> Generator[Shot, None, None]:
    """Decode from `start` on. The times at which the decoder hid damage are added to `flaws`."""
    with open_footage(clip.path, threads) as footage:
        time, shift = clip.offset - clip.period, clip.offset - footage.start
        for _, frame in footage.frames():
            stated = None if frame.time is None else frame.time + shift
            if stated is None or stated <= time:  # no time stamp, or a clock that was reset
                time += clip.period
                shift = shift if frame.time is None else time - frame.time
            else:
                time = stated
            if time > start - clip.period / 2:
                flaws += [time - clip.offset] * (frame.is_corrupt and not flaws)
                yield Shot(time, Yuv.of_frame(footage, frame))


def _end(clip: Clip) -> float:
    return clip.offset + clip.duration
