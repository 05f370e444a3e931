"""Fitting gains and shading to the overlaps, as far as the overlaps determine them.

Each sample gives one equation: g_i + v(p_i) - g_j - v(p_j) = log x_j - log x_i. What spoils it is not noise,
which averages out, but light that changed between two shots, which is as smooth as vignetting is. Where
photos nearly coincide, v(p_i) - v(p_j) is tiny, and only a huge v could explain a faint shadow. So a shape
of v is fitted only if it shows in the overlaps about as strongly as it does across the frame.
"""

from collections.abc import Sequence

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.rendering.compose.exposure_samples import Samples, frame_grid
from stitcher.rendering.compose.shading import PLAIN_TERMS, SLOPES, Pattern, terms

_GAIN_PRIOR = 1e-5  # relative to the weight of the samples
_ROBUST_ROUNDS = 5
_UNPROVEN = 0.02  # the weight of a sample with no detail in common, beside 1 for one with some
_MOST_AMPLIFICATION = 4
"""A shape's size across the frame over its size in the overlaps. One pair is allowed 1, so that a change of
light does no more harm than it is large. Over n pairs such changes average out, and √n is allowed, up to
this: the model's own error is the same in every pair."""
_UNSEEN = 0.003  # a slope's mean square in the overlaps: a hundredth of that across the frame
_SLOPE_SIGMA, _SIGNIFICANT = 0.2, 3
_LENIENCE, _ORDINARY = 1.5, (-0.03, 0.45)
"""So many times more is allowed if the log gains stay in this range, as for any lens that darkens outward."""


