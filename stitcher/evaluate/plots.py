"""The paper's figures: box plots of rotation error, and the two relaxations against each other."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stitcher.evaluate.findings import Findings, by_ratio
from stitcher.formats.output import atomic_write

_STYLES = {
    "naive": ("Naive relaxation", "#56b4e9"),
    "wahba": ("Wahba", "#8c6d31"),
    "fgr": ("FGR", "#e6c700"),
    "ransac": ("RANSAC", "#009e73"),
    "gore": ("GORE", "#cc79a7"),
    "bnb-l2": ("BnB, L2", "#0072b2"),
    "bnb-angular": ("BnB, angular", "#56b4e9"),
    "sdp": ("QUASAR, sdp", "#d55e00"),
    "auto": ("QUASAR, auto", "#f5a15f"),
    "oracle": ("True inliers", "#999999"),
}


def write_plot(findings: Findings, path: Path) -> None:
    figure = Figure((10, 3.6), dpi=100, layout="constrained")
    if "naive" in findings.methods:
        _plot_relaxations(findings, *figure.subplots(1, 2))
    else:
        _plot_errors(findings, figure.subplots())
    for axes in figure.axes:
        axes.set_xlabel("Outliers (%)")
        axes.spines[["top", "right"]].set_visible(False)
    runs = len(findings.trials) // len(findings.experiment.outlier_percents)
    figure.suptitle(f"{findings.experiment.title}, {runs} runs at each ratio")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    with atomic_write(path) as file:
        figure.savefig(file, format="png")


def _plot_errors(findings: Findings, axes: Axes) -> None:
    percents = findings.experiment.outlier_percents
    places, width = np.arange(len(percents)), 0.84 / len(findings.methods)
    for index, name in enumerate(findings.methods):
        label, colour = _STYLES[name]
        axes.boxplot(
            [[outcome.error_deg for outcome in runs] for runs in by_ratio(findings.trials, name).values()],
            positions=places - 0.42 + (index + 0.5) * width,
            widths=0.8 * width,
            label=label,
            patch_artist=True,
            showcaps=False,
            manage_ticks=False,
            boxprops={"facecolor": colour, "linewidth": 0},
            whiskerprops={"color": colour},
            medianprops={"color": "black"},
            flierprops={"marker": "+", "markersize": 4, "markeredgecolor": colour},
        )
    for place in places[1::2]:
        axes.axvspan(place - 0.5, place + 0.5, color="0.95", zorder=0)
    axes.axhline(
        findings.experiment.limit_deg, color="0.4", linestyle=":", linewidth=1, label="Failure limit"
    )
    axes.set_xticks(places, map(str, percents))
    axes.set(yscale="log", ylabel="Rotation error (degrees)", xlim=(-0.5, len(percents) - 0.5))


def _plot_relaxations(findings: Findings, left: Axes, right: Axes) -> None:
    """Means, in a band of one standard deviation."""
    for name in findings.methods:
        label, colour = _STYLES[name]
        outcomes = by_ratio(findings.trials, name)
        ranks = np.array([[o.tightness.rank for o in runs if o.tightness] for runs in outcomes.values()])
        errors = np.array([[o.error_deg for o in runs] for runs in outcomes.values()])
        for axes, values, least in ((left, ranks, 1), (right, errors, 0)):
            mean, sd = values.mean(axis=1), values.std(axis=1)
            axes.plot(list(outcomes), mean, "o-", color=colour, label=label, markersize=4)
            axes.fill_between(
                list(outcomes), np.maximum(mean - sd, least), mean + sd, color=colour, alpha=0.2
            )
    left.set_ylabel("Rank of the solution")
    right.set_ylabel("Rotation error (degrees)")
