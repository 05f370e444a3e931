"""Stamps, watermarks and a game's dials: edges that keep their place in photos which otherwise differ."""

from collections.abc import Callable, Iterator, Sequence

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stitcher.capture.preview import Preview
from stitcher.geometry.graph import Graph
from stitcher.imaging.correlation import ncc
from stitcher.parallel import in_threads

Pictures = Callable[[int], np.ndarray]
"""A uint8 picture of each photo, by its index."""

_MOST_VIEWS = 8  # more add time, and no more certainty
_SQUARE = 8  # pixels of a thumbnail, along a side
_DETAIL, _ALIKE = 0.06, 0.5  # of a square: weaker detail is noise, and chance correlates less
_SAME_VIEW = 0.6  # with this share of alike squares two photos are a burst, in which all keeps its place
_SOLID = 0.1  # so they are if this share has only alike ones round it: overlays are thinner than a scene
_CELL, _WINDOW = 4, 5  # the pixels in a cell, and the cells in a window, along a side
_FAINT = 12.0  # a slope of the detail image: weaker ones are noise
_CHANCE = 0.5  # the coherence that a window of two unrelated photos seldom reaches. It falls with more photos
_NEXT_TO = 0.6  # of that: enough beside a sure part, where a busy or a bright scene hides the stamp
_LEAST_CONTRAST = 6  # in grey levels. Dust on the sensor is fainter, and does no harm
_LEAST_CELLS = 12  # chance gives smaller patches
_MOST_AREA = 0.3  # of the frame. More than this is the scene, seen from a tripod with something in front
_LETTER_GAP = 9  # cells: patches this near each other are one stamp, whose changing digits lie between them
_COMPACT = 1.6  # a stamp whose hull is no larger than this, beside itself, is one block of text or one dial
PRESENT = 0.2  # a photo has a stamp if its edges there correlate this well with the other photos'


def find_stamps(previews: Sequence[Preview]) -> list[np.ndarray]:
    """For photos of one size, a boolean picture of each one's stamps, at the size of its preview."""
    height, width = previews[0].grey.shape
    views = _different_views(previews) if min(previews[0].band_passed.shape) >= 3 * _SQUARE else []
    if len(views) < 2:
        return [np.zeros((height, width), bool)] * len(previews)

    def warmth(index: int) -> np.ndarray:
        return cv2.resize(previews[index].warmth, (width, height))

    # An orange date is lighter than one scene and darker than the next, so in grey its edges cancel.
    channels = [(lambda i: previews[i].detail.pixels, lambda i: previews[i].grey), (warmth, warmth)]
    in_grey, in_colour = in_threads(lambda channel: _stamps_in(*channel, views, len(previews)), channels)
    return [grey | colour if colour.any() else grey for grey, colour in zip(in_grey, in_colour, strict=True)]


def _stamps_in(detail: Pictures, plain: Pictures, views: list[int], count: int) -> list[np.ndarray]:
    """`find_stamps` for one channel of `count` photos, of which `views` are compared."""
    slopes = [slopes_of(detail(index)) for index in views]
    height, width = slopes[0].shape[1:]
    found = [np.zeros((height, width), bool)] * count
    total = np.sum(slopes, axis=0)
    coherence = _coherence(total, slopes) / _CHANCE * (len(views) - 1) ** 0.5
    coherent = _large(coherence > 1)
    if not 0 < coherent.mean() <= _MOST_AREA:
        return found
    labels = cv2.connectedComponents(
        cv2.dilate((coherence > _NEXT_TO).view(np.uint8), np.ones((1, _LETTER_GAP)))
    )[1]
    coherent = np.isin(labels, labels[coherent]) & (coherence > _NEXT_TO)

    mean = np.array([plain(index) for index in views], np.float32).mean(axis=0)
    contrast = np.abs(mean - cv2.blur(mean, (9, 9)))
    stamps = [
        (core, whole)
        for core, whole in _patches(coherent, (width, height))
        if np.percentile(contrast[core], 90) > _LEAST_CONTRAST
    ]
    if stamps and np.mean(np.any([whole for _, whole in stamps], axis=0)) > _MOST_AREA:
        stamps = [(core, core) for core, _ in stamps]  # specks all over, which are no single stamp
    shared: dict[tuple[bool, ...], np.ndarray] = {}
    for index in range(count if stamps else 0):
        mine = slopes_of(detail(index))
        others = total - mine if index in views else total
        has = tuple(ncc(mine[:, core], others[:, core]) > PRESENT for core, _ in stamps)
        if any(has):
            present = [whole for (_, whole), is_here in zip(stamps, has, strict=True) if is_here]
            found[index] = shared.setdefault(has, np.any(present, axis=0))
    return found


