"""quasar-stitch stitch"""

from pathlib import Path
from typing import Annotated

import typer

from stitcher.commands import flags
from stitcher.commands.align import align_and_tell, save_and_tell
from stitcher.commands.console import progress_bar
from stitcher.commands.summary import tell_written
from stitcher.formats.pictures.files import check_output
from stitcher.formats.project.files import check_project_output
from stitcher.model.options import AlignOptions, RenderOptions
from stitcher.photos.finding import find_photos, input_files
from stitcher.pipeline import write_panoramas


@flags.with_flags()
def stitch(
    sources: flags.Photos,
    output: flags.Output,
    save_project: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save the alignment, as .json or Hugin's .pto.")
    ] = None,
    *,
    aligning: AlignOptions,
    rendering: RenderOptions,
) -> None:
    """Align photos and render their panoramas."""
    photos = find_photos(sources)
    inputs = input_files(photos, aligning)
    check_output(output, rendering.width, inputs)
    if save_project:
        check_project_output(save_project, photos, inputs)

    alignment = align_and_tell(photos, aligning)
    if save_project:
        save_and_tell(alignment.projected(rendering.projection), save_project)
    with progress_bar() as progress:
        tell_written(write_panoramas(alignment, photos, output, rendering, inputs, progress))
