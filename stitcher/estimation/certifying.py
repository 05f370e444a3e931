"""The last step of the adjustment, which ends on a cost whose minimum can be proved.

With the lenses held, and each match weighted as the robust loss last weighed it, the cameras minimise the
sum of weight |R_i a - R_j b|^2 over unit bearings. That is the bundle's own cost, in angles for pixels.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

import quasar
from stitcher.estimation.models.observations import Observations
from stitcher.geometry.camera import Camera
from stitcher.model.evidence import PanoramaEvidence

_STEP_PX = 0.25
_LEAST_SCALE = 1e-3
"""Keeps the weights finite where most errors are zero, as between copies of one photo."""


def settle(
    cameras: Sequence[Camera], observations: Observations, loss_scale: float = 1
) -> tuple[list[Camera], PanoramaEvidence]:
    """Turn the cameras that `minimise` gave, with these arguments, to the minimum of that cost."""
    link, _ = real = np.nonzero(observations.is_real)
    pairs = observations.rows[link]
    a, b = np.empty((2, len(link), 3))
    precision = observations.precision[real]
    in_a, in_b = observations.in_a[real], observations.in_b[real]
    for index, rows in _rows_by_camera(pairs[:, 0]):
        a[rows] = cameras[index].bearings(in_a[rows])
    for index, rows in _rows_by_camera(pairs[:, 1]):
        b[rows], pixels_per_radian = _bearings_and_scale(cameras[index], in_b[rows])
        precision[rows] *= pixels_per_radian
    usable = np.isfinite(precision + a.sum(axis=1))
    pairs, a, b, precision = pairs[usable], a[usable], b[usable], precision[usable]

    start = np.array([camera.world_from_camera for camera in cameras])
    in_world = np.einsum("keij,ekj->eki", start[pairs], [a, b])
    errors = np.linalg.norm(in_world[0] - in_world[1], axis=1) * precision
    scale = max(float(np.median(errors)), _LEAST_SCALE)
    weights = (precision / scale) ** 2 / np.hypot(1, errors / scale / loss_scale)
    rotations = quasar.solve_rotations(pairs, a, b, weights, start).rotations
    settled = [replace(c, world_from_camera=r) for c, r in zip(cameras, rotations, strict=True)]
    return settled, PanoramaEvidence(pairs, a, b, weights, rotations)


def _rows_by_camera(indices: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    order = np.argsort(indices, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(indices[order])) + 1):
        yield int(indices[rows[0]]), rows


def _bearings_and_scale(camera: Camera, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bearings, and the pixels to a radian at each: the geometric mean of the lens's two scales there."""
    steps = _STEP_PX * np.array([[0, 0], [1, 0], [0, 1]])
    rays, right, down = camera.bearings((pixels + steps[:, None]).reshape(-1, 2)).reshape(3, -1, 3)
    with np.errstate(divide="ignore"):
        return rays, _STEP_PX / np.sqrt(np.linalg.norm(np.cross(right - rays, down - rays), axis=1))
