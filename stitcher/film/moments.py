"""A few moments spread over the film, and the one picture for each camera that stands for them."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import cv2
import numpy as np

from stitcher.film.clips import Clip, shared_span
from stitcher.film.levels import with_gains
from stitcher.film.yuv import Yuv
from stitcher.model.errors import InputError
from stitcher.parallel import in_threads
from stitcher.photos.footage import open_footage

Moment = Sequence[np.ndarray]
"""A frame of each camera."""

_MOMENTS, _FEWEST_MOMENTS = 5, 3
"""Their median leaves out whatever is in any one place for under half of them."""
_CHEAP_SECONDS = 2.0
"""How far past a key frame a moment may lie. All frames between have to be decoded."""
_SMALL_SIDE, _BLOCK = 320, 16
_LEAST_DETAIL = 1.5
"""In levels. A block with less shows only noise."""
_STILL = 0.7
"""The NCC of a typical block between moments: near 1 from a tripod, and near 0 from a rig that is carried."""


def sample_moments(clips: Sequence[Clip]) -> list[Moment]:
    """Decode a few moments at which all the cameras run."""
    each = in_threads(partial(_frames_at, _times(clips)), clips)
    if moments := list(zip(*each, strict=False)):
        return list(moments)
    raise InputError(f"{', '.join(str(clip.path) for clip in clips)}: at no time do all of them run")


def is_still(moments: Sequence[Moment]) -> bool:
    """Tell whether most of what each camera sees stays where it is."""
    return all(_stillness(frames) > _STILL for frames in zip(*moments, strict=True))


def background(frames: Sequence[np.ndarray]) -> np.ndarray:
    """Return the median of one camera's frames at their median exposure, without the things that move."""
    small = np.log([_small(frame) + 1 for frame in frames])
    exposures = np.median(small - np.median(small, axis=0), axis=(1, 2, 3))
    ranked = [with_gains(f, math.exp(-log)) for f, log in zip(frames, exposures, strict=True)]
    for end in range(len(ranked) - 1, len(ranked) // 2 - 1, -1):  # bubble sort, as far as the middle
        for low, high in pairwise(range(end + 1)):
            ranked[low], ranked[high] = cv2.min(ranked[low], ranked[high]), cv2.max(ranked[low], ranked[high])
    return ranked[len(ranked) // 2]


def average(frames: Sequence[np.ndarray]) -> np.ndarray:
    """Return the mean of one camera's frames, in which what belongs to its lens stays and the scene fades."""
    total = np.zeros(frames[0].shape, np.uint16)
    for frame in frames:
        total += frame
    return cv2.convertScaleAbs(total, alpha=1 / len(frames))


def _times(clips: Sequence[Clip]) -> list[float]:
    """Choose them on or soon after the first video's key frames, which cost the least."""
    start, end = shared_span(clips)
    end = start + _CHEAP_SECONDS if end is None else end - max(clip.period for clip in clips)
    wanted = start + (np.arange(_MOMENTS) + 0.5) / _MOMENTS * max(end - start, 0)
    with open_footage(clips[0].path, threads=1) as footage:
        keys = [max(key, start) for key in footage.key_frames_before(wanted.tolist())]
    if len(set(keys)) >= _FEWEST_MOMENTS:
        return sorted(set(keys))
    times: list[float] = []
    for key in sorted(set(keys)):
        latest = max(time for time, its_key in zip(wanted, keys, strict=True) if its_key == key)
        times += np.linspace(key, min(latest, key + _CHEAP_SECONDS), keys.count(key)).tolist()
    return times


def _frames_at(times: Sequence[float], clip: Clip) -> list[np.ndarray]:
    """Return the frame at each time, as far as the video goes."""
    with open_footage(clip.path, threads=1) as footage:
        return [
            Yuv.of_frame(footage, frame).rgb()
            for frame in footage.frames_at([t - clip.offset for t in times])
        ]


def _stillness(frames: Sequence[np.ndarray]) -> float:
    details = []
    for frame in frames:
        grey = _small(frame).mean(axis=2)
        details.append(grey - cv2.blur(grey, (7, 7)))
    scores = []
    for before, after in pairwise(details):
        products = before * after, before**2, after**2
        both, first, second = (
            cv2.blur(product, (_BLOCK, _BLOCK))[::_BLOCK, ::_BLOCK] for product in products
        )
        detailed = np.minimum(first, second) > _LEAST_DETAIL**2
        scores += (both[detailed] / np.sqrt(first[detailed] * second[detailed])).tolist()
    return float(np.median(scores)) if scores else 1.0


def _small(frame: np.ndarray) -> np.ndarray:
    step = max(max(frame.shape) // _SMALL_SIDE, 1)
    whole = frame[: frame.shape[0] // step * step or None, : frame.shape[1] // step * step or None]
    size = max(whole.shape[1] // step, 1), max(whole.shape[0] // step, 1)
    return cv2.resize(whole, size, interpolation=cv2.INTER_AREA).astype(np.float32)
