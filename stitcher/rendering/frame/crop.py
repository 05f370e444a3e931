"""Choosing the crop that keeps most of what matters, and telling what it costs."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.geometry.coverage import is_closed
from stitcher.model.errors import StitchError
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.composition import Composition
from stitcher.rendering.frame.interest import Summit, find_summits, worth
from stitcher.rendering.frame.rectangles import best_band, best_of_shape, best_rectangle
from stitcher.rendering.lattice import solid_angles
from stitcher.rendering.paint.overview import paint_overview, unwarped_coverage

# A summit is worth this times the square of its prominence, beside 1 for all the rest of the picture. So a
# tower of 0.4 may cost half of the picture, and a gable of 0.2 an eighth.
_SUMMIT_WORTH = 3.5
_PLAINLY_BETTER = 1.04
_HEADROOM = 0.003  # of the picture's height, above a summit
_MUCH_DISCARDED = 0.3  # a hand-held row loses a tenth to a quarter along its ragged edges
_TINY_HOLE = 0.01  # of what the photos cover
_MUCH_FOR_A_HOLE = 0.15  # of the crop that there would be without it


@dataclass(frozen=True, eq=False)
class Crop:
    box: np.ndarray
    discarded: float = 0.0
    """The share of the photographed directions that lies outside the box."""
    notes: tuple[str, ...] = ()


def choose_crop(
    composition: Composition, grid: Canvas, shape: float | None, is_upright: bool, takes_gaps: bool
) -> Crop:
    """Choose the crop from a small picture on `grid`. A ring keeps its whole width if any band goes round.

    The largest rectangle that the cameras alone give stands unless another is plainly better, so that the
    pictures of a fixed rig have the same frame.
    """
    (rgb, covered), unwarped = paint_overview(composition, grid), unwarped_coverage(composition, grid)
    is_ring = grid.wraps and is_closed([source.camera for source in composition.sources])
    values, summits = worth(rgb, covered), find_summits(rgb, covered) if is_upright else []

    def best(usable: np.ndarray, values: np.ndarray) -> Window:
        # Coverage is known at the centres only. A pixel is surely full if its neighbours are covered too.
        full = cv2.erode(usable.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
        if shape:
            return best_of_shape(full, values, shape * grid.scale[0] / grid.scale[1])
        return (
            band
            if is_ring and not (band := best_band(full, values)).is_empty
            else best_rectangle(full, values)
        )

    raised = _with_summits(values, summits)
    kept = best(covered | takes_gaps, raised)
    if any(_holds(kept, s) and kept.bottom < s.y + s.prominence * grid.height for s in summits):
        kept = best(
            covered | takes_gaps, raised := values
        )  # a top without its foot is worth no more than its detail
    if kept.is_empty:
        raise StitchError("the photos' opaque pixels fill no rectangle to crop to; try --no-crop")
    largest = best(unwarped | takes_gaps, unwarped.astype(np.float32))
    plain, chosen = (window.within(grid.window) for window in (largest, kept))
    if (covered | takes_gaps)[plain].all() and _PLAINLY_BETTER * raised[plain].sum() > raised[chosen].sum():
        kept = largest
    discarded = _discarded(grid, covered, kept)
    mended = covered | takes_gaps | _tiny_holes(covered)
    hole_cost = (
        0.0
        if takes_gaps or (mended == covered).all()
        else 1 - np.prod(kept.shape) / np.prod(best(mended, values).shape)
    )
    box = grid.box_of(kept)
    return Crop(
        _of_shape(box, shape) if shape else box, discarded, _notes(kept, summits, discarded, hole_cost, shape)
    )


def _of_shape(box: np.ndarray, shape: float) -> np.ndarray:
    """Return the largest box of that shape in the middle of another."""
    height = min(np.ptp(box[:, 1]), np.ptp(box[:, 0]) / shape)
    return box.mean(axis=0) + np.outer([-0.5, 0.5], [height * shape, height])


def _discarded(grid: Canvas, covered: np.ndarray, kept: Window) -> float:
    angles = solid_angles(grid) * covered
    return max(
        1 - float(angles[kept.within(grid.window)].sum(dtype=float) / (angles.sum(dtype=float) or 1)), 0.0
    )


def _with_summits(values: np.ndarray, summits: Sequence[Summit]) -> np.ndarray:
    raised, headroom = values.copy(), round(_HEADROOM * len(values))
    for summit in summits:
        raised[max(summit.y - headroom, 0), summit.x] += values.sum() * _SUMMIT_WORTH * summit.prominence**2
    return raised


def _holds(kept: Window, summit: Summit) -> bool:
    return kept.left <= summit.x < kept.right and kept.top <= summit.y < kept.bottom


def _tiny_holes(covered: np.ndarray) -> np.ndarray:
    _, parts, stats, _ = cv2.connectedComponentsWithStats((~covered).view(np.uint8))
    is_tiny = stats[:, cv2.CC_STAT_AREA] < _TINY_HOLE * covered.sum()
    is_tiny[np.concatenate([parts[0], parts[-1], parts[:, 0], parts[:, -1]])] = False  # those are the outline
    return is_tiny[parts]


def _notes(
    kept: Window, summits: Sequence[Summit], discarded: float, hole_cost: float, shape: float | None
) -> tuple[str, ...]:
    notes, cure = [], "--stretch, --fill or --no-crop keeps"
    if hole_cost > _MUCH_FOR_A_HOLE:
        notes.append(f"A small hole costs {hole_cost:.0%} of the crop. --fill or --stretch paints it.")
    elif discarded > _MUCH_DISCARDED and not shape:
        notes.append(f"The crop leaves out {discarded:.0%} of what was photographed. {cure} it all.")
    if any(not _holds(kept, summit) for summit in summits):
        notes.append(f"The crop leaves out the top of something tall. {cure} it.")
    return tuple(notes)
