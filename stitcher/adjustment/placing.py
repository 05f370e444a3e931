"""From the links of connected photos to their cameras."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from stitcher.adjustment.averaging import average_rotations
from stitcher.adjustment.bundle import Unknowns, adjust, scaled_errors
from stitcher.adjustment.certifying import settle
from stitcher.adjustment.link import AnyLink, Link, tolerance_px
from stitcher.adjustment.loops import consistent_links
from stitcher.adjustment.priors import Freedom, Prior, unknowns
from stitcher.adjustment.reprojection import Observations, Reprojection
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Graph
from stitcher.model.evidence import PanoramaEvidence

_SHORT_LOOP = 3
_FEW_LINKS = 30
_WORTHWHILE = 0.06
"""The share of the error that a freer lens model must remove, beyond what overfitting would."""
_AS_GOOD = 1.01  # a lens without distortion is preferred, up to this many times the error
_NEARLY_IDEAL = 0.005  # of the corner's radius: more distortion than this is surely real
# A link's median error stands out if it exceeds both so many tolerances and so many times the usual link's.
_OVERRULED, _STRAINED = (1.5, 4), (0.3, 3)


@dataclass(frozen=True, eq=False)
class Placement(Generic[AnyLink]):
    cameras: list[Camera]
    links: list[AnyLink]
    """Those that were kept."""
    rms_px: float
    evidence: PanoramaEvidence | None = None


def place(
    lenses: Sequence[Prior], cameras: Sequence[Camera], links: Sequence[AnyLink], rough: bool
) -> Placement[AnyLink]:
    """Check the loops, average the links' rotations and adjust the bundle. `cameras` give only their lenses.

    A `rough` placement uses fewer matches of each link, and for a large set only the usual lens model.
    """
    links = consistent_links(links, cameras)
    world = average_rotations(len(cameras), links)
    cameras = [replace(c, world_from_camera=w) for c, w in zip(_shared(lenses, cameras), world, strict=True)]
    most = int(np.clip((2500 if rough else 7000) // len(links), 30 if rough else 60, 400))
    seen = Observations.of(links, cameras, most)
    cameras, free = _adjust_plainest(lenses, cameras, seen, may_free=not rough or len(links) <= _FEW_LINKS)
    while len(kept := _without_misfits(links, len(cameras), misfits := _misfits(cameras, seen))) < len(links):
        links, seen = kept, Observations.of(kept, cameras, most)
        cameras = adjust(cameras, seen, free)
    fitted, knee, evidence = seen, 1, None
    if _is_torn(links, len(cameras), misfits):
        # A robust loss leaves all of a ring's misclosure in its weakest link. Equal squares share it out.
        few = Observations.of(links, cameras, 30)
        fitted, knee = replace(few, precision=np.sign(few.precision)), 100
        cameras = adjust(cameras, fitted, free, knee)
    if not rough:
        cameras, evidence = settle(cameras, fitted, knee)
    errors = Reprojection(cameras, seen).residuals[seen.precision > 0]
    return Placement(cameras, links, float(np.sqrt(2 * np.mean(errors**2))), evidence)


def _shared(lenses: Sequence[Prior], cameras: Sequence[Camera]) -> list[Camera]:
    """Photos of one kind move together, so they must start alike, also if they were drafted apart."""
    first: dict[Hashable, Camera] = {}
    shared = []
    for lens, camera in zip(lenses, cameras, strict=True):
        model = first.setdefault(lens.kind, camera)
        own = replace(lens.camera.with_focal(model.focal), distortion=model.distortion)
        shared.append(model if lens.calibrated else own)
    return shared


def _adjust_plainest(
    lenses: Sequence[Prior], cameras: list[Camera], seen: Observations, may_free: bool
) -> tuple[list[Camera], Unknowns]:
    """Keep a freer lens model only if it fits clearly better: needless unknowns cost accuracy."""

    def fit(start: list[Camera], freedom: Freedom) -> tuple[list[Camera], Unknowns, float]:
        free = unknowns(lenses, start, freedom)
        adjusted = adjust(start, seen, free)
        overfit = free.count / np.count_nonzero(seen.precision)
        return adjusted, free, scaled_errors(Reprojection(adjusted, seen), seen).sum() * (1 + overfit)

    cameras, free, error = fit(cameras, Freedom.RADIAL)
    if lenses[0].calibrated or not may_free:
        return cameras, free
    # With a long lens, an unknown distortion blurs the focal length most, so none is the first choice.
    # So is the nearest of the usual curves for a fisheye, whose own a narrow overlap leaves open.
    if all(camera.lens != Camera.lens or _is_nearly_ideal(camera) for camera in cameras):
        plain = (
            replace(c, distortion=lens.camera.distortion) for c, lens in zip(cameras, lenses, strict=True)
        )
        ideal = fit(list(plain), Freedom.FOCAL)
        if ideal[2] < error * _AS_GOOD:
            cameras, free, error = ideal
    for freedom in (Freedom.CENTRE, Freedom.ZOOM):
        freer = fit(cameras, freedom)
        if freer[2] < error * (1 - _WORTHWHILE):
            cameras, free, error = freer
    return cameras, free


def _is_nearly_ideal(camera: Camera) -> bool:
    corner = (camera.width**2 + camera.height**2) / (2 * camera.focal) ** 2
    return bool(np.abs(camera.distortion[:2] * [corner, corner**2]).max() < _NEARLY_IDEAL)


def _misfits(cameras: Sequence[Camera], seen: Observations) -> np.ndarray:
    """Each link's median error, in tolerances."""
    errors = np.linalg.norm(Reprojection(cameras, seen).residuals, axis=2)
    medians = [np.median(row[real]) for row, real in zip(errors, seen.precision > 0, strict=True)]
    return np.divide(medians, [tolerance_px(cameras[b].width, cameras[b].height) for b in seen.b])


def _without_misfits(links: list[AnyLink], count: int, misfits: np.ndarray) -> list[AnyLink]:
    """Drop the worst of the links that a short loop of better ones overrules by far."""
    overruled = _hops_around(links, count, misfits, *_OVERRULED)
    doomed = [index for index, hops in overruled.items() if hops <= _SHORT_LOOP]
    worst = max(misfits[doomed], default=0)
    return [link for index, link in enumerate(links) if index not in doomed or misfits[index] < worst / 2]


def _is_torn(links: Sequence[Link], count: int, misfits: np.ndarray) -> bool:
    """Whether a long loop, such as a ring under a fixed focal length, has its error in one place."""
    strained = _hops_around(links, count, misfits, *_STRAINED)
    return any(_SHORT_LOOP < hops < np.inf for hops in strained.values())


def _hops_around(
    links: Sequence[Link], count: int, misfits: np.ndarray, least: float, ratio: float
) -> dict[int, float]:
    """For each link that stands out, the length of the shortest way between its photos over the others."""
    suspect = misfits > max(least, ratio * np.median(misfits))
    graph = Graph(count, ((link.a, link.b) for link, bad in zip(links, suspect, strict=True) if not bad))
    return {index: graph.hops(links[index].a, links[index].b) for index in np.flatnonzero(suspect).tolist()}
