"""Running published cells again, with no store and no reuse, to compare them with their records."""

import math
import random
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

from sni.experiments.job.data import Data, DataCache, identity_of
from sni.experiments.job.job import Job
from sni.experiments.job.memory import check_fits
from sni.experiments.records import environment
from sni.experiments.records.record import Record, RunStatus
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Cell
from sni.kernels.threads import useful_threads

# How far an RMSE may be from its record. On another processor, rounding can move the iteration
# that validation chooses.
_TOLERANCE_HERE, _TOLERANCE_ELSEWHERE = 1e-6, 1e-3
# Outside the fair protocol these methods magnify rounding, since it may tip whether they accept a
# step. On another processor they get a wider tolerance.
_MAGNIFYING_METHODS = ("geco", "lmafit", "lrgeomcg", "rp", "scgrass")
_TOLERANCE_MAGNIFIED = 0.02
# A relative error may be off by a share of itself, plus the rounding error of float64.
_ERROR_SHARE, _ERROR_FLOOR = 0.02, 1e-13
# Relative errors below these are rounding error, and any two of them agree.
# Variational Bayes computes in float32, whatever the data's precision.
_ROUNDING_LEVEL, _ROUNDING_LEVEL_FLOAT32 = 1e-12, 1e-5
_FLOAT32_METHODS = ("vbmf", "vbmf_large")
_SECONDS_PER_ENTRY = 2e-8  # To generate or to split the data.


@dataclass(frozen=True)
class PublishedCell:
    """A cell with its published record."""

    cell: Cell
    record: Record

    @property
    def seconds(self) -> float:
        """About how long it takes to run the cell again."""
        metrics, (m, n) = self.record.metrics, self.record.data["shape"]
        fits = metrics["fit_seconds"] + metrics.get("select_seconds", 0)
        return 0.1 + 1.3 * fits + _SECONDS_PER_ENTRY * metrics.get("train_entries", m * n)


def published_cells(results: Results) -> list[PublishedCell]:
    """Return the cells that have a record, except those that met their time limit.

    A limit falls on another iteration in every run, so such a run cannot be repeated.
    """
    found = []
    for cells in results.cells.values():
        for cell in cells:
            record = results.record(cell)
            if record is not None and record.status != RunStatus.TIMEOUT:
                found.append(PublishedCell(cell, record))
    return found


class _Round(NamedTuple):
    """One round of sampling, which adds a cell of each kind that the sample still lacks."""

    kind_of: Callable[[Cell], Hashable]
    largest_share: float  # Of the whole time, for one cell.


_ROUNDS = (
    _Round(lambda cell: cell.method, 1 / 30),
    _Round(lambda cell: (cell.study, cell.data), 1 / 10),
    _Round(lambda cell: (cell.study, cell.data, cell.method), 1 / 20),
    _Round(lambda cell: (cell.study, cell.label), 1 / 20),
)


def sample(cells: Sequence[PublishedCell], seconds: float, seed: int) -> list[PublishedCell]:
    """Choose random cells that take this long in all, and that cover as much as they can.

    Each method gets a cell first, then each data set of each study, and then any.
    """
    shuffled = random.Random(seed).sample(range(len(cells)), len(cells))
    chosen: set[int] = set()
    seconds_left = seconds
    for kind_of, largest_share in _ROUNDS:
        covered = {kind_of(cells[index].cell) for index in chosen}
        for index in shuffled:
            item = cells[index]
            is_affordable = item.seconds <= min(largest_share * seconds, seconds_left)
            if is_affordable and kind_of(item.cell) not in covered:
                covered.add(kind_of(item.cell))
                chosen.add(index)
                seconds_left -= item.seconds
    return [cells[index] for index in sorted(chosen)]


