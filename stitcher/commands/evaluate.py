"""quasar-stitch evaluate"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
import typer

from quasar import MAX_MATCHES
from stitcher.commands import flags
from stitcher.commands.compare import Folder, Seed, cell, error_legend, files_in
from stitcher.commands.console import print_json, printable, progress_bar, say, table
from stitcher.model.errors import InputError
from stitcher.model.options import AlignOptions
from stitcher.parallel import in_threads
from stitcher.photos.photo import open_photo

if TYPE_CHECKING:
    from stitcher.evaluate.experiments import Experiment, Source
    from stitcher.evaluate.findings import Findings

_QUICK_RUNS, _PAPER_RUNS = 5, 40
_COLUMNS = {
    "matches": ("Matches", ".0f"),
    "outlier_ratio": ("Outliers", ".0%"),
    "gap": ("Gap", ".1e"),
    "rank": ("Rank", ".3g"),
    "stable_rank": ("Stable rank", ".4f"),
    "relaxation_ms": ("SDP ms", ".0f"),
    "angle_deg": ("Degrees", ".2f"),
    "cpu_ms": ("CPU ms", ".1f"),
}

Full = Annotated[bool, typer.Option("--full", help=f"The paper's {_PAPER_RUNS} runs at each outlier ratio.")]
Runs = Annotated[
    int | None, typer.Option(min=1, max=10_000, metavar="N", help=f"Or this many. Default: {_QUICK_RUNS}.")
]

evaluate = typer.Typer(help="Repeat the experiments of the QUASAR paper.", rich_markup_mode=None)


@evaluate.command()
def synthetic(
    output: Folder = None,
    only: Annotated[
        Literal["noiseless", "low", "extreme", "high"] | None, typer.Option(help="Run one experiment.")
    ] = None,
    full: Full = False,
    runs: Runs = None,
    seed: Seed = 0,
    as_json: flags.Json = False,
) -> None:
    """QUASAR and its rivals on random unit vectors."""
    from stitcher.evaluate.experiments import SYNTHETIC, Source

    chosen = [experiment for experiment in SYNTHETIC if only in (None, experiment.name)]
    count = _run_count(full, runs)
    paths = files_in(output, (f"synthetic-{experiment.name}.png" for experiment in chosen), [])
    _monte_carlo(chosen, Source(seed), count, paths, as_json)


@evaluate.command()
def bunny(
    file: Annotated[Path, typer.Argument(metavar="FILE.ply", help="The Stanford Bunny, or any point cloud.")],
    output: Folder = None,
    only: Annotated[Literal["low", "high"] | None, typer.Option(help="Run one experiment.")] = None,
    outlier_radius: Annotated[
        float | None, typer.Option(metavar="R", help="Draw outliers from this ball. Default: unit vectors.")
    ] = None,
    full: Full = False,
    runs: Runs = None,
    seed: Seed = 0,
    as_json: flags.Json = False,
) -> None:
    """QUASAR and its rivals on the points of a scan."""
    from stitcher.evaluate.experiments import BUNNY, Source
    from stitcher.evaluate.ply import read_ply

    chosen = [experiment for experiment in BUNNY if only in (None, experiment.name)]
    count = _run_count(full, runs)
    if outlier_radius is not None and not 0 < outlier_radius <= 1000:
        raise InputError(f"the outlier radius must be above 0 and at most 1000, got {outlier_radius:g}")
    cloud = np.unique(read_ply(file), axis=0)
    if len(cloud) < chosen[0].count:
        raise InputError(f"{file}: expected at least {chosen[0].count} distinct points, got {len(cloud)}")
    paths = files_in(output, (f"bunny-{experiment.name}.png" for experiment in chosen), [file])
    _monte_carlo(chosen, Source(seed, cloud, outlier_radius), count, paths, as_json)


@evaluate.command()
@flags.with_flags(without={field.name for field in fields(AlignOptions)} - {"features", "calibration"})
def passta(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="One PASSTA set, nested or flat.")],
    output: Folder = None,
    step: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Pair every Nth photo with the next. Default: 6, or all of 12."
        ),
    ] = None,
    matches: Annotated[int, typer.Option(min=4, metavar="N", help="Take the N strongest matches.")] = 70,
    noise_bound: Annotated[
        float | None, typer.Option(metavar="B", help="In radians. Default: the paper's, the root of 0.001.")
    ] = None,
    seed: Seed = 0,
    as_json: flags.Json = False,
    *,
    options: AlignOptions,
) -> None:
    """QUASAR, MSAC, RANSAC and MAGSAC++ on a ring of photos."""
    from stitcher.evaluate.dataset import find_dataset
    from stitcher.evaluate.passta import evaluate_ring
    from stitcher.evaluate.pictures import write_pictures
    from stitcher.evaluate.reports import ring_report

    dataset = find_dataset(folder, options.calibration)
    options = replace(options, calibration=dataset.calibration, noise_bound=noise_bound)
    numbers = dataset.ring(step)
    photos = [open_photo(dataset.photos[number]) for number in numbers]
    stems = [f"{a:02}-{b:02}" for a, b in zip(numbers, [*numbers[1:], numbers[0]], strict=True)]
    names = [f"{stem}-{kind}.jpg" for stem in stems for kind in ("matches", "stitches")]
    paths = files_in(output, names, [dataset.calibration, *dataset.photos.values()])
    with progress_bar() as progress:
        ring = evaluate_ring(photos, options, matches, seed, progress)
    settings = {"calibration": str(dataset.calibration), "features": options.features, "seed": seed}
    report = settings | ring_report(numbers, ring)
    if as_json:
        print_json(report)
    else:
        print(*_ring_lines(report), sep="\n")
    if paths:
        jobs = list(zip((pair.comparison for pair in ring), paths[::2], paths[1::2], strict=True))
        with progress_bar() as progress:
            list(in_threads(lambda job: write_pictures(*job), jobs, "Drawing", progress))
        say(f"Wrote {len(paths)} pictures to {output}")


def _run_count(full: bool, runs: int | None) -> int:
    if full and runs:
        raise InputError("give only one of --full and --runs")
    return runs or (_PAPER_RUNS if full else _QUICK_RUNS)


def _monte_carlo(
    experiments: Sequence["Experiment"], source: "Source", runs: int, paths: list[Path], as_json: bool
) -> None:
    from stitcher.evaluate.findings import summarise
    from stitcher.evaluate.trials import run_experiment

    with progress_bar() as progress:
        findings = [summarise(each, run_experiment(each, source, runs, progress)) for each in experiments]
    if as_json:
        print_json(
            {"seed": source.seed, "runs": runs, "experiments": [asdict(finding) for finding in findings]}
        )
    else:
        print(*_findings_lines(findings, runs), sep="\n")
    if paths:
        from stitcher.evaluate.plots import write_plot

        for finding, path in zip(findings, paths, strict=True):
            write_plot(finding, path)
            say(f"Wrote {path}")


def _findings_lines(findings: Sequence["Findings"], runs: int) -> list[str]:
    lines = []
    for finding in findings:
        experiment = finding.experiment
        rows: list[Sequence[object]] = [("Outliers, %", *experiment.outlier_percents, "Breaks at", "CPU ms")]
        for name, record in finding.methods.items():
            errors = [
                f"{error:.2f}{f' ({failures})' * bool(failures)}"
                for error, failures in zip(record.median_error_deg, record.failures, strict=True)
            ]
            rows.append((name, *errors, cell(record.breakdown_percent, "d"), f"{record.median_cpu_ms:.1f}"))
        rows += [(f"{name} is tight", *r.tight, "", "") for name, r in finding.methods.items() if r.tight]
        heading = f"Median error in degrees (and runs of {runs} that are over {experiment.limit_deg:g})"
        lines += [f"{experiment.title}. {heading}", *table(rows), ""]

    rows = [
        ("Experiment", "Relaxation", "Outliers, %", "Tight", "Gap", "SD", "Rank", "SD", "Stable rank", "SD")
    ]
    for finding in findings:
        for row in finding.tightness:
            span = "-".join(dict.fromkeys(map(str, (row.outlier_percents[0], row.outlier_percents[-1]))))
            figures = [
                cell(value, form)
                for spread, form in ((row.gap, ".1e"), (row.rank, ".2f"), (row.stable_rank, ".4f"))
                for value in (spread.mean, spread.sd)
            ]
            rows.append(
                (finding.experiment.name, row.method, span, f"{row.tight} of {row.problems}", *figures)
            )
    return [
        *lines,
        *table(rows, text_columns=2),
        "",
        "sdp is QUASAR's relaxation, and auto its cost's optimum. oracle fits the true inliers.",
        "A method breaks at the lowest ratio at which over a tenth of its runs fail.",
    ]


def _ring_lines(report: dict[str, Any]) -> list[str]:
    pairs, estimators = report["pairs"], report["estimators"]
    names = [f"{pair['a']}-{pair['b']}" for pair in pairs]
    summaries = {"Mean": "mean", "SD": "sd"}

    quasar_rows = [("Pair", *(heading for heading, _ in _COLUMNS.values()), "Certified")]
    for name, pair in zip(names, pairs, strict=True):
        figures = [cell(pair[key], form) for key, (_, form) in _COLUMNS.items()]
        quasar_rows.append((name, *figures, "yes" if pair["certified"] else "no"))
    for name, which in summaries.items():
        figures = [cell(report["summary"][key][which], form) for key, (_, form) in _COLUMNS.items()]
        quasar_rows.append((name, *figures, ""))

    def across(label: str, text: Callable[[dict[str, Any]], str], among: dict[str, Any]) -> tuple[str, ...]:
        return label, *map(text, among.values())

    rival_rows = [
        ("Error", *estimators),
        *(
            across(
                name,
                lambda score: "failed " * (not score["success"]) + cell(score["error"], ".3f"),
                pair["estimators"],
            )
            for name, pair in zip(names, pairs, strict=True)
        ),
        across("Mean", lambda score: cell(score["error"]["mean"], ".3f"), estimators),
        across("SD", lambda score: cell(score["error"]["sd"], ".3f"), estimators),
        across("Successes", lambda score: f"{score['successes']} of {len(pairs)}", estimators),
        across("Mean CPU ms", lambda score: cell(score["cpu_ms"]["mean"], ".1f"), estimators),
        across("Ring closure, degrees", lambda score: cell(score["closure_deg"], ".2f"), estimators),
        across("  by fitted rotations", lambda score: cell(score["rotation_closure_deg"], ".2f"), estimators),
    ]
    return [
        f"{report['features'].upper()} matches, noise bound {pairs[0]['noise_bound']:.3g}, "
        f"calibration {printable(report['calibration'])}",
        *table(quasar_rows),
        f"Gap, ranks and SDP ms are the relaxation's on all of a pair's matches, up to {MAX_MATCHES['sdp']}. "
        "The rest is from the solver that stitch uses.",
        "",
        *table(rival_rows),
        error_legend(),
    ]
