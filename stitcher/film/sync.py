"""Bringing cameras that were started by hand into step, by their sound.

The delay between two recordings is the peak of their cross-correlation with the phase transform (GCC-PHAT;
Knapp and Carter, 1976), which is the same through any microphone.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stitcher.film.clips import Clip
from stitcher.film.sound import listen
from stitcher.model.errors import StitchWarning
from stitcher.parallel import in_threads

_SAMPLE_RATE = 8000
_SECONDS = 60
"""Of each video's start. The cameras must have been started within this of each other."""
_SILENCE = 1e-4
"""Of full scale: a few steps of 16 bits."""
_ECHO_SECONDS = 0.1
"""Peaks this near the highest are its echoes, not rivals."""
_CLEAR_PEAK = 1.6
"""Times the highest rival. Unrelated sounds give up to about 1.3, and so does a tone or a steady beat."""
_FADE_SECONDS = 0.1
"""At both ends, whose clicks would otherwise match."""


def synchronised(clips: Sequence[Clip]) -> tuple[list[Clip], list[bool]]:
    """Return the clips with their offsets, and for each whether its sound gave that."""
    if len(clips) < 2:
        return list(clips), [False] * len(clips)
    sounds = list(in_threads(lambda clip: listen(clip, _SECONDS, _SAMPLE_RATE), clips))
    audible = [index for index, sound in enumerate(sounds) if np.abs(sound).max(initial=0) > _SILENCE]
    offsets = {0: 0.0} if 0 in audible else {}
    placed = list(offsets)
    for known in placed:  # a camera may be too far from the first to hear what that did
        for index in (index for index in audible if index not in offsets):
            if (lag := delay(sounds[known], sounds[index], _SAMPLE_RATE)) is not None:
                offsets[index] = offsets[known] + lag
                placed.append(index)
    if len(audible) > 1 and (lost := [clips[i].path for i in range(1, len(clips)) if i not in offsets]):
        message = (
            f"{', '.join(map(str, lost))}: no sound in common with {clips[0].path}, "
            "so taken to start with it; give --offsets if that is wrong"
        )
        warnings.warn(message, StitchWarning, stacklevel=2)
    # To whole frames, so that rounded time stamps never decide which of two frames is the nearer.
    whole = [round(offsets.get(i, 0) * clip.rate) * clip.period for i, clip in enumerate(clips)]
    return (
        [replace(clip, offset=offset) for clip, offset in zip(clips, whole, strict=True)],
        [index in offsets and len(offsets) > 1 for index in range(len(clips))],
    )


def delay(first: np.ndarray, second: np.ndarray, sample_rate: int) -> float | None:
    """Return the seconds by which the second recording started after the first, if one answer stands out."""
    size = 1 << (len(first) + len(second)).bit_length()
    spectra = [np.fft.rfft(_faded(sound, sample_rate), size) for sound in (first, second)]
    cross = spectra[0] * spectra[1].conj()
    magnitude = np.abs(cross)
    # Bands that hold next to nothing, as above a codec's cut-off, are not raised to the rest.
    strength = np.abs(np.fft.irfft(cross / (magnitude + 1e-3 * magnitude.mean() + 1e-30), size))
    peak, echo = int(strength.argmax()), round(_ECHO_SECONDS * sample_rate)
    if strength[peak] <= _CLEAR_PEAK * np.roll(strength, -peak)[echo:-echo].max(initial=0):
        return None
    return (peak if peak < len(first) else peak - size) / sample_rate


def _faded(sound: np.ndarray, sample_rate: int) -> np.ndarray:
    from_end = np.minimum(np.arange(len(sound)), np.arange(len(sound))[::-1]) / (_FADE_SECONDS * sample_rate)
    return (sound * np.sin(np.pi / 2 * from_end.clip(0, 1)) ** 2).astype(np.float32)
