"""The paper's three tables, and the ones that go with them. The templates give their captions."""

from collections.abc import Sequence

import pandas as pd

from sni.experiments.records import paper
from sni.experiments.reports import formats, labels
from sni.experiments.reports.paper.matrices import TABLE_1_METHODS, Matrices
from sni.experiments.reports.paper.ratings import Ratings
from sni.experiments.reports.summaries import counted, paired, summarise, varied
from sni.experiments.reports.table import Table, written

_MATRICES = {
    "synthetic_a": "A: full rank",
    "synthetic_b": "B: rank 10%",
    "synthetic_c": "C: rank 1%",
}
_BY_METHOD = {"method_label": "Method"}
_NAMES = {"test_rmse": "table2", "fit_seconds": "table3", "select_seconds": "selection"}


def errors(name: str, runs: pd.DataFrame, *, beside_paper: bool = False) -> Table:
    """Tabulate each method's error on Table 1's matrices, or on matrices of other spectra."""
    entries = summarise(runs, "relative_error")
    if beside_paper:
        entries["paper"] = _printed(paper.ERROR, entries["method"], entries["data"])
    by_spectrum = "data.spectrum" in entries
    matrix = (
        entries["data.spectrum"].map(labels.SPECTRA)
        if by_spectrum
        else entries["data"].map(_MATRICES)
    )
    entries = written(entries, formats.scientific, compete=True).assign(matrix=matrix)
    return Table(name=name, entries=entries, rows=_BY_METHOD, column="matrix")


def completion(runs: pd.DataFrame, metric: str, protocol: str, *, beyond: bool = False) -> Table:
    """Tabulate a metric on each data set, for the paper's methods or for SNI and those beyond."""
    runs = runs[runs["protocol"] == protocol]
    others = runs["method"][~runs["method"].isin(paper.METHODS)].unique()
    runs = _of_methods(runs, [*others, "sni"] if beyond else list(paper.METHODS))
    entries = summarise(runs, metric)
    if metric == "test_rmse":
        entries["paper"] = _printed(paper.RMSE, entries["data"], entries["method"])
        entries = written(entries, formats.rmse, compete=True)
    elif metric == "fit_seconds":
        counts = summarise(runs, "iterations")["median"]
        details = counts.map(lambda count: f"{count:,.0f} iteration{'' if count == 1 else 's'}")
        entries["detail"] = details.where(entries["runs"] > 0, "")
        entries["paper"] = _printed(paper.SECONDS, entries["data"], entries["method"])
        entries = written(
            entries, lambda it: f"{formats.seconds(it)} s", "median", spread=False, compete=True
        )
    else:
        entries = written(
            entries, formats.seconds if "seconds" in metric else formats.count, "median"
        )
    return _by_data_set(f"{'beyond_' * beyond}{_NAMES.get(metric, metric)}_{protocol}", entries)


def range_of_times(runs: pd.DataFrame) -> Table:
    """Tabulate the fastest and the slowest seed of each entry of Table 3."""
    runs = _of_methods(runs[runs["protocol"] == "fair"], list(paper.METHODS))
    entries = written(summarise(runs, "fit_seconds"), formats.seconds, "median", compete=True)
    return _by_data_set("fit_range", entries)


def retuned(runs: pd.DataFrame) -> Table:
    """Tabulate the test RMSE when each seed is tuned on its own split."""
    return _by_data_set("retuned", written(summarise(runs, "test_rmse"), formats.rmse))


def paired_rmse(ratings: Ratings) -> Table:
    """Tabulate each baseline's difference from SNI in RMSE."""
    entries = written(_with_case(ratings.rmse_gaps, ratings.runs, "name"), "{:+.4f}".format)
    return Table(
        name="paired_rmse", entries=entries, rows={"name": "Data set"}, column="method_label"
    )


def races(fair: Ratings) -> Table:
    """Tabulate how many times as long as SNI each baseline takes to each allowance."""
    entries = pd.concat(fair.races.values())
    entries = _with_case(entries.sort_values("case", kind="stable"), fair.runs, "set")
    entries["point"] = [{"allowance": allowance} for allowance in entries["allowance"]]
    entries = written(entries, formats.two_digits, "median")
    rows = {"set": "Data set", "allowance": "Allowance"}
    return Table(name="races", entries=entries, rows=rows, column="method_label")


