"""The scale at which a panorama shows what its photos hold."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import sees
from stitcher.rendering.canvas import Canvas

_SAME_SCALE = 1.25  # focal lengths within this ratio differ by focus or by error, not by zoom or by resizing
_SHARPEST_SHARE = 0.4  # of the picture. Under half, so that of two photos the larger sets the scale
_PIXELS = 40_000


def natural_scale(whole: Canvas, cameras: Sequence[Camera]) -> float:
    """Return the finest scale that the photos offer over a good part of the picture, in pixels to the radian.

    So neither small copies beside their originals nor a close-up among wide photos have a say.
    """
    focals = [camera.focal for camera in cameras]
    if max(focals) > _SAME_SCALE * min(focals):
        grid = whole.with_pixels(_PIXELS)
        finest = np.zeros(grid.window.shape)
        for camera in sorted(cameras, key=lambda camera: camera.focal):
            if not (window := grid.footprint(camera)).is_empty:
                rays = grid.rays(np.arange(window.left, window.right), np.arange(window.top, window.bottom))
                grid.write(finest, np.full(window.shape, camera.focal), window, sees(camera, rays))
        if finest.any():
            offered = np.quantile(finest[finest > 0], 1 - _SHARPEST_SHARE, method="higher")
            focals = [focal for focal in focals if offered / _SAME_SCALE <= focal <= offered * _SAME_SCALE]
    return median(focals)