def fit_light(
    samples: Samples,
    cameras: Sequence[Camera],
    lenses: np.ndarray,
    patterns: Sequence[Pattern],
    shoulders: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Log gains (photos, 3), shading (lenses, K, 3) and the one of `shoulders` with the least Cauchy loss.

    `lenses` numbers each photo's lens from 0. The shading starts from the pattern of each.
    """
    known = np.array([pattern.weights for pattern in patterns])
    if not len(samples.photos):
        return np.zeros((len(cameras), 3)), known, 0.0
    values = samples.colours.T.astype(np.float32)  # (3, 2, N)
    headroom = 1 - (shoulders / 255).astype(np.float32)[:, None, None, None] * values
    light = np.log(values / headroom)
    targets = light[:, :, 1] - light[:, :, 0]  # (shoulders, 3, N)
    # Errors are judged in stored values, the same for every shoulder, against the noise to be expected there.
    noise = np.sqrt((0.01 * values.mean(axis=(0, 1))) ** 2 + samples.contrast.sum(axis=1) ** 2 + 1)
    scales = (values * headroom).mean(axis=2) / noise.astype(np.float32)

    equations = _Equations(samples, cameras, lenses, [pattern.is_sure for pattern in patterns])
    steepness = 1 / np.median(headroom, axis=(1, 2, 3))  # of the light, against the stored value
    targets -= steepness[:, None, None] * (known.reshape(-1, 3).T @ equations.differences)
    # The fit starts from what both photos are seen to show. The rest joins in as far as it agrees with that.
    trust = samples.agreement + _UNPROVEN
    weight, best = trust * values.mean(axis=(0, 1)) ** 2, 0
    for _ in range(_ROBUST_ROUNDS):
        gains, shading, residuals = equations.solve(targets, weight / weight.sum())
        errors = ((residuals * scales) ** 2).sum(axis=1)
        errors /= 2 * np.quantile(errors[best], 0.5, weights=trust, method="inverted_cdf") + 1e-9
        losses = np.log1p(errors).mean(axis=1)
        best = int(np.argmax(losses <= 1.01 * losses.min()))  # the least, where the photos cannot tell
        weight = (scales[best] ** 2).mean(axis=0) / (1 + errors[best])
    shading = shading[best].reshape(len(patterns), -1, 1) + steepness[best] * known
    return gains[best].T, shading, float(shoulders[best])


def _ramp(gains: np.ndarray, imitations: np.ndarray) -> np.ndarray:
    """The slopes (S, M) of the light that take a clear ramp out of `gains` (S, photos).

    Where tiles only shift, light that falls off across each one looks just like gains that climb from tile
    to tile without end. `imitations` (M, photos) are those gains for each slope.
    """
    spare = gains.shape[1] - len(imitations) - 1
    if spare < 1 or not len(imitations):
        return np.zeros((len(gains), len(imitations)))
    scatter = ((gains - gains @ np.linalg.pinv(imitations) @ imitations) ** 2).sum(axis=1) / spare + 1e-6
    ridge = scatter[:, None, None] / _SLOPE_SIGMA**2 * np.eye(len(imitations))
    inverse = np.linalg.inv(imitations @ imitations.T + ridge)
    slopes = (inverse @ (gains @ imitations.T)[..., None])[..., 0]
    variances = scatter[:, None] * inverse.diagonal(axis1=1, axis2=2)
    return slopes * np.maximum(1 - _SIGNIFICANT**2 * variances / (slopes**2 + 1e-18), 0)


class _Equations:
    """The left sides, which every shoulder and every round of reweighting share."""

    def __init__(
        self, samples: Samples, cameras: Sequence[Camera], lenses: np.ndarray, settled: list[bool]
    ) -> None:
        self.settled = settled
        """For each lens, whether its shading is known already."""
        self.count, (self.i, self.j) = len(cameras), samples.photos.T
        sides = lenses[samples.photos, None] == np.arange(lenses.max() + 1)  # (N, 2, lenses)
        self.involved = sides.any(axis=1)
        self.differences = (sides.mT @ (samples.terms * [[1], [-1]])).reshape(len(sides), -1).T
        """(lenses K, N): what each term of each lens adds to each equation."""
        firsts = [cameras[index] for index in np.unique(lenses, return_index=True)[1]]
        self.frames = [terms(camera, frame_grid(camera)) for camera in firsts]
        """For each lens, its terms across the frame."""
        self.spreads = [np.cov(frame.T) for frame in self.frames]
        self.allowed = np.sqrt(np.bincount(lenses) - 1).clip(1, _MOST_AMPLIFICATION)

    def solve(self, targets: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For right sides (S, 3, N): gains (S, 3, photos), shading (S, lenses K) and residuals (S, 3, N)."""
        rows = np.vstack([self.differences, targets.reshape(-1, len(weight))])
        gains = self._gains(rows, weight)
        rest = rows - (gains[:, self.i] - gains[:, self.j])
        # What gains cannot explain of the targets is left to what they cannot imitate of the terms.
        size = len(self.differences)
        products = (rest[:size] * weight) @ rest.T
        grey = products[:, size:].T.reshape(len(targets), 3, size).mean(axis=1)
        demands = weight @ self.involved / self.allowed**2
        strict, lenient = (self._determined(products[:, :size], demands / k**2) for k in (1, _LENIENCE))
        shading = grey @ lenient.T @ lenient
        shading = np.where(self._is_ordinary(shading)[:, None], shading, grey @ strict.T @ strict)

        def without_shading(values: np.ndarray) -> np.ndarray:
            return values[size:].reshape(len(targets), 3, -1) - (shading @ values[:size])[:, None]

        for slopes in np.arange(size).reshape(len(self.frames), -1)[:, SLOPES]:
            unseen = slopes[products[slopes, slopes] < _UNSEEN]
            shading[:, unseen] += _ramp(without_shading(gains).mean(axis=1), gains[unseen])
        return without_shading(gains), shading, without_shading(rest)

    def _gains(self, rows: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """For each row (N,), the g whose g_i - g_j fit it best."""
        count, i, j = self.count, self.i, self.j
        links = np.bincount(i * count + j, weight, count * count).reshape(count, count)
        links = links + links.T
        laplacian = np.diag(links.sum(axis=1) + _GAIN_PRIOR) - links
        right = [np.bincount(i, row, count) - np.bincount(j, row, count) for row in rows * weight]
        return np.linalg.solve(laplacian, np.transpose(right)).T

    def _is_ordinary(self, shading: np.ndarray) -> np.ndarray:
        parts = zip(np.split(shading, len(self.frames), axis=1), self.frames, strict=True)
        fields = np.hstack([part @ frame.T for part, frame in parts])
        return (fields.min(axis=1) > _ORDINARY[0]) & (fields.max(axis=1) < _ORDINARY[1])

    def _determined(self, normal: np.ndarray, demands: np.ndarray) -> np.ndarray:
        """The shapes that may be fitted, as rows of coefficients that are orthonormal under `normal`.

        Gram and Schmidt's process takes the terms in order, so a plain shape is preferred to a wavy one.
        """
        lenses, shapes = len(self.spreads), np.zeros((0, len(normal)))
        for term, lens in np.ndindex(min(len(normal) // lenses, PLAIN_TERMS), lenses):
            if self.settled[lens]:
                continue
            single = np.zeros((lenses, len(normal) // lenses))
            single[lens, term] = 1
            shape = single.ravel() - (shapes @ normal @ single.ravel()) @ shapes
            in_overlaps = shape @ normal @ shape
            parts = zip(shape.reshape(single.shape), self.spreads, strict=True)
            in_frame = np.array([part @ spread @ part for part, spread in parts])
            if in_overlaps > in_frame @ demands + 1e-9:
                shapes = np.vstack([shapes, shape / np.sqrt(in_overlaps)])
        return shapes
