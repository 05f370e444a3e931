"""The two halves of a stitch, each with its progress bar and its lines in the summary."""

from collections.abc import Sequence
from pathlib import Path

import quasar
from stitcher.commands.console import progress_bar, say
from stitcher.commands.summary import Summary
from stitcher.model.alignment import Alignment
from stitcher.model.options import AlignOptions, RenderOptions
from stitcher.photos.photo import Photo
from stitcher.pipeline import align_photos
from stitcher.rendering.output import write_panoramas
from stitcher.report.panoramas import viewer_pixels, write_report


def align_and_tell(photos: Sequence[Photo], options: AlignOptions, summary: Summary) -> Alignment:
    with progress_bar() as progress:
        alignment = align_photos(photos, options, progress)
    summary.aligned(alignment)
    if limit := quasar.MAX_MATCHES.get(options.solver):
        say(f"The {options.solver} solver was given at most the {limit} strongest matches of each pair.")
    if options.save_proofs:
        say(f"Wrote {options.save_proofs}")
    return alignment


def render_and_tell(
    alignment: Alignment,
    photos: Sequence[Photo],
    output: Path,
    report: Path | None,
    options: RenderOptions,
    inputs: Sequence[Path],
    summary: Summary,
) -> None:
    with progress_bar() as progress:
        panoramas = write_panoramas(
            alignment, photos, output, options, inputs, progress, viewer_pixels(report)
        )
        written = summary.written(alignment, panoramas)
        if options.layers:
            say(f"Wrote the layers to {options.layers}")
        if report:
            write_report(report, alignment, written, photos, progress, summary.about_files)
            say(f"Wrote {report}")
