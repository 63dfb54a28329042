"""The paper's three tables, and the ones that go with them."""

from collections.abc import Sequence
from dataclasses import replace

from sni.experiments.records import paper
from sni.experiments.reports import formats, labels
from sni.experiments.reports.entries import entry
from sni.experiments.reports.formats import Entry, Table
from sni.experiments.reports.paper.claims_completion import rows as completion_rows
from sni.experiments.reports.paper.claims_completion import (
    speed_gaps,
)
from sni.experiments.reports.remarks import caveats
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results

PAPER_ROWS = ("dlra", "rsvd", "power", "power_oversampled", "sni")
_BRACKETS = "Mean ± standard deviation over {} seeds"
_METRICS = {
    "test_rmse": ("table2", "Table 2. Test RMSE", paper.RMSE, formats.rmse),
    "fit_seconds": ("table3", "Table 3. Seconds for the final fit", paper.SECONDS, formats.seconds),
    "select_seconds": ("selection", "Seconds to choose the iteration count", {}, formats.seconds),
    "rank": ("rank", "Rank of the final model", {}, "{:.0f}".format),
    "iterations": ("iterations", "Iterations of the final fit", {}, "{:.0f}".format),
}


def table1(results: Results, profile: Profile) -> Table:
    size = profile.matrix_size
    budgets = [
        f", after at most {run.settings['max_products']} products with the matrix. "
        f"DLRA's step is {run.settings['method']['step']}"
        for run in results.records("approximation", method="dlra")[:1]
    ]
    caption = (
        f"Table 1. Relative distance to the best rank-10 approximation of synthetic {size:,} × "
        f"{size:,} matrices with singular values 1/i{''.join(budgets)}. "
        f"{_BRACKETS.format(profile.matrix_seeds)}"
        + ("; the paper's figure in brackets." if size == paper.FULL_SIZE else ".")
    )
    return _by_matrix(results, profile, "table1", caption, PAPER_ROWS)


def beyond_table1(results: Results, profile: Profile) -> Table:
    others = [method for method in results.methods("approximation") if method not in PAPER_ROWS]
    caption = "The matrices of Table 1: SNI from the orthogonal complement, and two Krylov methods."
    return _by_matrix(results, profile, "beyond_table1", caption, others)


def _by_matrix(
    results: Results, profile: Profile, name: str, caption: str, methods: Sequence[str]
) -> Table:
    printed = paper.ERROR if profile.matrix_size == paper.FULL_SIZE else {}
    ranks = dict(zip(paper.MATRICES, ("full rank", "rank 10%", "rank 1%"), strict=True))
    rows = {
        labels.METHODS[method]: {
            f"{letter}: {ranks[data]}": entry(
                results,
                "approximation",
                "relative_error",
                printed.get(method, {}).get(data, ""),
                method=method,
                data=data,
            )
            for data, letter in paper.MATRICES.items()
        }
        for method in methods
    }
    return Table(name, caption, "Method", rows, formats.scientific)


def spectra(results: Results, profile: Profile) -> Table:
    size = profile.spectra_size
    rows = {
        labels.METHODS[method]: {
            labels.SPECTRA[spectrum]: entry(
                results, "spectra", "relative_error", method=method, value=spectrum
            )
            for spectrum in profile.spectra
        }
        for method in results.methods("spectra")
    }
    caption = f"Table 1's protocol on synthetic {size:,} × {size:,} matrices, by spectrum."
    return Table("spectra", caption, "Method", rows, formats.scientific)


def completion(
    results: Results, metric: str, protocol: str, methods: Sequence[str] = tuple(paper.METHODS)
) -> Table:
    name, title, printed, number = _METRICS[metric]
    rows = {
        labels.data_set(data): {
            labels.METHODS[method]: entry(
                results,
                "completion",
                metric,
                printed.get(data, {}).get(method, ""),
                data=data,
                method=method,
                protocol=protocol,
            )
            for method in methods
        }
        for data in results.data("completion")
    }
    shown = [c for c in results.select("completion", protocol=protocol) if c.method in methods]
    beside = any(item.paper for row in rows.values() for item in row.values())
    caption = (
        f"{title}, protocol: {labels.protocol(protocol)}. "
        + _BRACKETS.format(results.studies["completion"].seeds)
        + ("; the paper's figure in brackets." if beside else ".")
        + caveats(results, shown, timed=metric.endswith("seconds"))
        + "".join(
            f" {labels.data_set(data)} has {seeds}."
            for data, seeds in results.studies["completion"].seeds_by_data.items()
            if results.records("completion", data=data)
        )
    )
    return Table(f"{name}_{protocol}", caption, "Data set", rows, number)


def paired(results: Results) -> tuple[Table, Table]:
    """Each baseline against SNI, in RMSE and in the time to a common RMSE."""
    scores: dict[str, dict[str, Entry]] = {}
    times: dict[str, dict[str, Entry]] = {}
    for row in completion_rows(results, "completion"):
        scores[row.name] = {labels.method(m): gap for m, gap in row.gaps().items()}
        times[row.name] = {labels.method(m): gap for m, gap in speed_gaps(results, row).items()}
    caption = "A baseline's {} minus SNI's, ± its paired 95% t interval. Positive favours SNI."
    in_time = caption.format("seconds to the validation RMSE that both reach,")
    return (
        Table("paired_rmse", caption.format("test RMSE"), "Data set", scores, "{:+.4f}".format),
        Table("paired_time", in_time, "Data set", times, "{:+.3f}".format),
    )


def beyond_completion(results: Results, metric: str, protocol: str) -> Table:
    others = [method for method in results.methods("completion") if method not in paper.METHODS]
    table = completion(results, metric, protocol, (*others, "sni"))
    caption = table.caption.removeprefix("Table 2. ").removeprefix("Table 3. ")
    return replace(table, name=f"beyond_{table.name}", caption=caption)
