"""Smooth functions of a canvas, computed at every few pixels and interpolated between.

The nodes are fixed to the canvas, so a pixel gets the same value whichever window it is computed in.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.rendering.canvas import Canvas, Window

_NOWHERE = -1e8  # for rays that have no position: so far off that any share of it is off the photo too


def geometry_step(canvas: Canvas) -> int:
    """The widest spacing, a power of two, that keeps interpolated positions within about 0.03 pixels."""
    return 2 ** min(max(math.floor(math.log2(math.sqrt(canvas.scale.min()) / 2.5)), 0), 5)


@dataclass(frozen=True)
class Lattice:
    """The nodes that a window needs: one in the middle of each block of `step` x `step` pixels."""

    window: Window
    step: int

    @cached_property
    def nodes(self) -> Window:
        return self.window.grown(self.step // 2).reduced(self.step)

    @property
    def start(self) -> tuple[int, int]:
        """How many pixels, in x and in y, lie between the first node and the window."""
        window, nodes, step = self.window, self.nodes, self.step
        return window.left - nodes.left * step - step // 2, window.top - nodes.top * step - step // 2

    @cached_property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The x of each column of nodes and the y of each row, in canvas pixels."""
        nodes = self.nodes
        x, y = np.arange(nodes.left, nodes.right), np.arange(nodes.top, nodes.bottom)
        return (x + 0.5) * self.step - 0.5, (y + 0.5) * self.step - 0.5

    def photo_pixels(self, canvas: Canvas, camera: Camera) -> np.ndarray:
        """Where each node falls in the photo, as (rows, columns, 2)."""
        pixels = camera.pixels(canvas.rays(*self.positions) @ camera.world_from_camera)
        return np.fmin(np.fmax(pixels, _NOWHERE), -_NOWHERE)

    @cached_property
    def blocks(self) -> Window:
        """The pixels of the nodes' blocks: the window and a little more."""
        return self.nodes.enlarged(self.step)

    def spread(self, values: np.ndarray, interpolation: int = cv2.INTER_LINEAR) -> np.ndarray:
        """Return values for each pixel of the window, in float32, from values for each node."""
        values = np.ascontiguousarray(values, np.float32)
        dense = cv2.resize(values, self.blocks.shape[::-1], interpolation=interpolation)
        return dense[self.window.within(self.blocks)]

    def spread_points(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The x and the y of each pixel, for `cv2.remap`. OpenCV is many times slower on both at once."""
        return self.spread(points[..., 0]), self.spread(points[..., 1])


def solid_angles(grid: Canvas) -> np.ndarray:
    """Return the solid angle of each pixel. They vary slowly, so a few are computed."""
    lattice = Lattice(grid.window, 16)
    x, y = lattice.positions
    ray, right, below = (grid.rays(x + dx, y + dy) for dx, dy in ((0, 0), (1, 0), (0, 1)))
    volumes = np.abs(np.linalg.det(np.stack([ray, right - ray, below - ray], axis=-1)))
    return lattice.spread(volumes / np.linalg.norm(ray, axis=-1) ** 3)
