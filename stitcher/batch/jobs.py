"""One folder's job, and the record by which a rerun knows that it is finished."""

import hashlib
import json
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stitcher.formats.calibration_files import read_calibration
from stitcher.formats.output import write_text
from stitcher.formats.pictures.files import check_output
from stitcher.formats.project.files import load_project
from stitcher.matching.detectors import detector
from stitcher.model.errors import InputError, StitchError, StitchWarning, file_error
from stitcher.model.options import AlignOptions, RenderOptions
from stitcher.parallel import silent
from stitcher.photos.finding import expand, find_photos, input_files, photo_files
from stitcher.photos.masks import is_mask, read_mask
from stitcher.photos.shots import with_photos
from stitcher.pipeline import align_photos
from stitcher.rendering.output import write_panoramas
from stitcher.report.folders import COVER_PIXELS
from stitcher.report.page import picture_url
from stitcher.wording import left_out_lines, panorama_facts, warning_line, written_line


@dataclass(frozen=True)
class Job:
    """Its paths are absolute, as a worker has a working folder of its own."""

    folder: Path
    output: Path
    aligning: AlignOptions
    rendering: RenderOptions
    numbers_taken: bool
    """Whether another job's output has a name that this job's OUT-2, OUT-3 and so on would take."""
    project: Path | None = None
    """A fixed rig's, which takes the place of aligning."""

    @property
    def record(self) -> Path:
        return self.output.with_name(f".{self.output.name}.done")


@dataclass(frozen=True)
class Outcome:
    folder: Path
    failed: bool
    lines: tuple[str, ...]
    needs_a_look: bool = False
    """Whether it has a warning, or a photo that was left out."""

    @classmethod
    def failure(cls, job: Job, cause: object) -> "Outcome":
        return cls(job.folder, True, (f"error: {job.folder}: {str(cause).removeprefix(f'{job.folder}: ')}",))


def plan_jobs(
    names: Sequence[Path],
    output: Path,
    file_type: str,
    aligning: AlignOptions,
    rendering: RenderOptions,
    project: Path | None = None,
) -> list[Job]:
    """Make the output folder, and refuse at once whatever would fail every job."""
    detector(aligning.features)
    if aligning.calibration:
        read_calibration(aligning.calibration, aligning.lens)
        aligning = replace(aligning, calibration=aligning.calibration.absolute())
    if aligning.mask:
        read_mask(aligning.mask)
        aligning = replace(aligning, mask=aligning.mask.absolute())
    if aligning.points:
        aligning = replace(aligning, points=aligning.points.absolute())
    if project:
        load_project(project := project.absolute())
    output = _absolute(output)
    folders = list(dict.fromkeys(_absolute(folder) for name in names for folder in expand(name) or [name]))
    if len(folders) > 1:  # the shell's * also names the output folder and stray files
        folders = [folder for folder in folders if folder != output and not os.path.isfile(folder)]  # noqa: PTH113
    if not any(map(os.path.isdir, folders)):
        raise InputError(f"{names[0]}: is not a folder")
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise file_error(output, "write", error) from error
    check_output(output / f".probe.{file_type}", rendering.width, [])

    stems = _distinct_names(folders)
    return [
        Job(folder, output / f"{stem}.{file_type}", aligning, rendering, _clashes(stem, stems), project)
        for folder, stem in zip(folders, stems, strict=True)
    ]


def is_finished(job: Job) -> bool:
    """Whether its panoramas exist, and were made from the same files with the same options."""
    record = read_record(job)
    try:
        outputs = [job.output.with_name(name) for name in record.get("outputs", [])]
        return (
            bool(outputs)
            and all(map(Path.is_file, outputs))
            and record.get("inputs") == _fingerprint(job, outputs)
        )
    except (OSError, ValueError, TypeError):
        return False


def needed_a_look(job: Job) -> bool:
    """As `Outcome.needs_a_look`, for a job that is finished."""
    return bool(read_record(job).get("faults"))


