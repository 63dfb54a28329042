"""The paper's three tables, and the ones that go with them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from sni.experiments.records import paper
from sni.experiments.reports import formats, labels
from sni.experiments.reports.entry import Entry
from sni.experiments.reports.formats import NumberFormat
from sni.experiments.reports.paper.standings import ALLOWANCES, standings, under
from sni.experiments.reports.remarks import caveats
from sni.experiments.reports.summaries import is_time_metric, summarise
from sni.experiments.reports.table import ReportTable
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results

_TABLE_1_METHODS = ("dlra", "rsvd", "power", "power_oversampled", "sni")
_MATRIX_RANKS = {"A": "full rank", "B": "rank 10%", "C": "rank 1%"}
_MEAN = "Each entry is the mean ± the standard deviation over {} seeds."
_MEDIAN_AND_RANGE = "Each entry is the median over {} seeds, and then their range."
_PROTOCOL_PHRASES = {"fair": "fair protocol", "as_released": "each method as released"}
_BRACKETS = "The paper's figure is in brackets."
_TIME_BRACKETS = "The paper's time, in seconds, is in brackets."


@dataclass(frozen=True, kw_only=True)
class _MetricTable:
    """How one metric of the completion study is tabulated.

    Attributes:
        name: The start of the files' names.
        number: The table's number in the paper, if it has one.
        printed: The paper's figures, by data set and then by method.
        shows_median: A few slow or long runs would pull a mean far from the usual run.
    """

    name: str
    title: str
    number_format: NumberFormat
    number: int | None = None
    printed: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    shows_median: bool = False


_METRIC_TABLES = {
    "test_rmse": _MetricTable(
        name="table2", title="Test RMSE", number_format=formats.rmse, number=2, printed=paper.RMSE
    ),
    "fit_seconds": _MetricTable(
        name="table3",
        title="Seconds for the final fit",
        number_format=lambda value: f"{formats.seconds(value)} s",
        number=3,
        printed=paper.SECONDS,
        shows_median=True,
    ),
    "select_seconds": _MetricTable(
        name="selection",
        title="Seconds to choose the iteration count",
        number_format=formats.seconds,
        shows_median=True,
    ),
    "rank": _MetricTable(
        name="rank", title="Rank of the final model", number_format=formats.count, shows_median=True
    ),
    "iterations": _MetricTable(
        name="iterations",
        title="Iterations of the final fit",
        number_format=formats.count,
        shows_median=True,
    ),
}


def table1(results: Results, profile: Profile) -> ReportTable:
    size, budget = profile.matrix_size, ""
    if runs := results.records("approximation", method="dlra"):
        settings = runs[0].settings
        budget = (
            f", after at most {settings['max_products']} products with the matrix. "
            f"DLRA's step size is {settings['method']['step']}"
        )
    caption = (
        f"Table 1. The error on synthetic {size:,} × {size:,} matrices{budget}. "
        f"A matrix's rank is given as a share of its size. {_MEAN.format(profile.matrix_seeds)}"
    )
    if size == paper.FULL_SIZE:
        caption += f" {_BRACKETS}"
    caption += " The power method with extra columns is our addition, and has no part in a verdict."
    return _errors_by_matrix(results, profile, "table1", caption, _TABLE_1_METHODS)


def beyond_table1(results: Results, profile: Profile) -> ReportTable:
    """Tabulate the methods that Table 1 does not have, on its matrices."""
    others = [name for name in results.methods("approximation") if name not in _TABLE_1_METHODS]
    caption = (
        f"The error on the synthetic matrices of Table 1. {_MEAN.format(profile.matrix_seeds)}"
    )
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
        caption=f"The error on synthetic {size:,} × {size:,} matrices, by their singular values.",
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


def range_of_times(results: Results) -> ReportTable:
    """Tabulate the fastest and the slowest seed of each entry of Table 3."""
    table = _by_data_set(results, "fit_seconds", "fair", list(paper.METHODS))
    seeds = results.studies["completion"].seeds
    return replace(
        table,
        name="fit_range",
        caption=f"Seconds for the final fit, fair protocol. {_MEDIAN_AND_RANGE.format(seeds)}",
        rows={
            data: {method: replace(entry, printed="", detail="") for method, entry in row.items()}
            for data, row in table.rows.items()
        },
        number_format=formats.seconds,
        shows_spread=True,
    )


def paired_rmse(results: Results) -> ReportTable:
    """Tabulate each baseline's difference from SNI in RMSE."""
    return ReportTable(
        name="paired_rmse",
        caption="A baseline's test RMSE minus SNI's, ± the 95% t interval of that difference over "
        "the seeds. A positive figure favours SNI.",
        row_heading="Data set",
        rows={row.name: _by_label(row.rmse_gaps()) for row in standings(results, "completion")},
        number_format="{:+.4f}".format,
    )


