"""The two lenses of a 360 camera, from the band where they overlap."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stitcher.adjustment.bundle import Unknowns, adjust, scaled_errors
from stitcher.adjustment.link import Link
from stitcher.adjustment.parameters import values
from stitcher.adjustment.reprojection import Observations, Reprojection
from stitcher.geometry.dual_fisheye import BACK_TO_BACK
from stitcher.geometry.fisheye import Fisheye, curve
from stitcher.lenses.band import Grey, band_matches
from stitcher.lenses.rims import Meeting, likely_meetings
from stitcher.matching.matches import Matches
from stitcher.model.options import AlignOptions
from stitcher.pairs.links import EstimatedLink
from stitcher.pairs.solving import estimate

_USUAL = Meeting(np.radians(190), BACK_TO_BACK)
_ROUNDS = np.radians([(3.0, 1.2), (2.0, 0.6), (1.5, 0.5)])
"""How far each round looks for a patch, and its noise bound. Parallax at two metres is half a degree."""
_LEAST_INLIERS, _LEAST_SHARE = 12, 0.4  # by chance, a ninth of the last round's matches would be inliers
_LEAST_OVERLAP, _MOST_RIM = np.radians([3, 1.2])
_SURE_SHARE, _SECTORS = 0.8, 24
_CENTRE_SIGMA = 0.003  # in radii: the band cannot tell a shift of both centres from a tilt
_CURVES = {0.0: 1.0, -1 / 24: 1.15, 1 / 12: 1.5}
"""Each k1, and a handicap on its error. A curve bends the whole sphere and the band says little of it, so
equisolid must beat equidistant clearly, and stereographic, which is rare in these cameras, by far."""
_NOMINAL_SIGMA = 20  # in the matches' median sigma


def fit_lenses(
    grey: Grey, frames: Sequence[Fisheye], options: AlignOptions
) -> tuple[list[Fisheye], EstimatedLink | None]:
    """The front lens, whose frame is the world, the back lens, and the link between them.

    `frames` have the circles, and a focal length of 1. Where the band has too few matches there is no link,
    and the lenses are as such cameras usually have them.
    """
    usual = _nominal(frames, _USUAL)
    found = []
    for meeting in likely_meetings(grey, usual):
        lenses = start = _nominal(frames, meeting)
        for reach, bound in _ROUNDS.tolist():
            link = _link(band_matches(grey, lenses, reach), lenses, options.noise_bound or bound, options)
            if link is None:
                break
            lenses = _adjusted(start, link)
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


def _nominal(frames: Sequence[Fisheye], meeting: Meeting) -> list[Fisheye]:
    """Equidistant lenses."""
    return [
        replace(own, K=own.with_focal(2 * own.circle[2] / meeting.view).K, world_from_camera=turn)
        for own, turn in zip(frames, (np.eye(3), meeting.front_from_back), strict=True)
    ]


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


def _adjusted(start: Sequence[Fisheye], link: Link) -> list[Fisheye]:
    """The back lens's rotation, a focal length and one of `_CURVES` for both, and each one's centre.

    Weak matches at the nominal places hold the parts of the band that are bare sky or floor.
    """
    around = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    rays = np.column_stack([np.cos(around), np.sin(around), np.zeros(len(around))])
    a, b = (own.pixels(rays @ own.world_from_camera) for own in start)
    real, sigmas = link.inliers, np.full(a.shape, _NOMINAL_SIGMA * np.median(link.inliers.sigmas))
    held = Matches(np.vstack([real.a, a]), np.vstack([real.b, b]), np.vstack([real.sigmas, sigmas]))
    seen = Observations.of([Link(0, 1, held, link.b_from_a, 1)], start, len(held))
    index = np.array([[-1, -1, -1, 0, -1, -1, 1, 2], [3, 4, 5, 0, -1, -1, 6, 7]])
    sigma = np.array([[np.inf] * 6 + [_CENTRE_SIGMA * start[0].circle[2]] * 2] * 2)
    unknowns = Unknowns(index, np.array([values(own) for own in start]), sigma)

    def fit(k1: float) -> tuple[float, list[Fisheye]]:
        front, back = (_curved(own, k1) for own in start)
        moved = adjust([front, replace(back, world_from_camera=link.b_from_a.T)], seen, unknowns)
        error = np.median(scaled_errors(Reprojection(moved, seen), seen))
        return error * _CURVES[k1], [own for own in moved if isinstance(own, Fisheye)]

    return min(map(fit, _CURVES), key=lambda own: own[0])[1]


def _curved(equidistant: Fisheye, k1: float) -> Fisheye:
    """With the same radius at 90 degrees."""
    lens, right_angle = replace(equidistant, distortion=curve(k1)), np.array(np.pi / 2)
    return replace(lens, K=lens.with_focal(lens.focal * float(right_angle / lens.radius(right_angle))).K)
