"""Unsaved edits, kept as a project outside the user's folders until they are saved."""

import hashlib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from stitcher.formats.project.files import load_project, save_project
from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError, StitchWarning, file_error


@dataclass(frozen=True)
class Draft:
    path: Path

    @classmethod
    def of(cls, folder: Path, inputs: Iterable[Path], options: object) -> "Draft":
        """The draft for these files as they are now. One that was made before they changed is not found."""
        states = [
            (str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns)
            for path in inputs
            if path.exists()
        ]
        return cls(folder / f"{hashlib.sha256(ascii((states, options)).encode()).hexdigest()[:16]}.json")

    def read(self, start: Alignment) -> Alignment | None:
        """What an earlier run left unsaved, if anything. It names its photos as `start` does."""
        if not self.path.is_file():
            return None
        try:
            edited = load_project(self.path)
            if len(edited.images) != len(start.images):
                raise InputError(f"{self.path}: is of other photos")
        except InputError as error:
            warnings.warn(f"unsaved edits cannot be restored: {error}", StitchWarning, stacklevel=2)
            return None
        images = (
            replace(new, source=old.source) for new, old in zip(edited.images, start.images, strict=True)
        )
        return replace(edited, images=tuple(images))

    def write(self, alignment: Alignment) -> None:
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise file_error(self.path, "write", error) from error
        save_project(alignment, self.path)

    def remove(self) -> None:
        try:
            self.path.unlink(missing_ok=True)
        except OSError as error:
            raise file_error(self.path, "remove", error) from error
