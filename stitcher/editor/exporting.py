"""Writing a panorama at full size, in a thread that reports its progress and can be cancelled."""

import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError, StitchError
from stitcher.model.options import RenderOptions
from stitcher.rendering.output import write_file
from stitcher.rendering.plan import make_plan
from stitcher.report.verdict import sentence


@dataclass
class Activity:
    """A `Progress` that the page can ask about."""

    latest: tuple[str, int, int] = ("", 0, 0)

    def __call__(self, stage: str, done: int, total: int) -> None:
        self.latest = stage, done, total


class _CancelledError(Exception):
    pass


class Export:
    """It plans anew from the alignment alone, and so writes just what `render` of the saved project does."""

    def __init__(self, alignment: Alignment, panorama: int, path: Path) -> None:
        self.status: Literal["running", "done", "cancelled", "failed"] = "running"
        self.message, self.activity = f"Exporting {path.name}", Activity()
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(alignment, panorama, path))
        self._thread.start()

    def cancel(self) -> None:
        """Stop it, and wait until it has removed what it wrote."""
        self._cancelled.set()
        self._thread.join()

    def _progress(self, stage: str, done: int, total: int) -> None:
        if self._cancelled.is_set():
            raise _CancelledError
        self.activity(stage, done, total)

    def _run(self, alignment: Alignment, panorama: int, path: Path) -> None:
        try:
            plan = make_plan(alignment, panorama, RenderOptions(), (), self._progress)
            write_file(plan, path, self._progress)
            size = f"{plan.width:,} \N{MULTIPLICATION SIGN} {plan.height:,}"
            self.message, self.status = f"Exported {path.name}, {size}.", "done"
        except _CancelledError:
            self.message, self.status = "The export was cancelled, and no file was written.", "cancelled"
        except (InputError, StitchError, MemoryError) as error:
            self.message, self.status = sentence(str(error) or "out of memory"), "failed"
        finally:
            if self.status == "running":  # a fault of ours, whose traceback the thread now prints
                self.message, self.status = "The export failed; the terminal has the cause.", "failed"
