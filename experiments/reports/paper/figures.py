"""The figures of the paper's pages. The templates give their titles and captions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sni.experiments.records import paper
from sni.experiments.records.measurements import Row
from sni.experiments.reports import figures, formats, labels
from sni.experiments.reports.paper import equal_terms
from sni.experiments.reports.paper.equal_terms import EqualTerms
from sni.experiments.reports.paper.ratings import (
    ALLOWANCES,
    BASELINES,
    METHODS,
    Ratings,
    signs_of_ratios,
)
from sni.experiments.reports.summaries import summarise

_BLUE, _PALE_BLUE = "#0072B2", "#9CCBEA"
_RACE_COLOURS = {"SNI is slower": "#F5B971", "level": "#EEEEEE", "SNI is faster": _PALE_BLUE}
_SHOWN_ALLOWANCES = 4  # A curve is shown from this many roughest allowances above the best RMSE.


def paper_against_ours(fair: Ratings) -> Figure:
    """Draw each method's RMSE in the paper beside ours, with a panel for each data set."""
    cases = fair.cases[fair.reaches_printed.count(axis="columns") > 0]
    figure, axes = figures.panels(list(cases["data_label"]), 3.1, len(cases), sharey=True)
    places = np.arange(len(METHODS))
    for panel, case in zip(axes, cases.index, strict=True):
        printed, ours = (it.loc[case, METHODS].astype(float) for it in (fair.printed, fair.means))
        panel.hlines(places, printed, ours, color="0.75", linewidth=2)
        panel.plot(printed, places, "o", color="0.35", mfc="white", label="the paper")
        panel.plot(ours, places, "o", color=_BLUE, label="here")
        panel.axvline(ours["sni"], color="black", ls="--", lw=0.8, zorder=1, label="SNI here")
        panel.set_xlabel("test RMSE")
        panel.locator_params(axis="x", nbins=4 if len(cases) <= 3 else 2)
    axes[0].set_yticks(places, paper.METHODS.values())
    axes[0].get_yticklabels()[-1].set_fontweight("bold")
    axes[0].invert_yaxis()
    figures.add_legend(figure)
    return figure


def error_against_products(runs: pd.DataFrame, curves: pd.DataFrame) -> Figure:
    """Draw how the error of each of these runs falls with its work."""
    figure, [panel] = figures.panels([""], 3.0)
    # SNI comes first and widest, so that the power method lies on top of it.
    for run, method in runs["method"].sort_values(ascending=False).items():
        curve = curves[curves["run"] == run]
        _draw(panel, method, curve["products"], curve["score"], widths=(4.5, 2))
    panel.set(yscale="log", xlabel="products with the matrix", ylabel="error")
    figures.add_legend(figure)
    return figure


def rmse_against_rank(runs: pd.DataFrame) -> Figure:
    """Draw how the test RMSE of the paper's methods depends on the rank that they are given."""
    entries = summarise(runs[runs["method"].isin(METHODS)], "test_rmse")
    figure, axes = figures.panels(list(entries["data_label"].unique()), 3.4)
    for panel, (_, on_one_set) in zip(axes, entries.groupby("data", sort=False), strict=True):
        for method, own in on_one_set.groupby("method", sort=False):
            _draw(panel, method, own["method.rank"], own["mean"])
        panel.set(xlabel="rank, or its cap", ylabel="test RMSE", xticks=own["method.rank"])
    figures.add_legend(figure)
    return figure


def rmse_against_time(runs: pd.DataFrame, curves: pd.DataFrame, rough: float) -> Figure:
    """Draw these runs' validation RMSE against time, and a band `rough` above SNI's best."""
    figure, [panel] = figures.panels([""], 3.2)
    curves = curves.join(runs["method"], on="run", how="inner")
    for method, curve in curves.groupby("method", sort=False):
        _draw(panel, method, curve["seconds"], curve["score"])
    best = curves["score"][curves["method"] == "sni"].min()
    panel.axhspan(best, best + rough, color="0.9", zorder=0)
    panel.set(xscale="log", xlabel="seconds", ylabel="validation RMSE")
    panel.set_ylim(curves["score"].min() - rough / 4, best + _SHOWN_ALLOWANCES * rough)
    figures.add_legend(figure)
    return figure


def races(fair: Ratings) -> Figure:
    """Draw who wins the race between SNI and each baseline, at each allowance."""
    medians = {
        it: fair.wide(ratios[~ratios["cut_short"]], "median") for it, ratios in fair.races.items()
    }
    grids = {
        title: pd.DataFrame({it: medians[it].loc[case, BASELINES] for it in ALLOWANCES})
        for case, title in fair.cases["data_label"].items()
        if medians[0].loc[case, BASELINES].count()
    }
    return _ratios_of_times(grids, 3.2, len(grids))


