"""What a page calls the photos. It may be mailed, so it does not tell where they are kept."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from stitcher.model.alignment import Image

# From the start of a word: a root, and each folder after it. A folder's name may hold spaces.
_ROOTED_FOLDERS = re.compile(r"""(?<![^\s"'(])(?:\w:|~|\.\.)?[\\/]+(?=\S)(?:[^\\/]*[^\\/\s:][\\/])*""")


def photo_names(images: Sequence[Image]) -> list[str]:
    names = short_names({image.source for image in images if isinstance(image.source, Path)})
    return [
        f"photo {index}"
        if not isinstance(image.source, Path)
        else names[image.source] + ("" if image.frame is None else f" frame {image.frame}")
        for index, image in enumerate(images)
    ]


def short_names(paths: Iterable[Path]) -> dict[Path, str]:
    """Each path's last part, and the one before it too where another path ends alike."""
    distinct = set(paths)
    counts = Counter(path.name for path in distinct)
    return {
        path: f"{path.parent.name}/{path.name}" if counts[path.name] > 1 and path.parent.name else path.name
        for path in distinct
    }


def without_folders(message: str, paths: Iterable[Path]) -> str:
    """With short names for the `paths`, and no folders in any other absolute path, such as a project's."""
    for path, name in sorted(short_names(paths).items(), key=lambda item: -len(str(item[0]))):
        message = message.replace(str(path), name)
    return _ROOTED_FOLDERS.sub("", message)
