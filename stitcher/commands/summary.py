"""What the user is told about an alignment and its panoramas."""

from collections.abc import Iterable

import quasar
from stitcher.commands.console import say, table
from stitcher.model.alignment import Alignment
from stitcher.model.options import AlignOptions
from stitcher.rendering.panorama import Rendered
from stitcher.wording import left_out_lines, panorama_facts, written_line

_PROVED = {True: "certified", False: "no proof"}


def tell_alignment(alignment: Alignment, options: AlignOptions) -> None:
    paths = alignment.paths
    distinct = len({path.name for path in paths}) == len(paths)
    names = [path.name if distinct else str(path) for path in paths]
    for index in range(len(alignment.panoramas)):
        rows = [
            (names[p.a], names[p.b], p.matches, p.inliers, f"{p.angle_deg:.2f}", _PROVED[p.certified])
            for p in alignment.pairs
            if alignment.images[p.a].panorama == index
        ]
        say(*table([("Photo", "Photo", "Matches", "Inliers", "Degrees", "Rotation"), *rows], text_columns=2))
        say(f"Panorama {index + 1}: {panorama_facts(alignment, index)}")
    if limit := quasar.MAX_MATCHES.get(options.solver):
        say(f"The {options.solver} solver was given at most the {limit} strongest matches of each pair.")
    say(*left_out_lines(alignment))


def tell_written(panoramas: Iterable[Rendered]) -> None:
    for panorama in panoramas:
        say(written_line(panorama))
