"""Saving and loading an alignment, in the format that the file's name or content says."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from stitcher.formats.output import atomic_write, check_writable, numbered
from stitcher.formats.project.json_reading import from_json
from stitcher.formats.project.json_writing import to_json
from stitcher.formats.project.pto_backup import back_up_foreign_work, with_checksum
from stitcher.formats.project.pto_reading import from_pto
from stitcher.formats.project.pto_writing import check_for_pto, to_pto
from stitcher.formats.text import read_text
from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError
from stitcher.photos.photo import Photo

_PTGUI = re.compile(r'\s*(#\s*ptgui project|\{\s*"\$schema":\s*"https?://www.ptgui.com)', re.IGNORECASE)


def save_project(alignment: Alignment, path: str | os.PathLike[str]) -> list[Path]:
    """Write a .json project, or a Hugin .pto for each panorama (OUT, OUT-2 and so on). Returns the paths."""
    path = Path(path)
    if len(alignment.paths) < len(alignment.images):
        raise InputError(f"{path}: a project names photo files, and this alignment is of arrays")
    # A name that is not valid UTF-8 survives as its own bytes in a .pto, and as an escape in JSON.
    if _is_pto(path):
        texts = (to_pto(alignment, index, path) for index in range(len(alignment.panoramas)))
        projects = [with_checksum(text.encode(errors="surrogateescape")) for text in texts]
    else:
        projects = [to_json(alignment, path.parent).encode(errors="backslashreplace")]
    paths = [numbered(path, index) for index in range(len(projects))]
    for target in paths:
        check_writable(target, alignment.paths)
    for target, project in zip(paths, projects, strict=True):
        if _is_pto(path):
            back_up_foreign_work(target)
        with atomic_write(target) as file:
            file.write(project)
    return paths


def load_project(path: str | os.PathLike[str]) -> Alignment:
    """Read a .json project or a Hugin .pto."""
    path = Path(path)
    text = read_text(path, "surrogateescape")
    if path.suffix.lower() == ".pts" or _PTGUI.match(text):
        raise InputError(f"{path}: is a PTGui project, which we do not read; stitch its photos instead")
    is_json = text.lstrip().startswith(("{", "[")) or path.suffix.lower() == ".json"
    return (from_json if is_json else from_pto)(text, path)


def check_project_output(path: Path, photos: Sequence[Photo], inputs: Sequence[Path]) -> None:
    """All that can be known about a project's file before the slow work."""
    if _is_pto(path):
        for photo in photos:
            check_for_pto(photo, path)
    check_writable(path, inputs)


def _is_pto(path: Path) -> bool:
    if path.suffix.lower() not in {".json", ".pto"}:
        raise InputError(f"{path}: unknown project type; end the name in .json or .pto")
    return path.suffix.lower() == ".pto"
