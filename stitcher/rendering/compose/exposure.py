"""Evening out exposure, white balance and vignetting.

Cameras compress highlights, so a stored value y (0 to 1) stands for the light x = y / (1 - s y), with one
shoulder s for the whole set. A scene point of brightness L gives x = L exp(-g_i - v(p)) at p in photo i, for
each colour: g_i belongs to the photo, and v, a polynomial over the frame, to its lens. Logarithms make that
linear. Gains commute with a gamma curve, which therefore needs no undoing.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.flat import FlatCamera
from stitcher.photos.decode import Raster
from stitcher.rendering.compose.exposure_fit import fit_light
from stitcher.rendering.compose.exposure_samples import frame_grid, sample_overlaps
from stitcher.rendering.compose.preview import NEARLY_CLIPPED
from stitcher.rendering.compose.shading import shared_pattern, terms
from stitcher.rendering.sampling import sample_points
from stitcher.rendering.sources import Source

_SHOULDERS = np.array([0, 0.35, 0.6, 0.78, 0.9, 0.96])
_MOST_METERING = 0.9
_EXPLAINED = (0.3, 0.6)  # of the variance in brightness: from chance to plainly automatic exposure
_DRIFT = (0.55, 1.1)  # in log gain: from what one picture's range holds to what it cannot
_HELD, _MOST_HEADROOM = 0.9995, 0.1  # of what the photos held; and in log gain, about a third of a stop
_NEAR = 6  # standard deviations of the averaging: a photo beyond has no weight


@dataclass(frozen=True, eq=False)
class Exposure:
    """What evens out a set of photos. Gains are logarithms, for red, green and blue."""

    cameras: Sequence[Camera]
    gains: np.ndarray
    """(N, 3)"""
    shading: np.ndarray
    """(N, K, 3): the coefficients of `shading.terms`."""
    shoulder: float
    metering: float
    """How much of the camera's own choice of exposure is kept, from 0 to 1."""
    headroom: float = 0.0
    """What is taken off every gain."""

    @classmethod
    def unchanged(cls, sources: Sequence[Source]) -> "Exposure":
        """Return the exposure that leaves every value as it is."""
        cameras = [source.camera for source in sources]
        count = terms(cameras[0], np.zeros((1, 2))).shape[1]
        return cls(cameras, np.zeros((len(cameras), 3)), np.zeros((len(cameras), count, 3)), 0.0, 0.0)

    def log_gain(self, index: int, rays: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """The gains (..., 3) for one photo along world rays (..., 3), given their pixels (..., 2) in it."""
        gain = self.gains[index] - self.headroom + terms(self.cameras[index], pixels) @ self.shading[index]
        return gain - self.metering * self.local_mean(index, rays) if self.metering else gain

    def local_mean(self, index: int, rays: np.ndarray) -> np.ndarray:
        """The gains averaged over the photos near each ray of one photo: one smooth function for all."""
        reach = min(self.cameras[index].half_angle + _NEAR * self._spread, np.pi)
        near = self.axes @ self.axes[index] >= np.cos(reach)
        unit = rays / np.linalg.norm(rays, axis=-1, keepdims=True)
        closeness = (unit @ self.axes[near].T - 1) / self._spread**2
        weights = np.exp((closeness - closeness.max(axis=-1, keepdims=True)).astype(np.float32))
        return weights @ self.gains[near] / weights.sum(axis=-1, keepdims=True)

    @cached_property
    def axes(self) -> np.ndarray:
        return np.array([camera.world_from_camera[:, 2] for camera in self.cameras])

    @cached_property
    def _spread(self) -> float:
        """The standard deviation of the averaging in radians: a quarter of a photo's diagonal."""
        return float(np.median([camera.half_angle for camera in self.cameras])) / 2


def amplify(values: np.ndarray, gain: np.ndarray, shoulder: np.ndarray | float) -> np.ndarray:
    """Stored values (0 to 255) as they would be with `gain` times the light."""
    return gain * values / (1 + compression(gain, shoulder) * values)


def compression(gain: np.ndarray, shoulder: np.ndarray | float) -> np.ndarray:
    """The c for which a stored value y becomes gain y / (1 + c y)."""
    return (gain - 1) * (shoulder / 255)


def fit_exposure(sources: Sequence[Source], thumbnails: Sequence[Raster]) -> Exposure:
    """The gains and vignetting under which the photos agree best, at about their mean exposure."""
    cameras = [source.camera for source in sources]
    numbers: dict[Hashable, int] = {}
    lenses = np.array([numbers.setdefault(_lens_key(source), len(numbers)) for source in sources])
    members = (np.flatnonzero(lenses == lens).tolist() for lens in range(len(numbers)))
    patterns = [
        shared_pattern([cameras[i] for i in group], [thumbnails[i] for i in group]) for group in members
    ]
    is_light = sources[0].is_light  # merged brackets: no camera has compressed or metered them
    samples, shoulders = sample_overlaps(cameras, thumbnails), _SHOULDERS[: 1 if is_light else None]
    gains, shading, shoulder = fit_light(samples, cameras, lenses, patterns, shoulders)
    exposure = Exposure(cameras, gains, shading[lenses], shoulder, metering=0)
    if is_light:
        return replace(exposure, gains=gains - gains.max())
    exposure = replace(exposure, metering=_metering(exposure, thumbnails))
    return replace(exposure, headroom=_headroom(exposure, thumbnails))


def _headroom(exposure: Exposure, thumbnails: Sequence[Raster]) -> float:
    """Return by how much to darken the whole, so that less is left for the highlights' roll-off."""
    excess = []
    for index, (camera, thumbnail) in enumerate(zip(exposure.cameras, thumbnails, strict=True)):
        pixels = frame_grid(camera)
        values = sample_points(thumbnail.rgb, pixels * thumbnail.scale + thumbnail.offset) + 1e-3
        gains = exposure.log_gain(index, camera.bearings(pixels) @ camera.world_from_camera.T, pixels)
        to_white = np.log((255 / values - exposure.shoulder) / (1 - exposure.shoulder) + 1e-6)
        excess.append((gains - to_white).max(axis=1)[values.max(axis=1) < NEARLY_CLIPPED])
    return float(np.clip(np.quantile(np.concatenate([[0], *excess]), _HELD), 0, _MOST_HEADROOM))


def _metering(exposure: Exposure, thumbnails: Sequence[Raster]) -> float:
    """How much of the exposure's slow drift across the panorama to keep.

    Automatic exposure fits sun and shade into one range, and undoing it all would burn out the one and
    blacken the other. Its sign is that the photos are more alike in brightness before the gains than after.
    """
    recorded = np.log([max(np.mean(cv2.mean(t.rgb, t.alpha)[:3]), 1) for t in thumbnails])
    evened = np.log(amplify(np.exp(recorded), np.exp(exposure.gains.mean(axis=1)), exposure.shoulder))
    explained = 1 - recorded.var() / (evened.var() + 1e-12)
    drift = np.ptp([exposure.local_mean(index, axis).mean() for index, axis in enumerate(exposure.axes)])
    return float(_MOST_METERING * np.interp(explained, _EXPLAINED, [0, 1]) * np.interp(drift, _DRIFT, [0, 1]))


def _lens_key(source: Source) -> Hashable:
    camera = source.camera
    zoom = round(5 * np.log(camera.focal / np.hypot(camera.width, camera.height)))
    if isinstance(camera, FlatCamera):  # its light is not symmetric, and its focal length is a distance
        return source.photo.exif.lens, camera.width, camera.height
    return source.photo.exif.lens, *sorted([camera.width, camera.height]), zoom
