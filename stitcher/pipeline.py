"""Photos, features, matches, pair rotations, alignment, pixels."""

from collections.abc import Sequence
from functools import partial

from stitcher.adjustment.priors import stated_lenses
from stitcher.assembly.panoramas import assemble
from stitcher.assembly.subsets import OnlyPhotoError
from stitcher.brackets.aligning import align_with_brackets
from stitcher.flat.mosaics import place_flat_scenes
from stitcher.formats.proofs import check_proofs_output, proofs_of, write_proofs
from stitcher.lenses.choosing import survey_through_lenses
from stitcher.lenses.spheres import align_with_spheres
from stitcher.matching.features import Features, find_all_features
from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError
from stitcher.model.options import AlignOptions
from stitcher.pairs.solving import find_rotations
from stitcher.parallel import Progress, one_blas_thread
from stitcher.photos.finding import input_files
from stitcher.photos.photo import Photo
from stitcher.review.checks import review
from stitcher.survey.drafting import draft_lenses


def align_photos(photos: Sequence[Photo], options: AlignOptions, progress: Progress) -> Alignment:
    """An alignment with at least one panorama."""
    if not photos:
        raise InputError("no photos")
    if options.save_proofs:
        check_proofs_output(options.save_proofs, input_files(photos, options))
    with one_blas_thread():
        stated_lenses(photos, options)  # a calibration that does not fit is refused before the slow work
        features = find_all_features(photos, options.features, progress)
        alignment = align_with_brackets(
            partial(align_with_spheres, _align_views), photos, features, options, progress
        )
    if options.save_proofs:
        write_proofs(proofs_of(alignment), options.save_proofs)
    return alignment


def _align_views(
    photos: Sequence[Photo], features: Sequence[Features], options: AlignOptions, progress: Progress
) -> Alignment:
    if len(photos) < 2:
        raise OnlyPhotoError(f"{photos[0].name}: is the only photo, and a panorama takes two")
    survey, stated = survey_through_lenses(photos, features, options, progress)  # which photos overlap
    mosaics = place_flat_scenes(survey, stated, options, progress)  # the survey keeps the turns
    draft = draft_lenses(survey, stated)  # K for each photo
    links = find_rotations(survey, draft.cameras, options, progress)  # K⁻¹, then QUASAR
    alignment = assemble(survey, draft, links, progress, mosaics)  # bundle adjustment
    return review(alignment, survey, draft)