def on_equal_terms(equal: EqualTerms) -> Figure:
    """Draw whose iteration is cheaper and who wins each race, for each data set and rank."""
    ratios = {heading: equal.ratios(column) for heading, column in equal_terms.TIMES.items()}
    grids = {
        case: pd.DataFrame({heading: own.loc[case] for heading, own in ratios.items()})
        for case in equal.runs["name"].unique()
    }
    return _ratios_of_times(grids, 2.0, equal.runs["where"].nunique())


def _ratios_of_times(grids: dict[str, pd.DataFrame], row_inches: float, in_a_row: int) -> Figure:
    """Draw a panel for each grid of the methods' times divided by SNI's."""
    figure, axes = figures.panels(list(grids), row_inches, in_a_row, sharey=True)
    colours = ListedColormap(list(_RACE_COLOURS.values()))
    for panel, grid in zip(axes, grids.values(), strict=True):
        ratios = grid.astype("Float64").rename(labels.method)
        texts = ratios.astype(float).map(formats.two_digits).replace({"inf": "∞", "0.00": "0"})
        signs = signs_of_ratios(ratios).astype(float)
        figures.draw_grid(panel, signs, texts.replace("nan", "–"), cmap=colours, vmin=-1, vmax=1)
    figures.label_axes(figure, "allowance in RMSE", "")
    figures.add_legend(
        figure, [Patch(color=it, label=words) for words, it in _RACE_COLOURS.items()]
    )
    return figure


def map_of_protocols(varied: Ratings, shown: pd.Series, pattern: str, met: pd.Series) -> Figure:
    """Draw a square for each protocol and rank with a figure in it, blue where a claim is met."""
    texts = shown.astype(float).map(pattern.format).where(shown.notna(), "–")
    squares = varied.cases.assign(text=texts, value=met.fillna(False).astype(float))
    figure, axes = figures.panels(list(squares["data_label"].unique()), 3.8, sharey=True)
    colours = ListedColormap(["#F2F2F2", _PALE_BLUE])
    for panel, (_, own) in zip(axes, squares.groupby("data", sort=False), strict=True):
        grid = own.pivot(index="protocol", columns="method.rank", values=["value", "text"])
        grid = grid.reindex(squares["protocol"].unique())
        figures.draw_grid(
            panel, grid["value"], grid["text"].fillna(""), cmap=colours, vmin=0, vmax=1
        )
        panel.set_xlabel("rank")
    return figure


def recovered_by_method(runs: pd.DataFrame) -> Figure:
    """Draw how many matrices each method recovers, with a panel for each condition number."""
    entries = summarise(runs, "recovered")
    by_condition = entries.groupby("data.condition", sort=False)
    titles = [f"condition number {condition:,g}" for condition, _ in by_condition]
    figure, axes = figures.panels(titles, 3.6, sharey=True)
    for panel, (_, own) in zip(axes, by_condition, strict=True):
        texts = own["recovered"].astype(str) + "/" + own["runs"].astype(str)
        grid = own.assign(text=texts).pivot(index="method_label", columns="data.oversampling")
        grid = grid.loc[own["method_label"].unique()]
        figures.draw_grid(panel, grid["mean"], grid["text"], cmap="cividis", vmin=0, vmax=1)
        panel.set_xlabel("oversampling")
    return figure


def stored_phase_diagram(rows: list[Row]) -> Figure:
    """Draw the phase diagram of an older results folder, which has it in benchmarks/phase.json."""
    stored = pd.DataFrame(rows)
    shares = stored["recovered"].astype(float)
    squares = stored.assign(
        method_label=stored["method"].map(labels.method),
        value=shares,
        text=shares.map("{:.0%}".format).where(shares.notna(), ""),
        share_of_entries_observed=stored["fraction"].round(2),
    )
    return figures.phase_diagram(
        squares, "share_of_entries_observed", "rank", labels.METRICS["recovered"], "share"
    )


def _draw(
    panel: Axes, method: str, x: pd.Series, y: pd.Series, widths: tuple[float, float] = (3, 1.4)
) -> None:
    """Draw a method's line in its usual style. SNI's has the first width, to stand out."""
    style = figures.styles([method])[method]
    if len(x) > 1:
        style["marker"] = ""
    panel.plot(x, y, **style, linewidth=widths[method != "sni"])
