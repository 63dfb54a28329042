"""The tables of a comparison. Each function takes the runs on one data set under one protocol."""

import pandas as pd

from sni.experiments.reports import labels, ranking
from sni.experiments.reports.pages import sentences
from sni.experiments.reports.summaries import counted, paired, summarise, varied, with_race
from sni.experiments.reports.table import Table, written

_OTHER_ERRORS = ("test_rmse", "test_mae", "test_nmae")


def tables(runs: pd.DataFrame, curves: pd.DataFrame, name: str) -> list[Table]:
    """Return one table with a row for each method, or one for each metric if settings vary."""
    if not varied(runs):
        return [_by_method(runs, curves, name)]
    main, *others = _metrics(runs)
    others = [metric for metric in others if counted(runs, metric).count()]
    return [
        _by_setting(runs, main, name),
        *(_by_setting(runs, metric, f"{name}_{metric}") for metric in others),
    ]


def _metrics(runs: pd.DataFrame) -> list[str]:
    """List the metrics to show. The first is the main one."""
    score = ranking.score_of(runs)
    if not runs["planted"].any():
        others = [it for it in _OTHER_ERRORS if it != score and runs[it].notna().any()]
        products = ["products"] if runs["products"].notna().any() else []
        return [score, *others, *products, "fit_seconds"]
    if runs["iterations_to_recover"].notna().any():
        return ["recovered", score, "iterations_to_recover", "seconds_to_recover"]
    return ["recovered", score, "iterations", "fit_seconds"]


def _entries(runs: pd.DataFrame, metric: str, *, spread: bool = True) -> pd.DataFrame:
    """Sum up a metric. Planted matrices get medians, since one failure would swamp a mean."""
    is_error = metric == "relative_error" or metric in _OTHER_ERRORS
    entries = summarise(runs, metric, geometric=is_error and runs["relative"].any())
    centre = "median" if runs["planted"].any() else "mean"
    number_format = ranking.format_of(metric, runs)
    compete = not metric.startswith("iterations")  # An iteration may be of any size.
    notes = entries["note"]  # Only the CSV file counts the recovered matrices in every entry.
    entries = entries.assign(note=entries["short_note"])
    entries = written(entries, number_format, centre, spread=spread, compete=compete)
    entries["note"] = notes
    if metric == "recovered":
        counts = entries["recovered"].astype(str) + " of " + entries["runs"].astype(str)
        most = entries.groupby("case")["recovered"].transform("max").clip(lower=1)
        entries["text"] = (counts + ", " + entries["note"]).str.removesuffix(", ")
        entries["text"] = entries["text"].where(entries["runs"] > 0, entries["note"])
        entries["best"] = (entries["recovered"] == most) & (entries["method"].nunique() > 1)
    return entries.assign(heading="recovered" if metric == "recovered" else labels.METRICS[metric])


def _by_setting(runs: pd.DataFrame, metric: str, name: str) -> Table:
    entries = _entries(runs, metric, spread=False)
    # The caption explains these short counts, which keep the table narrow.
    counts = " (" + entries["recovered"].astype(str) + "/" + entries["seeds"].astype(str) + ")"
    with_counts = (entries["text"] + counts).where(entries["text"] != "", "–")
    entries["text"] = entries["text"].where(entries["note"] == entries["short_note"], with_counts)
    return Table(
        name=name,
        entries=entries,
        rows={key: labels.setting(key).capitalize() for key in varied(runs)},
        column="method_label",
        caption=sentences("table_by_setting", runs, metric),
    )


def _by_method(runs: pd.DataFrame, curves: pd.DataFrame, name: str) -> Table:
    first, *others = (_entries(runs, metric) for metric in _metrics(runs))
    if not runs["planted"].any():
        others = [*_difference(runs, first), *others, *_race(runs, curves)]
    for entries in others:  # The first column has said what went wrong.
        is_void = entries.index.isin(first.index[first["runs"] == 0])
        entries["text"] = entries["text"].mask(is_void, "")
    return Table(
        name=name,
        entries=pd.concat([first, *others]),
        rows={"method_label": "Method"},
        column="heading",
        caption=sentences("table_by_method", runs),
    )


def _difference(runs: pd.DataFrame, scores: pd.DataFrame) -> list[pd.DataFrame]:
    """Return each score's distance from that of the first method that has one in every seed."""
    complete = scores[scores["complete"]]
    if len(complete) < 2:
        return []
    reference, label = complete[["method", "method_label"]].iloc[0]
    metric = "log10_relative_error" if runs["relative"].any() else "test_rmse"
    gaps = paired(runs.assign(**{metric: ranking.comparable_scores(runs)}), metric, reference)
    if runs["relative"].any():
        return [written(gaps, "{:+.2f}".format).assign(heading=f"powers of ten above {label}")]
    is_small = "e" in ranking.format_of(metric, runs)(1.0)
    number_format = "{:+.1e}".format if is_small else "{:+.4f}".format
    return [written(gaps, number_format).assign(heading=f"difference from {label}")]


def _race(runs: pd.DataFrame, curves: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the seconds to the score that all methods reach, if any were timed."""
    runs = with_race(runs, curves)
    entries = summarise(runs, "seconds_to_target", if_none="not reached")
    if not entries["runs"].any():
        return []
    score = "relative_error" if curves["relative_error"].notna().any() else "validation_rmse"
    target = ranking.format_of(score, runs)(runs["target"].mean())
    entries = written(entries, ranking.format_of("seconds", runs), compete=True)
    return [entries.assign(heading=f"seconds to reach {labels.METRICS[score]} {target}")]
