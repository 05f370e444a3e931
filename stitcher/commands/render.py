"""quasar-stitch render"""

from pathlib import Path
from typing import Annotated

import typer

from stitcher.commands import flags
from stitcher.commands.steps import render_and_tell
from stitcher.commands.summary import summary_of_run
from stitcher.formats.project.files import load_project
from stitcher.model.errors import InputError
from stitcher.model.options import RenderOptions, TellOptions
from stitcher.photos.finding import find_photos
from stitcher.photos.shots import with_photos
from stitcher.report.page import check_report


@flags.with_flags()
def render(
    project: Annotated[Path, typer.Argument(metavar="PROJECT", help="A .json project or Hugin's .pto.")],
    output: flags.Output,
    sources: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PHOTO_OR_FOLDER]...", help="Other photos from the same fixed rig, in the same order."
        ),
    ] = None,
    report: flags.Report = None,
    *,
    rendering: RenderOptions,
    telling: TellOptions,
) -> None:
    """Render the panoramas of a saved project."""
    with summary_of_run(telling) as summary:
        alignment = load_project(project)
        inputs = [project, *alignment.paths]
        if photos := find_photos(sources or []):
            try:
                alignment = with_photos(alignment, photos)
            except InputError as error:
                raise InputError(f"{project}: {error}") from error
        if report:
            check_report(report, [*inputs, *alignment.paths])
        summary.aligned(alignment, fresh=False)
        render_and_tell(alignment, photos, output, report, rendering, inputs, summary)
