"""The figures of a comparison. Each function takes the runs on one data set under one protocol."""

import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sni.experiments.reports import figures, labels, ranking
from sni.experiments.reports.pages import sentences
from sni.experiments.reports.summaries import counted, summarise, varied

_LABEL_WIDTH = 26  # in characters; a longer name is wrapped
_POINTS_OF_A_CURVE = 100
_HIGHEST_ERROR_SHOWN = 10  # A matrix of zeros has a relative error of 1.
_AXES = {"iteration": "iterations", "seconds": "seconds"}


class Chart(NamedTuple):
    name: str
    figure: Figure
    caption: str


def charts(runs: pd.DataFrame, curves: pd.DataFrame, name: str) -> Iterator[Chart]:
    """Draw each figure that these runs allow. The first is the main one."""
    is_timed = curves["run"].isin(_wholly_timed(runs).index).any()
    axes = ["iteration", "seconds"] if is_timed else ["iteration"]
    has_curves = curves.dropna(subset="score")["run"].duplicated().any()
    settings, is_planted = varied(runs), runs["planted"].any()
    if not settings:
        yield Chart(f"scores_{name}", scores(runs), sentences("scores", runs))
        if has_curves:
            figure = convergence([("", runs, axis) for axis in axes], curves)
            yield Chart(f"convergence_{name}", figure, sentences("convergence", runs, axes))
        return

    metric = "recovered" if is_planted else ranking.score_of(runs)
    for number, key in enumerate(settings, start=1):
        caption = sentences("against_setting", runs, metric, key)
        yield Chart(f"{metric}_{name}_{number}", against_setting(runs, metric, key), caption)
    if len(settings) > 1:
        *earlier, x, y = settings
        for number, (where, own) in enumerate(_slices(runs, earlier), start=1):
            caption = sentences("phase_diagram", runs, metric, where)
            yield Chart(f"phase_{name}_{number}", phase_diagram(own, metric, x, y), caption)
    # Noise keeps the errors of recovered matrices apart. Rounding errors leave only the cost.
    further = ["relative_error"] if ranking.is_noisy(runs) else []
    further += [ranking.cost_of(runs)] if runs["relative"].any() else []
    for metric in further:
        caption = sentences("against_setting", runs, metric, settings[0])
        yield Chart(f"{metric}_{name}", against_setting(runs, metric, settings[0]), caption)
    for axis in axes if is_planted and has_curves else ():
        figure = convergence([(*shown, axis) for shown in _slices(runs, settings)], curves)
        caption = sentences("convergence", runs, [axis])
        yield Chart(f"error_by_{axis}_{name}", figure, caption)


def scores(runs: pd.DataFrame) -> Figure:
    """Draw each method's score and its cost in every seed. Rounding errors are drawn alike."""
    score, cost = ranking.score_of(runs), ranking.cost_of(runs)
    styles, notes = figures.styles(runs["method"]), summarise(runs, score)["note"].tolist()
    figure, axes = figures.panels(["", ""], 0.3 + 0.4 * len(styles), sharey=True)
    for panel, metric in zip(axes, (score, cost), strict=True):
        values = counted(runs, metric)
        if metric == "relative_error":
            values = values.clip(lower=runs["rounding"])
            if values.eq(runs["rounding"]).any():
                panel.axvline(values.min(), color="0.6", linestyle="--", label="rounding error")
        for line, (method, style) in enumerate(styles.items()):
            own, colour = values[runs["method"] == method].dropna(), style["color"]
            panel.plot(own, [line] * len(own), "o", color=colour, alpha=0.45)
            if len(own) * len(styles) == len(runs):
                panel.plot(own.median(), line, "|", color=colour, ms=16, markeredgewidth=2)
        panel.set_xlabel(labels.METRICS[metric])
        panel.locator_params(axis="x", nbins=5)
        if metric == "relative_error" and values.max() > 100 * values.min():
            panel.set_xscale("log")
            panel.xaxis.set_minor_formatter("")
        elif values.max() > 10 * values.min() > 0 or values.eq(runs["rounding"]).any():
            figures.plain_log_scale(panel, "x")
    names = [
        "\n".join([*textwrap.wrap(style["label"], _LABEL_WIDTH), *([f"({note})"] if note else [])])
        for style, note in zip(styles.values(), notes, strict=True)
    ]
    axes[0].set_yticks(range(len(names)), names)
    axes[0].set_ylim(len(names) - 0.5, -0.5)  # the first method on top, as in the table
    figures.add_legend(figure)
    return figure


