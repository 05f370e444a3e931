"""How a project names its photos: relative to itself, so that the two can move together."""

import os
from pathlib import Path


def relative_name(photo: Path, folder: Path) -> str:
    # Folders are resolved because the system follows a link before it applies "..".
    absolute = photo.parent.resolve() / photo.name
    try:
        return Path(os.path.relpath(absolute, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return absolute.as_posix()


def named_path(name: str, folder: Path) -> Path:
    """Raises ValueError for what cannot be a file's name. A project from Windows may have backslashes."""
    if not name or "\0" in name:
        raise ValueError(f"{name!r} is not a file name")
    slashed = name.replace("\\", "/")
    spellings = [
        spelling
        for spelling in (name, slashed, _as_bytes(name), _as_bytes(slashed))
        if spelling and _is_spelt(spelling)
    ]
    if found := next((spelling for spelling in spellings if os.path.lexists(folder / spelling)), None):
        return folder / found
    if not _is_spelt(name):
        raise ValueError(f"this locale cannot spell {name!a}; use a UTF-8 one")
    return folder / slashed


def _as_bytes(name: str) -> str | None:
    """A project that is not UTF-8 is read as Windows-1252, but may hold a name's bytes in any encoding."""
    try:
        return os.fsdecode(name.encode("cp1252", "surrogateescape"))
    except UnicodeError:
        return None


def _is_spelt(name: str) -> bool:
    try:
        os.fsencode(name)
    except UnicodeError:
        return False
    return True
