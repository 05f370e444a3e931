"""quasar-stitch compare"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from stitcher.commands import flags
from stitcher.commands.console import print_json, progress_bar, say, table
from stitcher.formats.output import check_writable, make_folder
from stitcher.model.options import AlignOptions
from stitcher.photos.finding import input_files
from stitcher.photos.photo import open_photo
from stitcher.report.page import check_report

Folder = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="Write the pictures to this folder.")
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="For all that is random.")]


@flags.with_flags(
    without=["estimator", "solver", "lens", "motion", "mask", "save_proofs", "brackets", "overlays", "level"]
)
def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="A photo.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="A photo that overlaps it.")],
    output: Folder = None,
    matches: Annotated[
        int | None,
        typer.Option(
            min=4, metavar="N", help="Take the N strongest matches. Default: those that stitch takes."
        ),
    ] = None,
    seed: Seed = 0,
    as_json: flags.Json = False,
    page: Annotated[
        Path | None,
        typer.Option("--report", metavar="FILE.html", help="Also write a page that shows them side by side."),
    ] = None,
    *,
    options: AlignOptions,
) -> None:
    """Run QUASAR, MSAC, RANSAC and MAGSAC++ on the same matches."""
    from stitcher.evaluate.comparison import compare_photos
    from stitcher.evaluate.comparison_page import write_comparison
    from stitcher.evaluate.pictures import write_pictures
    from stitcher.evaluate.reports import pair_report

    photos = [open_photo(a), open_photo(b)]
    inputs = input_files(photos, options)
    paths = files_in(output, ["matches.jpg", "stitches.jpg"], inputs)
    if page:
        check_report(page, inputs)
    with progress_bar() as progress:
        comparison, lenses_checked = compare_photos(photos, options, matches, seed, progress)
    if not lenses_checked:
        say("warning: the photos show no clear overlap, so the matches could not check the lens")
    report = {"features": options.features, "seed": seed, **pair_report(comparison)}
    if as_json:
        print_json(report)
    else:
        print(*_lines(report), sep="\n")
    if paths:
        write_pictures(comparison, *paths)
        say(f"Wrote {paths[0]} and {paths[1]}")
    if page:
        write_comparison(page, comparison, lenses_checked)
        say(f"Wrote {page}")


def files_in(folder: Path | None, names: Iterable[str], inputs: Sequence[Path]) -> list[Path]:
    """The paths to write, if there is a folder. It is made, and they are checked, before the slow work."""
    if folder is None:
        return []
    make_folder(folder)
    paths = [folder / name for name in names]
    for path in paths:
        check_writable(path, inputs)
    return paths


def cell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def error_legend() -> str:
    from stitcher.evaluate.scoring import LEGEND

    return LEGEND


def _lines(report: dict[str, Any]) -> list[str]:
    rows = [
        (
            *(name, found["inliers"], cell(found["angle_deg"], ".2f"), cell(found["error"], ".3f")),
            "success" if found["success"] else "no model" if found["homography"] is None else "failed",
            cell(found["cpu_ms"], ".1f"),
        )
        for name, found in report["estimators"].items()
    ]
    focals = " and ".join(dict.fromkeys(f"{focal:.0f}" for focal in report["focal_px"]))
    lines = [
        f"{report['matches']} {report['features'].upper()} matches, focal length {focals} px, "
        f"noise bound {report['noise_bound']:.3g}",
        *table([("Estimator", "Inliers", "Degrees", "Error", "Result", "CPU ms"), *rows]),
        error_legend(),
    ]
    if report["cost"] is not None:
        verdict = "certified the best for these matches" if report["certified"] else "not proved"
        lines.append(
            f"QUASAR's rotation is {verdict}: cost {report['cost']:.6f}, "
            f"lower bound {report['lower_bound']:.6f}, {report['outlier_ratio']:.0%} outliers."
        )
    if report["certified"] and not report["estimators"]["quasar"]["success"]:
        lines.append("That does not prove that the matches are right, or that the photos overlap.")
    return lines
