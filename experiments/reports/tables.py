"""The paper's three tables, and the ones that go with them."""

from collections.abc import Sequence
from dataclasses import replace

from sni.experiments.records import paper
from sni.experiments.reports import formats, labels
from sni.experiments.reports.entries import entry
from sni.experiments.reports.formats import Table
from sni.experiments.studies.folder import Results
from sni.experiments.studies.plan import APPROXIMATORS, EXTRA_COMPLETERS

PAPER_ROWS = ("dlra", "rsvd", "power", "power_oversampled", "sni")
_BRACKETS = "Mean ± standard deviation over {} seeds"
_METRICS = {
    "test_rmse": ("table2", "Table 2. Test RMSE", paper.RMSE, formats.rmse),
    "fit_seconds": ("table3", "Table 3. Seconds for the final fit", paper.SECONDS, formats.seconds),
    "select_seconds": ("selection", "Seconds to choose the iteration count", {}, formats.seconds),
    "rank": ("rank", "Rank of the final model", {}, "{:.0f}".format),
    "iterations": ("iterations", "Iterations of the final fit", {}, "{:.0f}".format),
}


def table1(results: Results) -> Table:
    job = results.select("approximation", method="dlra")[0].job
    size = results.profile.matrix_size
    caption = (
        f"Table 1. Relative distance to the best rank-10 approximation of synthetic {size:,} × "
        f"{size:,} matrices with singular values 1/i, after at most {job.max_products} products "
        f"with the matrix. DLRA's step is {job.settings()['method']['step']}. "
        f"{_BRACKETS.format(results.profile.matrix_seeds)}"
        + ("; the paper's figure in brackets." if size == paper.FULL_SIZE else ".")
    )
    return _by_matrix(results, "table1", caption, PAPER_ROWS)


def beyond_table1(results: Results) -> Table:
    caption = "The matrices of Table 1: SNI from the orthogonal complement, and two Krylov methods."
    return _by_matrix(results, "beyond_table1", caption, ("sni_complement", "sni_krylov", "svds"))


def _by_matrix(results: Results, name: str, caption: str, methods: Sequence[str]) -> Table:
    printed = paper.ERROR if results.profile.matrix_size == paper.FULL_SIZE else {}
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


def spectra(results: Results) -> Table:
    size = results.profile.spectra_size
    rows = {
        labels.METHODS[method]: {
            labels.SPECTRA[spectrum]: entry(
                results, "spectra", "relative_error", method=method, variant=spectrum
            )
            for spectrum in results.profile.spectra
        }
        for method in APPROXIMATORS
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
                variant=protocol,
            )
            for method in methods
        }
        for data in results.profile.rating_sets
    }
    beside = any(item.paper for row in rows.values() for item in row.values())
    if not beside:  # a row without data then says nothing
        absent = {labels.data_set(data) for data in results.unavailable}
        rows = {row: items for row, items in rows.items() if row not in absent} or rows
    caption = (
        f"{title}, protocol: {labels.PROTOCOLS[protocol]}. "
        + _BRACKETS.format(results.profile.rating_seeds)
        + ("; the paper's figure in brackets." if beside else ".")
    )
    return Table(f"{name}_{protocol}", caption, "Data set", rows, number)


def beyond_completion(results: Results, metric: str) -> Table:
    table = completion(results, metric, "fair", (*EXTRA_COMPLETERS, "sni"))
    caption = table.caption.partition(". ")[2]
    return replace(table, name=f"beyond_{table.name}", caption=caption)
