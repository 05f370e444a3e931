"""Photos decoded for sampling: in the panorama's colours, and with no more detail than the canvas holds."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import ClassVar

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.parallel import core_count
from stitcher.photos.colour import convert_profile
from stitcher.photos.decode import Raster, decode
from stitcher.photos.photo import Photo
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.sampling import Sampler

_READ_AHEAD_BYTES = 128 << 20
# The decoder's box filter aliases, so at least this much of a reduction is left to a Gaussian.
_OVERSAMPLING = 2.5
_NEGLIGIBLE_REDUCTION = 1.15


@dataclass(frozen=True, eq=False)
class Source:
    is_light: ClassVar[bool] = False
    """Whether its values are a plain power of the light, whose true ratios the panorama must keep."""

    photo: Photo
    camera: Camera
    profile: bytes | None
    """The panorama's ICC profile."""
    image: int
    """Its index in the alignment."""

    def reduction(self, canvas: Canvas) -> float:
        """Photo pixels for each canvas pixel in the middle of the photo, along the more reduced axis."""
        u, v = canvas.surface.project(self.camera.world_from_camera[:, 2])
        step_u, step_v = 1 / canvas.scale
        rays = canvas.surface.rays(u + np.array([0, step_u, 0]), v + np.array([0, 0, step_v]))
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        natural = self.camera.focal * np.linalg.norm(rays[1:] - rays[0], axis=1).max()
        # The middle of a photo may lie where the projection runs to infinity.
        return float(max(natural, self.camera.focal / canvas.scale.max() / 4))

    def load(self, canvas: Canvas) -> Sampler:
        """Ready to be sampled at the canvas's pixels without aliasing."""
        raster = self.read(self.reduction(canvas) / _OVERSAMPLING)
        excess = self.reduction(canvas) * float(raster.scale.min())
        if excess >= _NEGLIGIBLE_REDUCTION:
            raster = replace(raster, rgb=self.blurred(raster.rgb, 0.5 * math.sqrt(excess**2 - 1)))
        return Sampler(raster, excess, has_soft_colours=self.photo.format == "JPEG")

    def blurred(self, rgb: np.ndarray, sigma: float) -> np.ndarray:
        return cv2.GaussianBlur(rgb, (0, 0), sigma)

    def loaded_bytes(self, canvas: Canvas) -> float:
        scale = _quick_scale(self.reduction(canvas) / _OVERSAMPLING)
        return self.photo.width * self.photo.height * scale**2 * 3 * self.photo.bits / 8

    def read(self, most_reduction: float) -> Raster:
        """Reduced by a power of two, if allowed. `alpha` is 255 only where all of a pixel is opaque."""
        scale = _quick_scale(most_reduction)
        raster = (
            shrink(_as_masked(decode(self.photo)), scale)
            if self.photo.has_alpha
            else _as_masked(decode(self.photo, scale))
        )
        return replace(raster, rgb=convert_profile(raster.rgb, self.photo.icc_profile, self.profile))


def _quick_scale(most_reduction: float) -> float:
    return 0.5 ** math.floor(math.log2(max(most_reduction, 1)))


def _as_masked(raster: Raster) -> Raster:
    """With an alpha of 0 or 255, and no hidden colours for interpolation to mix in."""
    if raster.alpha is None:
        return raster
    hidden = raster.alpha < 128
    return replace(raster, rgb=fill_from_nearest(raster.rgb, hidden), alpha=~hidden * np.uint8(255))


def fill_from_nearest(image: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """The image with each `empty` pixel taken from the nearest that is not."""
    if not empty.any() or empty.all():
        return image
    _, nearest = cv2.distanceTransformWithLabels(
        empty.view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    filled, known = image.copy(), np.flatnonzero(~empty)
    filled[empty] = image[np.unravel_index(known[nearest[empty].astype(int) - 1], empty.shape)]
    return filled


def shrink(raster: Raster, scale: float) -> Raster:
    """Area-averaged to `scale` of its size. Alpha is rounded down, so that any hole leaves a trace."""
    if scale >= 1:
        return raster
    old_size = np.array(raster.rgb.shape[1::-1])
    size = np.ceil(old_size * scale).astype(int).tolist()
    rgb, alpha = cv2.resize(raster.rgb, size, interpolation=cv2.INTER_AREA), None
    if raster.alpha is not None:
        holes = cv2.resize((~raster.alpha).astype(np.float32), size, interpolation=cv2.INTER_AREA)
        alpha = ~np.ceil(np.minimum(holes, 255)).astype(np.uint8)
    ratio = size / old_size
    return Raster(rgb, alpha, raster.scale * ratio, (raster.offset + 0.5) * ratio - 0.5)


@contextmanager
def read_ahead(sources: Sequence[Source], canvas: Canvas) -> Iterator[Iterator[Sampler]]:
    """Each source's `load`, in order. Decoding starts at once and keeps a bounded number of bytes ahead."""
    ahead = max(int(_READ_AHEAD_BYTES / max(source.loaded_bytes(canvas) for source in sources)), 1)
    pool = ThreadPoolExecutor(max(core_count() // 2, 1))
    pending: deque[Future[Sampler]] = deque(pool.submit(source.load, canvas) for source in sources[:ahead])

    def samplers() -> Iterator[Sampler]:
        for index in range(ahead, len(sources) + ahead):
            if index < len(sources):
                pending.append(pool.submit(sources[index].load, canvas))
            yield pending.popleft().result()

    try:
        yield samplers()
    finally:
        pool.shutdown(cancel_futures=True)
