"""Gains that follow the cameras' own changes of exposure and white balance, from frame to frame.

Two measures are joined in a complementary filter. How a lens's whole picture changed since the last frame is
immediate and nearly free of noise, but its sum drifts. How the overlaps differ does not drift, but jumps
whenever something near crosses one. Gains are logarithms, for red, green and blue.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from stitcher.film.yuv import Yuv
from stitcher.model.masks import USABLE
from stitcher.rendering.mapping import pixels_along, world_rays
from stitcher.rendering.plan import Plan
from stitcher.rendering.sources import Source

_SETTLING_SECONDS = 1.0
"""The time in which the overlaps take over. A passer-by is gone sooner."""
_RELEASE_SECONDS, _MOST_HELD = 15.0, 0.25
"""A change that all lenses share may be the light's. It passes in this time, and beyond this at once."""
_DARKEST, _BRIGHTEST = 16, 240
"""Beyond these levels a value tells nothing of a gain."""
_STEADY = 0.015
"""The median deviation of the patches' changes, up to which the view is the same as in the last frame."""
_SUDDEN_LIGHT = 0.15
"""If every lens changes by more in one frame, and all the same way, the light itself did."""
_GRID, _FINE_GRID, _MOST_PATCHES, _LEAST_PATCHES = 20, 80, 300, 8
_PATCH = np.mgrid[-2:3:2, -2:3:2].reshape(2, -1).T
_RIDGE = 1e-3
"""Holds the mean gain at 1, and that of a lens whose overlaps are all too dark or too bright."""


@dataclass(frozen=True, eq=False)
class _Patches:
    """Small squares of one source's frames."""

    image: int
    x: np.ndarray
    y: np.ndarray
    """Like `x`, (N, pixels of a patch)."""

    @classmethod
    def at(cls, source: Source, points: np.ndarray) -> "_Patches":
        return cls(source.image, *np.moveaxis(np.rint(points[:, None] + _PATCH).astype(int), 2, 0))

    def logs(self, frames: Mapping[int, Yuv]) -> np.ndarray:
        """Return the logarithm (N, 3) of each one's mean red, green and blue, or NaN."""
        (luma, *chroma), matrix = frames[self.image].planes, frames[self.image].rgb_from_yuv
        halved = self.y >> 1, self.x >> 1
        samples = np.array([luma[self.y, self.x], *(plane[halved] for plane in chroma)])
        means = samples.mean(axis=2, dtype=np.float32).T @ matrix[:, :3].T + matrix[:, 3]
        return np.log(np.where((means > _DARKEST) & (means < _BRIGHTEST), means, np.nan))


class GainFollower:
    """Keeps each of a plan's sources at the exposure, relative to the others, that the plan was made for."""

    def __init__(self, plan: Plan, planned: Mapping[int, Yuv]) -> None:
        """`planned` has the picture of each image that the plan was made from."""
        sources = plan.composition.sources
        self._views = [_Patches.at(source, _inner_points(source, _GRID)) for source in sources]
        self._overlaps = {
            pair: patches
            for pair in combinations(range(len(sources)), 2)
            if (patches := _overlap(plan, *pair))
        }
        self._planned = {pair: a.logs(planned) - b.logs(planned) for pair, (a, b) in self._overlaps.items()}
        self._gains = np.zeros((len(sources), 3))
        self._last: tuple[float, list[np.ndarray]] | None = None

    def follow(self, time: float, frames: Mapping[int, Yuv]) -> np.ndarray:
        """Return the factors (sources, 3) for the next frames, which go by image."""
        views, elapsed = [patches.logs(frames) for patches in self._views], np.inf
        if self._last:
            self._gains -= _exposure_changes(self._last[1], views)
            elapsed = time - self._last[0]
        shared, matching = self._gains.mean(axis=0), self._matching_gains(frames)
        relative = matching + (self._gains - shared - matching) * np.exp(-elapsed / _SETTLING_SECONDS)
        self._gains = relative + shared.clip(-_MOST_HELD, _MOST_HELD) * np.exp(-elapsed / _RELEASE_SECONDS)
        self._last = time, views
        return np.exp(self._gains)

    def _matching_gains(self, frames: Mapping[int, Yuv]) -> np.ndarray:
        """Solve for the gains under which the overlaps differ as they did in the plan."""
        count = len(self._gains)
        normal, right = np.tile(_RIDGE * np.eye(count), (3, 1, 1)), np.zeros((3, count))
        for (a, b), (in_a, in_b) in self._overlaps.items():
            differences, row = in_a.logs(frames) - in_b.logs(frames) - self._planned[a, b], np.zeros(count)
            row[[a, b]] = -1, 1
            for channel, values in enumerate(differences.T):
                if estimate := _location(values):
                    normal[channel] += np.outer(row, row)
                    right[channel] += row * estimate[0]
        return np.linalg.solve(normal, right[..., None])[..., 0].T


def _exposure_changes(before: list[np.ndarray], after: list[np.ndarray]) -> np.ndarray:
    """Return (sources, 3). It is zero for a source whose view changed, since then nothing can be told."""
    changes = np.zeros((len(before), 3))
    for source, channel in np.ndindex(changes.shape):
        estimate = _location(after[source][:, channel] - before[source][:, channel])
        if estimate and estimate[1] < _STEADY:
            changes[source, channel] = estimate[0]
    brightness = changes.mean(axis=1)
    is_light = brightness.min() > _SUDDEN_LIGHT or brightness.max() < -_SUDDEN_LIGHT
    return changes - changes.mean(axis=0) if is_light else changes


def _location(values: np.ndarray) -> tuple[float, float] | None:
    """Return the mean of the values near their median, and their median deviation. NaN counts for nothing.

    The median itself would miss a slow drift, which a codec passes on in a few blocks at a time.
    """
    values = np.sort(values[~np.isnan(values)])
    if len(values) < _LEAST_PATCHES:
        return None
    deviations = np.abs(values - values[len(values) // 2])
    spread = float(np.sort(deviations)[len(values) // 2])
    return float(values[deviations <= max(3 * spread, _STEADY)].mean()), spread


def _overlap(plan: Plan, a: int, b: int) -> tuple[_Patches, _Patches] | None:
    first, second = plan.composition.sources[a], plan.composition.sources[b]
    rays = world_rays(first.camera, _inner_points(first, _FINE_GRID))
    rays = rays[second.camera.contains(second.camera.pixels(rays @ second.camera.world_from_camera))]
    if len(rays) < _LEAST_PATCHES:
        return None
    in_a, in_b = (pixels_along(plan.composition, index, rays) for index in (a, b))
    shared = np.flatnonzero(_is_usable(first, in_a) & _is_usable(second, in_b))
    chosen = shared[:: len(shared) // _MOST_PATCHES + 1]
    return _Patches.at(first, in_a[chosen]), _Patches.at(second, in_b[chosen])


def _inner_points(source: Source, side: int) -> np.ndarray:
    points = source.camera.grid(side)
    return points[_is_usable(source, points)]


def _is_usable(source: Source, points: np.ndarray) -> np.ndarray:
    """Tell which points have a whole patch around them, on the lens's picture and outside its mask."""
    photo, reach = source.photo, np.abs(_PATCH).max() + 1
    corners = points[:, None] + reach * np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
    usable = np.logical_and.reduce(source.camera.contains(corners), axis=1)
    if photo.mask is not None:
        x, y = (points[usable] / [photo.width, photo.height] * photo.mask.shape[::-1]).astype(int).T
        usable[usable] = photo.mask[y, x] == USABLE
    return usable
