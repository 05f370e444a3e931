"""A lens calibration, and the cameras that it gives for photos of another size or turn."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.model.errors import InputError
from stitcher.photos.photo import Photo


@dataclass(frozen=True, eq=False)
class Calibration:
    name: str
    K: np.ndarray
    distortion: np.ndarray
    size: tuple[int, int] | None
    """The width and height at which it was made, where the file says."""
    model: type[Camera] = Camera
    """The kind of camera whose `distortion` it is."""

    def cameras(self, photo: Photo) -> list[Camera]:
        """Each camera that this could mean for `photo`. A file does not say which way a photo was turned."""
        turns: tuple[int, ...] = (0, 2) if photo.exif.orientation == 3 else (0,)
        if photo.width == photo.height:
            turns = (0, 1, 2, 3)
        size = self.size or self._likely_size(photo)
        if (size[0] - size[1]) * (photo.width - photo.height) < 0:
            turns = (1, 3)
        width, height = (photo.height, photo.width) if turns[0] else (photo.width, photo.height)
        calibrated = self.model(*size, self.K, self.distortion)
        if not calibrated.has_shape(width, height):
            raise InputError(
                f"{self.name}: is for {size[0]} x {size[1]} pixels, "
                f"a different shape from {photo.name} at {photo.width} x {photo.height}"
            )
        if not calibrated.contains(self.K[:2, 2]):
            raise InputError(f"{self.name}: its principal point lies outside {photo.name}")
        camera = calibrated.resized(width, height)
        return [replace(camera.turned(turn), world_from_camera=np.eye(3)) for turn in turns]

    def _likely_size(self, photo: Photo) -> tuple[int, int]:
        """The principal point is near the middle, which tells a turn, and a scale far from 1."""
        doubled = 2 * self.K[:2, 2] + 1
        size = np.array([photo.width, photo.height])
        if doubled.min() <= 0:
            return photo.width, photo.height
        size = min((size, size[::-1]), key=lambda option: float(np.ptp(np.log(doubled / option))))
        scale = math.hypot(*doubled) / math.hypot(*size)
        if np.ptp(np.log(doubled / size)) > 0.1:
            return photo.width, photo.height
        if abs(math.log(scale)) < 0.1:
            scale = 1
        whole = round(scale) if scale >= 1 else 1 / round(1 / scale)
        width, height = np.round(size * (whole if abs(whole / scale - 1) < 0.02 else scale)).clip(1)
        return int(width), int(height)
