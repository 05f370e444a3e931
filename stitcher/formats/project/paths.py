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
    try:
        encoded = os.fsencode(name)
    except UnicodeError:
        raise ValueError(f"this locale cannot spell {name!a}; use a UTF-8 one") from None
    if not encoded or b"\0" in encoded:
        raise ValueError(f"{name!r} is not a file name")
    if "\\" in name and not os.path.lexists(folder / name):
        name = name.replace("\\", "/")
    return folder / name
