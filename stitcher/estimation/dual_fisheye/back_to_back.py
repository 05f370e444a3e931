"""The two lenses of a 360 camera, from the band where they overlap."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from stitcher.estimation.dual_fisheye.band import band_matches
from stitcher.estimation.dual_fisheye.rims import Meeting, likely_meetings
from stitcher.estimation.models.least_squares import Unknowns
from stitcher.estimation.models.observations import Link, Observations
from stitcher.estimation.models.priors import GUESS_SIGMA, Intrinsics, LensPrior
from stitcher.estimation.models.rotation import CENTRE, RotationModel
from stitcher.estimation.models.scoring import Fit
from stitcher.estimation.pairs.estimators import estimate
from stitcher.estimation.pairs.links import SolvedLink
from stitcher.geometry.dual_fisheye import BACK_TO_BACK
from stitcher.geometry.fisheye import Fisheye, curve
from stitcher.geometry.matches import Matches
from stitcher.imaging.scaled import ScaledImage
from stitcher.model.options import AlignOptions

_USUAL = Meeting(np.radians(190), BACK_TO_BACK)
_ROUNDS = np.radians([(3.0, 1.2), (2.0, 0.6), (1.5, 0.5)])
"""How far each round looks for a patch, and its noise bound. Parallax at two metres is half a degree."""
_LEAST_INLIERS, _LEAST_SHARE = 12, 0.4  # by chance, a ninth of the last round's matches would be inliers
_LEAST_OVERLAP, _MOST_RIM = np.radians([3, 1.2])
_SURE_SHARE, _SECTORS = 0.8, 24
_CENTRE_SIGMA = 0.003  # in radii: the band cannot tell a shift of both centres from a tilt
_CURVES = {0.0: 0.94, -1 / 24: 0.06, 1 / 12: 1e-4}
"""Each k1, and how probable it is. A curve bends the whole sphere and the band says little of it, so
equisolid must beat equidistant clearly, and stereographic, which is rare in these cameras, by far."""
_NOMINAL_SIGMA = 20  # in the matches' median sigma


def fit_lenses(
    grey: ScaledImage, frames: Sequence[Fisheye], options: AlignOptions
) -> tuple[list[Fisheye], SolvedLink | None]:
    """The front lens, whose frame is the world, the back lens, and the link between them.

    `frames` have the circles. Where the band has too few matches there is no link,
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
    lenses, link = max(found, key=lambda one: _spread(one[0][0], one[1].inliers))
    return _meeting(lenses), link


def _meeting(lenses: Sequence[Fisheye]) -> list[Fisheye]:
    """The lenses with a little more of their rims, if without it the lenses would leave a gap."""
    tilt = np.arccos(np.clip(-lenses[1].world_from_camera[2, 2], -1, 1))
    views = np.array([lens.angle(lens.circle[2] / lens.focal) for lens in lenses])
    short = np.clip((np.pi + tilt + _LEAST_OVERLAP - views.sum()) / 2, 0, _MOST_RIM)
    return [replace(lens, circle=lens.circle + np.array([0, 0, short * lens.focal])) for lens in lenses]


def _spread(front: Fisheye, inliers: Matches) -> float:
    """A count of the inliers, in which those all round the band are worth more than as many on one thing."""
    around = np.angle((inliers.a - front.K[:2, 2]) @ [1, 1j])
    return float(np.sqrt(np.histogram(around, _SECTORS, (-np.pi, np.pi))[0]).sum())


def _nominal(frames: Sequence[Fisheye], meeting: Meeting) -> list[Fisheye]:
    """Equidistant lenses."""
    return [
        replace(lens, K=lens.with_focal(2 * lens.circle[2] / meeting.view).K, world_from_camera=turn)
        for lens, turn in zip(frames, (np.eye(3), meeting.front_from_back), strict=True)
    ]


def _link(
    matches: Matches, lenses: Sequence[Fisheye], bound: float, options: AlignOptions
) -> SolvedLink | None:
    a, b = lenses[0].bearings(matches.a), lenses[1].bearings(matches.b)
    found = estimate(a, b, bound, options.estimator, options.solver)
    if found is None:
        return None
    inliers = matches[np.linalg.norm(b - a @ found.b_from_a.T, axis=1) <= bound]
    if len(inliers) < _LEAST_INLIERS:
        return None
    return SolvedLink.of(found, matches, bound, inliers, len(inliers))


def _adjusted(start: Sequence[Fisheye], link: SolvedLink) -> list[Fisheye]:
    """The back lens's rotation, a focal length and one of `_CURVES` for both, and each one's centre.

    Weak matches at the nominal places hold the parts of the band that are bare sky or floor.
    """
    around = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    rays = np.column_stack([np.cos(around), np.sin(around), np.zeros(len(around))])
    a, b = (lens.pixels(rays @ lens.world_from_camera) for lens in start)
    sigmas = np.full(a.shape, _NOMINAL_SIGMA * np.median(link.inliers.sigmas))
    held = {(0, 1): Link(link.inliers + Matches(a, b, sigmas), 1)}
    observations = Observations.of(held, dict(enumerate(start)), len(link.inliers) + len(a))

    def fit(k1: float) -> Fit:
        front, back = (_curved(lens, k1) for lens in start)
        lenses = {
            i: Intrinsics(LensPrior(lens, "twins", GUESS_SIGMA), lens) for i, lens in enumerate((front, back))
        }
        placed = front, replace(back, world_from_camera=link.estimate.b_from_a.T)
        return Fit.of(_Rig(lenses, (0, 1), placed, ((0, 1),), _CURVES[k1], distorts=False), observations)

    cameras = min(map(fit, _CURVES), key=lambda fit: fit.cost).model.cameras()
    return [camera for camera in cameras.values() if isinstance(camera, Fisheye)]


class _Rig(RotationModel):
    """Twin lenses, each with a centre of its lens that stays close to that of its circle."""

    @cached_property
    def unknowns(self) -> Unknowns:
        usual = super().unknowns
        owners, sigma = usual.index.copy(), usual.sigma.copy()
        owners[:, CENTRE] = [[0], [1]]
        sigma[:, CENTRE] = _CENTRE_SIGMA * self.placed[0].focal * _USUAL.view / 2
        return Unknowns.shared_by(owners, usual.mean, sigma)


def _curved(equidistant: Fisheye, k1: float) -> Fisheye:
    """The lens with another curve, and the same radius at 90 degrees."""
    lens, right_angle = replace(equidistant, distortion=curve(k1)), np.array(np.pi / 2)
    return replace(lens, K=lens.with_focal(lens.focal * float(right_angle / lens.radius(right_angle))).K)
