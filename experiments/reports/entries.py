"""From the records of one cell's seeds to its entry in a table."""

import json
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import scipy.stats

from sni.experiments.records.environment import hardware
from sni.experiments.records.record import Record
from sni.experiments.reports.formats import CAPPED, OUT_OF_TIME, Entry
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Cell


def entry(results: Results, study: str, metric: str, paper: str = "", /, **wanted: object) -> Entry:
    cells, is_time = results.select(study, **wanted), metric.endswith("seconds")
    return replace(_entry(results, cells, lambda r: r.metrics[metric], is_time), paper=paper)


def _entry(
    results: Results, cells: Sequence[Cell], figure: Callable[[Record], float | None], is_time: bool
) -> Entry:
    """A mean never hides a seed: if one has no result, the entry says that instead."""
    records = list(filter(None, map(results.record, cells)))
    if not records:
        failed = any(cell.label in results.failed for cell in cells)
        absent = any(cell.data in results.unavailable for cell in cells)
        return Entry((), "no data" if absent else "failed" if failed else "not run")
    if stopped := [record for record in records if not record.has_result]:
        first = stopped[0]
        note = f"> {first.time_limit:g} s" if first.status == "timeout" else first.status
        share = "" if len(stopped) == len(cells) else f" in {len(stopped)} of {len(cells)}"
        return Entry((), note + share)
    if len({_but_for_the_seed(record) for record in records}) > 1:
        return Entry((), "being run again")
    marks = "".join(sorted({mark_of(record) for record in records}))
    alone = any(not record.shared_cores for record in records)
    if is_time and not (records := timed(results, cells)):
        return Entry((), "timed on another machine" if alone else "not timed alone")
    values = [value for value in map(figure, records) if value is not None]
    note = "" if len(values) == len(cells) else f"{len(values)} of {len(cells)} seeds"
    return Entry(tuple(values), note, marks=marks)


def mark_of(record: Record) -> str:
    """In approximation the budget is the experiment, and needs no mark."""
    if "protocol" not in record.settings:
        return ""
    marks = {"max_iter": CAPPED, "timeout": OUT_OF_TIME}
    return marks.get(record.status, CAPPED * _grew_to_its_rank(record))


def _grew_to_its_rank(record: Record) -> bool:
    """Where iterate k has rank k, as in GECO, the rank is a cap on the iterations."""
    searched = record.status == "converged" and record.settings["protocol"]["select_iterations"]
    method, count = record.settings["method"], record.metrics.get("iterations")
    return bool(searched and not method["tol"] and 1 != count == method.get("rank"))


def timed(results: Results, cells: Sequence[Cell]) -> list[Record]:
    """Those that had the cores to themselves, on the one machine that timed their data set."""
    machine = timing_hardware(results, cells[0].study, cells[0].data) if cells else None
    records = filter(None, map(results.record, cells))
    return [r for r in records if not r.shared_cores and hardware(r.environment) == machine]


def timing_hardware(results: Results, study: str, data: str) -> str | None:
    """The machine with the most undisturbed runs on this data set."""
    records = results.records(study, data=data)
    machines = Counter(hardware(r.environment) for r in records if not r.shared_cores)
    return machines.most_common(1)[0][0] if machines else None


def difference(other: Entry, reference: Entry) -> Entry:
    """Seed by seed, with the half-width of the mean's 95% t interval."""
    if other.note or reference.note:
        return Entry((), "not paired")
    gaps = tuple(a - b for a, b in zip(other.values, reference.values, strict=True))
    found = Entry(gaps, marks="".join(sorted({*other.marks, *reference.marks})))
    if found.std is None:
        return found
    quantile = float(scipy.stats.t.ppf(0.975, len(gaps) - 1))
    return replace(found, interval=quantile * found.std / math.sqrt(len(gaps)))


def sign_of(gap: Entry) -> int | None:
    """1 or -1 if the interval excludes zero, else 0. A search cut short is nobody's win."""
    if gap.mean is None or gap.interval is None or OUT_OF_TIME in gap.marks:
        return None
    return 1 if gap.mean > gap.interval else -1 if gap.mean < -gap.interval else 0


def times_to_common_score(
    results: Results, study: str, methods: Sequence[str], **wanted: object
) -> tuple[Entry, dict[str, Entry]]:
    """The score that all methods reach in each seed, and the seconds that each took to reach it.

    Scores are those of the validation fit, or errors in approximation. A method of one step,
    such as the offsets, cannot go on to a better score, so it does not set the target.
    """
    cells = {method: results.select(study, method=method, **wanted) for method in methods}
    bests: dict[int, list[tuple[bool, float]]] = {}
    for record in (results.record(cell) for seeds in cells.values() for cell in seeds):
        if record and record.has_result and (scores := scores_of(record)):
            iterates = record.settings["method"]["max_iter"] > 1 and record.status != "timeout"
            bests.setdefault(record.settings["seed"], []).append((iterates, min(scores)))
    targets = {seed: max(found)[1] for seed, found in bests.items()}

    def time_of(record: Record) -> float | None:
        target = targets.get(record.settings["seed"], -math.inf)
        scores, iterations, times = (
            scores_of(record),
            record.curve.get("iteration"),
            record.curve.get("seconds"),
        )
        row = next((row for row, score in enumerate(scores) if score <= target), None)
        if row is None or iterations is None or times is None:
            return None
        if row == 0:
            return times[0]
        # A thinned curve skips iterations, so the first to reach the target may lie between rows.
        skipped = iterations[row] - iterations[row - 1]
        share = (scores[row - 1] - target) / (scores[row - 1] - scores[row])
        return times[row - 1] + math.ceil(share * skipped) / skipped * (times[row] - times[row - 1])

    times = {method: _entry(results, seeds, time_of, True) for method, seeds in cells.items()}
    for method, found in times.items():
        if not found.values and found.note.startswith("0 of"):
            times[method] = Entry((), "not reached")
    return Entry(tuple(targets.values())), times


def scores_of(record: Record) -> list[float]:
    return record.curve.get("validation_rmse") or record.curve.get("relative_error") or []


def _but_for_the_seed(record: Record) -> str:
    data = {key: value for key, value in record.settings["data"].items() if key != "seed"}
    return json.dumps(record.settings | {"seed": None, "data": data}, sort_keys=True)
