"""Grids of pixels on a projection surface, and rectangles within them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.surface import Surface
from stitcher.rendering.stretching import Stretch

_MOST_STRETCH = 3  # of a row of the sphere, which is reached 70 degrees from the equator
_FRACTIONS = 32  # of a pixel, which is as finely as OpenCV 4 interpolates


@dataclass(frozen=True)
class Window:
    """The pixels left <= x < right, top <= y < bottom. On a canvas that wraps, x may run past either end."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def is_empty(self) -> bool:
        return min(self.shape) <= 0

    def __and__(self, other: "Window") -> "Window":
        left, top = max(self.left, other.left), max(self.top, other.top)
        return Window(left, top, min(self.right, other.right), min(self.bottom, other.bottom))

    def shifted(self, dx: int) -> "Window":
        return Window(self.left + dx, self.top, self.right + dx, self.bottom)

    def grown(self, margin: int, multiple: int = 1) -> "Window":
        """With `margin` more pixels on each side, and then as many as put its edges on a `multiple`."""
        left, top = ((edge - margin) // multiple * multiple for edge in (self.left, self.top))
        right, bottom = (-(-(edge + margin) // multiple) * multiple for edge in (self.right, self.bottom))
        return Window(left, top, right, bottom)

    def reduced(self, factor: int) -> "Window":
        """The same area on a grid `factor` times as coarse, rounded outward."""
        left, top, right, bottom = self.left, self.top, -(-self.right // factor), -(-self.bottom // factor)
        return Window(left // factor, top // factor, right, bottom)

    def enlarged(self, factor: int) -> "Window":
        return Window(self.left * factor, self.top * factor, self.right * factor, self.bottom * factor)

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """The index of this window in an array that covers `outer`."""
        rows = slice(self.top - outer.top, self.bottom - outer.top)
        return rows, slice(self.left - outer.left, self.right - outer.left)

    def border_to(self, outer: "Window") -> tuple[int, int, int, int]:
        """What `outer` has more at the top, bottom, left and right, for `cv2.copyMakeBorder`."""
        return (
            self.top - outer.top,
            outer.bottom - self.bottom,
            self.left - outer.left,
            outer.right - self.right,
        )

    def around(self, mask: np.ndarray) -> "Window":
        """The smallest window that holds the set pixels of a boolean mask that covers this one."""
        x, y, width, height = cv2.boundingRect(mask.view(np.uint8))
        return Window(self.left + x, self.top + y, self.left + x + width, self.top + y + height)


@dataclass(frozen=True, eq=False)
class Canvas:
    """A box on a surface, divided into pixels."""

    surface: Surface
    box: np.ndarray
    """[[left, top], [right, bottom]]: the outer edges, in the surface's coordinates."""
    width: int
    height: int
    wraps: bool
    """The right edge meets the left."""
    stretch: Stretch | None = None
    """What lies between the box and the surface, if the picture is stretched."""

    @classmethod
    def around(cls, surface: Surface, cameras: Sequence[Camera], pixels: int) -> "Canvas | None":
        """Return a canvas of about so many pixels that holds all the photos. None if none is in view."""
        corners = np.concatenate([surface.bounds(camera) for camera in cameras])
        box = np.array([corners.min(axis=0), corners.max(axis=0)])
        wraps = surface.is_upright_cylinder and bool(box[1, 0] - box[0, 0] >= 2 * np.pi)
        if wraps:
            box[:, 0] = -np.pi, np.pi
        return cls(surface, box, 1, 1, wraps).with_pixels(pixels) if (box[1] > box[0]).all() else None

    @property
    def window(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @cached_property
    def scale(self) -> np.ndarray:
        """Pixels for each unit of the surface, along x and y."""
        return np.array([self.width, self.height]) / (self.box[1] - self.box[0])

    @property
    def poles(self) -> list[slice]:
        """For each edge that is a single point of the sphere, the order of the rows from that edge on."""
        if self.stretch or not (self.wraps and self.surface.name == "spherical"):
            return []
        reached = np.abs(self.box[:, 1]) > np.pi / 2 - 1e-6
        return [slice(None, None, step) for step, at_pole in zip((1, -1), reached, strict=True) if at_pole]

    def is_polar(self, y: np.ndarray) -> np.ndarray:
        """Which of these rows are drawn out so far that nothing in them keeps its shape."""
        latitude = self.box[0, 1] + (y + 0.5) / self.scale[1]
        return (self.surface.name == "spherical") & (np.cos(latitude) < 1 / _MOST_STRETCH)

    def resized(self, width: int, height: int) -> "Canvas":
        return replace(self, width=width, height=height)

    def with_pixels(self, count: float) -> "Canvas":
        """Return the same box in about so many square pixels."""
        extent = self.box[1] - self.box[0]
        return self.resized(*np.ceil(extent * math.sqrt(count / extent.prod())).astype(int).tolist())

    def part(self, box: np.ndarray, width: int, height: int) -> "Canvas":
        """Return another box of the same surface."""
        can_wrap = self.surface.is_upright_cylinder and (self.wraps or not self.stretch)
        wraps = can_wrap and bool(abs(np.ptp(box[:, 0]) - 2 * np.pi) < 1e-9)
        return replace(self, box=box, width=width, height=height, wraps=wraps)

    def box_of(self, window: Window) -> np.ndarray:
        """Return the outer edges of a window, in the surface's coordinates."""
        share = np.array([[window.left, window.top], [window.right, window.bottom]]) / (
            self.width,
            self.height,
        )
        return self.box[0] * (1 - share) + self.box[1] * share

    def rays(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the world rays (len(y), len(x), 3), of any length, through a grid of pixel positions."""
        return self.surface.rays(*self._on_surface(x, y[:, None]))

    def rays_at(self, pixels: np.ndarray) -> np.ndarray:
        """Return the unit world rays (N, 3) through pixels (N, 2)."""
        rays = self.surface.rays(*self._on_surface(*pixels.T))
        return rays / np.linalg.norm(rays, axis=-1, keepdims=True)

    def locate(self, rays: np.ndarray) -> np.ndarray:
        """Return the pixels (..., 2) of unit world rays (..., 3). They may lie off the canvas."""
        points = self.surface.project(rays)
        if self.surface.is_cylinder:  # on the turn that is nearest the middle
            longitude = points[..., int(self.surface.transverse)]
            middle = float(self.box[:, int(self.surface.transverse)].mean())
            longitude -= 2 * np.pi * np.rint((longitude - middle) / (2 * np.pi))
        if self.stretch:
            points = self.stretch.places(points.reshape(-1, 2)).reshape(points.shape)
        pixels = (points - self.box[0]) * self.scale
        if self.wraps:
            pixels[..., 0] %= self.width
        return pixels - 0.5

    def contains(self, pixels: np.ndarray) -> np.ndarray:
        """Tell which pixels (N, 2) lie on the canvas. NaN does not."""
        return ((pixels >= -0.5) & (pixels <= np.array([self.width, self.height]) - 0.5)).all(axis=-1)

    def positions_on(self, other: "Canvas", x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the x and the y on another canvas of a grid of positions. They broadcast to its shape."""
        if self.surface.is_same(other.surface) and (
            other.wraps or not self.surface.is_cylinder or self._is_near(other)
        ):
            (u, v), (left, top), (scale_x, scale_y) = (
                self._on_surface(x, y[:, None]),
                other.box[0],
                other.scale,
            )
            return (u - left) * scale_x - 0.5, (v - top) * scale_y - 0.5
        rays = self.rays(x, y)
        pixels = other.locate(rays / np.sqrt(np.einsum("...i,...i", rays, rays))[..., None])
        return pixels[..., 0], pixels[..., 1]

    def in_window(
        self, x: np.ndarray, y: np.ndarray, window: Window, parts: int = _FRACTIONS
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return positions on the canvas as float32 maps into an array that covers `window`.

        They are rounded to so many `parts` of a pixel. All windows then see the same fractions, and weights
        that sum to 1 still do when they are interpolated.
        """
        x, y = (np.floor(values * parts + 0.5) / parts for values in (x, y))
        if self.wraps:
            slack = (self.width - window.shape[1]) // 2
            x = (x - window.left + slack) % self.width - slack
        else:
            x = x.clip(0, self.width - 1) - window.left
        maps = np.empty((2, *np.broadcast_shapes(x.shape, y.shape)), np.float32)
        maps[0], maps[1] = x, y.clip(0, self.height - 1) - window.top
        return maps[0], maps[1]

    def _is_near(self, other: "Canvas") -> bool:
        """Tell whether both have all their longitudes on the same turn."""
        along = int(self.surface.transverse)
        return not self.stretch and bool(
            np.abs(self.box[:, along] - other.box[:, along].mean()).max() <= np.pi
        )

    def _on_surface(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (left, top), (scale_x, scale_y) = self.box[0], self.scale
        u, v = left + (x + 0.5) / scale_x, top + (y + 0.5) / scale_y
        return self.stretch.sources(u, v) if self.stretch else (u, v)

    def footprint(self, camera: Camera, margin: int = 0) -> Window:
        """A window that holds all of the photo that is on the canvas, and no pixel twice."""
        box = self.surface.bounds(camera)
        if self.surface.is_upright_cylinder and not self.wraps:  # the photo may come back in at either end
            turns = [box + np.array([turn, 0]) for turn in (-2 * np.pi, 0, 2 * np.pi)]
            seen = [b for b in turns if b[0, 0] < self.box[1, 0] and b[1, 0] > self.box[0, 0]] or [box]
            box = np.array([seen[0][0], seen[-1][1]])
        (left, top), (right, bottom) = (box - self.box[0]) * self.scale
        window = self.clip(
            Window(math.floor(left), math.floor(top), math.ceil(right), math.ceil(bottom)).grown(margin)
        )
        return window if window.shape[1] < self.width else Window(0, window.top, self.width, window.bottom)

    def clip(self, window: Window) -> Window:
        """The part of the window that is on the canvas."""
        return window & (Window(window.left, 0, window.right, self.height) if self.wraps else self.window)

    def read(self, values: np.ndarray, at: Window, window: Window) -> np.ndarray:
        """The contents of `window`, given the `values` that lie `at` another one. Zero elsewhere."""
        result = np.zeros(window.shape + values.shape[2:], values.dtype)
        for there, here in self._overlaps(at, window):
            result[here] = values[there]
        return result

    def write(self, whole: np.ndarray, values: np.ndarray, at: Window, where: np.ndarray) -> None:
        """Copy some of the `values` that lie `at` a window into an array for the whole canvas."""
        for there, here in self._overlaps(at, self.window):
            cv2.copyTo(values[there], where[there].view(np.uint8), whole[here])

    def add(self, whole: np.ndarray, values: np.ndarray, at: Window) -> None:
        """Add the `values` that lie `at` a window to an array for the whole canvas."""
        for there, here in self._overlaps(at, self.window):
            whole[here] += values[there]

    def _overlaps(self, a: Window, b: Window) -> Iterator[tuple[tuple[slice, slice], tuple[slice, slice]]]:
        """The indices, in `a` and in `b`, of each rectangle that they share."""
        turns = range((b.left - a.right) // self.width + 1, -((a.left - b.right) // self.width))
        for turn in turns if self.wraps else [0]:
            moved = a.shifted(turn * self.width)
            if not (shared := moved & b).is_empty:
                yield shared.within(moved), shared.within(b)
