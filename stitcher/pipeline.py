"""From photos to an alignment, a call for each stage.

Each stage returns values, and photos keep their ids.
"""

from collections.abc import Sequence

from stitcher.assembly.expanding import expand
from stitcher.assembly.reasons import sort_out
from stitcher.assembly.unmatched import with_unmatched_views
from stitcher.capture.captures import group_captures
from stitcher.estimation.adjustment import adjust_panoramas
from stitcher.estimation.dual_fisheye.spheres import join_lenses
from stitcher.estimation.guided import match_guided
from stitcher.estimation.models.priors import stated_lenses
from stitcher.estimation.pairs.solving import solve_pairs
from stitcher.estimation.selection import known_lenses, select_models
from stitcher.formats.points import read_points
from stitcher.formats.proofs import check_proofs_output, proofs_of, write_proofs
from stitcher.matching.search import match_views
from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError
from stitcher.model.options import AlignOptions
from stitcher.parallel import Progress, one_blas_thread
from stitcher.photos.finding import input_files
from stitcher.photos.photo import Photo
from stitcher.review.checks import review


def align_photos(photos: Sequence[Photo], options: AlignOptions, progress: Progress) -> Alignment:
    """Find the panoramas among the photos, and each photo's camera. There is at least one, or an error."""
    if not photos:
        raise InputError("no photos")
    if options.save_proofs:
        check_proofs_output(options.save_proofs, input_files(photos, options))
    priors = stated_lenses(photos, options)  # from a calibration, the user or EXIF data
    points = {} if options.points is None else read_points(options.points, photos)
    with one_blas_thread():
        captures = group_captures(photos, options, progress)  # brackets, copies, overlays, image circles
        stated = [priors[capture.leader] for capture in captures]
        graph = match_views(captures, [prior.mean for prior in stated], points, options, progress)
        scenes = select_models(graph, stated, options)  # the motion and the lens of each connected part
        graph, scenes = match_guided(graph, scenes, stated, options)  # the pairs that those models predict
        lenses = known_lenses(scenes, stated)  # K for each view
        links = solve_pairs(graph, scenes, lenses, options)  # K⁻¹, then QUASAR
        panoramas = adjust_panoramas(graph, scenes, lenses, links, options)  # bundle adjustment and levelling
        panoramas, left_out = sort_out(graph, with_unmatched_views(graph, panoramas), stated, options)
        panoramas += join_lenses(captures, options, progress)  # a 360 camera's photo is a sphere by itself
        panoramas = [review(panorama, graph) for panorama in panoramas]  # the warnings
        alignment = expand(captures, stated, panoramas, left_out, points, options)  # a camera for every frame
    if options.save_proofs:
        write_proofs(proofs_of(alignment), options.save_proofs)
    return alignment
