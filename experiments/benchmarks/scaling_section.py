"""The section of the results that shows time and memory on the synthetic twins."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from sni.experiments.records import measurements, paper
from sni.experiments.records.measurements import Row
from sni.experiments.reports import figures, formats, labels
from sni.experiments.reports.formats import NumberFormat, markdown_table
from sni.experiments.reports.paper.drawing import add_legend, page_figure, publish

NAME = "scaling"
TWINS = ("ml10m_twin", "netflix_twin", "yahoo_twin")
# A row's `protocol` is "fair", "as_released" or one of these three variations of fair.
SHORT_RUN, SHORTER_RUN, ONE_TRIAL = "fair, short run", "fair, shorter run", "fair, one trial"
MOST_ITERATIONS = {SHORT_RUN: 10, SHORTER_RUN: 3}
_DRAWN_METHODS = (*paper.METHODS, "vbmf")


class _Column(NamedTuple):
    heading: str
    key: str
    number_format: NumberFormat

    def text(self, row: Row) -> str:
        return formats.or_dash(row.get(self.key), self.number_format)


_ITERATIONS = _Column("Iterations", "iterations", formats.count)
_PEAK_MEMORY = _Column("Peak GB", "peak_memory_mb", formats.megabytes_as_gigabytes)
_TEST_RMSE = _Column("Test RMSE", "test_rmse", formats.rmse)
_NANOSECONDS = _Column("Nanoseconds an entry", "ns", "{:.1f}".format)
_SEARCH_COLUMNS = (
    _Column("Iterations", "search_iterations", formats.count),
    _Column("Start and first iteration, s", "first_seconds", formats.seconds),
    _Column("Each further one, s", "iteration_seconds", formats.seconds),
    _NANOSECONDS,
    _PEAK_MEMORY,
    _Column("Estimated GB", "estimated_memory_mb", formats.megabytes_as_gigabytes),
)


def section(results: Path) -> str:
    measured = measurements.load(results, NAME)
    rows = sorted(measured["rows"], key=lambda row: TWINS.index(row["data"]))
    blocks = [
        "## Scaling, on synthetic twins",
        "A twin is a generated matrix with the shape and the number of ratings of MovieLens 10M, "
        "Netflix or Yahoo! Music. As in those sets, a few users and items have most of the "
        "ratings. Twins show time and memory; their RMSE says nothing about the real data. Each "
        "run has one seed, single precision and a process of its own. "
        '"Nanoseconds an entry" is the time of an iteration, divided by the entries that it fits.',
        _figure(results, rows),
        *_tables(measured, rows),
    ]
    return "\n\n".join(block for block in blocks if block)


def _tables(measured: Row, rows: list[Row]) -> Iterator[str]:
    """Yield each table that has rows, after the paragraph that explains it."""

    def rows_of(protocol: str) -> list[Row]:
        return [row for row in rows if row["protocol"] == protocol]

    def origin(own_rows: list[Row]) -> str:
        own = {"rows": own_rows, "command": "sni bench scaling"}  # The file keeps only the last.
        return measurements.origin(measured | own)

    if short := rows_of(SHORT_RUN):
        yield (
            "**What an iteration costs.** Each method runs under the fair protocol with its "
            f"default settings, but for at most {MOST_ITERATIONS[SHORT_RUN]} iterations; "
            "variational Bayes keeps its own stop rule. The last column is the estimate by which "
            "a job is refused on a machine with too little memory."
        )
        yield from (_table(short, _SEARCH_COLUMNS), origin(short))
    if shorter := rows_of(SHORTER_RUN):
        yield (
            "An iteration of GECO makes many passes over the entries, so its run has only "
            f"{MOST_ITERATIONS[SHORTER_RUN]} iterations. Each adds one to the rank, and later ones "
            "cost more."
        )
        yield from (_table(shorter, _SEARCH_COLUMNS), origin(shorter))
    if trials := rows_of(ONE_TRIAL):
        yield (
            "**What a tuning trial costs.** A large set is tuned on a sample of its users, which "
            "still has a column for every item. This is one whole trial of each method on that "
            "sample, with the method's default settings."
        )
        yield _table(
            trials, [_Column("Trial, s", "select_seconds", formats.seconds), *_SEARCH_COLUMNS]
        )
        yield origin(trials)
    if fair := rows_of("fair"):
        yield (
            "**Whole fits of SNI**, at rank 10 under the fair protocol. A search on validation "
            "entries chooses the number of iterations, and the fit then runs that many. For "
            "comparison, the offsets predict from the mean and a term for each user and item, and "
            f"the best possible RMSE is that of the twin's noise.{_note_on_caps(fair)}"
        )
        columns = [
            _Column("Training entries", "train_entries", "{:,.0f}".format),
            _Column("Search, s", "select_seconds", formats.seconds),
            _Column("Fit, s", "fit_seconds", formats.seconds),
            *(_ITERATIONS, _NANOSECONDS, _PEAK_MEMORY, _TEST_RMSE),
            _Column("Offsets alone", "offsets_test_rmse", formats.rmse),
            _Column("Best possible", "best_rmse", formats.rmse),
        ]
        yield _table(fair, columns)
    if released := rows_of("as_released"):
        yield (
            "**Whole fits of every method as released**, which means on raw ratings, with its own "
            "stop rule, and at rank 10 if it needs a rank."
        )
        fit = _Column("Fit, s", "fit_seconds", formats.seconds)
        yield _table(released, [fit, _ITERATIONS, _PEAK_MEMORY, _TEST_RMSE])
    if fair or released:
        yield origin(fair + released)


def _note_on_caps(rows: list[Row]) -> str:
    capped = [f"`{row['data']}`" for row in rows if row["status"] == "max_iter"]
    if not capped:
        return ""
    return (
        f" **On {' and '.join(capped)} the search was still improving when it reached a cap on "
        "iterations**, so a whole fit takes longer than is shown."
    )


def _table(rows: list[Row], columns: Sequence[_Column]) -> str:
    header = ["Synthetic twin", "Method", *(column.heading for column in columns)]
    body = [
        [row["data"], _method_with_remarks(row), *(column.text(row) for column in columns)]
        for row in rows
    ]
    return markdown_table(header, body)


def _method_with_remarks(row: Row) -> str:
    """Name a row's method, with anything that qualifies its figures."""
    remarks = []
    if row["status"] == "timeout":
        remarks.append(f"stopped at the limit of {row['measured_with']['time_limit']:g} s")
    elif row["status"] in ("diverged", "failed"):
        remarks.append(row["status"])
    if row["method"] == "vbmf_large" and row.get("rank"):
        remarks.append(f"rank {row['rank'] - 2}")  # It follows the data. The offsets add 2.
    if row.get("shared_cores"):
        remarks.append("cores shared")
    label = labels.method(row["method"])
    return f"{label} ({'; '.join(remarks)})" if remarks else label


