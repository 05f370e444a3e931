"""NumPy's .npz files of plain arrays, read so that no file can run code or take unbounded time or memory."""

import io
import math
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError

import numpy as np

from stitcher.formats.output import atomic_write
from stitcher.model.errors import InputError, file_error

_MOST_BYTES = 2**30
_MOST_ARRAYS = 200_000
_MOST_DIRECTORY_BYTES = 100 * _MOST_ARRAYS
_MOST_PACKING, _ANY_PACKING_BYTES = 100, 2**24
"""Measurements hardly pack at all. A large file that unpacks to so many times its size is a zip bomb."""
_HEADERS = {(1, 0): np.lib.format.read_array_header_1_0, (2, 0): np.lib.format.read_array_header_2_0}
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
)


def write_arrays(arrays: Mapping[str, np.ndarray], path: Path) -> None:
    """The same arrays always give the same bytes."""
    _check_size(path, len(arrays), sum(array.nbytes + 256 for array in arrays.values()))
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Arrays of numbers or of text. Every size is checked before anything of that size is read."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a device, not a file")
        _check_size(path, 0, size := path.stat().st_size)
        with _Sipping(path) as file, zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            _check_size(path, len(members), unpacked := sum(member.file_size for member in members))
            if unpacked > max(_MOST_PACKING * size, _ANY_PACKING_BYTES):
                raise InputError(f"{path}: is too large: its {size:,} bytes would unpack to {unpacked:,}")
            file.most = _MOST_BYTES
            arrays = {member.filename.removesuffix(".npy"): _array(archive, member) for member in members}
        if len(arrays) < len(members):
            raise ValueError("two arrays have one name")
        return arrays
    except InputError:
        raise
    except OSError as error:
        raise file_error(path, "read", error) from error
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:120] or "it ends too soon"
        raise InputError(f"{path}: is damaged, or is not an .npz file of plain arrays: {cause}") from error


def _check_size(path: Path, count: int, size: int) -> None:
    if count > _MOST_ARRAYS or size > _MOST_BYTES:
        raise InputError(f"{path}: is too large: the limits are 1 GiB and {_MOST_ARRAYS:,} arrays")


class _Sipping(io.FileIO):
    """Refuses a long read. `zipfile` reads its whole directory at once, and parses it before we can count."""

    most = _MOST_DIRECTORY_BYTES

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > self.most:
            raise ValueError("its directory is too long")
        return super().read(size)


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{member.filename} is packed by a method that NumPy does not use")
    with archive.open(member) as packed:
        data = packed.read(member.file_size)
    stream = io.BytesIO(data)
    if (read_header := _HEADERS.get(np.lib.format.read_magic(stream))) is None:
        raise ValueError(f"{member.filename} has an unknown version")
    with warnings.catch_warnings(action="ignore"):
        shape, by_columns, kind = read_header(stream)
    if kind.kind not in "fiuU" or kind.itemsize == 0:
        raise ValueError(f"{member.filename} holds something other than numbers or text")
    if max(shape, default=0) > len(data) or math.prod(shape) * kind.itemsize != len(data) - stream.tell():
        raise ValueError(f"{member.filename} is not of the size that it states")
    array = np.frombuffer(data, kind, offset=stream.tell())
    if kind.kind == "U" and array.view(f"{kind.byteorder}u4").max(initial=0) > 0x10FFFF:
        raise ValueError(f"{member.filename} holds text that is not Unicode")
    return array.reshape(shape, order="F" if by_columns else "C")
