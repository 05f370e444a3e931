"""quasar-stitch stitch"""

from pathlib import Path
from typing import Annotated

import typer

from stitcher.commands import flags
from stitcher.commands.steps import align_and_tell, render_and_tell
from stitcher.commands.summary import summary_of_run
from stitcher.formats.output import make_folder
from stitcher.formats.pictures.files import check_output
from stitcher.model.options import AlignOptions, RenderOptions, TellOptions
from stitcher.photos.finding import find_photos, input_files
from stitcher.rendering.frame.layout import as_framed
from stitcher.report.page import check_report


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
    report: flags.Report = None,
    *,
    aligning: AlignOptions,
    rendering: RenderOptions,
    telling: TellOptions,
) -> None:
    """Align photos and render their panoramas."""
    with summary_of_run(telling) as summary:
        photos = find_photos(sources, aligning.mask)
        inputs = input_files(photos, aligning)
        if not output.is_dir():
            check_output(output, rendering.width, inputs)
        make_folder(rendering.layers)
        if project:
            from stitcher.formats.project.files import check_project_output, save_project

            check_project_output(project, photos, inputs)
        if report:
            check_report(report, inputs)

        alignment = align_and_tell(photos, aligning, summary)
        if project:
            summary.saved(save_project(as_framed(alignment, rendering), project))
        render_and_tell(alignment, photos, output, report, rendering, inputs, summary)
