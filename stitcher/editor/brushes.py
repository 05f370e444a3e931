"""Strokes on the panorama, as changes to the masks of the photos under them."""

from dataclasses import dataclass, replace
from typing import Literal

import cv2
import numpy as np

from stitcher.model.alignment import Alignment, Image
from stitcher.model.errors import InputError
from stitcher.model.masks import OVERLAID, USABLE
from stitcher.rendering.plan import Plan

Brush = Literal["remove", "keep", "erase"]

_MASK_SIDE = 1024  # seams are found at less
_COARSE, _FINE = 32, 64  # nodes a side, at which a stroke is looked for in a photo, and then traced
_FAR = 1e6


@dataclass(frozen=True, eq=False)
class Stroke:
    points: np.ndarray
    """(N, 2): its path, in the pixels of a plan."""
    radius: float

    def simplified(self) -> "Stroke":
        path = cv2.approxPolyDP(self.points.astype(np.float32), self.radius / 8, closed=False)[:, 0]
        return Stroke(path.astype(float), self.radius)

    def distances(self, pixels: np.ndarray) -> np.ndarray:
        """How far pixels (N, 2) are outside it. Negative inside it, and large for NaN."""
        least = np.full(len(pixels), _FAR)
        for start, end in zip(self.points, [*self.points[1:], self.points[-1]], strict=True):
            step, offsets = end - start, pixels - start
            along = (offsets @ step / max(step @ step, 1e-9)).clip(0, 1)
            least = np.fmin(least, np.hypot(*(offsets - along[:, None] * step).T))
        return least - self.radius

    def samples(self) -> np.ndarray:
        """Points along its path, in order."""
        ends = np.vstack([self.points, self.points[-1]])
        return np.linspace(ends[:-1], ends[1:], 8, axis=1).reshape(-1, 2)


def brushed(plan: Plan, stroke: Stroke, brush: Brush, photo: int | None = None) -> dict[int, Image]:
    """The images that a stroke changes. It is about a `photo`, or else the one that shows where it begins.

    To remove is to make that photo the last resort there, so it never leaves a hole.
    """
    alignment, stroke = plan.alignment, stroke.simplified()
    members, images = alignment.members(plan.panorama), list(alignment.images)
    chosen = (
        [] if brush == "erase" else _frames(alignment, _first_owner(plan, stroke) if photo is None else photo)
    )
    if brush == "remove" and not any(_shows(plan, i, stroke) for i in members if i not in chosen):
        raise InputError("no other photo shows this place, so nothing can replace it")
    for index in members:
        image = images[index]
        if index in chosen or (brush == "erase" and (image.mask is not None or image.keep is not None)):
            images[index] = _marked(image, _area(plan, index, stroke), brush)
        elif brush == "keep" and image.keep is not None:  # only one photo can supply a place
            keep = _painted(image.keep, 0, _area(plan, index, stroke), 255, 0)
            images[index] = image if keep is image.keep else replace(image, keep=keep)
    changed = {index: images[index] for index in members if images[index] is not alignment.images[index]}
    if not changed:
        raise InputError(
            "there is no stroke here to erase" if brush == "erase" else "that is already so here"
        )
    return changed


def _first_owner(plan: Plan, stroke: Stroke) -> int:
    owners = plan.owner(stroke.samples())
    if (owners < 0).all():
        raise InputError("no photo shows this place")
    return int(owners[owners >= 0][0])


def _frames(alignment: Alignment, index: int) -> list[int]:
    """A photo, with the other frames of its bracket."""
    bracket = alignment.images[index].bracket
    return (
        [index]
        if bracket is None
        else [i for i, image in enumerate(alignment.images) if image.bracket == bracket]
    )


def _shows(plan: Plan, index: int, stroke: Stroke) -> bool:
    return bool(np.isfinite(plan.to_photo(index, stroke.samples())).any())


def _marked(image: Image, area: np.ndarray, brush: Brush) -> Image:
    """The image with an area removed, kept or as it was at first. The same object if nothing changes."""
    mask = _painted(
        image.mask, USABLE, area, *((USABLE, OVERLAID) if brush == "remove" else (OVERLAID, USABLE))
    )
    keep = _painted(image.keep, 0, area, *((0, 255) if brush == "keep" else (255, 0)))
    return image if mask is image.mask and keep is image.keep else replace(image, mask=mask, keep=keep)


def _painted(mask: np.ndarray | None, blank: int, area: np.ndarray, old: int, new: int) -> np.ndarray | None:
    """A mask with one value in place of another within an area. None stands for one that is all `blank`."""
    levels = np.full(area.shape, blank, np.uint8) if mask is None else mask
    size = max(levels, area, key=np.size).shape[::-1]
    levels, inside = (
        cv2.resize(grid, size, interpolation=cv2.INTER_NEAREST_EXACT)
        for grid in (levels, area.view(np.uint8))
    )
    changed = inside.view(bool) & (levels == old)
    if not changed.any():
        return mask
    levels[changed] = new
    return None if (levels == blank).all() else levels


def _area(plan: Plan, index: int, stroke: Stroke) -> np.ndarray:
    """Which pixels of a photo's mask are drawn under a stroke."""
    photo = plan.photos[plan.alignment.members(plan.panorama).index(index)]
    photo_size = np.array([photo.width, photo.height])
    size = np.ceil(photo_size * min(1, _MASK_SIDE / photo_size.max())).astype(int)

    def traced(start: np.ndarray, end: np.ndarray, nodes: int) -> np.ndarray:
        """Where the middles of the cells of a box of the mask are drawn: (nodes, nodes, 2)."""
        x, y = (start + (np.arange(nodes)[:, None] + 0.5) * (end - start) / nodes).T
        pixels = np.stack(np.meshgrid(x, y), axis=-1) * photo_size / size - 0.5
        return plan.to_panorama(index, pixels.reshape(-1, 2)).reshape(nodes, nodes, 2)

    area, coarse = np.zeros(size[::-1], bool), traced(np.zeros(2), size, _COARSE)
    cell = np.fmax(*(np.linalg.norm(np.gradient(coarse, axis=axis), axis=2) for axis in (0, 1)))
    near = stroke.distances(coarse.reshape(-1, 2)).reshape(cell.shape) < np.nan_to_num(cell)
    if near.any():
        cells = np.argwhere(near)[:, ::-1]
        corners = np.array([cells.min(axis=0) - 1, cells.max(axis=0) + 2]).clip(0, _COARSE) * size // _COARSE
        (left, top), (right, bottom) = corners.tolist()
        distances = stroke.distances(traced(corners[0], corners[1], _FINE).reshape(-1, 2)).reshape(
            _FINE, _FINE
        )
        area[top:bottom, left:right] = cv2.resize(distances, (right - left, bottom - top)) < 0
    return area
