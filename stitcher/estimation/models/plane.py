"""The model of a camera that moves over a flat scene.

Each view has nine parameters: plane_from_photo = shift · rotation · exp(scale) · shear · tilt, and the radial
distortion that all share. Errors are measured in the photos, so that the mosaic gains nothing by shrinking.
Weak priors say that each photo faces the plane from the usual distance. They choose the view among all that
fit equally well, and they keep a long strip from bending or tapering.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, Literal

import numpy as np

from stitcher.estimation.models.least_squares import Reprojection, Unknowns
from stitcher.estimation.models.loops import consistent_links
from stitcher.estimation.models.model import AnyLink
from stitcher.estimation.models.observations import Link, Observations, views_of
from stitcher.estimation.models.priors import Intrinsics
from stitcher.estimation.models.rotation import ROLL_SIGMA
from stitcher.geometry.camera import Camera
from stitcher.geometry.flat import FlatCamera, Transform
from stitcher.geometry.graph import Edge, Graph

SHIFT, ROLL, SCALE, DISTORTION = slice(0, 2), 2, 3, 8

_PARAMETERS: dict[Transform, int] = {"shift": 2, "similarity": 4, "homography": 8}
_BY_HAND = np.array([2, 2, ROLL_SIGMA, 0.05, 0.02, 0.02, 0.05, 0.05, 0.03])
"""The priors' sigmas: a hand keeps its distance within about 5%, and its tilt within about 6 degrees."""
_BY_MACHINE = np.array([2, 2, 0.02, 0.003, 0.003, 0.003, 0.003, 0.003, 0.007])
"""The same for a scanner, a copy stand or a microscope, where only paper and optics bend a little."""
_SHARES: dict[tuple[bool, Transform], float] = {
    (True, "shift"): 0.3,
    (True, "similarity"): 0.15,
    (False, "similarity"): 0.1,
    (False, "homography"): 0.45,
}
"""Of flat scenes, by whether a machine held the camera and by the transform that they need."""
_DISTORTS = 0.3
_NARROWED = 0.1  # the odds of any particular narrower priors, which stand for three more unknowns
_LEAST_SIGMA = 0.001  # how much one photo may differ even if all others are alike
_CLOSE_UP = 0.15  # a photo whose log scale is further than this from the usual one was zoomed or resized
_MOST_BARREL = 0.12  # with more, the lens's curve would turn back within the photo
_LONGEST_STEP = 0.3  # as far as the linear model holds
_MOST_STRETCH = 4.0  # of the scale from one corner of a photo to another: past it, the camera turned away
_DISTANCE = 50, 5  # of the plane from the cameras, at least: in a photo's diagonals, and in the mosaic's
_SAME_ROLL = np.radians(20)
_SLACK = 0.01  # of a diagonal, for each link of a loop
_LEVER = 4  # how much a similarity's error in an overlap may grow by the far side of a tilted photo


