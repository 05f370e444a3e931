"""What a page calls the photos. It may be mailed, so it does not tell where they are kept."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from stitcher.model.alignment import Alignment
from stitcher.wording import photo_name

# From the start of a word: a root, and each folder after it. A folder's name may hold spaces.
_ROOTED_FOLDERS = re.compile(r"""(?<![^\s"'(])(?:\w:|~|\.\.)?[\\/]+(?=\S)(?:[^\\/]*[^\\/\s:][\\/])*""")


def photo_names(alignment: Alignment) -> list[str]:
    folders = _telling_folders(alignment.paths)
    return [
        (folders[image.source] if isinstance(image.source, Path) else "")
        + photo_name(alignment, index, short=True)
        for index, image in enumerate(alignment.images)
    ]


def file_names(paths: Iterable[Path]) -> dict[Path, str]:
    return {path: folder + path.name for path, folder in _telling_folders(paths).items()}


def without_folders(message: str, paths: Iterable[Path]) -> str:
    """With short names for the `paths`, and no folders in any other absolute path, such as a project's."""
    for path, name in sorted(file_names(paths).items(), key=lambda item: -len(str(item[0]))):
        message = message.replace(str(path), name)
    return _ROOTED_FOLDERS.sub("", message)


def _telling_folders(paths: Iterable[Path]) -> dict[Path, str]:
    """For each path, the name of its folder and a slash if another path ends alike, and otherwise nothing."""
    distinct = set(paths)
    counts = Counter(path.name for path in distinct)
    return {
        path: f"{path.parent.name}/" if counts[path.name] > 1 and path.parent.name else ""
        for path in distinct
    }
