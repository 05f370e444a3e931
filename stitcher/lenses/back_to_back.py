"""The two lenses of a 360 camera, from the band where they overlap."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from stitcher.adjustment.bundle import Unknowns, adjust
from stitcher.adjustment.link import Link
from stitcher.adjustment.parameters import values
from stitcher.adjustment.reprojection import Observations
from stitcher.lenses.band import Grey, band_matches
from stitcher.matching.matches import Matches
from stitcher.model import rotations
from stitcher.model.fisheye import Fisheye
from stitcher.model.options import AlignOptions
from stitcher.pairs.links import EstimatedLink
from stitcher.pairs.solving import estimate

_USUAL_VIEW = np.radians(190)
_COLUMNS, _ROWS = 600, 50  # of a coarse strip round the outer half of a circle, whose pixels are about square
_LEAST_ROWS = 3
_ROLL = np.radians(4)  # how far a sensor may be from a quarter turn
_ROUNDS = np.radians([(3.0, 1.2), (2.0, 0.6), (1.5, 0.5)])
"""How far each round looks for a patch, and its noise bound. Parallax at two metres is half a degree."""
_LEAST_INLIERS, _LEAST_SHARE = 12, 0.4  # by chance, a ninth of the last round's matches would be inliers
_LEAST_OVERLAP, _MOST_RIM = np.radians([3, 1.2])
_SURE_SHARE, _SECTORS = 0.8, 24
_CURVE_SIGMA, _CENTRE_SIGMA = 0.015, 0.003  # of k1, and in radii: the band alone says little about either
_NOMINAL_SIGMA = 20  # in the matches' median sigma


def fit_lenses(
    grey: Grey, frames: Sequence[Fisheye], options: AlignOptions
) -> tuple[list[Fisheye], EstimatedLink | None]:
    """The front lens, whose frame is the world, the back lens, and the link between them.

    `frames` have the circles, and a focal length of 1. Where the band has too few matches there is no link,
    and the lenses are as such cameras usually have them.
    """
    usual = _nominal(frames, _USUAL_VIEW, 0.0)
    found = []
    for view, roll in _likely_starts(grey, usual):
        lenses = start = _nominal(frames, view, roll)
        for reach, bound in _ROUNDS.tolist():
            link = _link(band_matches(grey, lenses, reach), lenses, options.noise_bound or bound, options)
            if link is None:
                break
            lenses = _adjusted(lenses, start, link)
        if link and len(link.inliers) >= _LEAST_SHARE * len(link.matches):
            found.append((lenses, link))
            if len(link.inliers) >= _SURE_SHARE * len(link.matches):
                break
    if not found:
        return usual, None
    lenses, link = max(found, key=lambda own: _spread(own[0][0], own[1].inliers))
    return _meeting(lenses), link


def _meeting(lenses: Sequence[Fisheye]) -> list[Fisheye]:
    """With a little more of their rims, if without it the lenses would leave a gap."""
    tilt = np.arccos(np.clip(-lenses[1].world_from_camera[2, 2], -1, 1))
    views = np.array([own.angle(own.circle[2] / own.focal) for own in lenses])
    short = np.clip((np.pi + tilt + _LEAST_OVERLAP - views.sum()) / 2, 0, _MOST_RIM)
    return [replace(own, circle=own.circle + np.array([0, 0, short * own.focal])) for own in lenses]


def _spread(front: Fisheye, inliers: Matches) -> float:
    """Matches all round the band count for more than as many on one near thing."""
    around = np.angle((inliers.a - front.K[:2, 2]) @ [1, 1j])
    return float(np.sqrt(np.histogram(around, _SECTORS, (-np.pi, np.pi))[0]).sum())


def _nominal(frames: Sequence[Fisheye], view: float, roll: float) -> list[Fisheye]:
    """Equidistant lenses. With no `roll`, the tops of both circles show the same."""
    turns = np.eye(3), np.diag([-1.0, 1, -1]) @ rotations.from_vector(np.array([0, 0, roll]))
    return [
        replace(own, K=own.K @ np.diag([*[2 * own.circle[2] / view] * 2, 1]), world_from_camera=turn)
        for own, turn in zip(frames, turns, strict=True)
    ]


def _likely_starts(grey: Grey, frames: Sequence[Fisheye]) -> list[tuple[float, float]]:
    """The three angles of view, each with a roll, at which the rims of the circles look most alike."""
    around = np.arange(_COLUMNS) * 2 * np.pi / _COLUMNS
    front, back = _strip(grey, frames[0], around), _strip(grey, frames[1], np.pi - around)
    rolls = around[np.abs((around + np.pi / 4) % (np.pi / 2) - np.pi / 4) <= _ROLL]
    scores = np.zeros((_ROWS, len(rolls)))
    for rows in range(_LEAST_ROWS, _ROWS):
        spectrum = np.sum(np.fft.rfft(front[:rows]) * np.fft.rfft(back[rows - 1 :: -1]).conj(), axis=0)
        scores[rows] = np.fft.irfft(spectrum)[np.searchsorted(around, rolls)] / np.sqrt(rows)
    peaks = np.argwhere(scores == cv2.dilate(scores, np.ones((5, 5), np.uint8)))
    peaks = peaks[np.argsort(-scores[*peaks.T], kind="stable")[:3]]
    return [(np.pi / (1 - rows / _ROWS / 4), float(rolls[roll])) for rows, roll in peaks]


def _strip(grey: Grey, frame: Fisheye, around: np.ndarray) -> np.ndarray:
    """The detail in the outer half of a circle, from its rim inwards. Zero off the photo."""
    fine = np.repeat(around, 4) + np.tile(np.arange(4) - 1.5, len(around)) * (around[1] - around[0]) / 4
    radii = frame.circle[2] * (1 - (np.arange(4 * _ROWS) + 0.5) / (8 * _ROWS))
    pixels = frame.circle[:2] + radii[:, None, None] * np.column_stack([np.cos(fine), np.sin(fine)])
    strip, shown = (
        cv2.resize(own, (_COLUMNS, _ROWS), interpolation=cv2.INTER_AREA)
        for own in (grey.at(pixels), frame.contains(pixels).astype(np.float32))
    )
    detail = strip - cv2.blur(strip, (15, 1))  # along the rim only, so that its own shading drops out
    return detail / np.sqrt(cv2.blur(detail**2, (21, 5)) + 3.0**2) * (cv2.blur(shown, (15, 1)) > 0.999)


def _link(
    matches: Matches, lenses: Sequence[Fisheye], bound: float, options: AlignOptions
) -> EstimatedLink | None:
    a, b = lenses[0].bearings(matches.a), lenses[1].bearings(matches.b)
    found = estimate(a, b, bound, options.estimator, options.solver)
    if found is None:
        return None
    inliers = matches[np.linalg.norm(b - a @ found.b_from_a.T, axis=1) <= bound]
    if len(inliers) < _LEAST_INLIERS:
        return None
    return EstimatedLink(
        0, 1, inliers, found.b_from_a, len(inliers), found, bound, matches[: len(found.inliers)]
    )


def _adjusted(lenses: Sequence[Fisheye], start: Sequence[Fisheye], link: Link) -> list[Fisheye]:
    """The back lens's rotation, a focal length and a curve for both, and each one's centre.

    Weak matches at the nominal places hold the parts of the band that are bare sky or floor.
    """
    around = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    rays = np.column_stack([np.cos(around), np.sin(around), np.zeros(len(around))])
    a, b = (own.pixels(rays @ own.world_from_camera) for own in start)
    real, sigmas = link.inliers, np.full(a.shape, _NOMINAL_SIGMA * np.median(link.inliers.sigmas))
    held = Matches(np.vstack([real.a, a]), np.vstack([real.b, b]), np.vstack([real.sigmas, sigmas]))
    index = np.array([[-1, -1, -1, 0, 1, -1, 2, 3], [4, 5, 6, 0, 1, -1, 7, 8]])
    sigma = [np.inf] * 4 + [_CURVE_SIGMA, np.inf] + [_CENTRE_SIGMA * start[0].circle[2]] * 2
    unknowns = Unknowns(index, np.array([values(own) for own in start]), np.array([sigma] * 2))
    seen = Observations.of([Link(0, 1, held, link.b_from_a, 1)], lenses, len(held))
    moved = adjust([lenses[0], replace(lenses[1], world_from_camera=link.b_from_a.T)], seen, unknowns)
    return [own for own in moved if isinstance(own, Fisheye)]
