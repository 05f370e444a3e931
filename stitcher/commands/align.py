"""quasar-stitch align"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from stitcher.commands import flags
from stitcher.commands.console import progress_bar, say
from stitcher.commands.summary import tell_alignment
from stitcher.formats.project.files import check_project_output, save_project
from stitcher.model.alignment import Alignment
from stitcher.model.options import AlignOptions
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
) -> None:
    """Align photos and save the project."""
    photos = find_photos(sources)
    check_project_output(output, photos, input_files(photos, aligning))
    save_and_tell(align_and_tell(photos, aligning), output)


def align_and_tell(photos: Sequence[Photo], options: AlignOptions) -> Alignment:
    with progress_bar() as progress:
        alignment = align_photos(photos, options, progress)
    tell_alignment(alignment, options)
    return alignment


def save_and_tell(alignment: Alignment, path: Path) -> None:
    say(*(f"Wrote {written}" for written in save_project(alignment, path)))
