"""Reading the figures of the parts `ratings` and `record`, from their studies or from an old file.

Releases up to 6e1201b ran the peers outside any study, and kept the figures in the benchmark files
`peers_ratings.json` and `peers_record.json`. Such a file is shown until the studies are complete.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sni.experiments.benchmarks import peers_studies
from sni.experiments.records import measurements
from sni.experiments.records.record import Record
from sni.experiments.reports import formats
from sni.experiments.reports.entry import Entry
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Cell
from sni.experiments.studies.winners import Tuning

_LIBRARY_OF_METHOD = {
    "cmfrec": "cmfrec",
    "cmfrec_implicit": "cmfrec",
    "surprise": "scikit-surprise",
    "myfm": "myfm",
}
_LARGEST_OLD_RANK = 200  # Of those that the old search gave to cmfrec on MovieLens 10M.


class Point(NamedTuple):
    """One iterate of a fit."""

    iteration: float
    seconds: float
    rmse: float


@dataclass(frozen=True, kw_only=True)
class Run:
    """What the two sections show of one method on one data set, with one seed.

    Attributes:
        settings: The rank and whatever else was tuned, apart from the iterations.
        trials: How many trials chose the settings.
        edges: The settings whose winner is the least or the greatest value that was tried.
        curve: The iterates up to the chosen one. A study scores them on validation entries, and an
            old file holds their scores on the test entries.
        library: The name and version of a peer's library.
        blas: The BLAS kernels that were in use.
        coverage: The share of test ratings within the 95% intervals. Only old files hold it.
    """

    data: str
    method: str
    seed: int
    test_rmse: float
    offsets_test_rmse: float | None = None
    fit_seconds: float = 0.0
    select_seconds: float = 0.0
    shared_cores: bool = False
    iterations: int = 0
    fitted_rank: int = 0
    settings: dict[str, Any] = field(default_factory=dict)
    trials: int = 0
    edges: tuple[str, ...] = ()
    curve: tuple[Point, ...] = ()
    library: str | None = None
    blas: str | None = None
    coverage: float | None = None


@dataclass(frozen=True, kw_only=True)
class PartRuns:
    """The runs of one part.

    Attributes:
        origin: The command, the commits and the machines that made them.
        lacking: How many of the part's cells have no result.
    """

    runs: list[Run]
    origin: str
    is_from_old_file: bool = False
    lacking: int = 0

    def by_data_and_method(self) -> dict[str, dict[str, list[Run]]]:
        """Group the runs, in the order in which they stand."""
        groups: dict[str, dict[str, list[Run]]] = {}
        for run in self.runs:
            groups.setdefault(run.data, {}).setdefault(run.method, []).append(run)
        return groups

    def what_is_lacking(self) -> list[str]:
        """Return a paragraph that says how many runs are missing, or none if all are there."""
        if not self.lacking:
            return []
        return [f"This part is unfinished. Runs without a result yet: {self.lacking}."]


def load(folder: Path, part: str) -> PartRuns:
    """Read a part's figures. Raises FileNotFoundError if it has none."""
    studies = _from_studies(folder, part, quick=False) or _from_studies(folder, part, quick=True)
    if studies is None or studies.lacking:
        with suppress(FileNotFoundError):
            return _from_old_file(folder, part)
    if studies is None:
        raise FileNotFoundError(f"{folder} holds no result of `sni bench peers --only {part}`")
    return studies


def mean_rmse(runs: list[Run]) -> str:
    """Write the mean test RMSE of some seeds, with the standard deviation if there are several."""
    error = Entry(tuple(run.test_rmse for run in runs))
    return " ± ".join(formats.rmse(x) for x in (error.mean, error.std) if x is not None)


def seconds(value: float, runs: list[Run]) -> str:
    """Write a time of these runs, with a warning if other work disturbed any of them."""
    is_disturbed = any(run.shared_cores for run in runs)
    return formats.seconds(value) + (" (cores shared)" if is_disturbed else "")


