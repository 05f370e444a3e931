"""The arguments and options that several commands share."""

from dataclasses import Field, fields
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from stitcher.model.errors import InputError
from stitcher.model.keywords import with_keywords
from stitcher.model.options import COMMON, GROUPS, About, AlignOptions

Photos = Annotated[
    list[Path], Argument(metavar="PHOTO_OR_FOLDER...", help="Photos, folders or wildcards, in any order.")
]
Output = Annotated[
    Path,
    Option(
        "--output",
        "-o",
        help="A .jpg, .png, .webp, .tif or .exr file. More panoramas go to OUT-2 and so on.",
    ),
]
Report = Annotated[
    Path | None,
    Option(metavar="FILE.html", help="Also write a page with a viewer, the verdict and the evidence."),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]


class GroupedCommand(TyperCommand):
    """Lists its options in groups, in plain text."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", *GROUPS)}
        for parameter in self.get_params(ctx):
            is_argument = parameter.param_type_name == "argument"
            group = "Arguments" if is_argument else getattr(parameter, "rich_help_panel", None) or COMMON
            groups[group] += filter(None, [parameter.get_help_record(ctx)])
        for name, records in groups.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)


def refuse_aligning(options: AlignOptions) -> None:
    """Refuse the options that `--project` leaves nothing to do for. A mask still has its use."""
    for field in fields(options):
        if field.name != "mask" and getattr(options, field.name) != field.default:
            raise InputError(f"--{field.name.replace('_', '-')} is for aligning, which --project replaces")


def _flag(field: Field, kind: object, about: About) -> object:
    names = [f"--{field.name}"] if field.default is False else []  # which needs no --no-... beside it
    kind = str | None if about.parse else kind
    return Annotated[
        kind, Option(*names, help=about.help, metavar=about.metavar, rich_help_panel=about.group)
    ]


with_flags = partial(with_keywords, annotate=_flag)
"""A decorator that gives a command a flag for each field of the options that it takes."""
