"""The matches to which a model is fitted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge
from stitcher.geometry.matches import Matches, tolerance_px


@dataclass(frozen=True, eq=False)
class Link:
    """What is known of a pair of views that overlap."""

    inliers: Matches
    strength: float
    """Ranks links where they contradict each other."""
    b_from_a: np.ndarray | None = None
    """Its rotation, once an estimator has found it."""


def views_of(links: Iterable[Edge]) -> tuple[int, ...]:
    """The ids of the views that the links join, in the order of a model's rows."""
    return tuple(sorted({view for pair in links for view in pair}))


@dataclass(frozen=True, eq=False)
class Observations:
    """The inliers of L links, padded to M for each link so that all are handled as one array."""

    edges: tuple[Edge, ...]
    rows: np.ndarray
    """(L, 2): the places of each link's views a and b in `views_of` the links."""
    in_a: np.ndarray
    """(L, M, 2) pixels, as is `in_b`."""
    in_b: np.ndarray
    precision: np.ndarray
    """(L, M): one over a residual's standard deviation, and zero for padding."""
    sizes: np.ndarray
    """(L, 2): the width and height of each photo b, in whose pixels the residuals are."""
    weight: float = 1
    """How much the errors count in the score, against the unknowns."""

    @classmethod
    def of(
        cls, links: Mapping[Edge, Link], cameras: Mapping[int, Camera], most: int, weight: float = 1
    ) -> "Observations":
        """At most `most` inliers of each link, the most precise ones. `cameras` give only their sizes."""
        size = min(most, max(len(link.inliers) for link in links.values()))
        in_a, in_b, precision = [], [], []
        for inliers in (link.inliers for link in links.values()):
            zoom = (inliers.b @ [1, 1j]).std() / max((inliers.a @ [1, 1j]).std(), 1e-9)
            sigmas = np.hypot(zoom * inliers.sigmas[:, 0], inliers.sigmas[:, 1])
            chosen = np.resize(np.argsort(sigmas, kind="stable"), size)
            in_a.append(inliers.a[chosen])
            in_b.append(inliers.b[chosen])
            precision.append((np.arange(size) < len(sigmas)) / sigmas[chosen])
        rows = np.searchsorted(views_of(links), list(links))
        sizes = np.array([(cameras[b].width, cameras[b].height) for _, b in links])
        return cls(tuple(links), rows, np.array(in_a), np.array(in_b), np.array(precision), sizes, weight)

    @cached_property
    def is_real(self) -> np.ndarray:
        return self.precision > 0

    @cached_property
    def diagonals(self) -> np.ndarray:
        return np.hypot(*self.sizes.T)

    @cached_property
    def off_plane(self) -> np.ndarray:
        """The mean error (L,) that each link's best homography leaves: depth, or a lens that bends."""
        fitted = (
            cv2.findHomography(a[real], b[real])[0] if real.sum() > 4 else None
            for a, b, real in zip(self.in_a, self.in_b, self.is_real, strict=True)
        )
        mapped = [
            b if h is None else cv2.perspectiveTransform(a[None], h)[0]
            for h, a, b in zip(fitted, self.in_a, self.in_b, strict=True)
        ]
        return self.means(np.array(mapped) - self.in_b)

    @cached_property
    def counts(self) -> np.ndarray:
        return self.is_real.sum(axis=1)

    def means(self, residuals: np.ndarray, cap: np.ndarray | float = np.inf) -> np.ndarray:
        """Each link's weighted mean length (L,) of residuals (L, M, 2), with each cut to `cap`."""
        lengths = np.minimum(np.hypot(residuals[..., 0], residuals[..., 1]), cap)
        return np.sum(lengths * self.precision, axis=1) / self.precision.sum(axis=1)

    def without_homographies(self, residuals: np.ndarray) -> np.ndarray:
        """What is left of residuals (L, M, 2) when each link's are corrected by a small homography."""
        basis, count = self._homography_basis, len(residuals)
        for _ in range(2):  # reweighted, towards the least mean error
            lengths = (
                np.hypot(residuals[..., 0], residuals[..., 1]) + self.means(residuals)[:, None] / 2 + 1e-9
            )
            weighted = basis.mT * np.repeat(self.precision / lengths, 2, axis=1)[:, None]
            normal = weighted @ basis
            change = np.linalg.solve(
                normal + 1e-9 * np.eye(8) * normal[:, :1, :1], weighted @ residuals.reshape(count, -1, 1)
            )
            residuals = residuals - (basis @ change).reshape(residuals.shape)
        return residuals

    @cached_property
    def _homography_basis(self) -> np.ndarray:
        """(L, 2 M, 8): how the points in b move under the parameters of a homography near the identity."""
        x, y = np.moveaxis((self.in_b - self.in_b[:, :1]) / self.diagonals[:, None, None], 2, 0)
        zero, one = np.zeros_like(x), np.ones_like(x)
        basis = np.array(
            [[one, x, y, zero, zero, zero, x * x, x * y], [zero, zero, zero, one, x, y, x * y, y * y]]
        )
        return basis.transpose(2, 3, 0, 1).reshape(len(x), -1, 8)

    def medians(self, residuals: np.ndarray) -> dict[Edge, float]:
        """Each link's median error in tolerances, from residuals (L, M, 2)."""
        errors = np.sort(np.where(self.is_real, np.linalg.norm(residuals, axis=2), np.inf), axis=1)
        middles = errors[np.arange(len(errors)), self.counts // 2]
        tolerances = [tolerance_px(*size) for size in self.sizes]
        return dict(zip(self.edges, (middles / tolerances).tolist(), strict=True))
