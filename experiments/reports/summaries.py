"""Summarise the records of a method's seeds as one entry of a table.

Functions that take `**wanted` choose their cells with it, as `Results.select` does.
"""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sni.experiments.records.environment import hardware
from sni.experiments.records.record import Record
from sni.experiments.reports.entry import Entry, Limit, Missing, Stopped
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Cell


@dataclass(frozen=True, kw_only=True)
class CommonScore:
    """The score that several methods all reach in each seed, and each one's seconds to reach it."""

    score: Entry
    seconds: dict[str, Entry]


def summarise(results: Results, study: str, metric: str, /, **wanted: object) -> Entry:
    """Collect one of the records' metrics over the chosen cells, which differ only in seed."""
    cells = results.select(study, **wanted)
    return _summarise(
        results, cells, lambda record: record.metrics.get(metric), is_time=is_time_metric(metric)
    )


def is_time_metric(metric: str) -> bool:
    return metric.endswith("seconds")


def is_completion(record: Record) -> bool:
    """Tell a run on observed entries from the approximation of a fully known matrix."""
    return "protocol" in record.settings


def score_curve(record: Record) -> list[float]:
    """Return the scores of a run's iterates: on validation entries, or against a known matrix."""
    return record.curve.get("validation_rmse") or record.curve.get("relative_error") or []


def timing_hardware(results: Results, study: str, data: str, protocol: str) -> str | None:
    """Name the machine whose times count in a row of a table: that with most undisturbed runs."""
    records = results.records(study, data=data, protocol=protocol)
    machines = Counter(hardware(r.environment) for r in records if not r.shared_cores)
    return max(machines, key=machines.__getitem__, default=None)


def timed_records(results: Results, cells: Sequence[Cell]) -> list[Record]:
    """Return the records whose times count, of cells that share a study, data set and protocol."""
    if not cells:
        return []
    machine = timing_hardware(results, cells[0].study, cells[0].data, cells[0].protocol)
    return [
        record
        for record in _records(results, cells)
        if not record.shared_cores and hardware(record.environment) == machine
    ]


def common_score(
    results: Results, study: str, methods: Sequence[str], slack: float = 0.0, **wanted: object
) -> CommonScore:
    """Find in each seed the worst of the methods' best scores, and time each method to it.

    `slack` is added to that score, which makes it easier to reach.
    """
    cells = {method: results.select(study, method=method, **wanted) for method in methods}
    by_seed: dict[int, list[Record]] = defaultdict(list)
    for own_cells in cells.values():
        for record in _records(results, own_cells):
            if record.has_result and score_curve(record):
                by_seed[record.settings["seed"]].append(record)
    targets = {seed: _worst_best_score(records) + slack for seed, records in by_seed.items()}

    def seconds_to_target(record: Record) -> float | None:
        return _seconds_to_reach(targets.get(record.settings["seed"], -math.inf), record)

    return CommonScore(
        score=Entry(tuple(targets.values())),
        seconds={
            method: _summarise(
                results, own_cells, seconds_to_target, is_time=True, if_none=Missing.NOT_REACHED
            )
            for method, own_cells in cells.items()
        },
    )


def _records(results: Results, cells: Sequence[Cell]) -> list[Record]:
    return [record for cell in cells if (record := results.record(cell))]


def _summarise(
    results: Results,
    cells: Sequence[Cell],
    figure_of: Callable[[Record], float | None],
    *,
    is_time: bool,
    if_none: Missing = Missing.NOT_MEASURED,
) -> Entry:
    """Collect a figure from each record. `if_none` is the reason to give if no record has one."""
    if missing := _why_no_figures(results, cells):
        return Entry(missing=missing)
    records = _records(results, cells)
    counted = timed_records(results, cells) if is_time else records
    if not counted:
        all_shared = all(record.shared_cores for record in records)
        return Entry(missing=Missing.SHARED_CORES if all_shared else Missing.OTHER_MACHINE)
    values = tuple(value for value in map(figure_of, counted) if value is not None)
    if not values:
        return Entry(missing=if_none)
    limits = frozenset(limit for limit in map(_binding_limit, records) if limit)
    return Entry(values, seeds_left_out=len(cells) - len(values), limits=limits)


def _why_no_figures(results: Results, cells: Sequence[Cell]) -> Missing | Stopped | None:
    """Say why these cells give no mean, if so. A mean must never hide a seed that went wrong."""
    records = _records(results, cells)
    if not records:
        if any(cell.data in results.unavailable for cell in cells):
            return Missing.NO_DATA
        if any(cell.label in results.failed for cell in cells):
            return Missing.FAILED
        return Missing.NOT_RUN
    if stopped := [record for record in records if not record.has_result]:
        first = stopped[0]
        return Stopped(
            status=first.status, time_limit=first.time_limit, runs=len(stopped), seeds=len(cells)
        )
    if len(set(map(_settings_without_seed, records))) > 1:
        return Missing.MIXED_SETTINGS
    return None


def _settings_without_seed(record: Record) -> str:
    data = {key: value for key, value in record.settings["data"].items() if key != "seed"}
    return json.dumps(record.settings | {"seed": None, "data": data}, sort_keys=True)


def _binding_limit(record: Record) -> Limit | None:
    if not is_completion(record):
        return None  # in approximation, every run is meant to use up its budget
    if record.status == "timeout":
        return Limit.TIME
    if record.status == "max_iter" or _was_ended_by_its_rank(record):
        return Limit.ITERATIONS
    return None


def _was_ended_by_its_rank(record: Record) -> bool:
    """Tell whether the rank capped the iterations, as in GECO, whose iterate k has rank k."""
    method, iterations = record.settings["method"], record.metrics.get("iterations")
    return bool(
        record.status == "converged"
        and record.settings["protocol"]["select_iterations"]
        and not method.get("tol")  # so no stop rule can have ended it
        and iterations not in (None, 1)
        and iterations == method.get("rank")
    )


def _worst_best_score(records: Sequence[Record]) -> float:
    """Return the worst of the runs' best scores.

    A method of one step, such as the offsets, and a run that time cut short had no chance to go
    on to a better score. They count only if there are no other runs.
    """
    finished_searches = [
        record
        for record in records
        if record.settings["method"].get("max_iter", 1) > 1 and record.status != "timeout"
    ]
    return max(min(score_curve(record)) for record in finished_searches or records)


def _seconds_to_reach(target: float, record: Record) -> float | None:
    """Return the time of the first iterate whose score is at most the target, if there is one."""
    scores = score_curve(record)
    row = next((row for row, score in enumerate(scores) if score <= target), None)
    if row is None:
        return None
    iterations, times = record.curve["iteration"], record.curve["seconds"]
    if row == 0:
        return times[0]
    # A stored curve skips iterations, so the first to reach the target may lie between two rows.
    steps_between = iterations[row] - iterations[row - 1]
    share_of_gain = (scores[row - 1] - target) / (scores[row - 1] - scores[row])
    share_of_time = math.ceil(share_of_gain * steps_between) / steps_between
    return times[row - 1] + share_of_time * (times[row] - times[row - 1])