class Verifier:
    """Reruns the cells of a results folder in this process."""

    def __init__(self, results: Results, options: RunOptions) -> None:
        self._results, self._cache = results, DataCache()
        self._planners = {
            name: Planner(study, options, self._cache) for name, study in results.studies.items()
        }

    def job(self, cell: Cell) -> Job:
        """Return the job that today's configs and the folder's tuning give for a cell."""
        tuning = self._results.tuning.get(cell.family)
        return self._planners[cell.study].job(cell, tuning.chosen if tuning else None)

    def load_data(self, cell: Cell) -> Data:
        """Load a cell's data, which may download it."""
        return self.job(cell).load_data(self._cache)

    def has_present_settings(self, item: PublishedCell) -> bool:
        """Return whether a record has the settings that today's configs give."""
        return self.job(item.cell).settings == item.record.settings

    def differences(self, item: PublishedCell) -> Iterator[str]:
        """Run a cell again, and yield a line for each way in which it differs from its record."""
        record, job = item.record, self.job(item.cell)
        check_fits(job, self._cache.size(job.data))
        data = self.load_data(item.cell)
        if identity_of(data) != record.data:
            yield "its record is of other data"
            return
        metrics = asdict(job.evaluate(data).metrics)
        for name in ("test_rmse", "test_mae", "validation_rmse", "relative_error"):
            then, now = record.metrics.get(name), metrics.get(name)
            if name not in record.metrics:
                continue  # The record is older than this metric.
            if then is None or now is None:
                agree = then is now
            elif _aims_at_exactness(record):
                agree = _exact_errors_agree(then, now, record)
            else:
                agree = abs(now - then) <= _tolerance(name, then, record)
            if not agree:
                yield f"{name} is {now}, but its record has {then}"


def is_repeatable(record: Record) -> bool:
    """Return whether this machine can repeat a run.

    Rounding error decides where some runs end, so these need their own machine: one from the
    complement start, and a recovery that has stopped short of the matrix.
    """
    error, noise = record.metrics.get("relative_error"), record.settings["data"].get("noise", 0)
    has_converged = error is not None and error < max(_rounding_level(record), noise)
    is_short = _aims_at_exactness(record) and not has_converged
    return not (is_short or record.settings.get("start") == "complement") or _rounds_as_here(record)


def _aims_at_exactness(record: Record) -> bool:
    return record.settings.get("protocol", {}).get("name") in ("exact", "recovery")


def _rounding_level(record: Record) -> float:
    in_float32 = record.settings["method"]["name"] in _FLOAT32_METHODS
    return _ROUNDING_LEVEL_FLOAT32 if in_float32 else _ROUNDING_LEVEL


def _exact_errors_agree(recorded: float, repeated: float, record: Record) -> bool:
    """Compare two errors of a recovery, which span many orders of magnitude."""
    lower, higher = sorted(max(each, _rounding_level(record)) for each in (recorded, repeated))
    return higher <= lower * (1 + _ERROR_SHARE)


def _tolerance(metric: str, recorded: float, record: Record) -> float:
    if metric == "relative_error":
        is_rounding = recorded < _ROUNDING_LEVEL
        return _ROUNDING_LEVEL if is_rounding else _ERROR_FLOOR + _ERROR_SHARE * recorded
    if _rounds_as_here(record):
        return _TOLERANCE_HERE
    method, protocol = record.settings["method"]["name"], record.settings["protocol"]["name"]
    if method in _MAGNIFYING_METHODS and protocol != "fair":
        return _TOLERANCE_MAGNIFIED
    return _TOLERANCE_ELSEWHERE


def _rounds_as_here(record: Record) -> bool:
    """Return whether a run had this processor, thread count and versions of the libraries."""
    then, now = record.environment, environment.describe()
    libraries = ("numpy", "scipy", "numba")
    same_versions = all(then["versions"].get(k) == now["versions"].get(k) for k in libraries)
    same_machine = all(then.get(key) == now[key] for key in ("cpu", "arithmetic"))
    entries = record.metrics.get("train_entries", math.prod(record.data["shape"]))
    same_threads = then["threads"] in (now["threads"], useful_threads(entries))
    return same_versions and same_machine and same_threads
