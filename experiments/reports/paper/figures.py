"""The figures on accuracy. Each function returns Markdown, which is empty without runs."""

import numpy as np
from matplotlib.axes import Axes

from sni.experiments.records import measurements, paper
from sni.experiments.reports import labels
from sni.experiments.reports.figures import panels, save
from sni.experiments.reports.formats import scientific
from sni.experiments.reports.paper.drawing import add_legend, draw_method, page_figure, publish
from sni.experiments.reports.paper.standings import BASELINES, RMSE_MARGIN, Standing, under
from sni.experiments.studies.results import Results

RECOVERED = 1e-3  # The relative error below which a phase diagram counts a matrix as recovered.
_RELEASED_ITERATIONS = 500
_PENALISED = ("soft_impute", "als")
_OURS = "#0072B2"


def paper_against_ours(results: Results) -> str:
    """Draw each method's RMSE in the paper beside ours, with a panel for each data set."""
    rows = [row for row in under("fair", results) if row.printed.keys() & row.means.keys()]
    if not rows:
        return ""
    title = "Each method's RMSE in the paper and here (lower is better)"
    figure = page_figure(title, len(rows), 3.9, sharey=True)
    for panel, row in zip(figure.axes, rows, strict=True):
        _draw_both_rmses(panel, row)
        panel.locator_params(axis="x", nbins=4 if len(rows) <= 3 else 2)
    first = figure.axes[0]
    first.set_yticks(range(len(paper.METHODS)), paper.METHODS.values())
    first.get_yticklabels()[-1].set_fontweight("bold")
    first.invert_yaxis()
    add_legend(figure, [line for panel in figure.axes for line in panel.lines if line.get_gid()])

    pairs = [(row, m) for row in rows for m in BASELINES if m in row.printed and m in row.means]
    better = sum(row.means[method] < row.printed[method] - row.margin for row, method in pairs)
    caption = (
        f"In {better} of {len(pairs)} cases a baseline is clearly more accurate here than the "
        "paper prints, which shrinks SNI's lead. A blue dot left of the dashed line is a method "
        "that is more accurate than SNI here."
    )
    return publish(figure, results.folder, "paper_against_ours", caption)


def _draw_both_rmses(panel: Axes, row: Standing) -> None:
    """Draw a line for each method, from its printed RMSE to ours. A gid marks a legend's entry."""
    for place, method in enumerate(paper.METHODS):
        printed, ours = row.printed.get(method, np.nan), row.means.get(method, np.nan)
        panel.plot([printed, ours], [place, place], color="0.75", linewidth=2)
        panel.plot(printed, place, "o", color="0.35", mfc="white", label="the paper", gid="paper")
        panel.plot(ours, place, "o", color=_OURS, label="here", gid="ours")
    if "sni" in row.means:
        ours = row.means["sni"]
        panel.axvline(ours, color="black", ls="--", lw=0.8, zorder=1, label="SNI here", gid="sni")
    panel.set(title=labels.data_set(row.data), xlabel="test RMSE")


def error_against_products(results: Results) -> str:
    """Draw how the error of each method of Table 1 falls with its work, on matrix A."""
    curves = {
        method: run.curve
        for method in ("sni", "power", "dlra", "rsvd")  # power comes after SNI, to lie on top of it
        for run in results.records("approximation", data="synthetic_a", method=method, seed=0)
        if run.curve  # a run that hung has no curve
    }
    if not curves:
        return ""
    figure = page_figure("Error against work on the synthetic matrix A, first seed", 1, 3.8)
    [panel] = figure.axes
    for method, curve in curves.items():
        width = {"linewidth": 4.5 if method == "sni" else 2}
        draw_method(panel, method, curve["products"], curve["relative_error"], **width)
    panel.set(yscale="log", xlabel="products with the matrix", ylabel="error")
    add_legend(figure, panel.lines)
    caption = (
        "On a matrix without gaps, SNI and the power method [are one algorithm](gap.md), so their "
        "curves lie on each other."
    )
    if {"sni", "power"} <= curves.keys():
        ours, theirs = (scientific(curves[name]["relative_error"][-1]) for name in ("sni", "power"))
        caption += f" On this seed, SNI ends at {ours} and the power method at {theirs}."
    return publish(figure, results.folder, "error_products", caption)


def rmse_against_rank(results: Results) -> str:
    """Draw how the test RMSE of the paper's methods depends on the rank that they are given."""
    sets = [data for data in results.data("ranks") if results.records("ranks", data=data)]
    if not sets:
        return ""
    figure = page_figure("Test RMSE against rank, fair protocol, first seed", len(sets), 4.2)
    is_beaten = []
    for panel, data in zip(figure.axes, sets, strict=True):
        by_method = {name: _rmse_by_rank(results, data, name) for name in paper.METHODS}
        for method, rmse in by_method.items():
            if rmse:
                draw_method(panel, method, list(rmse), list(rmse.values()))
        panel.set(title=labels.data_set(data), xlabel="rank, or its cap", ylabel="test RMSE")
        panel.set(xticks=results.studies["ranks"].vary["method.rank"])
        is_beaten += [
            max(by_method[name][rank] for name in _PENALISED) < ours - RMSE_MARGIN
            for rank, ours in by_method["sni"].items()
            if all(rank in by_method[name] for name in _PENALISED)
        ]
    add_legend(figure, [line for panel in figure.axes for line in panel.lines])
    caption = (
        "Soft-Impute and ALS, which have a penalty against overfitting, are both clearly more "
        f"accurate than SNI in {sum(is_beaten)} of the {len(is_beaten)} cases shown. A case is one "
        "rank on one data set."
    )
    return publish(figure, results.folder, "rmse_rank", caption)


def _rmse_by_rank(results: Results, data: str, method: str) -> dict[int, float]:
    return {
        record.settings["method"]["rank"]: record.metrics["test_rmse"]
        for record in results.records("ranks", data=data, method=method)
        if record.has_result
    }


def released_phase_diagram(results: Results) -> str:
    """Draw the phase diagram of an older results folder, which has it in benchmarks/phase.json."""
    if not (rows := measurements.stored_rows(results.folder, "phase")):
        return ""
    size, trials = (rows[0]["measured_with"][key] for key in ("size", "trials"))
    ranks, fractions = (sorted({row[key] for row in rows}) for key in ("rank", "fraction"))
    methods = list(dict.fromkeys(row["method"] for row in rows))
    title = (
        f"Recovery of synthetic {size} × {size} matrices to {RECOVERED:g} within "
        f"{_RELEASED_ITERATIONS} iterations (grey: fewer entries than unknowns)"
    )
    figure, axes = panels(len(methods), title, sharey=True)
    for panel, method in zip(axes, methods, strict=True):
        shares = np.array([row["recovered"] for row in rows if row["method"] == method], float)
        grid = shares.reshape(len(ranks), len(fractions))
        mesh = panel.pcolormesh(fractions, ranks, grid, vmin=0, vmax=1, cmap="cividis")
        panel.set(
            title=labels.METHODS[method], xlabel="share of entries observed", facecolor="0.85"
        )
        panel.grid(False)
    axes[0].set(ylabel="rank", yticks=ranks)
    figure.colorbar(mesh, ax=list(axes), label=f"share of {trials} trials recovered")
    return save(figure, results.folder, "phase")
