"""The band that both lenses of a 360 camera see, unwrapped, and the matches in it.

The band is a few degrees high, too little for a descriptor. But the lenses are nearly back to back, so a
patch need only be sought close to where it should be.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.matches import Matches
from stitcher.imaging.correlation import find_peak
from stitcher.imaging.scaled import ScaledImage
from stitcher.photos.decode import decode
from stitcher.photos.photo import Photo

_RADIUS_PIXELS = 500  # of a circle, as it is matched
_HALF_HEIGHT = np.radians(20)
_PATCH, _PATCH_HIGH = 8, 4  # pixels to each side, and above and below
_POINTS = 500
_DISTINCT = 0.5  # of the next peak's mismatch: tiles and railings match in several places
_ALIKE = 0.75  # the least correlation of a match
_FLAT = 1e-3  # a peak that curves less lies on an edge


def grey_of(photo: Photo, radius: float) -> ScaledImage:
    """The photo in float32 from 0 to 255, reduced so that circles of this radius are of a usual size."""
    raster = decode(photo, min(1.0, _RADIUS_PIXELS / radius))
    values = cv2.cvtColor(raster.rgb, cv2.COLOR_RGB2GRAY).astype(np.float32)
    return ScaledImage(values * np.float32(255 / max(values.max(), 1)), raster.scale, raster.offset)


def band_matches(grey: ScaledImage, lenses: Sequence[Fisheye], reach: float) -> Matches:
    """Matches from the front lens to the back one, within `reach` radians of their predicted places."""
    step = 1 / (lenses[0].focal * float(grey.scale.min()))
    search = int(np.ceil(reach / step)) + 1
    margin = search + _PATCH
    columns, rows = (
        np.arange(-margin, 2 * np.pi / step + margin),
        np.arange(2 * _HALF_HEIGHT / step + 2 * margin),
    )

    def pixels(lens: Fisheye, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        around, up = (x - margin) * step, (y - margin) * step - _HALF_HEIGHT
        rays = np.stack([np.cos(around), np.sin(around), np.sinh(up)], axis=-1)  # Mercator's, to keep shapes
        return lens.pixels(rays @ lenses[0].world_from_camera.T @ lens.world_from_camera)

    places = [pixels(lens, *np.meshgrid(columns + margin, rows)) for lens in lenses]
    front, back = (cv2.GaussianBlur(grey.at(place), (0, 0), 0.7) for place in places)
    window = np.ones((2 * _PATCH_HIGH + 1, 2 * _PATCH + 1), np.uint8)
    whole = [
        cv2.erode(lens.contains(place).view(np.uint8), window)
        for lens, place in zip(lenses, places, strict=True)
    ]
    allowed = np.pad(np.minimum(*whole)[margin:-margin, margin:-margin], margin)
    corners = cv2.goodFeaturesToTrack(front, _POINTS, 0.002, _PATCH_HIGH + 1, mask=allowed, blockSize=7)

    found, low = [], _PATCH - _PATCH_HIGH
    for x, y in [] if corners is None else corners.reshape(-1, 2).astype(int).tolist():
        scores = cv2.matchTemplate(
            _around(back, x, y, margin)[low:-low],
            _around(front, x, y, _PATCH)[low:-low],
            cv2.TM_CCOEFF_NORMED,
        )
        if peak := _clear_peak(scores * _around(whole[1], x, y, search)):
            found.append((x, y, x + peak[0] - search, y + peak[1] - search, peak[2]))
    table = np.array(sorted(found, key=lambda row: row[4])).reshape(-1, 5)
    sigmas = np.repeat(table[:, 4:], 2, axis=1) / grey.scale.min()
    return Matches(pixels(lenses[0], *table.T[:2]), pixels(lenses[1], *table.T[2:4]), sigmas)


def _around(picture: np.ndarray, x: int, y: int, reach: int) -> np.ndarray:
    return picture[y - reach : y + reach + 1, x - reach : x + reach + 1]


def _clear_peak(scores: np.ndarray) -> tuple[float, float, float] | None:
    """x, y and sigma of the best correlation, if no other place comes near it."""
    peak = find_peak(scores, _ALIKE)
    if not peak or peak.curvature < _FLAT or 1.02 - peak.height > _DISTINCT * (1.02 - peak.runner_up):
        return None
    return peak.position[0], peak.position[1], ((1.02 - peak.height) / peak.curvature) ** 0.5
