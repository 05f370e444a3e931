"""The model of a camera that turns on the spot.

Each view has eight parameters: a small rotation about its own x, y and z axes, and the five of its lens. A
match's point in photo a is lifted to a ray, turned into camera b and projected there.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, Literal, Self

import numpy as np

from stitcher.estimation.models.averaging import average_rotations
from stitcher.estimation.models.least_squares import Reprojection, Unknowns
from stitcher.estimation.models.lenses import (
    LENS_MODELS,
    MixedProjection,
    lens_values,
    stepped_lens,
    with_lens_of,
)
from stitcher.estimation.models.loops import consistent_links
from stitcher.estimation.models.model import AnyLink
from stitcher.estimation.models.observations import Link, Observations, views_of
from stitcher.estimation.models.priors import CROP_CENTRE, GUESS_SIGMA, LENS_CENTRE, Intrinsics, LensPrior
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.graph import Edge, Graph
from stitcher.geometry.matches import default_noise_bound

POSE, LENS = slice(0, 3), slice(3, 8)
LOG_FOCAL, RADIAL, CENTRE = 3, slice(4, 6), slice(6, 8)
ROLL_SIGMA = 0.1
"""How much a hand rolls the camera from one photo to the next, in radians."""

_LONGEST_ZOOM = 0.4  # of one step, as far as the linear model holds
_FOCAL_ERROR = 0.15  # how wrong the focal length may be before a ring has pinned it
_REFOCUS = 0.02  # how much the log focal length changes from photo to photo, in a lens that is refocused
_NEARLY_STEREOGRAPHIC = 0.06  # k1
# The shares of sets that need these unknowns.
_DISTORTS, _DECENTRED, _REFOCUSED = 0.6, 0.2, 0.1
_LONG, _LONG_FOCAL = 0.08, 4  # the share that has a telephoto lens, and its usual focal length in diagonals


@dataclass(frozen=True, eq=False)
class RotationModel:
    motion: ClassVar[Literal["rotation"]] = "rotation"
    is_possible: ClassVar[bool] = True

    lenses: Mapping[int, Intrinsics]
    ids: tuple[int, ...] = ()
    placed: tuple[Camera, ...] = ()
    """The camera of each id."""
    tree: tuple[Edge, ...] = ()
    """A spanning tree from the first, as (parent, child) rows."""
    lens_probability: float = 1
    """Of the assumptions behind `lenses`."""
    distorts: bool = True
    decentred: bool = False
    """Whether each lens's principal point is free."""
    refocused: bool = False
    """Whether each photo has a focal length of its own."""

    def over(
        self, links: Mapping[Edge, AnyLink], lenses: Mapping[int, Intrinsics]
    ) -> tuple["RotationModel", dict[Edge, AnyLink]]:
        """The model at the average of the links' rotations, and the links that agree with their loops."""
        ids, first = views_of(links), dict[Hashable, Camera]()
        cameras = {}
        for i in ids:  # the photos of a group move together, so they must start alike
            prior, camera = lenses[i].prior, lenses[i].camera
            like = first.setdefault(prior.group, camera)
            cameras[i] = (
                like if prior.calibrations else with_lens_of(camera if prior.is_cropped else prior.mean, like)
            )
        b_from_a = {(a, b): rotation_of(link, cameras[a], cameras[b]) for (a, b), link in links.items()}
        kept = consistent_links(links, _LoopTest(b_from_a, cameras))
        rows = {(ids.index(a), ids.index(b)): b_from_a[a, b] for a, b in kept}
        world = average_rotations(len(ids), rows)
        placed = tuple(replace(cameras[i], world_from_camera=w) for i, w in zip(ids, world, strict=True))
        tree = tuple(Graph(len(ids), rows).walk(0))
        return RotationModel(lenses, ids, placed, tree, self.lens_probability, self.distorts), kept

    def cameras(self) -> dict[int, Camera]:
        return dict(zip(self.ids, self.placed, strict=True))

    def intrinsics(self) -> dict[int, Intrinsics]:
        """A view that was not fitted gets the lens of its group, or else changes as the fitted ones did."""
        cameras = self.cameras()
        fitted = {self.lenses[i].prior.group: camera for i, camera in cameras.items()}
        change = float(
            np.median([camera.focal / self.lenses[i].camera.focal for i, camera in cameras.items()])
        )

        def camera_of(lens: Intrinsics) -> Camera:
            if lens.prior.calibrations or not lens.prior.focal_sigma:
                return lens.camera
            like = fitted.get(lens.prior.group)
            return with_lens_of(lens.camera, like) if like else with_lens_of(lens.camera, lens.camera, change)

        return {
            i: Intrinsics(lens.prior, cameras.get(i) or camera_of(lens)) for i, lens in self.lenses.items()
        }

    @property
    def priors(self) -> list[LensPrior]:
        return [self.lenses[i].prior for i in self.ids]

    @property
    def probability(self) -> float:
        needs = (self.distorts, _DISTORTS), (self.decentred, _DECENTRED), (self.refocused, _REFOCUSED)
        return self.lens_probability * math.prod(
            share if is_needed else 1 - share for is_needed, share in needs
        )

    @cached_property
    def values(self) -> np.ndarray:
        """A rotation is measured from where the camera is, so it is zero."""
        return np.array([[0, 0, 0, *lens_values(camera)] for camera in self.placed])

    @cached_property
    def unknowns(self) -> Unknowns:
        """Every rotation but the first, and what is free of the lenses."""
        owners, sigma = np.full((len(self.ids), 8), -1), np.ones((len(self.ids), 8))
        mean = np.array([[np.nan] * 3 + lens_values(prior.mean) for prior in self.priors])
        numbers: dict[Hashable, int] = {}
        for row, (prior, camera) in enumerate(zip(self.priors, self.placed, strict=True)):
            view, group, turned = (
                numbers.setdefault(name, len(numbers))
                for name in (row, (prior.group,), (prior.group, camera.width, prior.orientation))
            )
            diagonal = math.hypot(camera.width, camera.height)
            owners[row, POSE] = view if row else -1
            sigma[row, POSE] = diagonal / camera.focal, diagonal / camera.focal, ROLL_SIGMA
            if prior.calibrations:
                continue
            if prior.focal_sigma:
                owners[row, LOG_FOCAL], sigma[row, LOG_FOCAL] = (
                    view if self.refocused else group,
                    prior.focal_sigma,
                )
                if self.refocused and group != view + 1:  # all but the group's first only differ from it
                    mean[row, LOG_FOCAL], sigma[row, LOG_FOCAL] = np.nan, _REFOCUS
            if self.distorts:
                owners[row, RADIAL], sigma[row, RADIAL] = group, LENS_MODELS[camera.lens].radial_sigmas
            freedom = self.decentred + _needs_centre(prior.mean)
            owners[row, CENTRE] = view if prior.is_cropped else (-1, turned, view)[freedom]
            sigma[row, CENTRE] = (CROP_CENTRE if prior.is_cropped else LENS_CENTRE) * diagonal
        return Unknowns.shared_by(owners, mean, sigma)

    def stepped(self, steps: np.ndarray) -> Self:
        """The model after its steps, with each camera turned relative to its parent in the tree.

        To first order that is the same step. But a new focal length swings the end of a long chain through a
        large angle, and only the turns between neighbours are then small enough for first order to hold.
        """
        steps = steps / max(1, np.abs(steps[:, LOG_FOCAL]).max() / _LONGEST_ZOOM)
        before = np.array([camera.world_from_camera for camera in self.placed])
        world = before.copy()
        for parent, child in self.tree:
            parent_from_child = before[parent].T @ before[child]
            turn = rotations.from_vector(steps[child, POSE] - steps[parent, POSE] @ parent_from_child)
            world[child] = world[parent] @ parent_from_child @ turn
        world = world @ (1.5 * np.eye(3) - world.mT @ world / 2)  # or rounding would grow along the chain
        placed = []
        for camera, step, world_from_camera in zip(self.placed, steps[:, LENS], world, strict=True):
            K, distortion = stepped_lens(camera, step)
            placed.append(replace(camera, K=K, distortion=distortion, world_from_camera=world_from_camera))
        return replace(self, placed=tuple(placed))

    def reproject(self, observations: Observations) -> Reprojection:
        a, b = observations.rows.T
        ray_a = np.empty((*observations.precision.shape, 3))
        for row in np.unique(a):
            pixels = observations.in_a[a == row]
            ray_a[a == row] = self.placed[row].bearings(pixels.reshape(-1, 2)).reshape(len(pixels), -1, 3)
        world = np.array([camera.world_from_camera for camera in self.placed])
        b_from_a = world[b].mT @ world[a]
        ray_b = ray_a @ b_from_a.mT
        in_b = MixedProjection(self.placed, b, ray_b)

        def jacobian() -> np.ndarray:
            by_ray_b, by_lens_b = in_b.derivatives()
            by_ray_a = (by_ray_b.reshape(len(a), -1, 3) @ b_from_a).reshape(by_ray_b.shape)
            # The pixel in a is fixed, so its ray moves with the lens, by the implicit function theorem.
            pixel_by_ray, pixel_by_lens = MixedProjection(self.placed, a, ray_a).derivatives()
            by_lens_a = -by_ray_a @ _right_inverse(pixel_by_ray, ray_a) @ pixel_by_lens
            by_pose_a, by_pose_b = (
                _cross(ray_a[..., None, :], by_ray_a),
                _cross(by_ray_b, ray_b[..., None, :]),
            )
            return np.concatenate([by_pose_a, by_lens_a, by_pose_b, by_lens_b], axis=-1)

        return Reprojection(in_b.pixels - observations.in_b, jacobian)

    def toggling_distortion(self) -> "RotationModel | None":
        """The variant that lets the lens distort if it did not, and holds it to its usual curve if it did."""
        if self.priors[0].calibrations:
            return None
        placed = (
            replace(c, distortion=p.mean.distortion) for c, p in zip(self.placed, self.priors, strict=True)
        )
        return replace(self, placed=tuple(placed), distorts=not self.distorts)

    def with_long_lens(self) -> "RotationModel | None":
        """The variant with a telephoto lens's prior, if a guessed focal length has come near one."""
        lenses = self.intrinsics()
        for i, lens in lenses.items():
            focal = _LONG_FOCAL * math.hypot(lens.camera.width, lens.camera.height)
            if (
                lens.prior.focal_sigma != GUESS_SIGMA
                or not lens.prior.mean.focal < focal / 2 < lens.camera.focal
            ):
                return None
            lenses[i] = replace(lens, prior=replace(lens.prior, mean=lens.prior.mean.with_focal(focal)))
        return replace(self, lenses=lenses, lens_probability=self.lens_probability * _LONG)

    def with_free_centres(self) -> "RotationModel | None":
        return None if self.decentred or self.priors[0].calibrations else replace(self, decentred=True)

    def with_free_zooms(self) -> "RotationModel | None":
        return replace(self, refocused=True) if self.priors[0].focal_sigma else None


