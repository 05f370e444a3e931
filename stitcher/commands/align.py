"""quasar-stitch align"""

from pathlib import Path
from typing import Annotated

import typer

from stitcher.commands import flags
from stitcher.commands.steps import align_and_tell
from stitcher.commands.summary import summary_of_run
from stitcher.formats.project.files import check_project_output, save_project
from stitcher.model.options import AlignOptions, TellOptions
from stitcher.photos.finding import find_photos, input_files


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
