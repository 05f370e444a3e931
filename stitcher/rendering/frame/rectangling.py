"""Pulling a ragged outline out to a rectangle (compare He, Chang and Sun, 2013).

The unknown is the map from the rectangle back to the panorama, a cubic B-spline. Its border slides along the
outline and stays inside it. Detailed areas resist any change of shape, and edges resist turning and, far
more, bending, so that plain areas take the strain. Those weights depend on what the map brings to each place,
so the linear problem is solved several times. Lengths are in pixels of the small picture.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from stitcher.model.errors import StitchError
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.compose.texture import edge_directions
from stitcher.rendering.frame.interest import detail
from stitcher.rendering.frame.mesh import ControlMesh, Equations
from stitcher.rendering.sampling import sample_points
from stitcher.rendering.stretching import Stretch

_CELLS, _SAMPLES, _BORDER_SAMPLES = 600, 2, 4  # over the rectangle; along a cell's side; and along its border
_ROUNDS, _DAMPING = 12, 0.7
_INSET = 2.5  # how far inside the outline the border runs

# Each weighs a square: of a strain, of a strain's change over a cell, or of a distance in cells.
_PLAIN = 0.02  # the stiffness of a plain area, beside 1 for a detailed one
_SCALING, _BENDING = 0.15, 0.5
_TURNING, _CURVING = 4.0, 1500.0
_REACHING, _BARING = 0.4, 100.0  # the border's pull toward the outline, and its push back from beyond it
_FOLDING, _LEAST_SLOPE = 30.0, 0.25  # nothing is enlarged more than four times
_STEADYING = 1e-4
_OUTWARD = np.array([(0, -1), (0, 1), (-1, 0), (1, 0)])


@dataclass(frozen=True, eq=False)
class _Outline:
    arcs: list[np.ndarray]
    """The points (N, 2) that go to the top, the bottom and, unless it wraps, the left and the right."""
    depth: np.ndarray
    """(H, W, 3): how far each pixel is inside it, and the x and the y of the way inward."""


def fit_stretch(grid: Canvas, rgb: np.ndarray, covered: np.ndarray, is_ring: bool) -> Canvas:
    """Return a canvas that shows all of a small picture on `grid`, and nothing beyond its outline."""
    region = _region(covered, is_ring)
    outline = _Outline(_arcs(region, is_ring), _depth(region, is_ring))
    features = np.dstack([detail(rgb, covered), *edge_directions(rgb, covered)]).astype(np.float32)
    width = grid.width if is_ring else np.ptp(np.concatenate(outline.arcs)[:, 0])
    size = np.array([width, max(region.sum() / width, 1)])
    columns, rows = np.rint(size * np.sqrt(_CELLS / size.prod())).clip(4, _CELLS // 4).astype(int).tolist()
    mesh, cell = ControlMesh(columns, rows, is_ring), size / (columns, rows)
    shifts = _first_shifts(mesh, cell, outline)
    for count in range(1, _ROUNDS + 1):
        inner = mesh.at(_inner_points(mesh))
        detailed, *edges = _read(features, inner.points * cell + inner.of(shifts), is_ring).T
        stiffness = _PLAIN + detailed**2
        # The rectangle takes the size at which what is detailed keeps its scale.
        growth = np.average([inner.of(shifts, 1, 0)[:, 0], inner.of(shifts, 0, 1)[:, 1]], 1, stiffness)
        growth *= (not is_ring, 1)
        cell, shifts = cell + growth, shifts - mesh.knots * growth
        _keep_shapes(inner, cell, shifts, stiffness)
        _keep_edges(inner, cell, *edges)
        sides = _hold_border(mesh, cell, shifts, outline, firmness=(count / _ROUNDS) ** 2)
        shifts += (_DAMPING if count < _ROUNDS else 1) * (mesh.solve([inner, *sides]) - shifts)

    # From the grid's pixels to the surface's units. The rectangle is moved to where its contents were.
    middle = np.array([0 if is_ring else shifts[:, 0].mean() + 0.5, shifts[:, 1].mean() + 0.5])
    box = grid.box[0] + (middle + np.array([(0, 0), cell * (columns, rows)])) / grid.scale
    stretch = Stretch(box, ((shifts + 0.5 - middle) / grid.scale).reshape(*mesh.shape, 2), is_ring)
    return replace(grid, box=box, wraps=is_ring, stretch=stretch).with_pixels(grid.width * grid.height)


def _region(covered: np.ndarray, is_ring: bool) -> np.ndarray:
    """Return what lies within the outline, with its holes. Pieces that do not touch count as one."""
    if is_ring:
        return np.logical_or.accumulate(covered) & np.logical_or.accumulate(covered[::-1])[::-1]
    outlines = cv2.findContours(covered.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    outlines = [line for line in outlines if cv2.contourArea(line) > (4 * _INSET) ** 2]
    if not outlines:
        raise StitchError("the photos' opaque pixels have no outline to stretch; try --no-crop")
    outline = outlines[0] if len(outlines) == 1 else cv2.convexHull(np.concatenate(outlines))
    return cv2.fillPoly(np.zeros(covered.shape, np.uint8), [outline], (1,)).view(bool)


def _arcs(region: np.ndarray, is_ring: bool) -> list[np.ndarray]:
    """Return `_Outline.arcs`, each from left to right or from top to bottom."""
    if is_ring:
        x = np.arange(region.shape[1])
        rows = region.argmax(axis=0), len(region) - 1 - region[::-1].argmax(axis=0)
        return [np.column_stack([x, y]).astype(float) for y in rows]
    outlines = cv2.findContours(region.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    outline = max(outlines, key=len)[:, 0].astype(float)  # it runs down its left side first
    corners = (outline @ np.array([(-1, -1, 1, 1), (-1, 1, 1, -1)])).argmax(axis=0)
    left, bottom, right, top = (
        np.roll(outline, -first, axis=0)[: (last - first) % len(outline) + 1]
        for first, last in zip(corners, np.roll(corners, -1), strict=True)
    )
    return [top[::-1], bottom, left, right[::-1]]


def _depth(region: np.ndarray, is_ring: bool) -> np.ndarray:
    padded = np.pad(np.pad(region, [(1, 1), (0, 0)]), [(0, 0), (1, 1)], "wrap" if is_ring else "constant")
    inside, outside = (cv2.distanceTransform(a.view(np.uint8), cv2.DIST_L2, 5) for a in (padded, ~padded))
    depth = np.where(padded, inside - 0.5, 0.5 - outside)
    slope_y, slope_x = np.gradient(cv2.GaussianBlur(depth, (0, 0), 2, borderType=cv2.BORDER_REPLICATE))
    length = np.hypot(slope_x, slope_y) + 1e-6
    return np.dstack([depth, slope_x / length, slope_y / length])[1:-1, 1:-1].astype(np.float32)


def _inner_points(mesh: ControlMesh) -> np.ndarray:
    return (np.indices((_SAMPLES * mesh.columns, _SAMPLES * mesh.rows)).reshape(2, -1).T + 0.5) / _SAMPLES


def _sides(mesh: ControlMesh) -> list[Equations]:
    """Return points along each side of the rectangle, in the order and the direction of `_Outline.arcs`."""
    x, y = (np.linspace(0, cells, _BORDER_SAMPLES * cells + 1) for cells in (mesh.columns, mesh.rows))
    lines = [(x, 0 * x), (x, 0 * x + mesh.rows), (0 * y, y), (0 * y + mesh.columns, y)]
    return [mesh.at(np.column_stack(line)) for line in lines[: 2 if mesh.wraps else 4]]


def _first_shifts(mesh: ControlMesh, cell: np.ndarray, outline: _Outline) -> np.ndarray:
    """Return a membrane whose sides are spread evenly along the arcs."""
    inner, sides = mesh.at(_inner_points(mesh)), _sides(mesh)
    for axis, direction in enumerate(np.eye(2)):
        inner.ask(inner.basis(1, 0), direction, 0, 1)
        inner.ask(inner.basis(0, 1), direction, 0, 1)
        for side, arc in zip(sides, outline.arcs, strict=True):
            along = np.interp(
                np.linspace(0, len(arc) - 1, len(side.points)), np.arange(len(arc)), arc[:, axis]
            )
            side.ask(side.basis(), direction, along - side.points[:, axis] * cell[axis], 0.1)
    return mesh.solve([inner, *sides])


def _derivatives(inner: Equations, cell: np.ndarray, order: int) -> list[np.ndarray]:
    """Return the bases of the strains (order 1) or of their changes over a cell (order 2), x's first."""
    unit, (width, height) = np.sqrt(cell.prod()), cell.tolist()
    scales = [unit ** (order - 1) / (width ** (order - in_y) * height**in_y) for in_y in range(order + 1)]
    return [inner.basis(order - in_y, in_y) * scale for in_y, scale in enumerate(scales)]


