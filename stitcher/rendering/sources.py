"""Photos decoded for sampling: in the panorama's colours, and with no more detail than the canvas holds."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import ClassVar

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_vertical_sweep
from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError
from stitcher.parallel import core_count
from stitcher.photos.colour import common_profile, convert_profile
from stitcher.photos.decode import Raster, decode, decode_channels
from stitcher.photos.photo import Photo
from stitcher.rendering.canvas import Canvas

_READ_AHEAD_BYTES = 128 << 20
# The decoder's box filter aliases, so at least this much of a reduction is left to a Gaussian.
_OVERSAMPLING = 2.5
_NEGLIGIBLE_REDUCTION = 1.15
_GAUSSIAN_REACH = 2.5  # standard deviations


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

    def load(self, canvas: Canvas) -> Raster:
        """Read it so that it can be sampled at the canvas's pixels without aliasing."""
        return self.filtered(self.read(1 / self.scale_for(canvas)), canvas)

    def load_channel(self, canvas: Canvas, channel: int) -> Raster:
        """`load` one channel of a stack, as it is stored."""
        raster = self._decoded(decode_channels, self.scale_for(canvas))
        return self.filtered(replace(raster, rgb=raster.rgb[..., channel].copy()), canvas)

    def fitted(self, frame: np.ndarray, canvas: Canvas) -> Raster:
        """Prepare other pixels of the photo's size as `load` prepares its own."""
        raster = Raster(np.require(frame, requirements=["C", "A"]), None, np.ones(2), np.zeros(2))
        return self.filtered(shrink(raster, self.scale_for(canvas)), canvas)

    def scale_for(self, canvas: Canvas) -> float:
        """Return the power of two at which it is decoded for a canvas."""
        return _quick_scale(self.reduction(canvas) / _OVERSAMPLING)

    def filtered(self, raster: Raster, canvas: Canvas) -> Raster:
        """Take out of a raster the detail that the canvas is too coarse for."""
        excess = self.reduction(canvas) * float(raster.scale.min())
        if excess < _NEGLIGIBLE_REDUCTION:
            return raster
        return replace(raster, rgb=self.blurred(raster.rgb, 0.5 * math.sqrt(excess**2 - 1)))

    def blurred(self, rgb: np.ndarray, sigma: float) -> np.ndarray:
        side = 2 * max(round(_GAUSSIAN_REACH * sigma), 1) + 1
        return cv2.GaussianBlur(rgb, (side, side), sigma)

    def loaded_bytes(self, canvas: Canvas) -> float:
        return self.photo.width * self.photo.height * self.scale_for(canvas) ** 2 * 3 * self.photo.bits / 8

    def read(self, most_reduction: float) -> Raster:
        """Reduced by a power of two, if allowed. `alpha` is 255 only where all of a pixel is opaque."""
        raster = self._decoded(decode, _quick_scale(most_reduction))
        return replace(raster, rgb=convert_profile(raster.rgb, self.photo.icc_profile, self.profile))

    def _decoded(self, how: Callable[[Photo, float], Raster], scale: float) -> Raster:
        if self.photo.has_alpha:
            return shrink(_as_masked(how(self.photo, 1)), scale)
        return _as_masked(how(self.photo, scale))


Load = Callable[[Source, Canvas], Raster]
"""`Source.load`, or what stands in for it."""


def make_sources(alignment: Alignment, panorama: int, photos: Sequence[Photo]) -> list[Source]:
    """Return a source for each lens of each photo, in order along the sweep, however they were given."""
    profile, members = common_profile(photos), alignment.members(panorama)
    cameras = [
        alignment.images[i].camera.resized(p.width, p.height) for i, p in zip(members, photos, strict=True)
    ]
    is_vertical = is_vertical_sweep(cameras)

    def place(source: Source) -> tuple[float, bytes, str]:
        camera = source.camera
        x, y, z = camera.world_from_camera[:, 2]
        along = np.arctan2(y if is_vertical else x, z)
        return along, camera.world_from_camera.tobytes() + camera.K.tobytes(), source.photo.name

    each = zip(photos, cameras, members, strict=True)
    sources = [
        Source(photo, lens, profile, image) for photo, camera, image in each for lens in camera.parts()
    ]
    for source in sources:
        _check_lens(source)
    return sorted(sources, key=place)


def _check_lens(source: Source) -> None:
    """A real calibration may fail in the corners, but not in the middle of every side."""
    pixels = source.camera.grid(3)[[1, 3, 5, 7]]
    errors = np.abs(source.camera.pixels(source.camera.bearings(pixels)) - pixels).max(axis=1)
    if not (errors < 1).any():
        raise InputError(f"{source.photo.name}: its camera's distortion folds the photo over")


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
def read_ahead(sources: Sequence[Source], canvas: Canvas, load: Load) -> Iterator[Iterator[Raster]]:
    """Load each source, in order. Decoding starts at once and keeps a bounded number of bytes ahead."""
    largest = max((source.loaded_bytes(canvas) for source in sources), default=1)
    ahead = max(int(_READ_AHEAD_BYTES / largest), 1)
    pool = ThreadPoolExecutor(max(core_count() // 2, 1))
    pending: deque[Future[Raster]] = deque(pool.submit(load, source, canvas) for source in sources[:ahead])

    def rasters() -> Iterator[Raster]:
        for index in range(ahead, len(sources) + ahead):
            if index < len(sources):
                pending.append(pool.submit(load, sources[index], canvas))
            yield pending.popleft().result()

    try:
        yield rasters()
    finally:
        pool.shutdown(cancel_futures=True)
