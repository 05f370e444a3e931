"""Messages and progress go to standard error, and results for programs to standard output."""

import io
import json
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

from stitcher.parallel import Progress, silent


class OutputLostError(Exception):
    """Standard output cannot be written. It is no OSError, which Typer would answer in its own way."""

    def __init__(self, cause: OSError) -> None:
        super().__init__(f"cannot write to standard output: {cause.strerror or cause}")
        self.is_closed_pipe = isinstance(cause, BrokenPipeError)


class _Guarded:
    """A stream that may be closed, full or absent. Its failure ends the run only if it is `essential`."""

    def __init__(self, stream: TextIO | None, essential: bool) -> None:
        self._stream, self._essential = stream or io.StringIO(), essential

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            if self._essential:
                raise OutputLostError(error) from error


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Let the work go on when messages are lost, and raise `OutputLostError` when results are."""
    results, messages = _Guarded(sys.stdout, essential=True), _Guarded(sys.stderr, essential=False)
    with redirect_stdout(cast(TextIO, results)), redirect_stderr(cast(TextIO, messages)):
        yield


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
def progress_bar(with_time_left: bool = False) -> Iterator[Progress]:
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
        *([progress.TimeRemainingColumn()] if with_time_left else []),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=None)

        def show(stage: str, done: int, total: int) -> None:
            if stage != bar.tasks[0].description:
                bar.reset(task)  # or the last stage's pace would count for this one's time
            bar.update(task, description=stage, completed=done, total=total)

        yield show
