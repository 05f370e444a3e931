"""A batch's report, from its jobs' records, so that it also shows the folders that a rerun skipped."""

from collections.abc import Sequence
from pathlib import Path

from stitcher.batch.jobs import Job, Outcome, read_record
from stitcher.report.folders import Card, Cover, write_index


def write_batch_report(path: Path, jobs: Sequence[Job], failures: Sequence[Outcome]) -> None:
    causes = {
        outcome.folder: outcome.lines[0].removeprefix(f"error: {outcome.folder}: ") for outcome in failures
    }
    write_index(path, [_card(job, causes.get(job.folder)) for job in jobs])


def _card(job: Job, failure: str | None) -> Card:
    if failure is not None:
        return Card(job.output.stem, job.folder, [], [failure])
    record = read_record(job)
    shown = zip(*(record.get(key, []) for key in ("outputs", "covers", "facts")), strict=False)
    covers = [Cover(job.output.with_name(name), url, facts) for name, url, facts in shown]
    return Card(job.output.stem, job.folder, covers, record.get("faults", []))
