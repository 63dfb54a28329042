"""The claims around Table 3, which gives each method's running time on ratings."""

from sni.experiments.records import paper
from sni.experiments.records.record import Record
from sni.experiments.reports import formats, labels
from sni.experiments.reports.entry import Entry
from sni.experiments.reports.paper.standings import (
    ALLOWANCES,
    ALMOST_ALL,
    TIME_MARGIN,
    Comparison,
    Standing,
    beats_at_least,
    compare_speed,
    comparison_table,
    is_judged,
    under,
    wins_by_case,
)
from sni.experiments.reports.paper.verdicts import Claim, Outcome, Topic
from sni.experiments.reports.paper.wording import listed
from sni.experiments.studies.results import Results

LISTED_ALLOWANCES = listed((f"{allowance:g}" for allowance in ALLOWANCES), "or")
_ALMOST_ALL_ARE_SLOWER = (
    f"At least {ALMOST_ALL} of the seven baselines take over {TIME_MARGIN} times as long as SNI"
)
_NO_LARGE_SETS = "This needs the real data, for which there are no runs."
_ONLY_REAL_SETS = (
    "Only the real data sets count. [Generated matrices of the same size](performance.md) show the "
    "time and memory that they need."
)

_SpeedupsByCase = dict[str, dict[str, Entry]]


def topic(results: Results) -> Topic:
    fair, as_released = under("fair", results), under("as_released", results)
    return Topic(
        title="Speed on ratings",
        introduction=[
            "The paper's Table 3 gives the time of each method's whole fit. We time the *final "
            "fit*, which is made once the settings and the number of iterations are chosen. "
            "Those fits end at different RMSEs, so we also *race* SNI against each baseline to the "
            "same validation RMSE. The finish line is the best RMSE of the less accurate of the "
            f"two, plus an *allowance* of {LISTED_ALLOWANCES}. We call the race with no allowance "
            f"one to a *finished fit*, and that with {max(ALLOWANCES):g} one to a *rough fit*. "
            "Each data set with each allowance is one case of the claim.",
            'The paper claims a "great speedup", so a method counts as faster only if the other '
            f"takes over {TIME_MARGIN} times as long, as a median over the seeds. We fixed that "
            "margin and the allowances after looking at earlier runs of this experiment. The "
            "headline protocol is again the fair one, and the alternative is *as released*. All "
            "methods share the same compiled routines.",
        ],
        claims=[
            _has_a_faster_fit(fair, as_released),
            _wins_the_races(fair, as_released),
            _scales_to_the_large_sets(results),
            _some_baselines_fail_on_yahoo(results),
        ],
    )


def has_races(row: Standing) -> bool:
    return any(is_judged(compare_speed(row.races[allowance])) for allowance in ALLOWANCES)


def wins_at_both_ends(rows: list[Standing]) -> str:
    """Say how many baselines SNI beats to a finished fit and to a rough one. Empty if none ran."""
    finished, rough = (
        wins_by_case({row.data_label: compare_speed(row.races[allowance]) for row in rows})
        for allowance in (min(ALLOWANCES), max(ALLOWANCES))
    )
    if not (finished and rough):
        return ""
    return (
        f"In the races to a finished fit, it beats {finished}. "
        f"In those to a rough fit, it beats {rough}."
    )


def _has_a_faster_fit(fair: list[Standing], as_released: list[Standing]) -> Claim:
    headline = {row.data_label: row.fit_speedups() for row in fair}
    others = {row.name: row.fit_speedups() for row in as_released}
    counts = wins_by_case(_compared(headline))
    return Claim(
        text="SNI's whole fit is faster than that of almost all baselines",
        rule=f"{_ALMOST_ALL_ARE_SLOWER} for their final fit. This is the paper's own measure.",
        headline=_beats_almost_all(headline),
        alternatives=_beats_almost_all(others),
        without_margin=_beats_almost_all(headline, margin=1),
        figure=f"It must beat {ALMOST_ALL} of the seven. It beats {counts}." if counts else "",
        evidence=[comparison_table(_compared(headline | others))],
    )


