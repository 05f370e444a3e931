"""Adjusting the places of all photos together.

Errors are measured in the photos, so that the mosaic gains nothing by shrinking. Weak priors say that each
photo faces the plane from the usual distance. They choose the view among all that fit equally well, and they
keep a long strip from bending or tapering.
"""

from dataclasses import replace

import numpy as np

from stitcher.flat.layout import PARAMETERS, SCALE, Layout
from stitcher.flat.ties import Reprojection, Ties

_SIGMAS = np.array([np.inf, np.inf, np.inf, 0.05, 0.02, 0.02, 0.05, 0.05])
"""Of a photo's values: a hand keeps its distance within about 5%, and its tilt within about 6 degrees."""
_DISTORTION_SIGMA, _MOST_DISTORTION = 0.03, 0.12
_CORRELATED = 2  # a link's errors are not independent, so the priors are weighed against this many times them
_LEAST_NOISE_PX = 0.02
_DAMPING = 1e-3  # holds the shift and the turn of the whole, which nothing else does
_SURPRISE = 0.02  # of `_SIGMAS`: how much one photo may differ even if all others are alike
_STEPS, _SETTLED_PX = 20, 0.02
_DENSE = 900  # unknowns: for fewer, importing a sparse solver takes longer than solving without it


def adjust(layout: Layout, ties: Ties, count: int, distorts: bool) -> Layout:
    """The first `count` values of each photo, and perhaps the distortion, with the least Huber loss."""
    layout = _descend(layout, ties, count, distorts, _SIGMAS**2)
    if count <= SCALE:
        return layout
    # How much these photos really vary narrows the priors.
    seen = ((layout.values**2).sum(axis=0) + (_SURPRISE * _SIGMAS) ** 2) / (len(layout.values) - 1)
    return _descend(layout, ties, count, distorts, np.minimum(seen, _SIGMAS**2))


def _descend(layout: Layout, ties: Ties, count: int, distorts: bool, variances: np.ndarray) -> Layout:
    """By Gauss and Newton's method."""
    size = count * len(layout.sizes)
    own = (ties.photos[..., None] * count + np.arange(count)).reshape(len(ties.photos), -1)
    columns = np.column_stack([own, np.full(len(own), size)])
    for _ in range(_STEPS):
        transfer = Reprojection(layout, ties)
        errors = np.linalg.norm(transfer.residuals, axis=2) * ties.weights
        # A link that is off as a whole is an open loop, and keeps its weight.
        usual, means = np.median(errors[ties.weights > 0]), errors.sum(1) / (ties.weights > 0).sum(1)
        knee = 2 * np.maximum(means, max(usual, 1e-9))[:, None]
        noise = _CORRELATED * max(min(usual * layout.unit, 2 * ties.noise_px), _LEAST_NOISE_PX) / layout.unit
        weights = (ties.weights / np.sqrt(np.maximum(errors / knee, 1)) / noise)[..., None]
        jacobian = (transfer.jacobian(count, distorts) * weights[..., None]).reshape(
            len(own), -1, 2 * count + 1
        )
        residuals = (transfer.residuals * weights).reshape(len(own), -1, 1)

        values = np.append(layout.values[:, :count], layout.distortion)
        prior = np.append(_prior_weights(layout, variances)[:, :count], _DISTORTION_SIGMA**-2)
        gradient = np.bincount(columns.ravel(), (jacobian.mT @ residuals).ravel(), size + 1) + prior * values
        step = _solve(jacobian.mT @ jacobian, columns, prior + _DAMPING, -gradient)
        moves = np.pad(step[:-1].reshape(-1, count), [(0, 0), (0, PARAMETERS - count)])
        share = 1 / max(1, np.abs(moves[:, 2:]).max() / 0.3)  # as far as the linear model holds
        distortion = np.clip(layout.distortion + share * step[-1], -_MOST_DISTORTION, _MOST_DISTORTION)
        layout = replace(layout, values=layout.values + share * moves, distortion=float(distortion))
        change = np.abs(jacobian @ step[columns, None]).max() * noise * layout.unit
        if change < _SETTLED_PX:
            break
    return layout


def _prior_weights(layout: Layout, variances: np.ndarray) -> np.ndarray:
    """(N, 8). A close-up or a resized photo is let go, as by a Cauchy loss."""
    weights = np.tile(1 / variances, (len(layout.sizes), 1))
    weights[:, SCALE] /= 1 + layout.values[:, SCALE] ** 2 / (9 * variances[SCALE])
    return weights


def _solve(blocks: np.ndarray, columns: np.ndarray, diagonal: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The normal equations, whose matrix is the sum of `blocks` (L, K, K) at their `columns` (L, K)."""
    size = len(right)
    i, j = (own.ravel() for own in np.broadcast_arrays(columns[:, :, None], columns[:, None]))
    if size <= _DENSE:
        normal = np.bincount(i * size + j, blocks.ravel(), size * size).reshape(size, size)
        return np.linalg.solve(normal + np.diag(diagonal), right)
    from scipy import sparse
    from scipy.sparse.linalg import splu

    matrix = sparse.coo_array((blocks.ravel(), (i, j)), (size, size)) + sparse.diags(diagonal)
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(
        right
    )
