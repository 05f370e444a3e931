"""Bars and borders: bands along a photo's sides that were added to the picture, or laid over it."""

from collections.abc import Sequence

import numpy as np

_SAME_TONE = 6  # grey levels: what JPEG leaves of a plain colour
_DEEPEST = 0.36  # of the photo: a 16:9 picture on an upright 9:16 screen leaves 0.34 on each side
_PLAIN, _LETTERED = 0.95, 0.3  # the shares of the bar's tone in a row without text, and at least in one with
_PICTURE = 0.4  # a row with less of that tone than this, just after a plain one, begins the picture
_BLACK = 24
_BLEED = 2  # pixels past a bar's edge that resizing and JPEG tint with it
_RULE = 4  # pixels: a line that is thinner than this is no edge of a picture
_NESTED = 2  # a border round a picture with a caption
_TOP = 0


def find_bars(pictures: Sequence[np.ndarray], stamps: Sequence[np.ndarray]) -> list[tuple[slice, slice]]:
    """The part of each grey picture that is inside its bars, given a boolean picture of its stamps."""
    depths = np.zeros((len(pictures), 4), int)
    known: list[set[int]] = [set() for _ in range(4)]
    for _ in range(_NESTED):
        inner = [_inside(picture, *sides) for picture, sides in zip(pictures, depths.tolist(), strict=True)]
        left, marks = (
            [image[part] for image, part in zip(each, inner, strict=True)] for each in (pictures, stamps)
        )
        more = _outermost(left, marks, known)
        if not more.any():
            break
        depths += np.where(more, more + _BLEED, 0)
    return [_inside(picture, *sides) for picture, sides in zip(pictures, depths.tolist(), strict=True)]


def _inside(picture: np.ndarray, top: int, right: int, bottom: int, left: int) -> tuple[slice, slice]:
    return slice(top, len(picture) - bottom), slice(left, picture.shape[1] - right)


def _outermost(
    pictures: Sequence[np.ndarray], stamps: Sequence[np.ndarray], known: list[set[int]]
) -> np.ndarray:
    """(photos, 4): the depths of the top, right, bottom and left bars. Each side's `known` tones gain theirs.

    A plain band with a straight edge may also be a burnt-out sky or a page's margin. It takes a second sign:
    a band like it on the opposite side, a caption in it, or the same band in most of the photos.
    """
    sides = [[np.rot90(picture, side) for picture in pictures] for side in range(4)]
    depths, tones = np.array([[_band(picture) for picture in side] for side in sides]).transpose(2, 0, 1)
    found = (
        depths * (np.roll(depths, 2, axis=0) > 0) * (np.abs(tones - np.roll(tones, 2, axis=0)) <= _SAME_TONE)
    )
    by_size: dict[tuple[int, ...], list[int]] = {}
    for index, picture in enumerate(pictures):
        by_size.setdefault(picture.shape, []).append(index)
    for side, turned in enumerate(sides):
        marked = [np.rot90(stamp, side) for stamp in stamps]
        for alike in by_size.values():
            caption = _caption_depth([turned[i] for i in alike], [marked[i] for i in alike])
            depth = max(_common_depth(depths[side, alike], tones[side, alike], side), caption)
            for index in alike if depth else []:
                # Against a scene of the bar's own tone, a photo cannot show its edge.
                if (
                    marked[index][:depth].any()
                    or _shares(turned[index], depth).mean() > (_PLAIN + _LETTERED) / 2
                ):
                    found[side, index] = max(found[side, index], depth)
        # A photo of another size has a bar too, if it has a band in the tone of the others' bars.
        known[side].update(tones[side, (found[side] > 0) & (depths[side] > 0)].tolist())
        is_alike = (np.abs(tones[side, :, None] - list(known[side])) <= _SAME_TONE).any(axis=1)
        found[side] = np.maximum(found[side], depths[side] * is_alike)
    return found.T


def _shares(picture: np.ndarray, depth: int) -> np.ndarray:
    """For each of the top rows, the share that has the first one's tone. Corners may hold other bars."""
    margin = picture.shape[1] // 8
    rows = picture[:depth, margin : picture.shape[1] - margin : 4].astype(np.int16)
    return np.mean(np.abs(rows - np.median(rows[0])) <= _SAME_TONE, axis=1)


def _band(picture: np.ndarray) -> tuple[int, int]:
    """The depth and the tone of a plain band along the top that ends in a straight edge. Zero for none."""
    if _shares(picture, 1)[0] < _PLAIN:
        return 0, 0
    shares = _shares(picture, int(_DEEPEST * len(picture)) + _BLEED)
    end = int(np.argmax(shares < _LETTERED)) if shares.min() < _LETTERED else len(shares) - 1
    tone = int(np.median(picture[0]))
    edges = [row for row in range(1, end + 1) if shares[row] < _PICTURE and shares[max(row - 3, 0)] >= _PLAIN]
    if not edges:
        return 0, 0
    # A sky that darkens evenly also leaves the first row's tone all at once, but by a small step.
    # A rule between the rows of a list leaves it by a large one, but the tone is back just after it.
    steps = np.abs(picture[edges[-1] + 1 :][:_RULE].astype(np.int16) - tone)
    return (edges[-1], tone) if steps.size and np.median(steps, axis=1).min() > 2 * _SAME_TONE else (0, 0)


def _common_depth(depths: np.ndarray, colours: np.ndarray, side: int) -> int:
    """The depth of a band that half of the photos show. A level camera's blank sky does so too, on top."""
    seen = depths[(depths > 0) & ((side != _TOP) | (colours <= _BLACK))]
    agreeing = seen[np.abs(seen - np.median(seen)) <= _BLEED] if len(seen) else seen
    return int(agreeing.max()) if len(agreeing) >= max(2, len(depths) / 2) else 0


def _caption_depth(pictures: Sequence[np.ndarray], stamps: Sequence[np.ndarray]) -> int:
    """The depth of the top rows that hold a stamp and are the same in every photo that has it."""
    reach = int(_DEEPEST * len(pictures[0]))
    stamped = [index for index, stamp in enumerate(stamps) if stamp[:reach].any()][:8]
    if len(stamped) < 2:
        return 0
    stamp = stamps[stamped[0]][:reach]
    rows = np.array([pictures[index][:reach] for index in stamped])
    changed = (np.ptp(rows, axis=0) > 2 * _SAME_TONE) & ~stamp
    is_still = changed.sum(axis=1) <= (1 - _PLAIN) * np.count_nonzero(~stamp, axis=1)
    depth = reach if is_still.all() else int(np.argmin(is_still))
    lettered = np.flatnonzero(stamp[:depth].any(axis=1))
    if not len(lettered) or depth < (lettered[0] + np.flatnonzero(stamp.any(axis=1))[-1]) / 2:
        return 0
    has_edge = depth < reach and changed[depth : depth + 2 * _BLEED].mean(axis=1).max() > 1 - _PICTURE
    return depth if has_edge else int(lettered[-1]) + 1
