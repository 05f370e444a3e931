"""What the user is told about an alignment and its panoramas: the verdict first."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import typer

from stitcher.commands.console import print_json, say, table
from stitcher.model.alignment import Alignment, Concern
from stitcher.model.errors import NoPanoramaError, StitchWarning
from stitcher.model.options import TellOptions
from stitcher.rendering.output import Rendered
from stitcher.wording import (
    left_out_lines,
    panorama_facts,
    photo_name,
    short_names,
    warning_line,
    written_line,
)

_FEW_PAIRS = 12  # more lines than these would bury the verdict
_PROVED = {True: "certified", False: "no proof"}


@dataclass
class Summary:
    """Tells each result as it comes, and keeps it for `--json` and `--strict`."""

    options: TellOptions
    panoramas: list[dict[str, Any]] = field(default_factory=list)
    left_out: list[dict[str, Any]] = field(default_factory=list)
    about_files: list[str] = field(default_factory=list)
    """The warnings that belong to no panorama."""

    def aligned(self, alignment: Alignment, fresh: bool = True) -> None:
        """Of an alignment that is not `fresh`, but was loaded, only the faults are told."""
        self.left_out = [
            {"path": photo_name(alignment, index), "reason": image.reason}
            for index, image in enumerate(alignment.images)
            if image.panorama is None
        ]
        for index, panorama in enumerate(alignment.panoramas):
            photos = [photo_name(alignment, member) for member in alignment.members(index)]
            self.panoramas.append(
                dict.fromkeys(("path", "width", "height"))
                | {
                    "photos": photos,
                    "closed": panorama.closed,
                    "motion": panorama.motion,
                    "certified": panorama.certified,
                }
                | {"warnings": [], "notes": []}
            )
            if fresh:
                say(f"Panorama {index + 1}: {panorama_facts(alignment, index)}")
            self.warn(alignment, index, panorama.warnings)
        say(*left_out_lines(alignment))
        if self.options.verbose or (fresh and len(alignment.pairs) <= _FEW_PAIRS):
            self._pairs(alignment)

    def _pairs(self, alignment: Alignment) -> None:
        names = short_names(alignment)
        rows = [
            (names[p.a], names[p.b], p.matches, p.inliers, f"{p.angle_deg:.2f}", _PROVED[p.certified])
            for p in sorted(alignment.pairs, key=lambda pair: alignment.images[pair.a].panorama or 0)
        ]
        if rows:
            header = "Photo", "Photo", "Matches", "Inliers", "Degrees", "Rotation"
            say(*table([header, *rows], text_columns=2))

    def saved(self, paths: list[Path]) -> None:
        """One project for all the panoramas, or one for each."""
        say(*(f"Wrote {path}" for path in paths))
        for index, entry in enumerate(self.panoramas):
            entry["path"] = str(paths[index % len(paths)])

    def written(self, alignment: Alignment, panoramas: Iterable[Rendered]) -> dict[int, Rendered]:
        done = {}
        for index, rendered in enumerate(panoramas):
            done[index] = rendered
            say(written_line(rendered), *rendered.plan.layout.notes)
            self.panoramas[index].update(
                path=str(rendered.path), width=rendered.plan.width, height=rendered.plan.height
            )
            self.panoramas[index]["notes"] = list(rendered.plan.layout.notes)
            drawn = alignment.as_drawn({index: rendered.plan.warnings})
            told = len(alignment.panoramas[index].warnings)
            self.warn(alignment, index, drawn.panoramas[index].warnings[told:])
        return done

    def warn(self, alignment: Alignment, panorama: int, concerns: Iterable[Concern]) -> None:
        for concern in concerns:
            say(f"warning: {warning_line(alignment, concern)}")
            photos = [photo_name(alignment, index) for index in concern.photos]
            entry = {"code": concern.code, "message": concern.message, "photos": photos}
            self.panoramas[panorama]["warnings"].append(entry)


@contextmanager
def summary_of_run(options: TellOptions) -> Iterator[Summary]:
    """Ends the run with the JSON and the exit status that were asked for."""
    summary = Summary(options)

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        say(f"warning: {message}")
        if issubclass(category, StitchWarning):
            summary.about_files.append(str(message))

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield summary
    except NoPanoramaError as error:
        if options.json:
            print_json(
                {"panoramas": [], "left_out": [{"path": p, "reason": why} for p, why in error.reasons]}
            )
        raise
    for entry in summary.panoramas:
        entry["warnings"] += [
            {"code": "file", "message": message, "photos": []} for message in summary.about_files
        ]
    if options.json:
        print_json({"panoramas": summary.panoramas, "left_out": summary.left_out})
    if options.strict and (summary.left_out or any(entry["warnings"] for entry in summary.panoramas)):
        raise typer.Exit(1)
