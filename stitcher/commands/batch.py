"""quasar-stitch batch"""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Literal

import typer

from stitcher.batch.index import write_batch_report
from stitcher.batch.jobs import Outcome, is_finished, needed_a_look, plan_jobs
from stitcher.batch.runners import run_locally, run_on_cluster
from stitcher.commands import flags
from stitcher.commands.console import progress_bar, say
from stitcher.model.errors import InputError
from stitcher.model.options import AlignOptions, RenderOptions, TellOptions
from stitcher.parallel import core_count
from stitcher.photos.finding import input_files
from stitcher.report.page import check_report


@flags.with_flags(without=["json", "verbose", "save_proofs", "layers"])
def batch(
    folders: Annotated[
        list[Path], typer.Argument(metavar="FOLDER...", help="One folder for each set of photos.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for the panoramas.")],
    file_type: Annotated[
        Literal["jpg", "png", "webp", "tif", "exr"], typer.Option("--format", help="Their type.")
    ] = "jpg",
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Local processes. Default: one for each two cores.")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, which sees the same files."),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html", help="Also write an index, with the folders that need a look first."
        ),
    ] = None,
    project: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take a fixed rig's cameras from this project.")
    ] = None,
    *,
    aligning: AlignOptions,
    rendering: RenderOptions,
    telling: TellOptions,
) -> None:
    """Stitch many folders. A rerun skips those that are finished."""
    if scheduler and jobs:
        raise InputError("--jobs is for local processes; a cluster's workers set their own number")
    if project:
        flags.refuse_aligning(aligning)
    planned = plan_jobs(folders, output, file_type, aligning, rendering, project)
    if report:
        check_report(report, input_files([], aligning))
    waiting = [job for job in planned if not is_finished(job)]
    outcomes = (
        run_on_cluster(waiting, scheduler)
        if scheduler
        else run_locally(waiting, jobs or -(-core_count() // 2))
    )

    failures: list[Outcome] = []
    doubtful = [job.folder for job in planned if job not in waiting and needed_a_look(job)]
    with progress_bar() as progress, closing(outcomes):
        progress("Stitching folders", 0, len(waiting))
        for done, outcome in enumerate(outcomes, 1):
            progress("Stitching folders", done, len(waiting))
            say(*outcome.lines)
            if outcome.failed:
                failures.append(outcome)
            if outcome.needs_a_look:
                doubtful.append(outcome.folder)
    skipped = len(planned) - len(waiting)
    say(f"{len(waiting) - len(failures)} stitched, {skipped} skipped as finished, {len(failures)} failed")
    say(*(f"Has warnings: {folder}" for folder in doubtful))
    say(*(f"Failed: {outcome.folder}" for outcome in failures))
    if report:
        write_batch_report(report, planned, failures)
        say(f"Wrote {report}")
    if failures or (telling.strict and doubtful):
        raise typer.Exit(1)