def _different_views(previews: Sequence[Preview]) -> list[int]:
    """A few photos, no two of one burst or bracket. The order in which they were given does not matter."""
    order = sorted(range(len(previews)), key=lambda index: previews[index].band_passed[::8, ::8].tobytes())
    order = order[: _MOST_VIEWS**2]
    squares = np.stack([_squares(previews[index].band_passed) for index in order], axis=2)
    products = squares @ squares.swapaxes(2, 3) / _SQUARE**2
    detail = np.sqrt(np.einsum("yxii->yxi", products))[..., None]
    # A vote for each square, or bold overlays would outweigh the scene; and none where clipping left nothing.
    votes = np.minimum(detail, detail.swapaxes(2, 3)) > _DETAIL
    agreeing = votes & (products > _ALIKE * detail * detail.swapaxes(2, 3))
    around = sliding_window_view(np.pad(agreeing, ((1, 1), (1, 1), (0, 0), (0, 0))), (3, 3), (0, 1))
    is_same = agreeing.sum(axis=(0, 1)) > _SAME_VIEW * votes.sum(axis=(0, 1))
    is_same |= around.all(axis=(4, 5)).sum(axis=(0, 1)) > _SOLID * agreeing[..., 0, 0].size
    views = Graph(len(order), [(a, b) for a, b in np.argwhere(np.triu(is_same, 1)).tolist()]).labels()
    return [order[first] for first in np.unique(views)[:_MOST_VIEWS]]


def _squares(thumbnail: np.ndarray) -> np.ndarray:
    """(rows, columns, pixels of a square)."""
    rows, columns = np.array(thumbnail.shape) // _SQUARE
    whole = thumbnail[: rows * _SQUARE, : columns * _SQUARE].reshape(rows, _SQUARE, columns, _SQUARE)
    return whole.swapaxes(1, 2).reshape(rows, columns, _SQUARE**2)


def slopes_of(grey: np.ndarray) -> np.ndarray:
    """(2, H, W), along x and y."""
    return np.array(cv2.spatialGradient(grey), np.float32) / 8


def _coherence(total: np.ndarray, slopes: Sequence[np.ndarray]) -> np.ndarray:
    """For each cell, how well the photos' slopes correlate round it, in the direction where they do so least.

    A horizon keeps its place in a pan, but it has slopes in one direction only.
    """

    def tensor(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        cells = x.shape[1] // _CELL, x.shape[0] // _CELL
        x, y = (slope[: cells[1] * _CELL, : cells[0] * _CELL] for slope in (x, y))
        products = [cv2.resize(p, cells, interpolation=cv2.INTER_AREA) for p in (x * x, x * y, y * y)]
        return np.array([cv2.blur(product, (_WINDOW, _WINDOW)) for product in products])

    separate = np.sum([tensor(*slope) for slope in slopes], axis=0)
    pairs = len(slopes) * (len(slopes) - 1)
    a, b, c = (tensor(*total) - separate) / pairs
    p, q, r = separate / len(slopes) + np.array([1, 0, 1])[:, None, None] * (_FAINT / 4) ** 2
    # The smaller root of det(cross - coherence * energy) = 0.
    square, linear = p * r - q * q, a * r + c * p - 2 * b * q
    return (linear - np.sqrt(np.maximum(linear**2 - 4 * square * (a * c - b * b), 0))) / (2 * square)


def _large(cells: np.ndarray) -> np.ndarray:
    _, labels, stats, _ = cv2.connectedComponentsWithStats(cells.view(np.uint8))
    return cells & (stats[:, cv2.CC_STAT_AREA] >= _LEAST_CELLS)[labels.astype(int)]


def _patches(coherent: np.ndarray, size: tuple[int, int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each stamp as two boolean pictures of this size: where its edges agree, and all that it may cover."""
    cells = coherent.view(np.uint8)
    count, groups = cv2.connectedComponents(cv2.dilate(cells, np.ones((_LETTER_GAP,) * 2, np.uint8)))
    for group in range(1, count):
        core = cells * (groups == group)
        closed = cv2.morphologyEx(core, cv2.MORPH_CLOSE, np.ones((_LETTER_GAP,) * 2, np.uint8))
        hull = cv2.fillConvexPoly(np.zeros_like(core), cv2.convexHull(cv2.findNonZero(core)), [1])
        is_compact = hull.sum() < _COMPACT * closed.sum() and hull.mean() < _MOST_AREA
        whole = hull if is_compact else closed
        whole = cv2.dilate(whole, np.ones((_WINDOW, _LETTER_GAP), np.uint8))
        core, whole = (
            cv2.resize(area, size, interpolation=cv2.INTER_NEAREST_EXACT) for area in (core, whole)
        )
        yield core > 0, whole > 0