def _wins_the_races(fair: list[Standing], as_released: list[Standing]) -> Claim:
    def races(rows: list[Standing]) -> _SpeedupsByCase:
        return {
            f"{r.data_label} at {allowance:g}": r.races[allowance]
            for r in rows
            for allowance in ALLOWANCES
        }

    counts = wins_at_both_ends(fair)
    return Claim(
        text="SNI reaches the same RMSE sooner than almost all baselines",
        rule=f"{_ALMOST_ALL_ARE_SLOWER} to reach the finish line. Each data set with each "
        "allowance is one case. A fit that runs out of time is nobody's win.",
        headline=_beats_almost_all(races(fair)),
        alternatives=_beats_almost_all(races(as_released)),
        without_margin=_beats_almost_all(races(fair), margin=1),
        figure=f"It must beat {ALMOST_ALL} of the seven. {counts}" if counts else "",
        evidence=[comparison_table(_compared(races(fair)))],
    )


def _compared(cases: _SpeedupsByCase, margin: float = TIME_MARGIN) -> dict[str, Comparison]:
    return {case: compare_speed(speedups, margin) for case, speedups in cases.items()}


def _beats_almost_all(cases: _SpeedupsByCase, margin: float = TIME_MARGIN) -> dict[str, Outcome]:
    return {case: beats_at_least(ALMOST_ALL, row) for case, row in _compared(cases, margin).items()}


def _scales_to_the_large_sets(results: Results) -> Claim:
    sets = ("netflix", "yahoo")
    runs = [text for data in sets if (text := _describe_run(results, data, "sni"))]
    return Claim(
        text="SNI scales to Netflix and Yahoo! Music",
        rule="SNI's run under the fair protocol ends within the time limit, with a lower RMSE "
        "than the offsets alone.",
        headline={labels.data_set(data): _handles(results, data, "sni") for data in sets},
        figure=" ".join(runs) or _NO_LARGE_SETS,
        evidence=[_ONLY_REAL_SETS],
    )


def _some_baselines_fail_on_yahoo(results: Results) -> Claim:
    methods = [method for method, text in paper.RMSE["yahoo"].items() if text == paper.FAILED]
    outcomes = {}
    for method in methods:
        handles = _handles(results, "yahoo", method)
        outcomes[labels.method(method)] = None if handles is None else not handles
    runs = [text for method in methods if (text := _describe_run(results, "yahoo", method))]
    return Claim(
        text=f"{listed(outcomes)} cannot handle Yahoo! Music",
        rule="The baseline fails the rule by which SNI is said to scale.",
        headline=outcomes,
        figure=" ".join(runs) or _NO_LARGE_SETS,
    )


def _real_runs(results: Results, data: str, method: str) -> list[Record]:
    records = results.records("completion", data=data, protocol="fair", method=method)
    return [record for record in records if not record.data["synthetic"]]


def _handles(results: Results, data: str, method: str) -> Outcome:
    """Tell whether all of a method's fair runs ended in time, and beat the offsets."""
    if not (records := _real_runs(results, data, method)):
        return None
    return all(
        record.has_result
        and record.status != "timeout"
        and record.metrics["test_rmse"] < record.metrics["offsets_test_rmse"]
        for record in records
    )


def _describe_run(results: Results, data: str, method: str) -> str:
    """Say how a method's first fair run on a data set ended. Empty if there is none."""
    if not (records := _real_runs(results, data, method)):
        return ""
    record, opening = records[0], f"On {labels.data_set(data)}, {labels.method(method)}"
    if record.status == "timeout":
        return f"{opening} reaches the time limit."
    if not record.has_result:
        return f"{opening} ends with the status {record.status}."
    ours, offsets = (formats.rmse(record.metrics[k]) for k in ("test_rmse", "offsets_test_rmse"))
    return f"{opening} ends in time with an RMSE of {ours} (offsets alone: {offsets})."
