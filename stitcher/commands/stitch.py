"""quasar-stitch stitch"""

from pathlib import Path
from typing import Annotated

import typer

from stitcher.commands import flags
from stitcher.commands.align import align_and_tell
from stitcher.commands.console import progress_bar
from stitcher.commands.summary import summary_of_run
from stitcher.formats.pictures.files import check_output
from stitcher.formats.project.files import check_project_output, save_project
from stitcher.model.options import AlignOptions, RenderOptions, TellOptions
from stitcher.photos.finding import find_photos, input_files
from stitcher.pipeline import write_panoramas


@flags.with_flags()
def stitch(
    sources: flags.Photos,
    output: flags.Output,
    project: Annotated[
        Path | None,
        typer.Option(
            "--save-project", metavar="FILE", help="Also save the alignment, as .json or Hugin's .pto."
        ),
    ] = None,
    *,
    aligning: AlignOptions,
    rendering: RenderOptions,
    telling: TellOptions,
) -> None:
    """Align photos and render their panoramas."""
    with summary_of_run(telling) as summary:
        photos = find_photos(sources, aligning.mask)
        inputs = input_files(photos, aligning)
        check_output(output, rendering.width, inputs)
        if project:
            check_project_output(project, photos, inputs)

        alignment = align_and_tell(photos, aligning, summary)
        if project:
            summary.saved(save_project(alignment.projected(rendering.projection), project))
        with progress_bar() as progress:
            summary.written(
                alignment, write_panoramas(alignment, photos, output, rendering, inputs, progress)
            )
