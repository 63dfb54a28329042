"""The time to recover a noiseless matrix: the study `recovery_times` of conf/study/paper.yaml."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from sni.experiments.records import measurements
from sni.experiments.records.record import Record, read_records
from sni.experiments.reports import figures, formats, labels
from sni.experiments.reports.paper.drawing import add_legend, page_figure, publish
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.plan import Plan
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results, writing_to
from sni.experiments.studies.running import run_study

_STUDY = "recovery_times"
_RELEASED_FILE = "peers_recovery"  # Older results folders have this benchmark file instead.
_TARGET = 1e-8


class _Run(NamedTuple):
    """One run, as the table and the figure show it.

    Attributes:
        error: The least that it reached.
        iterations, seconds: What it took to reach the target, if it did.
        curve: Pairs of seconds and error.
    """

    method: str
    condition: float
    error: float
    iterations: float
    seconds: float
    curve: list[tuple[float, float]]


def run(folder: Path, quick: bool, options: RunOptions) -> list[str]:
    """Make the runs that the folder lacks, and return lines on what went wrong."""
    profile = Profile.load("quick" if quick else "paper")
    studies = [study for study in profile.studies() if study.name == _STUDY]
    with writing_to(folder):
        results = Results(folder, studies, profile.name)
        return run_study(Plan(results, studies, options)).problems()


def section(results: Path) -> str:
    """Show the study's records, or else the benchmark file of an older release."""
    records = read_records(results / "runs" / f"{_STUDY}.jsonl")
    if records := [record for record in records if record.curve.get("validation_rmse")]:
        runs, text = list(map(_run_of, records)), _describe_study(records)
        error_label, origin = "validation RMSE", _origin(records)
    else:
        measured = measurements.load(results, _RELEASED_FILE)
        runs = [
            _Run(error=row["residual"], **{key: row[key] for key in _Run._fields if key != "error"})
            for row in measured["rows"]
        ]
        text, error_label = _describe_file(measured), "relative residual"
        origin = measurements.origin(measured)
    cells: dict[float, dict[str, list[_Run]]] = {}
    for each in sorted(runs, key=lambda each: each.condition):
        cells.setdefault(each.condition, {}).setdefault(each.method, []).append(each)
    figure = _figure(cells, error_label, results)
    return "\n\n".join(
        ["## Time to recover a generated matrix", text, _table(cells), figure, origin]
    )


def _run_of(record: Record) -> _Run:
    curve = record.curve
    iterations, seconds = _cost_of_target(curve)
    return _Run(
        method=record.settings["method"]["name"],
        condition=record.settings["data"]["condition"],
        error=min(curve["validation_rmse"]),
        iterations=iterations,
        seconds=seconds,
        curve=list(zip(curve["seconds"], curve["validation_rmse"], strict=True)),
    )


def _cost_of_target(curve: dict[str, list[float]]) -> tuple[float, float]:
    """Return the iterations and the seconds to the target, or infinity if it was not reached.

    A stored curve skips iterations. Between two of its rows, the error is taken to fall by a
    constant factor.
    """
    errors = curve["validation_rmse"]
    row = next((row for row, error in enumerate(errors) if error <= _TARGET), None)
    if row is None:
        return math.inf, math.inf
    before, share = max(row - 1, 0), 1.0
    if row > 0 and errors[row] > 0:
        share = math.log(errors[before] / _TARGET) / math.log(errors[before] / errors[row])
    iterations, seconds = (
        curve[name][before] + share * (curve[name][row] - curve[name][before])
        for name in ("iteration", "seconds")
    )
    return math.ceil(iterations), seconds


def _describe_study(records: list[Record]) -> str:
    data, method = records[0].settings["data"], records[0].settings["method"]
    seeds = len({record.settings["seed"] for record in records})
    text = (
        f"Each method completes a synthetic {data['rows']:,} × {data['cols']:,} matrix of rank "
        f"{data['rank']}, without noise, whose entries have a mean square of 1. It is given "
        f"{data['oversampling']} times as many entries as the matrix has degrees of freedom, less "
        "a tenth that is held out. The table says how many iterations and seconds it needs to "
        f"predict those with an RMSE of {_TARGET:g}. {_how_to_read(seeds)} The limit is "
        f"{method['max_iter']:,} iterations. [Another page](recovery.md) has the errors of all "
        "methods on such matrices."
    )
    if any(record.shared_cores for record in records):
        text += " Some runs shared their cores, so their times are too long; `--retime` mends that."
    return text


def _describe_file(measured: dict[str, Any]) -> str:
    plan = measured["plan"]
    return (
        f"Each method completes a synthetic {plan['size']:,} × {plan['size']:,} matrix of rank "
        f"{plan['rank']}, without noise. It is given 5 times as many entries as the matrix has "
        "degrees of freedom. The table says how many iterations and seconds it needs to fit them "
        f"to a relative residual of {_TARGET:g}. {_how_to_read(plan['seeds'])} The limit is "
        f"{plan['max_iter']:,} iterations, and {plan['unit_steps']:,} for SNI."
    )


def _how_to_read(seeds: int) -> str:
    over_seeds = "are from one seed" if seeds == 1 else f"are medians over {seeds} seeds"
    return (
        f"The figures {over_seeds}, and the times include each method's start. Where a method "
        "does not get there, its least error is in brackets. The *condition number* is the "
        "matrix's largest singular value divided by its smallest."
    )


def _origin(records: list[Record]) -> str:
    environments = [record.environment for record in records]
    return measurements.origin_of_runs("sni bench peers --only recovery", environments)


def _table(cells: dict[float, dict[str, list[_Run]]]) -> str:
    methods = list(dict.fromkeys(method for row in cells.values() for method in row))

    def lines() -> Iterator[list[object]]:
        for condition, row in cells.items():
            yield [condition, *(_cell(row[name]) if name in row else "–" for name in methods)]

    return formats.markdown_table(["Condition number", *map(labels.method, methods)], lines())


def _cell(runs: list[_Run]) -> str:
    reached = [each for each in runs if each.error <= _TARGET]
    if not reached:
        return f"not reached ({median(each.error for each in runs):.0e})"
    count = median(each.iterations for each in reached)
    seconds = median(each.seconds for each in reached)
    share = "" if len(reached) == len(runs) else f" ({len(reached)} of {len(runs)} seeds)"
    return f"{count:,.0f} in {formats.seconds(seconds)} s{share}"


def _figure(cells: dict[float, dict[str, list[_Run]]], error_label: str, results: Path) -> str:
    title = "The error against time on synthetic matrices, first seed"
    figure = page_figure(title, len(cells), 3.6, sharex=True, sharey=True)
    for panel, (condition, methods) in zip(figure.axes, cells.items(), strict=True):
        for method, (first, *_) in methods.items():
            panel.loglog(*zip(*first.curve, strict=True), markevery=[-1], **figures.style(method))
        panel.set(title=f"Condition {condition:,g}", xlabel="seconds")
    figure.axes[0].set_ylabel(error_label)
    add_legend(figure, figure.axes[0].lines)
    hardest = max(cells)
    solvers = [labels.method(m) for m, runs in cells[hardest].items() if runs[0].error <= _TARGET]
    caption = (
        f"At a condition number of {hardest:,g}, {len(solvers)} of the {len(cells[hardest])} "
        f"methods reach an RMSE of {_TARGET:g}. They are: {'; '.join(solvers) or 'none'}."
    )
    return publish(figure, results, _RELEASED_FILE, caption)
