"""The main table of a contest: each method's errors, its distance from another's, and its times."""

from typing import NamedTuple

from sni.experiments.reports import formats, labels, remarks
from sni.experiments.reports.contest import Contest
from sni.experiments.reports.entry import Entry
from sni.experiments.reports.formats import NumberFormat
from sni.experiments.reports.table import ReportTable

# They stand beside the score wherever the records have them, which older records do not.
_OTHER_ERRORS = {
    "test_rmse": "test RMSE",
    "test_mae": "test MAE",
    "test_nmae": "MAE over the scale's range",
}


class _Column(NamedTuple):
    heading: str
    entries: dict[str, Entry]  # by method
    number_format: NumberFormat


def contest_table(contest: Contest, name: str) -> ReportTable:
    """Give a row to each method. Those without a score have only the reason in theirs."""
    columns = [*_score_columns(contest), *_error_columns(contest), *_time_columns(contest)]
    label_of = labels.distinct_methods(contest.methods)
    rows = {}
    for method in contest.shown_order():
        has_score = bool(contest.scores(method).values)
        rows[label_of[method]] = {
            column.heading: column.entries[method] if has_score or column is columns[0] else Entry()
            for column in columns
        }
    return ReportTable(
        name=name,
        caption=_caption(contest),
        row_heading="Method",
        rows=rows,
        number_format={column.heading: column.number_format for column in columns},
    )


def _score_columns(contest: Contest) -> list[_Column]:
    """Return the score, and its distance from that of the study's first method that has one."""
    methods, score, ranked = contest.methods, contest.score, contest.ranking()
    reference = next((method for method in methods if method in ranked), methods[0])
    gaps = {method: contest.gap(method, reference) for method in methods} | {reference: Entry()}
    distance = "powers of ten above" if score.logarithmic else "difference from"
    heading = f"{distance} {labels.distinct_methods(methods)[reference]}"
    return [
        _Column(score.label, {each: contest.scores(each) for each in methods}, score.number_format),
        _Column(heading, gaps, score.difference_format),
    ]


def _error_columns(contest: Contest) -> list[_Column]:
    columns = []
    for metric, heading in _OTHER_ERRORS.items():
        entries = {method: contest.errors(method, metric) for method in contest.methods}
        if metric != contest.score.metric and any(entry.values for entry in entries.values()):
            columns.append(_Column(heading, entries, contest.score.number_format))
    return columns


def _time_columns(contest: Contest) -> list[_Column]:
    fits = {method: contest.entry(method, "fit_seconds") for method in contest.methods}
    columns = [_Column("seconds to fit", fits, formats.seconds)]
    common, score = contest.common_score(contest.methods), contest.score
    if common.score.mean is not None and any(entry.values for entry in common.seconds.values()):
        heading = f"seconds to reach {score.curve_label} {score.number_format(common.score.mean)}"
        columns.append(_Column(heading, common.seconds, formats.seconds))
    return columns


def _caption(contest: Contest) -> str:
    summary = "mean ± standard deviation"
    if contest.score.logarithmic:
        summary = "geometric mean (and range) of the errors"
    summary += f" over {contest.seeds} seeds; differences ± their 95% interval"
    sentences = [f"{contest.title}: {summary if contest.seeds > 1 else 'one seed'}."]
    if contest.score.logarithmic and contest.least_score < contest.rounding_level:
        sentences.append(
            f"In differences, all errors below {contest.rounding_level:g} count as that."
        )
    if overrides := contest.results.studies[contest.study].overrides:
        sentences.append(f"With {' '.join(overrides)}.")
    sentences += remarks.caveats(contest.results, contest.cells(), shows_times=True)
    return " ".join(sentences)
