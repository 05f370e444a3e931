"""Each photo as it lies on the preview."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.photos.decode import Raster
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.exposure import Exposure, amplify
from stitcher.rendering.compose.preview import NEARLY_CLIPPED, Thumbnail
from stitcher.rendering.lattice import Lattice, geometry_step
from stitcher.rendering.sampling import sample
from stitcher.rendering.sources import Source

DETAIL = 2
"""How many times finer than the preview `Layer.detail` is."""

_WINDOW_RIM = _KEPT_RIM = 2  # preview pixels
_WHITE = 238  # a sky that is this bright has lost its clouds to the camera's curve
# A dark coat before dark paving differs by few levels, and is as plain to see as a light one before a wall.
_AS_SEEN = np.rint(255 * np.log1p(np.arange(256) / 60) / np.log1p(255 / 60)).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Layer:
    """One photo on the preview. Each array covers `window`, in float32."""

    preview: Canvas
    window: Window
    camera: Camera
    thumbnail: Thumbnail
    pixels: np.ndarray
    """(2, H, W): the x and the y of each preview pixel in the photo."""
    pitch: np.ndarray
    """Photo pixels for each preview pixel."""
    gain_map: np.ndarray
    """(H, W, 3): the factors on the light that even the photo out."""
    shoulder: float
    radius: np.ndarray
    """The distance from the middle of the photo, which is 1 in its corners."""
    shift: np.ndarray
    """(2, H, W): what is added to `pixels` to meet the neighbouring photos."""

    @cached_property
    def side(self) -> float:
        """That of a square as large as the photo, at the scale of its middle, in preview pixels."""
        return math.sqrt(self.camera.width * self.camera.height) / float(self.pitch.min())

    @cached_property
    def margin(self) -> np.ndarray:
        """The distance to the photo's edge, a hole or a stamp, in preview pixels. Negative off the photo."""
        margin = self.camera.inset(*(self.pixels + self.shift)) / self.pitch
        if (clearance := self.thumbnail.clearance) is not None:
            margin = np.minimum(margin, sample(clearance, *self._in_colour))
        return self._ended_at_window(margin)

    @cached_property
    def kept(self) -> np.ndarray:
        """Where it must supply the panorama, with room for the blend."""
        if self.thumbnail.kept is None:
            return np.zeros(self.window.shape, bool)
        wanted = sample(self.thumbnail.kept, *self._in_colour, cv2.INTER_NEAREST)
        return (cv2.dilate(wanted, np.ones((2 * _KEPT_RIM + 1,) * 2, np.uint8)) > 0) & (self.margin > 0)

    @cached_property
    def is_white(self) -> np.ndarray:
        """Where every colour is clipped, or so nearly that nothing is left to see."""
        return cv2.inRange(self.levels, np.full(3, _WHITE, float), np.full(3, 255.0)) > 0

    @cached_property
    def shoulders(self) -> np.ndarray | float:
        """`shoulder`, rising to 1 where a burnt-out area is darkened, which keeps white as it is.

        The light there is at least what the value says, so lowering it would turn a white sky grey.
        """
        if (burnt := self.thumbnail.burnt) is None:
            return self.shoulder
        return self.shoulder + (1 - self.shoulder) * sample(burnt, *self._in_colour)[..., None] * (
            self.gain_map < 1
        )

    @cached_property
    def levels(self) -> np.ndarray:
        """(H, W, 3) uint8: the photo's own colours."""
        return sample(self.thumbnail.colour.rgb, *self._in_colour)

    @cached_property
    def rgb(self) -> np.ndarray:
        """The colours, evened out, on a scale of 0 to 255 that they may exceed."""
        values = sample(self.thumbnail.colour.rgb.astype(np.float32), *self._in_colour)
        return amplify(values, self.gain_map, self.shoulders)

    @cached_property
    def compared(self) -> np.ndarray:
        """(H, W, 3) uint8: `rgb` as the eye weighs it. No burnt-out area is raised, lest it seem a thing."""
        is_raised = self.thumbnail.burnt is not None and self.gain_map.min() < 1
        rgb = amplify(self.levels, self.gain_map, self.shoulder) if is_raised else self.rgb
        return cv2.LUT(cv2.convertScaleAbs(rgb), _AS_SEEN)

    @cached_property
    def ceiling(self) -> np.ndarray:
        """(H, W, 3) uint8: the `compared` level at which a colour is clipped, and 255 where it is not."""
        if not self.thumbnail.is_clipped:
            return np.full(self.gain_map.shape, 255, np.uint8)
        level = cv2.convertScaleAbs(amplify(np.full(3, 255, np.float32), self.gain_map, self.shoulder))
        return np.maximum(cv2.LUT(level, _AS_SEEN), (self.levels < NEARLY_CLIPPED) * np.uint8(255))

    @cached_property
    def detail(self) -> np.ndarray:
        """The photo in uint8 grey, not evened out, at `DETAIL` times the preview's scale."""
        positions = in_raster(self.thumbnail.grey, self.pixels + self.shift)
        x, y = (cv2.resize(along, None, fx=DETAIL, fy=DETAIL) for along in positions)
        return sample(self.thumbnail.grey.rgb, x, y)

    def locate(self, points: np.ndarray, shifted: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The photo's pixels (N, 2) at points (N, 2) of the preview, and their derivatives (N, 2, 2)."""
        height, width = self.window.shape
        local = self.in_window(points)
        x, y = corner = np.floor(local).clip(0, [width - 2, height - 2]).astype(int).T
        rows, columns = y + np.array([[0], [0], [1]]), x + np.array([[0], [1], [0]])
        at = self.pixels[:, rows, columns] + (self.shift[:, rows, columns] if shifted else 0)
        slopes = np.moveaxis(at[:, 1:] - at[:, :1], 2, 0)
        return at[:, 0].T + np.einsum("nij,nj->ni", slopes, local - corner.T), slopes

    def margin_at(self, points: np.ndarray) -> np.ndarray:
        """`margin` at whole points (N, 2) of the preview. It is -1 outside the window."""
        local = self.in_window(points)
        within = ((local >= 0) & (local < self.window.shape[::-1])).all(axis=1)
        return np.where(within, self.margin[local[:, 1] * within, local[:, 0] * within], -1)

    def in_window(self, points: np.ndarray) -> np.ndarray:
        """Points (N, 2) of the preview, as positions in the layer's arrays."""
        local = points - np.array([self.window.left, self.window.top])
        if self.preview.wraps:  # to the turn that is nearest the window
            turns = np.rint((local[:, 0] + 0.5 - self.window.shape[1] / 2) / self.preview.width)
            local[:, 0] -= self.preview.width * turns.astype(int)
        return local

    def _ended_at_window(self, margin: np.ndarray) -> np.ndarray:
        """A shift can carry the photo past its window. It then ends there, unless the canvas does."""
        window, canvas = self.window, self.preview.clip(self.window.grown(1))
        ramp = np.arange(max(window.shape), dtype=np.float32) - _WINDOW_RIM
        across = window.shape[1] < self.preview.width
        for ends, view in (
            (across and canvas.left < window.left, margin),
            (across and canvas.right > window.right, margin[:, ::-1]),
            (canvas.top < window.top, margin.T),
            (canvas.bottom > window.bottom, margin.T[:, ::-1]),
        ):
            if ends and view[:, 0].max() > -_WINDOW_RIM:
                np.minimum(view, ramp[: view.shape[1]], out=view)
        return margin

    @property
    def _in_colour(self) -> tuple[np.ndarray, np.ndarray]:
        return in_raster(self.thumbnail.colour, self.pixels + self.shift)


def draw_layer(
    preview: Canvas, source: Source, thumbnail: Thumbnail, exposure: Exposure, index: int
) -> Layer:
    """The layer of photo `index` of `exposure`."""
    camera = source.camera
    window = preview.footprint(camera, margin=3)
    # A tile's tilt and shading vary across the photo, however narrow its angle of view.
    lattice = Lattice(window, min(geometry_step(preview), 2 ** max(min(window.shape).bit_length() - 5, 0)))
    nodes = lattice.photo_pixels(preview, camera)
    r2 = camera.radius_squared(nodes[..., 0], nodes[..., 1])
    pixels = np.array(lattice.spread_points(nodes))
    return Layer(
        preview,
        lattice.window,
        camera,
        thumbnail,
        pixels,
        pitch=lattice.spread(source.reduction(preview) * camera.magnification(np.minimum(r2, 1))),
        gain_map=lattice.spread(np.exp(exposure.log_gain(index, preview.rays(*lattice.positions), nodes))),
        shoulder=exposure.shoulder,
        radius=lattice.spread(np.sqrt(r2)),
        shift=np.zeros(pixels.shape, np.float32),
    )


def in_raster(raster: Raster, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x and the y in a raster of positions (2, ...) in the full-size photo."""
    (scale_x, scale_y), (offset_x, offset_y) = raster.scale.tolist(), raster.offset.tolist()
    return pixels[0] * scale_x + offset_x, pixels[1] * scale_y + offset_y