def rotation_of(link: Link, a: Camera, b: Camera) -> np.ndarray:
    """The link's b_from_a, or where it has none, the least squares rotation of its inliers."""
    if link.b_from_a is not None:
        return link.b_from_a
    return rotations.fit(a.bearings(link.inliers.a), b.bearings(link.inliers.b))


def _needs_centre(lens: Camera) -> bool:
    """Whether a lens's centre is always free, and each photo's own if it is decentred. That is a fisheye's.

    But under a stereographic lens, moving every centre of a ring alike changes no match, so there the
    circle's own centre is better.
    """
    return isinstance(lens, Fisheye) and not (lens.circle[2] and lens.distortion[0] > _NEARLY_STEREOGRAPHIC)


def _cross(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """`np.cross`, without its cost for small arrays."""
    return u[..., [1, 2, 0]] * v[..., [2, 0, 1]] - u[..., [2, 0, 1]] * v[..., [1, 2, 0]]


def _right_inverse(by_ray: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """(..., 3, 2), for derivatives (..., 2, 3) that are zero along their rays (..., 3)."""
    x, y = by_ray[..., 0, :], by_ray[..., 1, :]
    columns = np.stack([_cross(y, rays), _cross(rays, x)], axis=-1)
    return columns / (np.sum(x * columns[..., 0], axis=-1) + 1e-12)[..., None, None]


class _LoopTest:
    """Tells whether the rotations round a loop come back to where they began."""

    def __init__(self, b_from_a: Mapping[Edge, np.ndarray], cameras: Mapping[int, Camera]) -> None:
        self._steps: dict[Edge, tuple[np.ndarray, float, float]] = {}
        for (a, b), rotation in b_from_a.items():
            angle, noise = rotations.angle(rotation), default_noise_bound(cameras[a], cameras[b])
            self._steps[a, b], self._steps[b, a] = (rotation, angle, noise), (rotation.T, angle, noise)

    def __call__(self, loop: list[int]) -> bool:
        product, length, noise = np.eye(3), 0.0, 0.0
        for rotation, angle, bound in (self._steps[step] for step in pairwise([*loop, loop[0]])):
            product, length, noise = rotation @ product, length + angle, noise + bound
        # A wrong focal length scales every angle alike. What that leaves open grows with the loop's area.
        return rotations.angle(product) <= 2 * noise + _FOCAL_ERROR * min(length, 2 * np.pi) ** 2 / (
            2 * np.pi
        )
