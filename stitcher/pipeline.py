"""Photos, features, matches, pair rotations, alignment, pixels."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from stitcher.adjustment.priors import stated_lenses
from stitcher.assembly.panoramas import assemble
from stitcher.assembly.subsets import OnlyPhotoError
from stitcher.brackets.aligning import align_with_brackets
from stitcher.flat.mosaics import place_flat_scenes
from stitcher.formats.output import numbered
from stitcher.formats.pictures.files import check_output
from stitcher.formats.proofs import check_proofs_output, proofs_of, write_proofs
from stitcher.lenses.choosing import survey_through_lenses
from stitcher.lenses.spheres import align_with_spheres
from stitcher.matching.features import Features, find_all_features
from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError
from stitcher.model.options import AlignOptions, RenderOptions
from stitcher.pairs.solving import find_rotations
from stitcher.parallel import Progress, one_blas_thread
from stitcher.photos.finding import input_files
from stitcher.photos.photo import Photo
from stitcher.rendering.output import Rendered, Rendering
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


def write_panoramas(
    alignment: Alignment,
    opened: Sequence[Photo],
    path: Path,
    options: RenderOptions,
    inputs: Sequence[Path],
    progress: Progress,
    reduced_pixels: int = 0,
) -> Iterator[Rendered]:
    """Warp and blend into OUT, OUT-2 and so on, replacing neither the photos nor the other `inputs`."""
    paths = [numbered(path, index) for index in range(len(alignment.panoramas))]
    for own in paths:
        check_output(own, options.width, [*inputs, *alignment.paths])
    share = math.ceil(reduced_pixels / len(paths))  # for copies that a screen can show
    planned = [Rendering.of(alignment, index, options, opened, share) for index in range(len(paths))]
    for rendering, own in zip(planned, paths, strict=True):
        yield rendering.write(own, progress)
