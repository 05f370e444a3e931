"""The edits so far, for undo and redo."""

from dataclasses import dataclass

import numpy as np

from stitcher.model.alignment import Alignment

_MOST_STEPS = 200  # a stroke of the brush holds a megabyte or two


@dataclass(frozen=True, eq=False)
class Step:
    """An alignment, and the edit that gave it."""

    alignment: Alignment
    label: str = ""
    panorama: int = 0
    """The one to show."""
    upright: np.ndarray | None = None
    """After levelling by an upright line: the normal of the plane through that line and the camera."""


@dataclass(frozen=True, eq=False)
class History:
    done: tuple[Step, ...]
    undone: tuple[Step, ...] = ()
    """The next to redo comes first."""

    @property
    def current(self) -> Step:
        return self.done[-1]

    def after(self, step: Step) -> "History":
        return History((*self.done[-_MOST_STEPS:], step))

    def back(self) -> "History":
        return History(self.done[:-1], (self.current, *self.undone)) if len(self.done) > 1 else self

    def forward(self) -> "History":
        return History((*self.done, *self.undone[:1]), self.undone[1:])