def gap(runs: pd.DataFrame) -> Table:
    """Tabulate the relatives of SNI on one data set."""
    columns = {
        "Test RMSE": written(summarise(runs, "test_rmse"), formats.rmse, compete=True),
        "Minus SNI's": written(paired(runs, "test_rmse", "sni"), "{:+z.4f}".format),
        "Iterations": written(summarise(runs, "iterations"), formats.count, "median"),
        "Rank": written(summarise(runs, "rank"), formats.count, "median"),
    }
    return _by_metric(f"gap_{runs['data'].iloc[0]}", columns)


def complement(runs: pd.DataFrame) -> Table:
    """Tabulate the long runs from an orthogonal start."""
    columns = {
        "error": written(summarise(runs, "relative_error"), formats.scientific),
        "products": written(summarise(runs, "products"), formats.count),
    }
    return _by_metric("complement", columns)


def varied_ratings(runs: pd.DataFrame) -> Table:
    """Tabulate each method's RMSE on one data set, under each protocol and at each rank."""
    entries = written(summarise(runs, "test_rmse"), formats.rmse, compete=True)
    entries["rules"] = entries["protocol"] + ", " + entries["point"].map(labels.settings)
    name = f"sensitivity_{runs['data'].iloc[0]}"
    return Table(name=name, entries=entries, rows={"rules": "Protocol"}, column="method_label")


def varied_matrices(matrices: Matrices, metric: str) -> Table:
    """Tabulate the error in every case, or the products in the cases that have a stop rule."""
    runs = matrices.runs[matrices.runs["method"].isin([*TABLE_1_METHODS, "sni_complement"])]
    if metric == "products":
        entries = written(summarise(runs[runs["study"] == "stop_rules"], metric), formats.count)
    else:
        entries = written(summarise(runs, metric), formats.scientific, compete=True)
    return Table(
        name=f"sensitivity_{metric}",
        entries=_with_case(entries, runs, "name"),
        rows={"name": "Singular values, ending"},
        column="method_label",
    )


def recovery(runs: pd.DataFrame) -> Table:
    """Tabulate each method's median error on each kind of planted matrix."""
    entries = summarise(runs, "relative_error", geometric=True)
    return Table(
        name="recovery",
        entries=written(entries, formats.scientific, "median", spread=False, compete=True),
        rows={key: labels.setting(key).capitalize() for key in varied(runs)},
        column="method_label",
    )


def least_oversampling(runs: pd.DataFrame, error: float, share: float) -> pd.DataFrame:
    """Return, by method and condition number, the least oversampling that is enough, or NaN.

    It is enough if this share of the seeds ends below this error. A failed run does not.
    """
    is_below = counted(runs, "relative_error") < error
    keys = ["method_label", "data.condition", "data.oversampling"]
    shares = runs.assign(share=is_below).groupby(keys, sort=False)["share"].mean().reset_index()
    shares["enough"] = shares["data.oversampling"].where(shares["share"] >= share)
    return shares.groupby(keys[:2], sort=False)["enough"].min().unstack(sort=False)


def beside_gauss_newton(runs: pd.DataFrame, completion: pd.DataFrame) -> Table:
    """Tabulate Gauss–Newton's test RMSE beside that of three methods of the completion study."""
    rivals = completion[completion["data"].isin(runs["data"]) & completion["protocol"].eq("fair")]
    both = pd.concat([runs, _of_methods(rivals, ["sni", "als", "vbmf"])])
    return _by_data_set("gauss_newton", written(summarise(both, "test_rmse"), formats.rmse))


def _of_methods(runs: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    """Keep the runs of these methods, and put them in this order within each case."""
    own = [runs[runs["method"] == method] for method in methods]
    return pd.concat(own).sort_values("case", kind="stable")


def _printed(figures: dict[str, dict[str, str]], rows: pd.Series, columns: pd.Series) -> list[str]:
    return [figures.get(row, {}).get(column, "") for row, column in zip(rows, columns, strict=True)]


def _with_case(entries: pd.DataFrame, runs: pd.DataFrame, label: str) -> pd.DataFrame:
    return entries.join(runs.groupby("case")[label].first(), on="case")


def _by_data_set(name: str, entries: pd.DataFrame) -> Table:
    """Give each method a line, which fits a page better than the paper's layout does."""
    rows = {"data_label": "Method"}
    return Table(name=name, entries=entries, rows=rows, column="method_label", transposed=True)


def _by_metric(name: str, columns: dict[str, pd.DataFrame]) -> Table:
    entries = pd.concat(own.assign(heading=heading) for heading, own in columns.items())
    return Table(name=name, entries=entries, rows=_BY_METHOD, column="heading")
