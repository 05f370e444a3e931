"""The matched points that tie photos together, and how far a layout leaves them apart."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stitcher.flat.layout import PARAMETERS, Layout
from stitcher.flat.overlaps import from_middle, homography_errors, typical
from stitcher.geometry.graph import Edge
from stitcher.matching.matches import Matches

_POINTS = 100  # of each link


@dataclass(frozen=True, eq=False)
class Ties:
    """The same number of matched points for each link, padded with weights of zero."""

    photos: np.ndarray
    """(L, 2)"""
    points: np.ndarray
    """(L, 2, M), complex, in pixels from the middle."""
    weights: np.ndarray
    """(L, M): a usual point's sigma over each one's."""

    @classmethod
    def of(cls, sizes: np.ndarray, links: Mapping[Edge, Matches]) -> "Ties":
        points, weights = np.zeros((len(links), 2, _POINTS), complex), np.zeros((len(links), _POINTS))
        for row, ((a, b), matches) in enumerate(links.items()):
            own = np.array([from_middle(matches.a, sizes[a]), from_middle(matches.b, sizes[b])])
            chosen = typical(own[0], own[1], _POINTS)
            points[row] = own[:, np.resize(chosen, _POINTS)]
            weights[row, : len(chosen)] = 1 / matches.sigmas[chosen, 1]
        return cls(np.array(list(links)), points, weights / np.median(weights[weights > 0]))

    @cached_property
    def noise_px(self) -> float:
        """What is left when each link has a homography to itself."""
        errors = np.zeros(self.weights.shape)
        for row, points, used in zip(errors, self.points, self.weights > 0, strict=True):
            row[used] = homography_errors(*points[:, used])
        return self.rms(errors, 8 * len(errors))

    def rms(self, errors: np.ndarray, unknowns: int) -> float:
        """Weighted, and corrected for what so many unknowns would fit of pure noise."""
        equations = 2 * np.count_nonzero(self.weights)
        mean = np.nansum((errors * self.weights) ** 2) / (self.weights**2).sum()
        return float(np.sqrt(mean * equations / max(equations - unknowns, 1)))

    def errors(self, layout: Layout) -> np.ndarray:
        """(L, M), in pixels of the second photo. NaN for the padding."""
        residuals = Reprojection(layout, self).residuals
        return np.where(self.weights > 0, np.linalg.norm(residuals, axis=2) * layout.unit, np.nan)


class Reprojection:
    """The points of each link's first photo, carried over the plane into its second."""

    def __init__(self, layout: Layout, ties: Ties) -> None:
        self.layout, (self.a, self.b) = layout, ties.photos.T
        k, corner = layout.distortion, np.hypot(*layout.sizes.T)[ties.photos, None] / 2
        seen = radius = np.abs(ties.points) / corner + 1e-12
        for _ in range(4 * bool(k)):  # Newton's method for seen = radius (1 + k radius²)
            radius = radius - (radius * (1 + k * radius**2) - seen) / (1 + 3 * k * radius**2)
        ideal = ties.points * (radius / seen / layout.unit)
        self.ideal = np.stack([ideal.real, ideal.imag, np.ones(ideal.shape)], axis=3)
        self.by_distortion = -self.ideal * [1, 1, 0] * (radius**2 / (1 + 3 * k * radius**2))[..., None]
        self.photo_from_plane = np.linalg.inv(layout.plane_from_photo)
        self.b_from_a = self.photo_from_plane[self.b] @ layout.plane_from_photo[self.a]
        self.mapped = self.ideal[:, 0] @ self.b_from_a.mT
        self.residuals = self.mapped[..., :2] / self.mapped[..., 2:] - self.ideal[:, 1, :, :2]

    def jacobian(self, count: int, distorts: bool) -> np.ndarray:
        """(L, M, 2, 2 count + 1): by the values of a, by those of b, and by the distortion."""
        layout, nudge = self.layout, 1e-6
        nudged = [replace(layout, values=layout.values + own) for own in nudge * np.eye(PARAMETERS)[:count]]
        changes = np.stack([own.plane_from_photo - layout.plane_from_photo for own in nudged], axis=1) / nudge
        changes = self.photo_from_plane[:, None] @ changes  # (N, count, 3, 3), in each photo's own frame
        shape = *self.mapped.shape[:2], count, 3
        by_a = self.ideal[:, 0] @ (self.b_from_a[:, None] @ changes[self.a]).reshape(-1, 3 * count, 3).mT
        by_b = -self.mapped @ changes[self.b].reshape(-1, 3 * count, 3).mT
        by_lens = self.by_distortion[:, 0] @ self.b_from_a.mT
        moves = np.concatenate([by_a.reshape(shape), by_b.reshape(shape), by_lens[:, :, None]], axis=2).mT
        mapped = self.mapped[..., None]
        jacobian = (moves[:, :, :2] - mapped[:, :, :2] / mapped[:, :, 2:] * moves[:, :, 2:]) / mapped[
            :, :, 2:
        ]
        jacobian[..., -1] = distorts * (jacobian[..., -1] - self.by_distortion[:, 1, :, :2])
        return jacobian
