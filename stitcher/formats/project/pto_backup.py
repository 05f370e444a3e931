"""Telling our own .pto files from those that hold someone's work, and keeping the latter.

Hugin saves into the file that it opened. So each of ours ends in a checksum, which any edit breaks.
"""

import warnings
import zlib
from itertools import count
from pathlib import Path

from stitcher.formats.output import atomic_write
from stitcher.model.errors import StitchWarning, file_error

_MARK = b"# quasar-stitch checksum "


def with_checksum(project: bytes) -> bytes:
    return project + _MARK + b"%08x\n" % zlib.crc32(project)


def back_up_foreign_work(path: Path) -> None:
    """Copy a file that is about to be replaced, with a warning, unless it is as we wrote it."""
    try:
        data = path.read_bytes() if path.is_file() else b""
    except OSError as error:
        raise file_error(path, "read", error) from error
    if not data or with_checksum(data.rpartition(_MARK)[0]) == data:
        return
    names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    backup = next(name for name in names if not name.exists())
    with atomic_write(backup) as file:
        file.write(data)
    message = f"{path}: it held work that may not be ours, which is now in {backup.name}"
    warnings.warn(message, StitchWarning, stacklevel=3)
