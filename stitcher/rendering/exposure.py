"""Evening out exposure, white balance and vignetting.

Cameras compress highlights, so a stored value y (0 to 1) stands for the light x = y / (1 - s y), with one
shoulder s for the whole set. A scene point of brightness L gives x = L exp(-g_i - v(r)) in photo i, for each
colour: g_i belongs to the photo, and v, an even polynomial in the distance from the axis, to its lens.
Logarithms make that linear. Gains commute with a gamma curve, which therefore needs no undoing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from stitcher.model.camera import Camera
from stitcher.model.coverage import outline
from stitcher.photos.decode import Raster
from stitcher.rendering.sources import Source

_TERMS = 3  # r², r⁴, r⁶
_SAMPLES_A_SIDE = 18
_MAX_MATCHES = 6_000
_DARKEST, _BRIGHTEST = 6, 248  # of 255: beyond these a value says little about the light
_GAIN_PRIOR, _VIGNETTING_PRIOR = 1e-5, 1e-5  # each relative to the weight of the matches
_ROBUST_ROUNDS = 4
_SHOULDERS = np.array([0, 0.35, 0.6, 0.78, 0.9, 0.96])
_MOST_METERING = 0.9
_EXPLAINED = (0.3, 0.6)  # of the variance in brightness: from chance to plainly automatic exposure
_DRIFT = (0.55, 1.1)  # in log gain: from what one picture's range holds to what it cannot


@dataclass(frozen=True, eq=False)
class Exposure:
    """What evens out a set of photos. Gains are logarithms, for red, green and blue."""

    cameras: Sequence[Camera]
    gains: np.ndarray
    """(N, 3)"""
    vignetting: np.ndarray
    """(N, 3): the coefficients of r², r⁴ and r⁶."""
    shoulder: float
    metering: float
    """How much of the camera's own choice of exposure is kept, from 0 to 1."""

    def log_gain(self, index: int, rays: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """The gains (..., 3) for one photo along world rays (..., 3), given their pixels (..., 2) in it."""
        r2 = self.cameras[index].radius_squared(pixels[..., 0], pixels[..., 1])
        lens = (np.minimum(r2, 1.1)[..., None] ** np.arange(1, _TERMS + 1)) @ self.vignetting[index]
        gain = self.gains[index] + lens[..., None]
        return gain - self.metering * self.local_mean(rays) if self.metering else gain

    def local_mean(self, rays: np.ndarray) -> np.ndarray:
        """The gains averaged over the photos near each ray. It is one smooth function for all photos."""
        closeness = (rays / np.linalg.norm(rays, axis=-1, keepdims=True) @ self.axes.T - 1) / self._spread**2
        weights = np.exp((closeness - closeness.max(axis=-1, keepdims=True)).astype(np.float32))
        return weights @ self.gains / weights.sum(axis=-1, keepdims=True)

    @cached_property
    def axes(self) -> np.ndarray:
        return np.array([camera.world_from_camera[:, 2] for camera in self.cameras])

    @cached_property
    def _spread(self) -> float:
        """The standard deviation of the averaging in radians: a quarter of a photo's diagonal."""
        return float(np.median([camera.half_angle for camera in self.cameras])) / 2


def amplify(values: np.ndarray, gain: np.ndarray, shoulder: float) -> np.ndarray:
    """Stored values (0 to 255) as they would be with `gain` times the light."""
    return gain * values / (1 + compression(gain, shoulder) * values)


def compression(gain: np.ndarray, shoulder: float) -> np.ndarray:
    """The c for which a stored value y becomes gain y / (1 + c y)."""
    return (gain - 1) * (shoulder / 255)


def fit_exposure(sources: Sequence[Source], thumbnails: Sequence[Raster]) -> Exposure:
    """The gains and vignetting under which the photos agree best, with the mean exposure kept."""
    count = len(sources)
    keys = [_lens_key(source) for source in sources]
    lens = np.array([keys.index(key) for key in keys])
    lens = np.unique(lens, return_inverse=True)[1]
    lens_columns = count + _TERMS * lens[:, None] + np.arange(_TERMS)

    photo, seen = _match(sources, thumbnails)
    colour, roughness, r2 = seen[..., :3], seen[..., 3].sum(axis=1), seen[..., 4]
    # One equation a match: g_i + v(r_i) - g_j - v(r_j) = log x_j - log x_i.
    columns = np.concatenate([photo[..., None], lens_columns[photo]], axis=2).reshape(-1, 2 + 2 * _TERMS)
    factors = (r2[..., None] ** np.arange(1 + _TERMS) * [[1], [-1]]).reshape(columns.shape)
    prior = np.repeat([_GAIN_PRIOR, _VIGNETTING_PRIOR], [count, _TERMS * (lens.max() + 1)])
    solution, shoulder = _robust_fit(columns, factors, colour, roughness, prior)
    cameras = [source.camera for source in sources]
    exposure = Exposure(cameras, solution[:count], solution[lens_columns].mean(axis=2), shoulder, metering=0)
    return replace(exposure, metering=_metering(exposure, thumbnails))


def _metering(exposure: Exposure, thumbnails: Sequence[Raster]) -> float:
    """How much of the exposure's slow drift across the panorama to keep.

    Automatic exposure fits sun and shade into one range, and undoing it all would burn out the one and
    blacken the other. Its sign is that the photos are more alike in brightness before the gains than after.
    """
    recorded = np.log([max(np.mean(cv2.mean(t.rgb, t.alpha)[:3]), 1) for t in thumbnails])
    evened = np.log(amplify(np.exp(recorded), np.exp(exposure.gains.mean(axis=1)), exposure.shoulder))
    explained = 1 - recorded.var() / (evened.var() + 1e-12)
    drift = np.ptp(exposure.local_mean(exposure.axes).mean(axis=1))
    return float(_MOST_METERING * np.interp(explained, _EXPLAINED, [0, 1]) * np.interp(drift, _DRIFT, [0, 1]))


def _lens_key(source: Source) -> tuple[object, ...]:
    camera = source.camera
    zoom = round(5 * np.log(camera.focal / np.hypot(camera.width, camera.height)))
    return source.photo.exif.lens, sorted([camera.width, camera.height]), zoom


def _match(sources: Sequence[Source], thumbnails: Sequence[Raster]) -> tuple[np.ndarray, np.ndarray]:
    """Points that two photos show well: the photos (N, 2), and what `_observe` gives in each (N, 2, 5)."""
    grid = (np.mgrid[:_SAMPLES_A_SIDE, :_SAMPLES_A_SIDE].reshape(2, -1).T + 0.5) / _SAMPLES_A_SIDE
    cameras = [source.camera for source in sources]
    rays = np.concatenate([c.bearings(grid * (c.width, c.height)) @ c.world_from_camera.T for c in cameras])
    owner = np.repeat(np.arange(len(cameras)), len(grid))

    found = []
    for index, (camera, thumbnail) in enumerate(zip(cameras, thumbnails, strict=True)):
        axis = camera.world_from_camera[:, 2]
        near = np.flatnonzero(rays @ axis >= (outline(camera) @ axis).min())
        pixels = camera.pixels(rays[near] @ camera.world_from_camera)
        inside = camera.contains(pixels)
        seen, usable = _observe(camera, thumbnail, pixels[inside])
        found.append((near[inside][usable], np.full(usable.sum(), index), seen[usable]))
    point, photo, seen = (np.concatenate(part) for part in zip(*found, strict=True))

    # Pair each sighting of a point with the sighting in the photo that the point was taken from.
    at_home = photo == owner[point]
    home = np.full(len(rays), -1)
    home[point[at_home]] = np.flatnonzero(at_home)
    away = np.flatnonzero(~at_home & (home[point] >= 0))
    away = away[:: len(away) // max(_MAX_MATCHES, 150 * len(cameras)) + 1]
    pairs = np.stack([home[point[away]], away], axis=1)
    return photo[pairs], seen[pairs]


def _observe(camera: Camera, thumbnail: Raster, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For pixels (N, 2): rows of red, green, blue (of 255), local contrast and r², and which are usable."""
    rgb, patch = thumbnail.rgb, np.ones((3, 3), np.uint8)
    x, y = (
        np.clip(np.rint(pixels * thumbnail.scale + thumbnail.offset), 0, np.array(rgb.shape[1::-1]) - 1)
        .astype(int)
        .T
    )
    colour = cv2.boxFilter(rgb, cv2.CV_32F, patch.shape)[y, x]
    highest, lowest = cv2.dilate(rgb, patch)[y, x], cv2.erode(rgb, patch)[y, x]
    usable = (colour.min(axis=1) > _DARKEST) & (highest.max(axis=1) < _BRIGHTEST)
    if thumbnail.alpha is not None:
        usable &= cv2.erode(thumbnail.alpha, patch)[y, x] == 255
    contrast = (highest[:, 1] - lowest[:, 1]) / 3
    return np.column_stack([colour, contrast, camera.radius_squared(*pixels.T)]), usable


def _robust_fit(
    columns: np.ndarray, factors: np.ndarray, colour: np.ndarray, roughness: np.ndarray, prior: np.ndarray
) -> tuple[np.ndarray, float]:
    """The unknowns (len(prior), 3) and the shoulder with the least Cauchy loss, by reweighted least squares.

    Equation n has `factors[n]` in `columns[n]`, and compares the two colours `colour[n]`.
    """
    size = len(prior)
    if not len(colour):
        return np.zeros((size, 3)), 0.0
    values = colour.T.astype(np.float32)  # (3, 2, N)
    headroom = 1 - (_SHOULDERS / 255).astype(np.float32)[:, None, None, None] * values
    light = np.log(values / headroom)
    targets = light[:, :, 1] - light[:, :, 0]  # (shoulders, 3, N)
    # Errors are judged in stored values, the same for every shoulder, against the noise to be expected there.
    noise = np.sqrt((0.01 * values.mean(axis=(0, 1))) ** 2 + roughness**2 + 1).astype(np.float32)
    scales = (values * headroom).mean(axis=2) / noise

    cells = (columns[:, :, None] * size + columns[:, None, :]).ravel()
    inlier, best = np.ones(len(colour)), 0
    for _ in range(_ROBUST_ROUNDS):
        weight = inlier * (scales[best] ** 2).mean(axis=0)
        weighted = factors * (weight / weight.sum())[:, None]
        normal = np.bincount(cells, np.einsum("ni,nj->nij", weighted, factors).ravel(), size * size)
        right = [
            np.bincount(columns.ravel(), (weighted * t[:, None]).ravel(), size)
            for t in targets.reshape(-1, len(colour))
        ]
        solutions = np.linalg.solve(normal.reshape(size, size) + np.diag(prior), np.transpose(right))
        fitted = (factors[:, None] @ solutions[columns])[:, 0].T.reshape(targets.shape)
        errors = (((fitted - targets) * scales) ** 2).sum(axis=1)
        errors /= 2 * np.median(errors[best]) + 1e-9
        losses = np.log1p(errors).mean(axis=1)
        best = int(
            np.argmax(losses <= 1.01 * losses.min())
        )  # the least shoulder, where the photos cannot tell
        inlier = 1 / (1 + errors[best])
    return solutions[:, 3 * best : 3 * best + 3], float(_SHOULDERS[best])
