"""The paper's three tables, and the ones that go with them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from sni.experiments.records import paper
from sni.experiments.reports import formats, labels
from sni.experiments.reports.entry import Entry
from sni.experiments.reports.formats import NumberFormat
from sni.experiments.reports.paper.standings import standings
from sni.experiments.reports.remarks import caveats
from sni.experiments.reports.summaries import is_time_metric, summarise
from sni.experiments.reports.table import ReportTable
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results

_TABLE_1_METHODS = ("dlra", "rsvd", "power", "power_oversampled", "sni")
_MATRIX_RANKS = {"A": "full rank", "B": "rank 10%", "C": "rank 1%"}


@dataclass(frozen=True, kw_only=True)
class _MetricTable:
    """How one metric of the completion study is tabulated.

    Attributes:
        name: The start of the files' names.
        number: The table's number in the paper, if it has one.
        printed: The paper's figures, by data set and then by method.
    """

    name: str
    title: str
    number_format: NumberFormat
    number: int | None = None
    printed: Mapping[str, Mapping[str, str]] = field(default_factory=dict)


_METRIC_TABLES = {
    "test_rmse": _MetricTable(
        name="table2", title="Test RMSE", number_format=formats.rmse, number=2, printed=paper.RMSE
    ),
    "fit_seconds": _MetricTable(
        name="table3",
        title="Seconds for the final fit",
        number_format=formats.seconds,
        number=3,
        printed=paper.SECONDS,
    ),
    "select_seconds": _MetricTable(
        name="selection",
        title="Seconds to choose the iteration count",
        number_format=formats.seconds,
    ),
    "rank": _MetricTable(name="rank", title="Rank of the final model", number_format=formats.count),
    "iterations": _MetricTable(
        name="iterations", title="Iterations of the final fit", number_format=formats.count
    ),
}


def table1(results: Results, profile: Profile) -> ReportTable:
    size, budget = profile.matrix_size, ""
    if runs := results.records("approximation", method="dlra"):
        settings = runs[0].settings
        budget = (
            f", after at most {settings['max_products']} products with the matrix. "
            f"DLRA's step is {settings['method']['step']}"
        )
    caption = (
        f"Table 1. Relative distance to the best rank-10 approximation of synthetic {size:,} × "
        f"{size:,} matrices with singular values 1/i{budget}. "
        + _explain_entries(profile.matrix_seeds, beside_paper=size == paper.FULL_SIZE)
    )
    return _errors_by_matrix(results, profile, "table1", caption, _TABLE_1_METHODS)


def beyond_table1(results: Results, profile: Profile) -> ReportTable:
    """Tabulate the methods that Table 1 does not have, on its matrices."""
    others = [name for name in results.methods("approximation") if name not in _TABLE_1_METHODS]
    caption = "The matrices of Table 1: SNI from the orthogonal complement, and two Krylov methods."
    return _errors_by_matrix(results, profile, "beyond_table1", caption, others)


def spectra(results: Results, profile: Profile) -> ReportTable:
    """Tabulate Table 1's errors on matrices with other singular values."""
    size = profile.spectra_size
    rows = {
        labels.method(method): {
            labels.SPECTRA[spectrum]: summarise(
                results, "spectra", "relative_error", method=method, value=spectrum
            )
            for spectrum in profile.spectra
        }
        for method in results.methods("spectra")
    }
    return ReportTable(
        name="spectra",
        caption=f"Table 1's protocol on synthetic {size:,} × {size:,} matrices, by spectrum.",
        row_heading="Method",
        rows=rows,
        number_format=formats.scientific,
    )


def completion(results: Results, metric: str, protocol: str) -> ReportTable:
    """Tabulate a metric of the paper's eight methods on each data set, as Tables 2 and 3 do."""
    table = _by_data_set(results, metric, protocol, list(paper.METHODS))
    number = _METRIC_TABLES[metric].number
    return replace(table, caption=f"Table {number}. {table.caption}") if number else table


def beyond_completion(results: Results, metric: str, protocol: str) -> ReportTable:
    """Tabulate a metric of the methods that the paper does not have, beside SNI."""
    others = [method for method in results.methods("completion") if method not in paper.METHODS]
    table = _by_data_set(results, metric, protocol, [*others, "sni"])
    return replace(table, name=f"beyond_{table.name}")


def paired(results: Results) -> list[ReportTable]:
    """Tabulate each baseline's difference from SNI, in RMSE and in the time to a common RMSE."""

    def by_label(gaps: dict[str, Entry]) -> dict[str, Entry]:
        return {labels.method(method): gap for method, gap in gaps.items()}

    rows = standings(results, "completion")
    caption = "A baseline's {} minus SNI's, ± its paired 95% t interval. Positive favours SNI."
    return [
        ReportTable(
            name="paired_rmse",
            caption=caption.format("test RMSE"),
            row_heading="Data set",
            rows={row.name: by_label(row.rmse_gaps()) for row in rows},
            number_format="{:+.4f}".format,
        ),
        ReportTable(
            name="paired_time",
            caption=caption.format("seconds to the validation RMSE that both reach,"),
            row_heading="Data set",
            rows={row.name: by_label(row.time_gaps()) for row in rows},
            number_format="{:+.3f}".format,
        ),
    ]


def _errors_by_matrix(
    results: Results, profile: Profile, name: str, caption: str, methods: Sequence[str]
) -> ReportTable:
    printed = paper.ERROR if profile.matrix_size == paper.FULL_SIZE else {}

    def entry(method: str, data: str) -> Entry:
        ours = summarise(results, "approximation", "relative_error", method=method, data=data)
        return replace(ours, printed=printed.get(method, {}).get(data, ""))

    rows = {
        labels.method(method): {
            f"{letter}: {_MATRIX_RANKS[letter]}": entry(method, data)
            for data, letter in paper.MATRICES.items()
        }
        for method in methods
    }
    return ReportTable(
        name=name,
        caption=caption,
        row_heading="Method",
        rows=rows,
        number_format=formats.scientific,
    )


def _by_data_set(results: Results, metric: str, protocol: str, methods: list[str]) -> ReportTable:
    metric_table, study = _METRIC_TABLES[metric], results.studies["completion"]

    def entry(data: str, method: str) -> Entry:
        ours = summarise(results, "completion", metric, data=data, method=method, protocol=protocol)
        return replace(ours, printed=metric_table.printed.get(data, {}).get(method, ""))

    rows = {
        labels.data_set(data): {labels.method(method): entry(data, method) for method in methods}
        for data in results.data("completion")
    }
    cells = results.select("completion", protocol=protocol)
    shown = [cell for cell in cells if cell.method in methods]
    beside_paper = any(item.printed for row in rows.values() for item in row.values())
    sentences = [
        f"{metric_table.title}, protocol: {labels.protocol(protocol)}.",
        _explain_entries(study.seeds, beside_paper=beside_paper),
        *caveats(results, shown, shows_times=is_time_metric(metric)),
    ]
    for data, seeds in study.seeds_by_data.items():
        if results.records("completion", data=data):
            sentences.append(f"{labels.data_set(data)} has {seeds}.")
    return ReportTable(
        name=f"{metric_table.name}_{protocol}",
        caption=" ".join(sentences),
        row_heading="Data set",
        rows=rows,
        number_format=metric_table.number_format,
    )


def _explain_entries(seeds: int, *, beside_paper: bool) -> str:
    brackets = "; the paper's figure in brackets" if beside_paper else ""
    return f"Mean ± standard deviation over {seeds} seeds{brackets}."