def _from_studies(folder: Path, part: str, quick: bool) -> PartRuns | None:
    results = peers_studies.results_of(folder, part, quick)
    runs, environments, lacking = [], [], 0
    for cell in (cell for cells in results.cells.values() for cell in cells):
        record = results.record(cell)
        if record is not None and record.has_result:
            runs.append(_run_of(results, cell, record))
            environments.append(record.environment)
        elif cell.data != peers_studies.OPTIONAL_DATA:
            lacking += 1
    if not runs:
        return None
    command = f"sni bench peers --only {part}" + (" --quick" if quick else "")
    origin = measurements.origin_of_runs(command, environments)
    return PartRuns(runs=runs, origin=origin, lacking=lacking)


def _run_of(results: Results, cell: Cell, record: Record) -> Run:
    metrics, method = record.metrics, record.settings["method"]
    tuning = results.tuning.get(cell.family, Tuning())
    tuned = [name for name in tuning.settings if name != "iterations"]
    columns = (record.curve.get(name, []) for name in ("iteration", "seconds", "validation_rmse"))
    curve = (Point(*row) for row in zip(*columns, strict=True))
    library = _LIBRARY_OF_METHOD.get(cell.method)
    return Run(
        data=cell.data,
        method=cell.method,
        seed=cell.seed,
        test_rmse=metrics["test_rmse"],
        offsets_test_rmse=metrics["offsets_test_rmse"],
        fit_seconds=metrics["fit_seconds"],
        select_seconds=metrics["select_seconds"],
        shared_cores=record.shared_cores,
        # To the protocol a peer's whole fit is one iteration, and its own count is a setting.
        iterations=method.get("iterations", metrics["iterations"]),
        fitted_rank=metrics["rank"] or method["rank"],
        settings={name: method[name] for name in ("rank", *tuned)},
        trials=tuning.trials,
        edges=tuple(tuning.edges),
        curve=tuple(point for point in curve if point.iteration <= metrics["iterations"]),
        library=f"{library} {record.environment['versions'][library]}" if library else None,
        blas=record.environment["arithmetic"].partition(" ")[2],
    )


def _from_old_file(folder: Path, part: str) -> PartRuns:
    measured = measurements.load(folder, f"peers_{part}")
    if part == "ratings":
        runs = [_old_ratings_run(row, measured["peers"]) for row in measured["rows"]]
    else:
        runs = _old_record_runs(measured["rows"])
    return PartRuns(runs=runs, origin=measurements.origin(measured), is_from_old_file=True)


def _old_ratings_run(row: measurements.Row, versions: dict[str, str]) -> Run:
    library = _LIBRARY_OF_METHOD.get(row["method"])
    return Run(
        **{name: row[name] for name in ("data", "method", "seed", "iterations", "settings")},
        test_rmse=row["rmse"],
        fit_seconds=row["seconds"],
        trials=row["trials"],
        curve=tuple(Point(*point) for point in row["curve"]),
        library=f"{library} {versions[library]}" if library else None,
        coverage=row.get("coverage"),
    )


def _old_record_runs(rows: list[measurements.Row]) -> list[Run]:
    trials = Counter(row["data"] for row in rows if row["method"] == "cmfrec_trial")
    common = ("method", "seed", "test_rmse", "fit_seconds", "shared_cores", "iterations")
    runs = []
    for row in rows:
        if row["data"] == "flixster":  # One row holds all seeds.
            alike = {name: row[name] for name in ("data", "method", "offsets_test_rmse")}
            scores = enumerate(row["test_rmses"])
            runs += [Run(**alike, seed=seed, test_rmse=rmse) for seed, rmse in scores]
        elif row["method"] == "cmfrec":
            run = Run(
                **{name: row[name] for name in (*common, "data", "settings", "blas")},
                trials=trials[row["data"]],
                edges=("k",) if row["settings"]["k"] == _LARGEST_OLD_RANK else (),
                library=f"cmfrec {row['version']}",
            )
            runs.append(run)
        elif row["method"] != "cmfrec_trial":
            run = Run(
                **{name: row[name] for name in (*common, "select_seconds")},
                data="ml100k_u1" if row["data"] == "ml100k" else row["data"],
                fitted_rank=row["rank"],
            )
            runs.append(run)
    return runs