def _figure(results: Path, rows: list[Row]) -> str:
    """Draw the time of an iteration, which no cap or stop rule affects, and the peak memory."""
    timed = [row for row in rows if row.get("ns")]
    short = [row for row in timed if row["protocol"] == SHORT_RUN]
    released = [row for row in timed if row["protocol"] == "as_released"]
    # A line needs several twins, so draw the runs that cover more of them.
    drawn = max(short, released, key=lambda runs: len({row["data"] for row in runs}))
    if not drawn:
        return ""
    protocol = "fair protocol" if drawn is short else "methods as released"
    title = f"The cost of an iteration, and memory, on synthetic twins ({protocol})"
    figure = page_figure(title, 2, 4.4)
    time_panel, memory_panel = figure.axes
    for method in _DRAWN_METHODS:
        if own := [row for row in drawn if row["method"] == method]:
            millions = [row["train_entries"] / 1e6 for row in own]
            seconds = [row["ns"] * row["train_entries"] / 1e9 for row in own]
            gigabytes = [row["peak_memory_mb"] / 1e3 for row in own]
            time_panel.plot(millions, seconds, **figures.style(method))
            memory_panel.plot(millions, gigabytes, **figures.style(method))
    ticks = {row["train_entries"] / 1e6: row["data"] for row in drawn}
    for panel in (time_panel, memory_panel):
        panel.set(xlabel="training entries, in millions", xscale="log")
        panel.set_xticks(list(ticks), [f"{at:.3g}\n{twin}" for at, twin in ticks.items()])
        panel.set_xticks([], minor=True)
    time_panel.set(ylabel="seconds for one iteration", yscale="log")
    memory_panel.set(ylabel="peak memory, GB", ylim=(0, None))
    add_legend(figure, time_panel.lines)
    caption = "The time of an iteration and the memory both grow with the number of entries."
    return publish(figure, results, NAME, caption)
