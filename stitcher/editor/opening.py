"""Starting a session on photos, or on a project."""

from collections.abc import Sequence
from pathlib import Path

from stitcher.editor.drafts import Draft
from stitcher.editor.membership import first_alignment
from stitcher.editor.session import Files, Session
from stitcher.formats.project.files import load_project
from stitcher.model.errors import InputError
from stitcher.model.options import AlignOptions
from stitcher.parallel import Progress, silent
from stitcher.photos.finding import find_photos, input_files


def open_session(
    sources: Sequence[Path], options: AlignOptions, drafts: Path, progress: Progress = silent
) -> Session:
    """Files are saved beside a project, or else in the current folder. Unsaved edits are kept in `drafts`."""
    projects = [path for path in sources if path.suffix.lower() in (".json", ".pto") and not path.is_dir()]
    if not projects:
        photos = find_photos(sources, options.mask)
        inputs = input_files(photos, options)
        files = Files(Path.cwd(), inputs, Draft.of(drafts, inputs, options))
        return Session(first_alignment(photos, options, progress), photos, options, files)
    if len(sources) > 1:
        raise InputError(f"{projects[0]}: is a project; give it alone, or give only photos")
    alignment, project = load_project(projects[0]), projects[0].absolute()
    draft = Draft.of(drafts, [project, *alignment.paths], options)
    return Session(alignment, [], options, Files(project.parent, alignment.paths, draft, project))
