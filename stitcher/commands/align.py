"""quasar-stitch align"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

import quasar
from stitcher.commands import flags
from stitcher.commands.console import progress_bar, say
from stitcher.commands.summary import Summary, summary_of_run
from stitcher.formats.project.files import check_project_output, save_project
from stitcher.model.alignment import Alignment
from stitcher.model.options import AlignOptions, TellOptions
from stitcher.photos.finding import find_photos, input_files
from stitcher.photos.photo import Photo
from stitcher.pipeline import align_photos


@flags.with_flags()
def align(
    sources: flags.Photos,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The project: a .json file or Hugin's .pto.")
    ],
    *,
    aligning: AlignOptions,
    telling: TellOptions,
) -> None:
    """Align photos and save the project."""
    with summary_of_run(telling) as summary:
        photos = find_photos(sources, aligning.mask)
        check_project_output(output, photos, input_files(photos, aligning))
        summary.saved(save_project(align_and_tell(photos, aligning, summary), output))


def align_and_tell(photos: Sequence[Photo], options: AlignOptions, summary: Summary) -> Alignment:
    with progress_bar() as progress:
        alignment = align_photos(photos, options, progress)
    summary.aligned(alignment)
    if limit := quasar.MAX_MATCHES.get(options.solver):
        say(f"The {options.solver} solver was given at most the {limit} strongest matches of each pair.")
    if options.save_proofs:
        say(f"Wrote {options.save_proofs}")
    return alignment
