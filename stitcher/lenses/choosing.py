"""Whether photos are a fisheye's, and if so through what lens.

An image circle suggests one at once, and a fisheye that fills the frame shows only in how its matches bend.
The matches decide either way, since an eyepiece leaves a circle too. EXIF data does not tell a fisheye.
"""

from collections.abc import Sequence

import numpy as np

from stitcher.adjustment.priors import Prior, stated_lenses
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.graph import Edge
from stitcher.lenses.curves import FISHEYES, RECTILINEAR, Fit, Offsets, best_fit, least_error
from stitcher.lenses.fisheye_survey import FisheyeSurvey
from stitcher.lenses.kinds import Kind, find_kinds
from stitcher.matching.features import Features
from stitcher.matching.overlap import MIN_INLIERS
from stitcher.model.options import AlignOptions
from stitcher.overlays.usable import without_overlays
from stitcher.parallel import Progress
from stitcher.photos.photo import Photo
from stitcher.survey.focal import most_telling
from stitcher.survey.survey import Survey, blank_survey, survey_photos

_USUAL_CIRCULAR, _USUAL_FULL_FRAME = Fit(-0.02, np.radians(90), 0), Fit(0.0, np.radians(75), 0)
_PAIRS, _QUICK_MATCHES = 4, 30
_WORTH_A_TRIAL = 1.1  # times a rectilinear lens's error on a homography's inliers, which favour that lens
_CLEARLY = 1.15
"""Times a rectilinear lens's score. Real and rendered fisheyes score 1.3 or more, and other sets below 1."""
_LEAST_SCORE = 7  # matches: chance explains nearly as many


def survey_through_lenses(
    photos: Sequence[Photo], features: Sequence[Features], options: AlignOptions, progress: Progress
) -> tuple[Survey, list[Prior]]:
    """Which photos overlap, and each one's lens: as stated, or a fisheye where the photos show one."""
    # Circles come first. Their surround would pass for bars and stamps, and homographies would be wasted.
    if any(kind.is_circular for kind in find_kinds(photos, features)):
        blank = blank_survey(photos, features, options.features, progress)
        survey, lenses = choose_lenses(blank, stated_lenses(photos, options), options, progress)
        if survey is not blank:
            return survey, lenses
    photos, features = without_overlays(photos, features, options.features, progress)
    survey = survey_photos(photos, features, options.features, progress)
    return choose_lenses(survey, stated_lenses(photos, options), options, progress)


def choose_lenses(
    plain: Survey, stated: Sequence[Prior], options: AlignOptions, progress: Progress
) -> tuple[Survey, list[Prior]]:
    """`plain` and `stated` as they are, or a new survey and a fisheye for each photo that shows one."""
    lenses = [stated[index] for index in plain.given]
    is_calibrated = lenses[0].calibrated
    if not isinstance(lenses[0].camera, Fisheye) and (is_calibrated or options.lens == "rectilinear"):
        return plain, list(stated)

    def through(fits: dict[Kind, Fit]) -> list[Prior]:
        found = {i: kind.prior(i, lenses[i], fit) for kind, fit in fits.items() for i in kind.frames}
        return [found.get(index, lens) for index, lens in enumerate(lenses)]

    kinds, is_told = find_kinds(plain.photos, plain.features), is_calibrated or options.lens == "fisheye"
    guesses = {kind: guess for kind in kinds if (guess := _guess(plain, kind, is_told))}
    if not guesses:
        return plain, list(stated)
    survey = FisheyeSurvey(plain, through(guesses), options.features, progress)
    survey.explore()
    if not is_calibrated:
        fits = {kind: fit for kind in guesses if (fit := _confirmed(survey, kind, guesses[kind], is_told))}
        if not fits:
            return plain, list(stated)
        survey.see_through(through(fits))
        survey.explore()
    return survey, [survey.lenses[index] for index in np.argsort(plain.given)]


def _guess(plain: Survey, kind: Kind, is_told: bool) -> Fit | None:
    """A fisheye that is worth a survey of its own. For most sets, a few milliseconds show there is none."""
    if kind.is_circular:
        return _USUAL_CIRCULAR
    if is_told:
        return _USUAL_FULL_FRAME
    if sighted := _sighted(plain, kind):
        inliers = ((pair, plain.sightings[pair].inliers) for pair in sighted)
        quick = [kind.offsets(pair, own[:: -(-len(own) // _QUICK_MATCHES)]) for pair, own in inliers]
        bent, straight = (min(least_error(quick, k1) for k1 in own) for own in (FISHEYES[1::2], RECTILINEAR))
        if bent > _WORTH_A_TRIAL * straight:
            return None
    if not (pairs := _evidence(plain, kind)):
        return None
    fit = best_fit(pairs, FISHEYES)
    return fit if fit.score > max(_LEAST_SCORE, _CLEARLY * best_fit(pairs, RECTILINEAR).score) else None


def _confirmed(survey: Survey, kind: Kind, guess: Fit, is_told: bool) -> Fit | None:
    """The best fisheye, unless a rectilinear lens does better. The guess stands where nothing matches."""
    pairs = _evidence(survey, kind)
    if not pairs:
        return guess
    fit = best_fit(pairs, FISHEYES)
    if not is_told and best_fit(pairs, RECTILINEAR).score > max(_LEAST_SCORE, fit.score):
        return None
    return fit if fit.score > _LEAST_SCORE else guess


def _sighted(survey: Survey, kind: Kind) -> list[Edge]:
    return list(most_telling({p: s for p, s in survey.sightings.items() if kind.has(p)}))[:_PAIRS]


def _evidence(survey: Survey, kind: Kind) -> list[Offsets]:
    """All the matches of the most telling pairs, or if none is sighted, of those with the most matches."""
    tried = [pair for pair, own in survey.matches.items() if kind.has(pair) and len(own) >= MIN_INLIERS]
    pairs = _sighted(survey, kind) or sorted(tried, key=lambda pair: -len(survey.matches[pair]))[:_PAIRS]
    return [kind.offsets(pair, survey.matches[pair]) for pair in pairs]