def against_setting(runs: pd.DataFrame, metric: str, key: str) -> Figure:
    """Draw a metric against one setting, with panels for some values of the other settings.

    A marker is hollow if some seeds lack the figure or did not recover.
    """
    slices = _slices(runs, [other for other in varied(runs) if other != key])
    figure, axes = figures.panels([where for where, _ in slices], 2.5, sharex=True, sharey=True)
    values = runs[key].unique().tolist()
    is_numeric = not any(isinstance(value, str) for value in values)
    place_of = dict(zip(values, values if is_numeric else range(len(values)), strict=True))
    styles = _styles(pd.concat(own for _, own in slices))
    for panel, (_, own) in zip(axes, slices, strict=True):
        entries = summarise(own, metric, geometric=metric == "relative_error")
        entries = entries.assign(x=entries[key].map(place_of), y=_centres(entries, metric))
        for place, (method, style) in enumerate(styles.items()):
            line = entries[entries["method"] == method].sort_values("x")
            # Markers of falling sizes stay visible where several methods have the same figure.
            style = style | {"markersize": 9 - 5 * place / len(styles)}
            panel.plot(line["x"], line["y"], **style)
            lacks_recoveries = line["planted"] & (line["recovered"] < line["seeds"])
            partial = line[~line["complete"] | (lacks_recoveries & (metric != "recovered"))]
            style.update(linestyle="", markerfacecolor="white", label="_")
            panel.plot(partial["x"], partial["y"], **style)
            if metric != "recovered":
                low, high = (line[end].clip(lower=line["rounding"]) for end in ("min", "max"))
                panel.fill_between(line["x"], low, high, color=style["color"], alpha=0.12, lw=0)
    places = list(place_of.values())
    if 0 < 20 * min(places) <= max(places):
        axes[0].set_xscale("log")
    axes[0].set_xticks(places, [figures.as_text(labels.value(value)) for value in values])
    axes[0].set_xticks([], minor=True)
    if metric == "recovered":
        axes[0].set_ylim(-0.07, 1.07)
    elif metric != "test_rmse" and counted(runs, metric).gt(0).any():
        figures.plain_log_scale(axes[0], "y")
    figures.label_axes(figure, labels.setting(key), labels.METRICS[metric])
    figures.add_legend(figure)
    return figure


def phase_diagram(runs: pd.DataFrame, metric: str, x: str, y: str) -> Figure:
    """Draw a square for each pair of values of two settings, with a panel for each method."""
    entries = summarise(runs, metric, geometric=metric == "relative_error")
    values = _centres(entries, metric)
    if metric == "recovered":
        scale, texts = "share", entries["recovered"].astype(str) + "/" + entries["runs"].astype(str)
    else:
        scale = "log" if metric == "relative_error" else "linear"
        texts = values.map("{:.0e}".format if scale == "log" else "{:.3g}".format)
    texts = texts.where(values.notna(), entries["note"].str.replace(" in ", "\n"))
    squares = entries.assign(value=values, text=texts)
    return figures.phase_diagram(squares, x, y, labels.METRICS[metric], scale)


