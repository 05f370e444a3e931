"""The arguments and options that several commands share."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stitcher.model.keywords import with_keywords

Photos = Annotated[
    list[Path], Argument(metavar="PHOTO_OR_FOLDER...", help="Photos, folders or wildcards, in any order.")
]
Output = Annotated[
    Path,
    Option(
        "--output", "-o", help="A .jpg, .png, .webp or .tif file. Further panoramas go to OUT-2 and so on."
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]


with_flags = partial(
    with_keywords,
    annotate=lambda kind, about: Annotated[kind, Option(help=about.help, metavar=about.metavar)],
)
"""A decorator that gives a command a flag for each field of the options that it takes."""
