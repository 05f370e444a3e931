"""Messages and progress go to standard error, and results for programs to standard output."""

import json
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from stitcher.parallel import Progress, silent


def say(*lines: str) -> None:
    """Names are as they are, but for control characters, which would drive the terminal."""
    for line in lines:
        print(printable(line), file=sys.stderr)


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda mark: repr(mark[0])[1:-1], text)


def print_json(value: object) -> None:
    """NumPy's arrays and scalars become lists and numbers."""
    print(json.dumps(value, indent=2, allow_nan=False, default=lambda array: array.tolist()))


def table(rows: Sequence[Sequence[object]], text_columns: int = 1) -> list[str]:
    """Lines with the first `text_columns` aligned left and the rest right."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar for the current stage, on a terminal only."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description:<18}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
