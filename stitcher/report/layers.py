"""Where things lie on a panorama: the photos' outlines, the seams, and single directions.

Positions are x and y from the picture's top left corner, as shares of its width and of its height.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import outline
from stitcher.rendering.canvas import Canvas

Line = list[list[float]]

_DIGITS = 5
_OUTLINE_TOLERANCE = 1e-4  # of the picture: under a pixel of the viewer's copy
_SEAM_TOLERANCE = 0.7  # preview pixels: just enough to straighten a staircase
_ROWS = 128


def position(canvas: Canvas, ray: np.ndarray) -> list[float]:
    """Of a world ray. It may lie outside the picture, by at most the picture's own size."""
    return _located(canvas, ray / np.linalg.norm(ray)).clip(-1, 2).round(_DIGITS).tolist()


def rays_across(camera: Camera) -> np.ndarray:
    """World rays (3, 3) through the left, the middle and the right of what one lens shows."""
    edge = camera.edge(16)
    (left, top), (right, bottom) = edge.min(axis=0), edge.max(axis=0)
    pixels = np.linspace([left, (top + bottom) / 2], [right, (top + bottom) / 2], 3)
    return camera.bearings(pixels) @ camera.world_from_camera.T


def latitudes(canvas: Canvas) -> list[float] | None:
    """Of evenly spaced rows from top to bottom, in radians upward. None unless the picture goes all round."""
    if not canvas.wraps:
        return None
    surface, (top, bottom) = canvas.surface, canvas.box[:, 1]
    rays = surface.rays(np.zeros(1), np.linspace(top, bottom, _ROWS + 1))
    x, y, z = surface.surface_from_world @ rays.T
    return np.arctan2(-y, np.hypot(x, z)).round(_DIGITS).tolist()


def outline_lines(canvas: Canvas, camera: Camera) -> list[Line]:
    """The parts of a photo's edge that are on the picture."""
    surface, rays = canvas.surface, outline(camera)
    rays = np.vstack([rays, rays[:1]])
    if canvas.stretch:
        return lines_through(_located(canvas, rays).clip(0, 1))
    turns = [points := surface.project(rays)]
    if surface.is_cylinder:  # an edge that leaves at one end comes back in at the other
        along = int(surface.transverse)
        points[:, along] = np.unwrap(points[:, along])
        turns = [points + 2 * np.pi * turn * np.eye(2)[along] for turn in (-1, 0, 1)]
    lines = []
    for turn in turns:
        shares = _shares(canvas, turn)
        inside = ((shares >= 0) & (shares <= 1)).all(axis=1)
        reaching = np.convolve(inside, [1, 1, 1], "same") > 0  # one point more, so as to meet the border
        lines += [_simplified(run.clip(0, 1), _OUTLINE_TOLERANCE) for run in _runs(shares, reaching)]
    return [line.round(_DIGITS).tolist() for line in lines]


def seam_lines(owners: np.ndarray) -> list[Line]:
    """Each border between two photos, once, from a small picture of the image that supplies each pixel."""
    size, owners = np.array(owners.shape[::-1]), owners.astype(np.int16)
    # On a grid twice as fine, the pixels are the odd points, and the borders between them the even ones.
    fine = np.full((2 * size[1] + 1, 2 * size[0] + 1), -1, np.int16)
    fine[1::2, 1::2] = owners
    square = np.ones((3, 3), np.uint8)
    highest_near = cv2.dilate(fine, square)
    lines = []
    for owner in np.unique(owners[owners >= 0]).tolist():
        left, top, width, height = (2 * n for n in cv2.boundingRect((owners == owner).view(np.uint8)))
        supplied = fine[top : top + height + 1, left : left + width + 1] == owner
        region = cv2.dilate(supplied.view(np.uint8), square)
        for contour in cv2.findContours(region, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE, offset=(left, top))[0]:
            points = np.vstack([contour[:, 0], contour[:1, 0]]).astype(int)
            shared = highest_near[points[:, 1], points[:, 0]] > owner
            lines += [_simplified(run / 2, _SEAM_TOLERANCE) / size for run in _runs(points, shared)]
    return [line.round(_DIGITS).tolist() for line in lines]


def lines_through(places: np.ndarray) -> list[Line]:
    """A line through places (N, 2), broken at each NaN and where it leaves one side for the other."""
    jumps = np.abs(np.diff(places, axis=0, append=places[-1:])).max(axis=1) > 0.5
    runs = _runs(places, np.isfinite(places).all(axis=1) & ~jumps)
    return [_simplified(run, _OUTLINE_TOLERANCE).round(_DIGITS).tolist() for run in runs]


def owner_runs(owners: np.ndarray) -> dict[str, object]:
    """A map of owners, as each run's owner and length in turn, row after row."""
    flat = owners.ravel()
    starts = np.flatnonzero(np.diff(flat, prepend=-2))
    runs = np.column_stack([flat[starts], np.diff(starts, append=len(flat))])
    return {"width": owners.shape[1], "height": owners.shape[0], "runs": runs.ravel().tolist()}


def _located(canvas: Canvas, rays: np.ndarray) -> np.ndarray:
    return (canvas.locate(rays) + 0.5) / (canvas.width, canvas.height)


def _shares(canvas: Canvas, points: np.ndarray) -> np.ndarray:
    return (points - canvas.box[0]) / (canvas.box[1] - canvas.box[0])


def _runs(points: np.ndarray, kept: np.ndarray) -> Iterator[np.ndarray]:
    """Each unbroken stretch of two or more kept points."""
    edges = np.flatnonzero(np.diff(kept, prepend=False, append=False))
    return (points[start:end] for start, end in edges.reshape(-1, 2) if end - start > 1)


def _simplified(points: np.ndarray, tolerance: float) -> np.ndarray:
    """In two halves, as OpenCV takes a line that ends where it began for a polygon, and leaves it open."""
    middle = len(points) // 2
    halves = points[: middle + 1], points[middle:]
    first, second = (cv2.approxPolyDP(half.astype(np.float32), tolerance, False)[:, 0] for half in halves)
    return np.vstack([first, second[1:]]).astype(float)
