"""Fit the time estimates for the two largest rows to the benchmarks on their twins. It runs no job.

The costs in conf/study/costs.yaml were measured on up to 10 million entries, and are extrapolated
beyond. This finds the factor by which each method's trials and cell differ from that extrapolation.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

from omegaconf import OmegaConf

from sni.data_scripts.generated import stand_in, twins
from sni.data_scripts.sizes import Size
from sni.experiments.benchmarks import options
from sni.experiments.benchmarks.rehearsal_log import (
    Ending,
    RehearsalLog,
    Scale,
    planned_tasks,
    profile_with_only,
    rehearsal_profile,
    seconds_of,
)
from sni.experiments.benchmarks.scaling import TwinRun
from sni.experiments.benchmarks.scaling_section import ONE_TRIAL, SHORT_RUN, SHORTER_RUN
from sni.experiments.job.config import Job, compose
from sni.experiments.records import measurements
from sni.experiments.records.files import write_atomically
from sni.experiments.records.measurements import Row
from sni.experiments.reports import labels
from sni.experiments.reports.formats import markdown_table
from sni.experiments.studies.estimate import CELL, TRIAL, describe_duration, extrapolated_seconds
from sni.experiments.studies.task import Task

_NAME = "costs"
_YAHOO = "yahoo_twin"
_HEADING = """\
# For planning only. `sni bench costs` wrote this from the benchmarks on the synthetic twins.
# On a set with so many entries, a method's trials and its cell under the fair protocol take these
# multiples of what costs.yaml extrapolates. Write it again after any change to costs.yaml.
"""


def main(argv: list[str]) -> None:
    parser = options.parser(_NAME, __doc__)
    parser.add_argument(
        "--output", type=Path, help="write the factors here, as to conf/study/corrections.yaml"
    )
    chosen = parser.parse_args(argv)
    folder = options.results_folder(chosen)
    log = RehearsalLog.load(folder) if measurements.stored_rows(folder, "rehearsal") else None
    if log is None or not log.has_ended(Ending.FINISHED):
        raise ValueError(f"{folder} holds no finished rehearsal: run `sni bench rehearsal` first")
    if chosen.output and log.scale != Scale():
        raise ValueError("only a rehearsal at full size can correct the estimates")

    rows = [*_netflix_rows(log), *_yahoo_rows(log, measurements.stored_rows(folder, "scaling"))]
    measurements.save(folder, _NAME, rows, synthetic=True)
    if chosen.output:
        write_atomically(chosen.output, _HEADING + OmegaConf.to_yaml(corrections(rows)))
    print(section(folder))


def corrections(rows: Sequence[Row]) -> dict[str, Row]:
    """Arrange the factors as `studies.estimate` reads them."""
    by_data: dict[str, Row] = {}
    for row in rows:
        of_data = by_data.setdefault(row["data"], {"entries": row["entries"], "factors": {}})
        factor = float(f"{row['seconds'] / row['extrapolated_seconds']:.3g}")
        of_data["factors"].setdefault(row["method"], {})[row["kind"]] = factor
    return by_data


def projected_seconds(short_run: Row, iterations: int, job: Job) -> float:
    """Work out the time of a cell whose search needs so many iterations, from a short run of it."""
    assert job.protocol is not None and job.time_limit is not None
    first, each = short_run["first_seconds"], short_run.get("iteration_seconds", 0.0)
    search = first + (iterations - 1) * each
    if search > job.time_limit and each:
        search, iterations = job.time_limit, 1 + int(max(0.0, job.time_limit - first) / each)
    final_fit = search / (1 - job.protocol.validation_fraction)
    return float(search + iterations * short_run["scoring_seconds"] + final_fit)


def _netflix_rows(log: RehearsalLog) -> Iterator[Row]:
    """Compare the rehearsal's jobs with their plan.

    A method's jobs also get their share of the time between jobs, in which records are stored.
    """
    in_jobs = sum(map(seconds_of, log.records))
    between_jobs = max(0.0, sum(sitting["seconds"] for sitting in log.sittings) - in_jobs)
    for (method, kind), tasks in _by_method(planned_tasks(rehearsal_profile(log.scale))).items():
        records = [
            record
            for record in log.records
            if record.settings["method"]["name"] == method and record.is_trial == (kind == TRIAL)
        ]
        if records:
            seconds = sum(map(seconds_of, records)) * (1 + between_jobs / in_jobs)
            yield _row(stand_in.TWIN, method, kind, tasks, seconds)


def _yahoo_rows(log: RehearsalLog, scaling_rows: Sequence[Row]) -> Iterator[Row]:
    """Project the Yahoo row from the short runs and the trials of `sni bench scaling`."""
    _, all_columns, _ = twins.size(_YAHOO)  # A trial's sample has all of them, but a quick run not.
    runs = {
        (row["method"], row["protocol"]): row
        for row in scaling_rows
        if "first_seconds" in row and row["shape"][1] == all_columns
    }
    on_netflix = {
        record.settings["method"]["name"]: record.metrics.get("iterations", 0)
        for record in log.records
        if not record.is_trial
    }
    # The plan is the real set's, which has one seed where a twin would have five.
    for (method, kind), tasks in _by_method(planned_tasks(profile_with_only("yahoo"))).items():
        trial = runs.get((method, ONE_TRIAL))
        short_run = runs.get((method, SHORT_RUN)) or runs.get((method, SHORTER_RUN))
        if kind == TRIAL and trial:
            # One trial was timed, at the default settings. The others are scaled by their rank.
            overrides = TwinRun(method, _YAHOO, ONE_TRIAL).overrides(quick=False)
            factor = trial["select_seconds"] / _extrapolated(Job.from_config(compose(overrides)))
            seconds = factor * sum(_extrapolated(task.job) for task in tasks)
            yield _row(_YAHOO, method, kind, tasks, seconds)
        elif kind == CELL and short_run:
            searches = [run["search_iterations"] for run in (trial, short_run) if run]
            iterations = max(on_netflix.get(method, 0), *searches)
            seconds = projected_seconds(short_run, iterations, tasks[0].job)
            yield _row(_YAHOO, method, kind, tasks, seconds) | {"iterations": iterations}


def _by_method(tasks: Sequence[Task]) -> dict[tuple[str, str], list[Task]]:
    """Sort tasks by their method, and by whether they are trials or cells."""
    grouped: dict[tuple[str, str], list[Task]] = {}
    for task in tasks:
        grouped.setdefault((task.cell.method, TRIAL if task.is_trial else CELL), []).append(task)
    return grouped


def _row(data: str, method: str, kind: str, tasks: Sequence[Task], seconds: float) -> Row:
    return {
        "data": data,
        "entries": _size(tasks[0].job).entries,
        "method": method,
        "kind": kind,
        "seconds": seconds,
        "extrapolated_seconds": sum(_extrapolated(task.job) for task in tasks),
    }


def _extrapolated(job: Job) -> float:
    return extrapolated_seconds(job, _size(job))


def _size(job: Job) -> Size:
    size = job.data.expected_size()
    assert size is not None
    return size


def section(results: Path) -> str:
    rows = [row for row in measurements.load(results, _NAME)["rows"] if row["data"] == _YAHOO]
    heading = "## The Yahoo! Music row, projected from its synthetic twin"
    if not rows:
        return f"{heading}\n\nThis needs `sni bench scaling --only short`, at full size."
    by_method: dict[str, dict[str, Row]] = {}
    for row in rows:
        by_method.setdefault(row["method"], {})[row["kind"]] = row

    def time_of(row: Row | None) -> str:
        return describe_duration(row["seconds"]) if row else "–"

    body = [
        [
            labels.method(method),
            time_of(own.get(TRIAL)),
            time_of(own.get(CELL)),
            own.get(CELL, {}).get("iterations", "–"),
        ]
        for method, own in by_method.items()
    ]
    total = describe_duration(sum(row["seconds"] for row in rows))
    explanation = (
        "Nobody has run this row to its end, so these times are estimates. **Under the fair "
        f"protocol, the methods below should take {total} with their tuning.** The tuning is "
        "scaled up from one timed trial of each method, and the cell from a short run. The section "
        "on scaling has both, with their machines. A cell is assumed to need as many iterations as "
        "that trial did, or as the method did in the Netflix rehearsal if that is more, unless the "
        "time limit ends it sooner. It takes longer if tuning chooses a rank above the default. "
        "GECO's cell is probably too low, since only its first and cheapest iterations were timed. "
        "`sni bench costs` works this out."
    )
    table = markdown_table(["Method", "Tuning", "Cell", "Iterations assumed"], body)
    return "\n\n".join([heading, explanation, table])