def _keep_shapes(inner: Equations, cell: np.ndarray, shifts: np.ndarray, stiffness: np.ndarray) -> None:
    (dx, dy), (dxx, dxy, dyy), unit = (
        _derivatives(inner, cell, 1),
        _derivatives(inner, cell, 2),
        np.sqrt(cell.prod()),
    )
    inner.ask_of_both(dx, -dy, 0, stiffness)  # the Cauchy-Riemann equations: a similarity changes no shape
    inner.ask_of_both(dy, dx, 0, stiffness)
    for axis, direction in enumerate(np.eye(2)):
        for slope in (dx, dy):
            inner.ask(slope, direction, 0, _SCALING * stiffness)
        for curvature in (dxx, np.sqrt(2) * dxy, dyy):
            inner.ask(curvature, direction, 0, _BENDING * np.sqrt(stiffness))
        is_folding = 1 + inner.of(shifts, 1 - axis, axis)[:, axis] / cell[axis] < 1.05 * _LEAST_SLOPE
        inner.ask((dx, dy)[axis], direction, _LEAST_SLOPE - 1, _FOLDING * is_folding)
        inner.ask(inner.basis() / unit, direction, inner.of(shifts)[:, axis] / unit, _STEADYING)


def _keep_edges(inner: Equations, cell: np.ndarray, cosine: np.ndarray, sine: np.ndarray) -> None:
    """Resist the turning and the curving of edges, which are given as by `edge_directions`."""
    (dx, dy), (dxx, dxy, dyy) = _derivatives(inner, cell, 1), _derivatives(inner, cell, 2)
    plainness, angle = np.hypot(cosine, sine), np.arctan2(sine, cosine) / 2
    across = np.column_stack([np.cos(angle), np.sin(angle)])
    x, y = -across[:, 1:], across[:, :1]
    inner.ask(dx * x + dy * y, across, 0, _TURNING * plainness)
    inner.ask(dxx * x**2 + dxy * (2 * x * y) + dyy * y**2, across, 0, _CURVING * plainness)