def run_job(job: Job) -> Outcome:
    """Never raises, so that one folder's failure does not stop the rest."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", StitchWarning)
            return _stitch(job, caught)
    except (InputError, StitchError) as error:
        return Outcome.failure(job, error)
    except Exception as error:
        return Outcome.failure(job, f"{type(error).__name__}: {error}")


def _stitch(job: Job, caught: Sequence[warnings.WarningMessage]) -> Outcome:
    owner = read_record(job).get("folder", str(job.folder))
    if owner != str(job.folder) and os.path.isdir(str(owner)) and job.output.exists():  # noqa: PTH112
        raise InputError(f"{job.output} is the panorama of {owner}; use another output folder")
    photos = find_photos(job.folder, job.aligning.mask)
    inputs = input_files(photos, job.aligning)
    check_output(job.output, job.rendering.width, inputs)
    if job.project:
        alignment = with_photos(rig := load_project(job.project), photos, job.project)
        inputs += rig.paths
    else:
        alignment = align_photos(photos, job.aligning, silent)
    output = job.output
    if len(alignment.panoramas) > 1 and job.numbers_taken:  # as by folders "day" and "day-2"
        output = output.with_stem(f"{output.stem}_")
    written = list(write_panoramas(alignment, photos, output, job.rendering, inputs, silent, COVER_PIXELS))

    alignment = alignment.as_drawn({index: drawn.plan.warnings for index, drawn in enumerate(written)})
    concerns = [concern for panorama in alignment.panoramas for concern in panorama.warnings]
    warned, left_out = [warning_line(alignment, concern) for concern in concerns], left_out_lines(alignment)
    warned += [str(warning.message) for warning in caught if warning.category is StitchWarning]
    facts = [panorama_facts(alignment, index) for index in range(len(written))]
    paths = [panorama.path for panorama in written]
    record = {
        "folder": str(job.folder),
        "inputs": _fingerprint(job, paths),
        "outputs": [p.name for p in paths],
        # For the report of this run or of a later one, which then need not decode any panorama:
        "covers": [picture_url(drawn.reduced) for drawn in written if drawn.reduced is not None],
        "facts": facts,
        "faults": warned + left_out,
    }
    write_text(job.record, json.dumps(record))
    lines = [f"{written_line(drawn)}, {told}" for drawn, told in zip(written, facts, strict=True)]
    lines += [f"warning: {job.folder}: {line}" for line in warned]
    return Outcome(job.folder, False, (*lines, *left_out), bool(warned or left_out))


def read_record(job: Job) -> dict:
    try:
        record = json.loads(job.record.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _fingerprint(job: Job, outputs: Sequence[Path]) -> str:
    files = photo_files(path for path in job.folder.iterdir() if path not in outputs)
    files += [*filter(is_mask, sorted(job.folder.iterdir())), *input_files([], job.aligning)]
    files += [job.project] if job.project else []
    states = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    return hashlib.sha256(ascii((states, job.aligning, job.rendering)).encode()).hexdigest()


def _absolute(path: Path) -> Path:
    """Without following a link, whose own name is the one that the user knows."""
    return path.resolve() if path.name in {"", ".."} else path.parent.resolve() / path.name


def _distinct_names(folders: Sequence[Path]) -> list[str]:
    """Each folder's name, with as many of its parents' as it takes to tell it from the others."""
    names = [folder.name or "panorama" for folder in folders]
    for depth in range(2, max(len(folder.parts) for folder in folders) + 1):
        counts = Counter(name.casefold() for name in names)
        names = [
            "_".join(folder.parts[1:][-depth:]) if counts[name.casefold()] > 1 else name
            for folder, name in zip(folders, names, strict=True)
        ]
    counts = Counter(name.casefold() for name in names)
    return [
        f"{name}_{index + 1}" if counts[name.casefold()] > 1 else name for index, name in enumerate(names)
    ]


def _clashes(stem: str, stems: Sequence[str]) -> bool:
    start = f"{stem.casefold()}-"
    return any(s.startswith(start) and s[len(start) :].isdigit() for s in map(str.casefold, stems))