def convergence(shown: list[tuple[str, pd.DataFrame, str]], curves: pd.DataFrame) -> Figure:
    """Draw the median score and its range over the seeds. A panel is a title, runs and an axis."""
    is_true_error = curves["relative_error"].notna().any()
    runs = pd.concat(own for _, own, _ in shown).drop_duplicates(["family", "seed"])
    titles = [title for title, *_ in shown]
    figure, axes = figures.panels(titles, 2.8 if len(shown) <= 3 else 2.2, sharey=True)
    bests = curves.groupby("run")["score"].min()
    if runs["relative"].any():
        low = max(bests.min(), runs["rounding"].max()) / 3
        high = 2 * max(min(curves["score"].max(), _HIGHEST_ERROR_SHOWN), 3 * low)
        axes[0].set_yscale("log")
        axes[0].minorticks_off()
    else:  # Show the range of the best scores. Overfitted tails would flatten everything else.
        margin = 0.5 * (bests.max() - bests.min()) + 0.01 * bests.max()
        low, high = bests.min() - margin / 8, bests.max() + margin
    axes[0].set_ylim(low, high)
    styles = _styles(runs)
    for panel, (_, own, axis) in zip(axes, shown, strict=True):
        drawn = _wholly_timed(own) if axis == "seconds" else own
        for method, seeds in drawn.groupby("method", sort=False):
            _draw_band(panel, seeds, curves, axis, styles[method])
        figures.plain_log_scale(panel, "x")
    score = labels.METRICS["relative_error" if is_true_error else "validation_rmse"]
    figures.label_axes(figure, _AXES[shown[0][2]], score)
    axes[-1].set_xlabel(_AXES[shown[-1][2]])
    figures.add_legend(figure)
    return figure


def _draw_band(
    panel: Axes, seeds: pd.DataFrame, curves: pd.DataFrame, axis: str, style: dict[str, Any]
) -> None:
    """After its end, a seed keeps its last score. If it ended without a result, it is off scale."""
    points = curves[curves["run"].isin(seeds.index) & (curves[axis] > 0)].dropna(subset="score")
    if points.empty:
        return
    by_run = dict(list(points.groupby("run")))
    first, last = points.groupby("run")[axis].min().max(), points[axis].max()
    grid = np.geomspace(first, last, _POINTS_OF_A_CURVE)
    if seeds["failure"].ne("").any():  # The longest run may be one that failed.
        grid = np.append(grid, 1.01 * last)
    floor = seeds["rounding"].max() if seeds["relative"].any() else 1e-300
    off_scale, lines = np.log(1e3 * panel.get_ylim()[1]), []
    for run, failure in seeds["failure"].items():
        if run in by_run:
            logarithms = np.log(by_run[run]["score"].clip(lower=floor))
            end = off_scale if failure else None
            lines.append(np.interp(grid, by_run[run][axis], logarithms, right=end))
        elif failure:
            lines.append(np.full(len(grid), off_scale))
    # The mean of two middle seeds could lie between recovery and failure, where no run is.
    low, middle, high = np.exp(np.quantile(lines, [0, 0.5, 1], axis=0, method="higher"))
    panel.plot(grid, middle, **style, markevery=[len(grid) - 1], markersize=5)
    panel.fill_between(grid, low, high, color=style["color"], alpha=0.15, linewidth=0)


def _wholly_timed(runs: pd.DataFrame) -> pd.DataFrame:
    """Keep the families in which no seed lacks its times, since the rest might flatter a method."""
    return runs[runs["untimed"].eq("").groupby(runs["family"]).transform("all")]


def _centres(entries: pd.DataFrame, metric: str) -> pd.Series:
    """Return the figure that the tables show, with all rounding errors at one level."""
    centres = entries["median" if entries["planted"].any() and metric != "recovered" else "mean"]
    return centres.clip(lower=entries["rounding"]) if metric == "relative_error" else centres


def _styles(runs: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Return each method's style, with a label that counts its failures among these runs."""
    styles = figures.styles(runs["method"])
    for method, own in runs[runs["status"] != "not run"].groupby("method"):
        if own["planted"].any():
            styles[method]["label"] += f" ({own['recovered'].sum()} of {len(own)} recovered)"
        elif failures := own["failure"].ne("").sum():
            styles[method]["label"] += f" ({failures} of {len(own)} without a result)"
    return styles


def _slices(runs: pd.DataFrame, keys: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """Split the runs by the first, middle and last value of some settings, and name each slice."""
    for key in keys:
        values = runs[key].unique()
        runs = runs[runs[key].isin(values[[0, len(values) // 2, -1]])]
    if not keys:
        return [("", runs)]
    return [
        (labels.settings({key: own["point"].iloc[0][key] for key in keys}), own)
        for _, own in runs.groupby(keys, sort=False)
    ]