def _hold_border(
    mesh: ControlMesh, cell: np.ndarray, shifts: np.ndarray, outline: _Outline, firmness: float
) -> list[Equations]:
    """Pull each side out to its arc, and push back what is near the outline or beyond it."""
    sides, unit = _sides(mesh), np.sqrt(cell.prod())
    for side, arc, outward in zip(sides, outline.arcs, _OUTWARD, strict=False):
        moved, basis, along = side.of(shifts), side.basis() / unit, int(outward[0] != 0)
        places = side.points * cell + moved
        nearest = arc[np.abs(arc[:, along] - places[:, along, None]).argmin(axis=1)]
        side.ask(basis, outward, ((nearest - side.points * cell) @ outward - _INSET) / unit, _REACHING)

        found = _read(outline.depth, places, mesh.wraps)
        beyond = (places - places.clip(0, np.array(outline.depth.shape[1::-1]) - 1)) * (not mesh.wraps, 1)
        clearance, inward = found[:, 0] - np.linalg.norm(beyond, axis=1), found[:, 1:]
        target = ((inward * moved).sum(axis=1) + _INSET - clearance) / unit
        side.ask(basis, inward, target, _BARING * firmness * (clearance < 1.2 * _INSET))
    return sides


def _read(picture: np.ndarray, points: np.ndarray, wraps: bool) -> np.ndarray:
    return sample_points(
        picture, np.column_stack([points[:, 0] % picture.shape[1], points[:, 1]]) if wraps else points
    )
