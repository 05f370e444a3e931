"""First focal lengths, from the matches.

With the right lenses, and only with those, a rotation carries the rays of one photo onto those of the other.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stitcher.adjustment.link import tolerance_px
from stitcher.adjustment.priors import EXIF_SIGMA, GUESS_SIGMA, Prior
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge, Graph
from stitcher.matching.overlap import rotation_errors
from stitcher.survey.sighting import Sighting

_SAME_ZOOM = 0.06  # in log focal length: refocusing and the error of this estimate stay below it
_EXIF_ALLOWANCE, _GUESS_ALLOWANCE = 2.0, 1.2  # times the best misfit, up to which a stated value stands
_NEAR = 0.4  # in log focal length: EXIF data that is further from the best value counts as a guess
_FOCALS_IN_DIAGONALS = np.geomspace(0.18, 3, 14)
"""Longer lenses are left to the adjustment. Distortion can hide their slight perspective from this search,
and the adjustment finds its way up from a short focal length, but not down from a nearly infinite one."""
_PAIRS, _MATCHES = 8, 60


def settle_lenses(lenses: Sequence[Prior], sightings: Mapping[Edge, Sighting]) -> list[Prior]:
    """For connected photos: choose the turn of a calibration, or check and correct the focal lengths."""
    if lenses[0].calibrated:
        return _choose_turns(list(lenses), sightings)
    if lenses[0].focal_sigma == 0 or any(lens.camera.lens != Camera.lens for lens in lenses):
        return list(lenses)

    zooms = _relative_zooms(lenses, sightings)
    telling = most_telling(sightings)
    stated = np.array([lens.camera.focal for lens in lenses])
    trusted = np.array([lens.focal_sigma == EXIF_SIGMA for lens in lenses])

    def with_focals(focals: np.ndarray) -> list[Camera]:
        return [
            Camera.centred(o.camera.width, o.camera.height, f) for o, f in zip(lenses, focals, strict=True)
        ]

    def misfit(scale: float) -> float:
        needed = {i: lenses[i].camera for pair in telling for i in pair}
        return _misfit(
            {i: Camera.centred(c.width, c.height, scale * zooms[i]) for i, c in needed.items()}, telling
        )

    diagonal = np.median([math.hypot(o.camera.width, o.camera.height) for o in lenses] / zooms)
    scales = diagonal * _FOCALS_IN_DIAGONALS
    best = min(scales, key=misfit)
    best = min(best * np.geomspace(0.88, 1.14, 6), key=misfit)
    # The stated value stands unless the matches clearly prefer another: distortion alone can shift the best.
    claimed = float(np.median((stated / zooms)[trusted if trusted.any() else slice(None)]))
    is_near = trusted.any() and abs(math.log(claimed / best)) < _NEAR
    allowance = _EXIF_ALLOWANCE if is_near else _GUESS_ALLOWANCE
    scale = claimed if misfit(claimed) <= allowance * misfit(best) + 1e-6 else best
    borne_out = trusted & (scale == claimed) & (np.abs(np.log(stated / zooms / scale)) < _SAME_ZOOM)
    cameras = with_focals(np.where(borne_out, stated, scale * zooms))
    return [
        Prior((camera,), (lens.kind, round(zoom, 6)), EXIF_SIGMA if holds else GUESS_SIGMA, lens.orientation)
        for lens, camera, zoom, holds in zip(lenses, cameras, zooms, borne_out, strict=True)
    ]


def _choose_turns(lenses: list[Prior], sightings: Mapping[Edge, Sighting]) -> list[Prior]:
    for kind in 2 * list(dict.fromkeys(lens.kind for lens in lenses if len(lens.options) > 1)):
        members = [index for index, lens in enumerate(lenses) if lens.kind == kind]
        telling = most_telling(
            {pair: s for pair, s in sightings.items() if not set(pair).isdisjoint(members)}
        )
        cameras = {index: lens.camera for index, lens in enumerate(lenses)}
        options = lenses[members[0]].options
        misfits = [_misfit(cameras | dict.fromkeys(members, option), telling) for option in options]
        for index in members:
            lenses[index] = replace(lenses[index], options=tuple(options[i] for i in np.argsort(misfits)))
    return lenses


def most_telling(sightings: Mapping[Edge, Sighting]) -> dict[Edge, Sighting]:
    """Strong pairs that are far apart. Two shots of the same view say nothing about the lens."""

    def worth(pair: Edge) -> float:
        inliers = sightings[pair].inliers
        return math.sqrt(sightings[pair].strength) * float(
            np.linalg.norm(inliers.a - inliers.b, axis=1).mean()
        )

    return {pair: sightings[pair] for pair in sorted(sightings, key=worth, reverse=True)[:_PAIRS]}


def _misfit(cameras: Mapping[int, Camera], sightings: Mapping[Edge, Sighting]) -> float:
    """The mean error that the best rotation of each pair leaves, in tolerances."""
    total = 0.0
    for (a, b), sighting in sightings.items():
        inliers = sighting.inliers[:: -(-len(sighting.inliers) // _MATCHES)]
        errors = np.nan_to_num(rotation_errors(inliers, cameras[a], cameras[b]), nan=1e4)
        total += float(np.log1p(errors.mean() / tolerance_px(cameras[b].width, cameras[b].height)))
    return total / len(sightings)


def _relative_zooms(lenses: Sequence[Prior], sightings: Mapping[Edge, Sighting]) -> np.ndarray:
    """Each focal length over that of photo 0. Photos of a kind that show no change of zoom get the same."""
    ratios = {(a, b): _zoom(lenses[a].camera, lenses[b].camera, s) for (a, b), s in sightings.items()}
    same = {
        (a, b)
        for (a, b), ratio in ratios.items()
        if lenses[a].kind == lenses[b].kind and abs(ratio) < _SAME_ZOOM
    }
    tree = Graph(len(lenses))
    for pair in sorted(ratios, key=lambda pair: (pair in same, sightings[pair].strength), reverse=True):
        if tree.path(*pair) is None:
            tree.add(*pair)
    logs, known = np.zeros(len(lenses)), {lenses[0].kind: [0.0]}
    for parent, child in tree.walk(0):
        log = logs[parent] + (ratios[parent, child] if parent < child else -ratios[child, parent])
        alike = known.setdefault(lenses[child].kind, [])
        nearest = min(alike, key=lambda other: abs(other - log), default=math.inf)
        if abs(nearest - log) >= _SAME_ZOOM:
            alike.append(nearest := log)
        logs[child] = nearest
    return np.exp(logs)


def _zoom(a: Camera, b: Camera, sighting: Sighting) -> float:
    """log(focal b / focal a).

    A point that is equally far off both axes is magnified by that ratio, whatever the focal lengths and the
    distortion, and its distances from the two centres are in that ratio too.
    """
    inliers, homography = sighting.inliers, sighting.b_from_a
    magnification = -1.5 * np.log(inliers.a @ homography[2, :2] + homography[2, 2])  # as det H = 1
    off_a, off_b = (np.linalg.norm(p - c.K[:2, 2], axis=1) for p, c in ((inliers.a, a), (inliers.b, b)))
    imbalance = off_b**2 - (off_a * np.exp(magnification)) ** 2
    if imbalance.min() < 0 < imbalance.max() and np.ptp(imbalance) > 1:
        return float(np.polynomial.polynomial.polyfit(imbalance, magnification, 1)[0])
    return float(magnification[np.abs(imbalance).argmin()])
