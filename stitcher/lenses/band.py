"""The band that both lenses of a 360 camera see, unwrapped, and the matches in it.

The band is a few degrees high, too little for a descriptor. But the lenses are nearly back to back, so a
patch need only be sought close to where it should be.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.geometry.fisheye import Fisheye
from stitcher.matching.matches import Matches
from stitcher.photos.decode import decode
from stitcher.photos.photo import Photo

_RADIUS_PIXELS = 500  # of a circle, as it is matched
_HALF_HEIGHT = np.radians(20)
_PATCH, _PATCH_HIGH = 8, 4  # pixels to each side, and above and below
_POINTS = 500
_DISTINCT = 0.5  # of the next peak's mismatch: tiles and railings match in several places
_ALIKE = 0.75  # the least correlation of a match


@dataclass(frozen=True, eq=False)
class Grey:
    """A reduced photo in float32, from 0 to 255, in which a pixel is at `scale` * position + `offset`."""

    values: np.ndarray
    scale: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(cls, photo: Photo, radius: float) -> "Grey":
        raster = decode(photo, min(1.0, _RADIUS_PIXELS / radius))
        values = cv2.cvtColor(raster.rgb, cv2.COLOR_RGB2GRAY).astype(np.float32)
        return cls(values * np.float32(255 / max(values.max(), 1)), raster.scale, raster.offset)

    def at(self, pixels: np.ndarray) -> np.ndarray:
        """For positions (rows, columns, 2) in the photo."""
        where = np.nan_to_num(pixels * self.scale + self.offset, nan=-1).astype(np.float32)
        return cv2.remap(self.values, where[..., 0], where[..., 1], cv2.INTER_CUBIC)


def band_matches(grey: Grey, lenses: Sequence[Fisheye], reach: float) -> Matches:
    """From the front lens to the back one, within `reach` radians of where their orientations put them."""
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
    front, back = (cv2.GaussianBlur(grey.at(own), (0, 0), 0.7) for own in places)
    window = np.ones((2 * _PATCH_HIGH + 1, 2 * _PATCH + 1), np.uint8)
    whole = [
        cv2.erode(lens.contains(own).view(np.uint8), window) for lens, own in zip(lenses, places, strict=True)
    ]
    allowed = np.pad(np.minimum(*whole)[margin:-margin, margin:-margin], margin)
    corners = cv2.goodFeaturesToTrack(front, _POINTS, 0.002, _PATCH_HIGH + 1, mask=allowed, blockSize=7)

    found, low = [], _PATCH - _PATCH_HIGH
    for x, y in [] if corners is None else corners.reshape(-1, 2).astype(int).tolist():
        likeness = cv2.matchTemplate(
            _around(back, x, y, margin)[low:-low],
            _around(front, x, y, _PATCH)[low:-low],
            cv2.TM_CCOEFF_NORMED,
        )
        if peak := _peak(likeness * _around(whole[1], x, y, search)):
            found.append((x, y, x + peak[0] - search, y + peak[1] - search, peak[2]))
    table = np.array(sorted(found, key=lambda row: row[4])).reshape(-1, 5)
    sigmas = np.repeat(table[:, 4:], 2, axis=1) / grey.scale.min()
    return Matches(pixels(lenses[0], *table.T[:2]), pixels(lenses[1], *table.T[2:4]), sigmas)


def _around(picture: np.ndarray, x: int, y: int, reach: int) -> np.ndarray:
    return picture[y - reach : y + reach + 1, x - reach : x + reach + 1]


def _peak(likeness: np.ndarray) -> tuple[float, float, float] | None:
    """x, y and sigma of the best correlation, by a quadric through its neighbours, if it is a clear peak."""
    _, best, _, (x, y) = cv2.minMaxLoc(likeness)
    near = _around(likeness, x, y, 1).astype(float)
    if best < _ALIKE or near.shape != (3, 3) or not near.all():
        return None
    peaks = np.sort(likeness[likeness == cv2.dilate(likeness, np.ones((3, 3), np.uint8))])
    if len(peaks) > 1 and 1.02 - best > _DISTINCT * (1.02 - peaks[-2]):
        return None
    slope = np.array([near[1, 2] - near[1, 0], near[2, 1] - near[0, 1]]) / 2
    twist = (near[0, 0] + near[2, 2] - near[0, 2] - near[2, 0]) / 4
    bend = -np.array([[near[1] @ [1, -2, 1], twist], [twist, near[:, 1] @ [1, -2, 1]]])
    sharpness = np.linalg.eigvalsh(bend)[0]
    if sharpness < 1e-3 or np.abs(shift := np.linalg.solve(bend, slope)).max() > 1:
        return None
    return x + shift[0], y + shift[1], float(np.sqrt((1.02 - best) / sharpness))
