"""One run of the editor: the history of its alignment, and what is showing."""

import os
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from stitcher.editor.decoding import ReducedPhotos
from stitcher.editor.drafts import Draft
from stitcher.editor.edits import Context, edited
from stitcher.editor.exporting import Activity, Export
from stitcher.editor.history import History, Step
from stitcher.editor.photos import Photos
from stitcher.editor.preview import Backdrop, planned
from stitcher.formats.output import check_writable
from stitcher.formats.pictures.files import check_output
from stitcher.formats.project.files import save_project
from stitcher.formats.project.record import Record
from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError
from stitcher.model.options import AlignOptions
from stitcher.photos.photo import Photo
from stitcher.rendering.plan import Plan
from stitcher.report.names import photo_names

_KEPT = 4  # of the latest previews, which undo and redo come back to


class ExistsError(InputError):
    """A file would be replaced, and the user has not agreed."""


class StaleError(InputError):
    """A request is about a state that has gone."""


@dataclass(frozen=True)
class Files:
    """Where a session's work goes."""

    folder: Path
    """All that the user saves or exports is written here."""
    inputs: Sequence[Path]
    """These are never replaced."""
    draft: Draft
    project: Path | None = None
    """The project that was opened, if any."""


@dataclass(frozen=True, eq=False)
class Shown:
    """A state of the session. It is replaced whole, and only once its picture has been painted."""

    revision: int
    history: History
    plan: Plan
    backdrop: Backdrop
    picture: int
    """A number that changes with the backdrop."""
    is_rough: bool
    """Whether its seams may differ from an export's, until `Session.refine` has run."""


class Session:
    """Its methods may be called from any thread. One that raises has changed nothing."""

    def __init__(
        self, alignment: Alignment, opened: Sequence[Photo], options: AlignOptions, files: Files
    ) -> None:
        self.photos, self.options, self.files = Photos(alignment, opened), options, files
        self.names, self.activity = photo_names(alignment), Activity()
        self.load = ReducedPhotos()
        self.export: Export | None = None
        self.saved = self.photos.alignment
        """The alignment that leaves nothing to lose: as it was opened, or as it was last saved."""
        self.project = files.project if files.project and files.project.suffix.lower() == ".json" else None
        self.draft_fault = ""
        """Why the unsaved edits could not be kept, if they could not."""
        self._project_time = self.project and _modified(self.project)
        self._lock, self._revisions, self._recent = threading.Lock(), count(), deque[Shown](maxlen=_KEPT)
        history = History((Step(self.saved),))
        if restored := files.draft.read(self.saved):
            history = history.after(Step(restored, "unsaved edits of last time"))
        self.is_restored = restored is not None
        self.shown = self._shown(history, 0)

    def edit(self, request: Record) -> None:
        with self._lock:
            shown = self.at(request.get("revision", int))
            context = Context(
                shown.history.current, shown.plan, shown.backdrop, self.photos, self.options, self.activity
            )
            step = edited(context, request)
            self._show(shown.history.after(step), step.panorama)

    def undo(self) -> None:
        with self._lock:
            history = self.shown.history
            self._show(history.back(), history.current.panorama)

    def redo(self) -> None:
        with self._lock:
            history = self.shown.history.forward()
            self._show(history, history.current.panorama)

    def choose(self, panorama: int) -> None:
        """Show another panorama."""
        with self._lock:
            self.shown = self._shown(self.shown.history, panorama)

    def refine(self, revision: int) -> None:
        """Replace a rough plan with the one that an export will use. It gives way to any other action."""
        shown = self.at(revision)

        def give_way(*_: object) -> None:
            if self._lock.locked() or self.shown is not shown:
                raise StaleError("the panorama has changed")

        if shown.is_rough:
            plan, _ = planned(shown.plan.alignment, shown.plan.panorama, [], self.photos.opened, give_way)
            backdrop = Backdrop(plan, self.names, self.load)
            with self._lock:
                if self.shown is shown:
                    self.shown = Shown(revision, shown.history, plan, backdrop, next(self._revisions), False)
                    self._recent.appendleft(self.shown)

    def at(self, revision: int) -> Shown:
        """What is showing, which must be what the page has."""
        if (shown := self.shown).revision != revision:
            raise StaleError("the panorama was changed in another tab, and is now shown as it is")
        return shown

    def save(self, name: str, may_replace: bool) -> None:
        """Write the project. It replaces its own file unasked, unless another program has changed that."""
        with self._lock:
            path, alignment = self._output(name), self.shown.plan.alignment
            if path.suffix.lower() != ".json":
                raise InputError(f"{name}: end a project's name in .json")
            check_writable(path, self.files.inputs)
            _check_free(path, may_replace or (path == self.project and _modified(path) == self._project_time))
            save_project(alignment, path)
            self.saved, self.project, self._project_time = alignment, path, _modified(path)
            self._keep_draft()

    def start_export(self, name: str, may_replace: bool) -> None:
        with self._lock:
            if self.export and self.export.status == "running":
                raise InputError("an export is still running")
            path, plan = self._output(name), self.shown.plan
            check_output(path, plan.width, self.files.inputs)
            _check_free(path, may_replace)
            self.export = Export(plan.alignment, plan.panorama, path)

    def cancel_export(self) -> None:
        if self.export:
            self.export.cancel()

    def _output(self, name: str) -> Path:
        if not name.isprintable() or name.startswith(".") or not name.strip() or set(name) & set("/\\:"):
            raise InputError("give a plain file name, with no folder")
        return self.files.folder / name

    def _show(self, history: History, panorama: int) -> None:
        self.shown = self._shown(history, panorama)
        self._keep_draft()

    def _shown(self, history: History, panorama: int) -> Shown:
        alignment, revision = history.current.alignment, next(self._revisions)
        panorama, earlier = min(max(panorama, 0), len(alignment.panoramas) - 1), list(self._recent)
        try:
            plans = [old.plan for old in earlier]
            plan, is_rough = planned(alignment, panorama, plans, self.photos.opened, self.activity)
            like = next((old for old in earlier if old.backdrop.suits(plan)), None)
            backdrop = like.backdrop if like else Backdrop(plan, self.names, self.load)
        finally:
            self.activity("", 0, 0)
        is_rough |= any(old.is_rough and old.plan.composition is plan.composition for old in earlier)
        shown = Shown(revision, history, plan, backdrop, like.picture if like else revision, is_rough)
        self._recent.appendleft(shown)
        return shown

    def _keep_draft(self) -> None:
        """A draft that cannot be kept is told of, and stops no edit."""
        try:
            if self.shown.plan.alignment is self.saved:
                self.files.draft.remove()
            else:
                self.files.draft.write(self.shown.plan.alignment)
            self.draft_fault = ""
        except InputError as error:
            self.draft_fault = f"Unsaved edits will be lost when the editor stops: {error}."


def _modified(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


def _check_free(path: Path, may_replace: bool) -> None:
    if not may_replace and os.path.lexists(path):
        raise ExistsError(f"{path.name} already exists")
