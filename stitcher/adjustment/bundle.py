"""Robust sparse bundle adjustment of rotations and lenses, by Levenberg-Marquardt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stitcher.adjustment.parameters import FOCAL, PARAMETERS, TURN, moved, values
from stitcher.adjustment.reprojection import Observations, Reprojection
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge, Graph

_INDEPENDENT_MATCHES = 25
"""What a link's matches are worth against the priors. Parallax makes their errors far from independent."""
_CONVERGED = 1e-3
_LARGEST_ZOOM = 0.4
_LEAST_DAMPING = 1e-11
"""More would freeze the focal length of a long chain of photos from a long lens, so soft is that mode."""
_DENSE_UNKNOWNS = 1000
"""Up to here, a dense solve takes less time than importing a sparse solver."""


@dataclass(frozen=True, eq=False)
class Unknowns:
    """What may move. Arrays are (cameras, 8), over the parameters that `parameters` lists."""

    index: np.ndarray
    """The unknown that moves a parameter. Parameters with the same index move together, and -1 is fixed."""
    mean: np.ndarray
    """Of each parameter's Gaussian prior."""
    sigma: np.ndarray
    """The standard deviation of that prior, or infinity."""

    @property
    def count(self) -> int:
        return int(self.index.max()) + 1

    def gather(self, by_parameter: np.ndarray) -> np.ndarray:
        """For each unknown, the mean over the parameters that it moves."""
        free = self.index >= 0
        return np.bincount(self.index[free], by_parameter[free]) / np.bincount(self.index[free])

    def offsets(self, cameras: Sequence[Camera]) -> np.ndarray:
        """How far each unknown is from the mean of its prior."""
        return self.gather(np.array([values(camera) for camera in cameras]) - self.mean)


def adjust(
    cameras: Sequence[Camera], seen: Observations, unknowns: Unknowns, knee: float = 1
) -> list[Camera]:
    """Minimise the soft L1 loss of the reprojection errors, with the priors.

    The loss turns from square to linear at `knee` times the median error, so it narrows as the fit improves.
    """
    count, free, real = unknowns.count, unknowns.index >= 0, seen.precision > 0
    stiffness = unknowns.gather(np.where(free, unknowns.sigma, np.inf) ** -2.0)
    columns = np.hstack([unknowns.index[seen.a], unknowns.index[seen.b]])
    tree = list(Graph(len(cameras), zip(seen.a.tolist(), seen.b.tolist(), strict=True)).walk(0))
    worth = min(1.0, _INDEPENDENT_MATCHES * len(seen.a) / real.sum())

    def loss(errors: np.ndarray, scale: float, cameras: Sequence[Camera]) -> float:
        prior = stiffness @ unknowns.offsets(cameras) ** 2
        return float(worth * 2 * knee * np.sum(np.hypot(knee, errors / scale) - knee) + prior)

    cameras, current, damping = list(cameras), Reprojection(cameras, seen), 0.0
    for _ in range(60):
        errors = scaled_errors(current, seen)
        scale = max(float(np.median(errors[real])), 1e-3)
        before = loss(errors, scale, cameras)
        root_weights = (seen.precision / scale * np.sqrt(worth / np.hypot(1, errors / scale / knee)))[
            ..., None
        ]
        jacobian = (current.jacobian() * root_weights[..., None]).reshape(len(columns), -1, 2 * PARAMETERS)
        residuals = (current.residuals * root_weights).reshape(len(columns), -1, 1)
        blocks, used = jacobian.mT @ jacobian, columns >= 0
        pulls = np.bincount(columns[used], (jacobian.mT @ residuals)[..., 0][used], count)
        gradient = pulls + stiffness * unknowns.offsets(cameras)
        while True:
            step = -_solve(blocks, columns, stiffness, damping, gradient)
            steps = np.where(free, step[unknowns.index], 0)
            steps /= max(1, np.abs(steps[:, FOCAL]).max() / _LARGEST_ZOOM)
            trial = _moved_along(tree, cameras, steps)
            reprojection = Reprojection(trial, seen)
            after = loss(scaled_errors(reprojection, seen), scale, trial)
            if after <= before:
                break
            damping = max(damping * 100, _LEAST_DAMPING)
            if damping > 1e3:
                return cameras
        cameras, current, damping = trial, reprojection, damping / 100
        if before - after < _CONVERGED * before + 1e-9:
            break
    return cameras


def _moved_along(tree: Sequence[Edge], cameras: Sequence[Camera], steps: np.ndarray) -> list[Camera]:
    """The cameras after their steps, each turned relative to its parent in the tree.

    To first order that is the same step. But a new focal length swings the end of a long chain through a
    large angle, and only the turns between neighbours are then small enough for first order to hold.
    """
    result = {0: moved(cameras[0], steps[0])}
    for parent, child in tree:
        parent_from_child = cameras[parent].world_from_camera.T @ cameras[child].world_from_camera
        world = result[parent].world_from_camera @ parent_from_child
        world = world @ (1.5 * np.eye(3) - world.T @ world / 2)  # or rounding would grow along the chain
        carried = replace(cameras[child], world_from_camera=world)
        step = steps[child].copy()
        step[TURN] -= steps[parent, TURN] @ parent_from_child
        result[child] = moved(carried, step)
    return [result[index] for index in range(len(cameras))]


def scaled_errors(reprojection: Reprojection, seen: Observations) -> np.ndarray:
    """(L, M): each residual's length over its expected size, and zero for padding."""
    return np.hypot(reprojection.residuals[..., 0], reprojection.residuals[..., 1]) * seen.precision


def _solve(
    blocks: np.ndarray, columns: np.ndarray, stiffness: np.ndarray, damping: float, right: np.ndarray
) -> np.ndarray:
    """Solve the damped normal equations: the sum of a 16 x 16 block for each link, and the priors."""
    count = len(right)
    rows, cols = np.broadcast_arrays(columns[:, :, None], columns[:, None, :])
    used = (rows >= 0) & (cols >= 0)
    rows, cols, values = rows[used], cols[used], blocks[used]
    diagonal = np.bincount(rows[rows == cols], values[rows == cols], count) + stiffness + 1e-12
    scale = diagonal**-0.5
    values = np.concatenate([values * scale[rows] * scale[cols], stiffness / diagonal + damping + 1e-14])
    rows, cols = (np.concatenate([indices, np.arange(count)]) for indices in (rows, cols))
    if count <= _DENSE_UNKNOWNS:
        matrix = np.bincount(rows * count + cols, values, count * count).reshape(count, count)
        return scale * np.linalg.solve(matrix, scale * right)
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import spsolve

    return scale * spsolve(csc_array((values, (rows, cols))), scale * right, permc_spec="MMD_AT_PLUS_A")
