"""The section of the results that reports a rehearsal."""

from pathlib import Path

from sni.data_scripts.generated import stand_in
from sni.experiments.benchmarks.rehearsal_log import NAME, Ending, RehearsalLog, seconds_of
from sni.experiments.records import environment, measurements
from sni.experiments.records.record import Record, RunStatus
from sni.experiments.reports import formats, labels
from sni.experiments.reports.entry import Limit
from sni.experiments.reports.formats import markdown_table
from sni.experiments.studies.estimate import describe_duration

_LIMIT_OF_STATUS = {RunStatus.MAX_ITER: Limit.ITERATIONS, RunStatus.TIMEOUT: Limit.TIME}


def section(results: Path) -> str:
    log = RehearsalLog.load(results)
    twin = stand_in.rating_set(log.scale.fraction)
    rows, cols = twin.shape
    share = (
        "" if log.scale.fraction == 1 else f", which is {log.scale.fraction:.1%} of the real set's"
    )
    blocks = [
        "## Rehearsal of the Netflix row (synthetic)",
        "We do not have the Netflix ratings, so we rehearsed their row of Tables 2 and 3 on a "
        f"synthetic twin: {twin.entries:,} generated ratings{share}, by {rows:,} users of "
        f"{cols:,} films. The twin was written as Netflix's original archive, and taken through "
        "the commands that a holder of the data would run. They tune every method, fit it under "
        "the fair protocol, and render the tables and verdicts. The twin's errors say nothing "
        "about the real set, so none is shown. Real ratings may need other numbers of iterations, "
        "and so other times.",
        _outcome(log),
        _steps_table(log),
    ]
    if log.records:
        blocks += [_explain_methods(log), _methods_table(log)]
    return "\n\n".join([*blocks, measurements.origin(measurements.load(results, NAME))])


def _outcome(log: RehearsalLog) -> str:
    measured = sum(sitting["seconds"] for sitting in log.sittings)
    estimated = sum(estimate["seconds"] for estimate in log.estimates.values())
    foreseen = f"Before it began, `--dry-run` had estimated {describe_duration(estimated)}"
    if not log.has_ended(Ending.FINISHED):
        return (
            f"**The rehearsal is not finished.** Its jobs so far, {len(log.records)} of them, took "
            f"{describe_duration(measured)}. {foreseen} for the whole row."
        )
    peak = max(record.metrics.get("peak_memory_mb", 0) for record in log.records) / 1e3
    return (
        f"**The row took {describe_duration(measured)} with its tuning, and its largest job held "
        f"{peak:.1f} GB.** {foreseen}, so it took {measured / estimated:.2f} times the estimate."
    )


def _steps_table(log: RehearsalLog) -> str:
    header = ["Command", "Time", "How it ended", "Jobs finished", "Earlier jobs run again"]
    if _has_several_machines(log):
        header.append("Machine")
    commands = {"fetch": "fetch netflix", "tables": "tables --data netflix --protocol fair"}
    body = []
    for step in log.steps:
        row = [
            f"`sni {commands[step['step']]}`",
            describe_duration(step["seconds"]),
            step.get("ending", Ending.FINISHED),
            step.get("new_jobs", "–"),
            step.get("repeated_jobs", "–"),
        ]
        body.append([*row, step["hardware"]] if _has_several_machines(log) else row)
    return markdown_table(header, body)


def _explain_methods(log: RehearsalLog) -> str:
    sentences = [
        f"A method that has settings to tune first tries {log.scale.trials} combinations of them. "
        "It is then fitted twice: a search finds the best number of iterations on validation "
        "entries, and the final fit runs that many.",
        "The estimates are the dry run's, and the memory is that of the method's largest job.",
    ]
    limits = {_limit_of(record) for record in log.records if not record.is_trial}
    sentences += [f"{limit.mark} marks that {limit.meaning}." for limit in Limit if limit in limits]
    if shared := sum(record.shared_cores for record in log.records):
        sentences.append(f"Other programs used the cores during {shared} of the jobs.")
    return " ".join(sentences)


def _methods_table(log: RehearsalLog) -> str:
    header = ["Method", "Tuning, s", "Search, s", "Final fit, s", "Iterations", "Rank"]
    header += ["In all, s", "Estimated, s", "Peak GB", "Estimated GB"]
    if _has_several_machines(log):
        header.append("Machines")
    body = []
    for method, estimate in log.estimates.items():
        records = [record for record in log.records if record.settings["method"]["name"] == method]
        if not records:
            continue
        cell = next((record for record in records if not record.is_trial), None)
        peak_mb = max(record.metrics.get("peak_memory_mb", 0) for record in records)
        row = [
            labels.method(method),
            formats.count(sum(seconds_of(record) for record in records if record.is_trial)),
            *_figures_of_cell(cell),
            formats.count(sum(map(seconds_of, records))),
            formats.count(estimate["seconds"]),
            formats.megabytes_as_gigabytes(peak_mb),
            f"{estimate['gigabytes']:.2f}",
        ]
        if _has_several_machines(log):
            machines = {environment.hardware(record.environment) for record in records}
            row.append(" and ".join(sorted(machines)))
        body.append(row)
    return markdown_table(header, body)


def _figures_of_cell(cell: Record | None) -> list[str]:
    """Return the seconds of the search and of the final fit, its iterations and its rank."""
    if cell is None or not cell.has_result:
        return [cell.status if cell else "not run", "–", "–", "–"]
    metrics, limit = cell.metrics, _limit_of(cell)
    return [
        formats.seconds(metrics["select_seconds"]),
        formats.seconds(metrics["fit_seconds"]),
        f"{metrics['iterations']}{limit.mark if limit else ''}",
        formats.or_dash(metrics["rank"], formats.count),
    ]


def _limit_of(cell: Record) -> Limit | None:
    """Return the limit that ended a search. A method of a single step has none to reach."""
    return _LIMIT_OF_STATUS.get(cell.status) if cell.settings["method"]["max_iter"] > 1 else None


def _has_several_machines(log: RehearsalLog) -> bool:
    return len({step["hardware"] for step in log.steps}) > 1
