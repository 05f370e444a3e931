"""How the light varies across the frame, alike in every photo of one lens.

A turning camera has only its lens's vignetting. Over a flat scene the lamp often moves with the camera, as
in a microscope, and the light may take any smooth shape. Thin overlaps show little of that, but over many
tiles the scene averages out and the light remains (Peng et al., BaSiC, 2017).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.polynomial.legendre import legvander

from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.flat import FlatCamera
from stitcher.photos.decode import Raster

_POWERS, _FISHEYE_POWERS = (1, 2, 3), (1, 2, 5)
"""Of r². A fisheye darkens fast at its rim, and the rim is all that a 360 camera's lenses share."""
_RADIAL_TERMS, _DEGREE = len(_POWERS), 6
_ORDERS = np.array([(total - y, y) for total in range(1, _DEGREE + 1) for y in range(total + 1)]).T
"""Of the Legendre polynomials in x and in y, for each term."""
SLOPES = np.s_[_RADIAL_TERMS : _RADIAL_TERMS + 2]
"""The terms x and y, which only a flat scene has."""

PLAIN_TERMS = _RADIAL_TERMS + 9
"""Up to the third degree. Overlaps would bend the others to folds and shadows."""

_CELLS = 20
_FEWEST_TILES = 6  # counting only those that do not overlap
_SIGNIFICANT = 2.5  # standard errors
_STRIP = 1.5  # tiles: with less travel along an axis, all of them may show the same thing along it
_STRONGEST = np.log(2.5)  # more is the scene, such as a dish in every tile
_SURE = 0.015  # a pattern's error in log gain: overlaps, which see only the rim, would add more than this


@dataclass(frozen=True, eq=False)
class Pattern:
    """What undoes the light that the photos of one lens have in common."""

    weights: np.ndarray
    """(K, 3): of the terms, for stored values."""
    is_sure: bool = False


def terms(camera: Camera, pixels: np.ndarray) -> np.ndarray:
    """What a log gain is a weighted sum of, (..., K) for pixels (..., 2), the likeliest first."""
    r2 = np.minimum(camera.radius_squared(pixels[..., 0], pixels[..., 1]), 1.1)
    radial = r2[..., None] ** np.array(_FISHEYE_POWERS if isinstance(camera, Fisheye) else _POWERS)
    if not isinstance(camera, FlatCamera):
        return radial
    return np.concatenate([radial, _polynomials((2 * pixels + 1) / (camera.width, camera.height) - 1)], -1)


def shared_pattern(cameras: Sequence[Camera], thumbnails: Sequence[Raster]) -> Pattern:
    weights = np.zeros((terms(cameras[0], np.zeros((1, 2))).shape[1], 3))
    if not isinstance(cameras[0], FlatCamera):
        return Pattern(weights)
    size = np.array([cameras[0].width, cameras[0].height])
    aims = np.array([camera.world_from_camera[:, 2] for camera in cameras]) @ cameras[0].world_from_camera
    places = aims[:, :2] * cameras[0].focal / size
    distinct = min(len(cameras), len(np.unique(np.floor(places - places.min(axis=0) + 0.25), axis=0)))
    if distinct < _FEWEST_TILES:
        return Pattern(weights)

    cells = np.stack(np.meshgrid(*2 * [(2 * np.arange(_CELLS) + 1) / _CELLS - 1]), axis=2).reshape(-1, 2)
    basis = _polynomials(cells)
    logs = np.log(
        [cv2.resize(t.rgb, (_CELLS, _CELLS), interpolation=cv2.INTER_AREA) + 1.0 for t in thumbnails]
    )
    fitted = np.linalg.pinv(np.column_stack([basis, np.ones(len(basis))]))[:-1] @ logs.reshape(
        len(logs), -1, 3
    )
    grey = fitted.mean(axis=2, keepdims=True)
    (level, error), (cast, _) = _beyond_doubt(grey, distinct), _beyond_doubt(fitted - grey, distinct)
    pattern = level + cast
    for axis in np.flatnonzero(np.ptp(places, axis=0) < _STRIP):
        pattern[_ORDERS[1 - axis] == 0] = 0
    if np.ptp(basis @ pattern) > _STRONGEST:
        return Pattern(weights)
    weights[_RADIAL_TERMS:] = -pattern
    return Pattern(weights, bool(np.mean(basis**2 @ error**2) < _SURE**2))


def _beyond_doubt(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The median of each column, shrunk to zero where chance could give it, and its standard error."""
    median = np.median(values, axis=0)
    error = 1.86 * np.median(np.abs(values - median), axis=0) / np.sqrt(count)  # for normal noise
    return median * np.maximum(1 - (_SIGNIFICANT * error) ** 2 / (median**2 + 1e-18), 0), error


def _polynomials(points: np.ndarray) -> np.ndarray:
    """For points (..., 2) from -1 to 1 across the frame."""
    x, y = (legvander(points[..., axis].clip(-1, 1), _DEGREE) for axis in (0, 1))
    return x[..., _ORDERS[0]] * y[..., _ORDERS[1]]