def races(results: Results) -> ReportTable:
    """Tabulate how many times as long as SNI each baseline takes to each allowance."""
    seeds = results.studies["completion"].seeds
    return ReportTable(
        name="races",
        caption="A baseline's time to the finish line divided by SNI's, fair protocol. A figure "
        f"above 1 favours SNI. {_MEDIAN_AND_RANGE.format(seeds)}",
        row_heading="Data set, allowance",
        rows={
            f"{row.data_label}, {allowance:g}": _by_label(row.races[allowance])
            for row in under("fair", results)
            for allowance in ALLOWANCES
        },
        number_format=formats.two_digits,
    )


def _by_label(by_method: Mapping[str, Entry]) -> dict[str, Entry]:
    return {labels.method(method): entry for method, entry in by_method.items()}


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
    """Tabulate a metric with a line for each method, which fits a page better than the paper's."""
    rows = {
        labels.data_set(data): _by_label(
            {method: _entry(results, metric, data, protocol, method) for method in methods}
        )
        for data in results.data("completion")
    }
    beside_paper = any(entry.printed for row in rows.values() for entry in row.values())
    sentences = [
        f"{_METRIC_TABLES[metric].title}, {_PROTOCOL_PHRASES[protocol]}.",
        _explain_entries(results, metric),
        *([_TIME_BRACKETS if is_time_metric(metric) else _BRACKETS] if beside_paper else []),
        *_caveats(results, metric, protocol, methods),
    ]
    return ReportTable(
        name=f"{_METRIC_TABLES[metric].name}_{protocol}",
        caption=" ".join(sentences),
        row_heading="Method",
        rows=rows,
        number_format=_METRIC_TABLES[metric].number_format,
        shows_spread=metric != "fit_seconds",
        transposed=True,
    )


def _entry(results: Results, metric: str, data: str, protocol: str, method: str) -> Entry:
    table, cell = _METRIC_TABLES[metric], {"data": data, "protocol": protocol, "method": method}
    entry = replace(
        summarise(results, "completion", metric, **cell),
        printed=table.printed.get(data, {}).get(method, ""),
        shows_median=table.shows_median,
    )
    if metric == "fit_seconds" and entry.values:
        count = summarise(results, "completion", "iterations", **cell).median
        return replace(entry, detail=f"{count:,.0f} {'iteration' if count == 1 else 'iterations'}")
    return entry


def _explain_entries(results: Results, metric: str) -> str:
    seeds = results.studies["completion"].seeds
    if metric == "fit_seconds":
        return f"Each entry is the median time and the median iteration count over {seeds} seeds."
    return (_MEDIAN_AND_RANGE if _METRIC_TABLES[metric].shows_median else _MEAN).format(seeds)


def _caveats(results: Results, metric: str, protocol: str, methods: list[str]) -> list[str]:
    """Write the sentences on cells that were not tuned, timed or repeated as the rest were."""
    cells = results.select("completion", protocol=protocol)
    shown = [cell for cell in cells if cell.method in methods]
    sentences = caveats(results, shown, shows_times=is_time_metric(metric))
    for data, seeds in results.studies["completion"].seeds_by_data.items():
        if results.records("completion", data=data):
            count = "one seed" if seeds == 1 else f"{seeds} seeds"
            sentences.append(f"{labels.data_set(data)} has {count}.")
    return sentences
