"""Writing files so that nothing is ever lost."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import BinaryIO

from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError, file_error


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any slow work, an output that cannot be written or that is one of the inputs."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a device; name a file to write")
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist")
        if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
            raise InputError(f"{path}: is one of the inputs, and an output never replaces an input")
        probe = _temporary_beside(path)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise file_error(path, "write", error) from error


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the name `path` only once it is complete and on disk."""
    target = path.resolve()  # write through a symbolic link, not over it
    temporary = _temporary_beside(target)
    try:
        with temporary.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise file_error(path, "write", error) from error
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str, errors: str = "strict") -> None:
    """In UTF-8, atomically. `errors` is as for `str.encode`."""
    with atomic_write(path) as file:
        file.write(text.encode(errors=errors))


def numbered(path: Path, index: int) -> Path:
    """Where panorama `index` goes: OUT, then OUT-2, OUT-3 and so on."""
    return path if index == 0 else path.with_stem(f"{path.stem}-{index + 1}")


def panorama_paths(output: Path, alignment: Alignment) -> list[Path]:
    """Name each panorama's file. In a folder it is a JPEG with the name of its first photo."""
    indices = range(len(alignment.panoramas))
    if not output.is_dir():
        return [numbered(output, index) for index in indices]
    paths: list[Path] = []
    for index in indices:
        source = alignment.images[alignment.members(index)[0]].source
        named = output / f"{source.stem if isinstance(source, Path) else 'panorama'}.jpg"
        taken = {path.name.casefold() for path in paths}
        paths.append(next(path for n in count() if (path := numbered(named, n)).name.casefold() not in taken))
    return paths


def _temporary_beside(path: Path) -> Path:
    return path.with_name(f".quasar-stitch-{os.urandom(6).hex()}.part")


def make_folder(folder: Path | None) -> None:
    """Make a folder for output, if one is named. It is best done before the slow work."""
    if folder is None:
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError as error:
        raise InputError(f"{folder}: is a file; name a folder") from error
    except OSError as error:
        raise file_error(folder, "write", error) from error