@dataclass(frozen=True, eq=False)
class PlaneModel:
    """Points are counted from the middle of their photo, and lengths are in units of `unit` pixels."""

    motion: ClassVar[Literal["flat"]] = "flat"

    lenses: Mapping[int, Intrinsics]
    """They give only the photos' sizes."""
    ids: tuple[int, ...] = ()
    values: np.ndarray = field(default_factory=lambda: np.zeros((0, 9)))
    """The distortion is a share of the radius in the corners."""
    transform: Transform = "similarity"
    is_steady: bool = False
    distorts: bool = False
    narrower: np.ndarray | None = None
    """The priors' sigmas, if they are not the usual ones."""

    def over(
        self, links: Mapping[Edge, AnyLink], lenses: Mapping[int, Intrinsics]
    ) -> tuple["PlaneModel", dict[Edge, AnyLink]]:
        """The model with similarities along the links that agree with their loops, and those links."""
        ids, steps = views_of(links), _Similarities(links, lenses)
        kept = consistent_links(links, steps.close)
        plane_from_photo = {ids[0]: np.eye(2, dtype=complex)}
        for parent, child in Graph(ids[-1] + 1, kept).walk(ids[0]):
            plane_from_photo[child] = plane_from_photo[parent] @ steps.matrices[child, parent]
        model = replace(self, lenses=lenses, ids=ids, narrower=None)
        factors, shifts = np.array([plane_from_photo[i][0] for i in ids]).T / [[1], [model.unit]]
        values = np.column_stack([shifts.real, shifts.imag, np.angle(factors), np.log(abs(factors))])
        model = replace(model, values=np.pad(values, [(0, 0), (0, 5)])).upright()
        return model.varied(self.is_steady, self.transform) or replace(
            model, is_steady=False, transform="homography"
        ), kept

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.array([(self.lenses[i].camera.width, self.lenses[i].camera.height) for i in self.ids])

    @cached_property
    def unit(self) -> float:
        """Half a usual photo's diagonal."""
        return float(np.median(np.hypot(*self.sizes.T))) / 2

    @property
    def probability(self) -> float:
        share = _SHARES[self.is_steady, self.transform] * (_DISTORTS if self.distorts else 1 - _DISTORTS)
        return share * (1 if self.narrower is None else _NARROWED)

    @property
    def is_possible(self) -> bool:
        depths = self._corners[..., 2]
        return bool((depths.max(axis=1) < _MOST_STRETCH * depths.min(axis=1)).all())

    @cached_property
    def unknowns(self) -> Unknowns:
        """The transform's share of each view's parameters, but for the first one's shift and rotation."""
        rows = np.arange(len(self.ids))[:, None]
        owners = np.where(np.arange(9) < _PARAMETERS[self.transform], rows, -1)
        owners[0, :SCALE], owners[:, DISTORTION] = -1, 0 if self.distorts else -1
        mean = np.zeros_like(self.values)
        mean[:, :SCALE], mean[self._is_close_up, SCALE] = np.nan, np.nan
        sigmas = self.narrower if self.narrower is not None else _BY_MACHINE if self.is_steady else _BY_HAND
        return Unknowns.shared_by(owners, mean, np.tile(sigmas, (len(rows), 1)))

    def stepped(self, steps: np.ndarray) -> "PlaneModel":
        values = self.values + steps / max(1, np.abs(steps[:, ROLL:]).max() / _LONGEST_STEP)
        values[:, DISTORTION] = values[:, DISTORTION].clip(min=-_MOST_BARREL)
        return replace(self, values=values)

    def reproject(self, observations: Observations) -> Reprojection:
        (a, b), plane_from_photo = observations.rows.T, _homographies(self.values)
        (in_a, a_by_k), (in_b, b_by_k) = self._ideal(observations.in_a, a), self._ideal(observations.in_b, b)
        photo_from_plane = np.linalg.inv(plane_from_photo)
        b_from_a = photo_from_plane[b] @ plane_from_photo[a]
        mapped = in_a @ b_from_a.mT
        depth = np.maximum(mapped[..., 2:], 1e-3)
        predicted = mapped[..., :2] / depth

        def jacobian() -> np.ndarray:
            nudged = np.stack(
                [_homographies(self.values + step) for step in 1e-6 * np.eye(9)[:DISTORTION]], 1
            )
            changes = photo_from_plane[:, None] @ (nudged - plane_from_photo[:, None]) / 1e-6  # in each photo
            moves = np.zeros((*mapped.shape[:2], 18, 3))
            by_a = in_a @ (b_from_a[:, None] @ changes[a]).reshape(len(a), -1, 3).mT
            by_b = -mapped @ changes[b].reshape(len(a), -1, 3).mT
            moves[:, :, :8], moves[:, :, 9:17] = (by.reshape(*mapped.shape[:2], 8, 3) for by in (by_a, by_b))
            moves[:, :, 8], moves[:, :, 17] = a_by_k @ b_from_a.mT, -b_by_k * depth
            moves = moves.mT
            return (moves[:, :, :2] - predicted[..., None] * moves[:, :, 2:]) * (self.unit / depth)[..., None]

        return Reprojection((predicted - in_b[..., :2]) * self.unit, jacobian)

    def upright(self, first: int | None = None) -> "PlaneModel":
        """The model turned as most photos are, and at their usual scale.

        Of equal groups, `first`'s counts.
        """
        rolls = np.exp(1j * self.values[:, ROLL])
        alike = np.abs(np.angle(rolls[:, None] / rolls)) < _SAME_ROLL
        favourite = alike[0 if first is None else self.ids.index(first)]
        roll = np.angle(rolls[alike[(2 * alike.sum(axis=1) + favourite).argmax()]].sum())
        scale = np.sort(self.values[:, SCALE])[(len(rolls) - 1) // 2]
        places = self.values[:, SHIFT] @ [1, 1j] * np.exp(-scale - 1j * roll)
        values = self.values - [0, 0, roll, scale, 0, 0, 0, 0, 0]
        values[:, SHIFT] = np.column_stack([places.real, places.imag])
        return replace(self, values=values)

    def cameras(self) -> dict[int, Camera]:
        """The cameras, with the middle of the mosaic straight ahead."""
        points = (self._corners[..., :2] / self._corners[..., 2:]).reshape(-1, 2)
        low, high = points.min(axis=0), points.max(axis=0)
        x, y = (low + high) / 2
        distance = max(2 * _DISTANCE[0], np.hypot(*high - low) * _DISTANCE[1])
        world_from_plane = np.array([[1, 0, -x], [0, 1, -y], [0, 0, distance]])
        matrices = world_from_plane @ _homographies(self.values) / [self.unit, self.unit, 1]
        return {
            i: FlatCamera.placed(width, height, matrix, self.values[0, DISTORTION])
            for i, (width, height), matrix in zip(self.ids, self.sizes.tolist(), matrices, strict=True)
        }

    def intrinsics(self) -> dict[int, Intrinsics]:
        """A flat camera's lens is its photo's scale and tilt."""
        return {i: Intrinsics(self.lenses[i].prior, camera) for i, camera in self.cameras().items()}

    def varied(self, is_steady: bool, transform: Transform) -> "PlaneModel | None":
        """The variant with this transform, for a camera that a machine holds or for one that a hand holds."""
        if is_steady and np.abs(self.values[:, SCALE:DISTORTION]).max() > _CLOSE_UP:
            return None
        values = self.values * ((np.arange(9) < _PARAMETERS[transform]) | (np.arange(9) == DISTORTION))
        return replace(self, values=values, transform=transform, is_steady=is_steady, narrower=None)

    def toggling_distortion(self) -> "PlaneModel":
        return replace(self, distorts=not self.distorts, values=self.values * (np.arange(9) != DISTORTION))

    def narrowed(self) -> "PlaneModel":
        """The variant whose priors are no wider than these photos really vary."""
        squares = (self.values[~self._is_close_up] ** 2).sum(axis=0) / (len(self.ids) - 1)
        sigmas = _BY_HAND.copy()
        for alike in (slice(3, 4), slice(4, 6), slice(6, 8)):  # scale, shear and tilt
            sigmas[alike] = np.sqrt(squares[alike].mean()).clip(_LEAST_SIGMA, _BY_HAND[alike])
        return replace(self, narrower=sigmas)

    @property
    def _is_close_up(self) -> np.ndarray:
        return np.abs(self.values[:, SCALE]) > _CLOSE_UP

    @cached_property
    def _corners(self) -> np.ndarray:
        """(N, 4, 3): on the plane, and not yet divided by their third coordinate."""
        corners = self.sizes[:, None] / (2 * self.unit) * [[-1, -1], [1, -1], [1, 1], [-1, 1]]
        return (
            np.concatenate([corners, np.ones((len(corners), 4, 1))], axis=2) @ _homographies(self.values).mT
        )

    def _ideal(self, pixels: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pixels (L, M, 2) without distortion, as points (L, M, 3); and their derivatives by it."""
        k, sizes = self.values[0, DISTORTION], self.sizes[rows, None]
        centred = pixels - (sizes - 1) / 2
        seen = radius = (
            2 * np.hypot(centred[..., :1], centred[..., 1:]) / np.hypot(sizes[..., :1], sizes[..., 1:])
            + 1e-12
        )
        for _ in range(3 * bool(k)):  # Newton's method for seen = radius (1 + k radius²)
            radius = radius - (radius * (1 + k * radius**2) - seen) / (1 + 3 * k * radius**2)
        ideal = np.concatenate([centred * (radius / seen / self.unit), np.ones_like(radius)], axis=2)
        return ideal, -ideal * [1, 1, 0] * (radius**2 / (1 + 3 * k * radius**2))


def _homographies(values: np.ndarray) -> np.ndarray:
    """plane_from_photo (N, 3, 3)."""
    x, y, roll, scale, s, t, p, q, _ = values.T
    cos, sin = np.exp(scale) * np.cos(roll), np.exp(scale) * np.sin(roll)
    rows = [
        [cos * (1 + s) - sin * t + x * p, cos * t - sin * (1 - s) + x * q, x],
        [sin * (1 + s) + cos * t + y * p, sin * t + cos * (1 - s) + y * q, y],
        [p, q, np.ones_like(x)],
    ]
    return np.array(rows).transpose(2, 0, 1)


class _Similarities:
    """Each link's least squares similarity, both ways, as a matrix (2, 2) on complex points."""

    def __init__(self, links: Mapping[Edge, Link], lenses: Mapping[int, Intrinsics]) -> None:
        self.matrices: dict[Edge, np.ndarray] = {}
        self._middles: dict[Edge, complex] = {}
        self._slacks: dict[Edge, float] = {}
        for (a, b), link in links.items():
            sizes = [np.array([lenses[i].camera.width, lenses[i].camera.height]) for i in (a, b)]
            z, w = (
                (p - (s - 1) / 2) @ [1, 1j]
                for p, s in zip((link.inliers.a, link.inliers.b), sizes, strict=True)
            )
            factor = np.vdot(z - z.mean(), w - w.mean()) / np.vdot(z - z.mean(), z - z.mean())
            shift = w.mean() - factor * z.mean()
            self.matrices[a, b] = np.array([[factor, shift], [0, 1]])
            self.matrices[b, a] = np.array([[1 / factor, -shift / factor], [0, 1]])
            self._middles[a, b], self._middles[b, a] = z.mean(), w.mean()
            error = np.median(np.abs(factor * z + shift - w)) / w.std()
            self._slacks[a, b] = self._slacks[b, a] = (_SLACK + _LEVER * error) * np.hypot(*sizes[1])

    def close(self, loop: list[int]) -> bool:
        """Whether the middle of a loop's last link comes back to its place round the loop."""
        steps = list(pairwise([*loop, loop[0]]))
        point = start = self._middles[loop[0], loop[-1]]
        for step in steps:
            point = self.matrices[step][0, 0] * point + self.matrices[step][0, 1]
        return abs(point - start) < sum(self._slacks[step] for step in steps)
