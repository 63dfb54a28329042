"""Running published cells again, with no store and no reuse, to compare them with their records."""

import random
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import asdict, dataclass

from sni.experiments.job.config import Job, key_of_settings
from sni.experiments.job.data import identity_of
from sni.experiments.job.memory import check_fits
from sni.experiments.records import environment
from sni.experiments.records.record import Record
from sni.experiments.studies import planner as planning
from sni.experiments.studies.planner import Planner, Setup
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Cell
from sni.experiments.studies.tuning import as_point

# On another processor, rounding can move the chosen iteration.
_RMSE_HERE, _RMSE_ELSEWHERE = 1e-6, 1e-3
# Outside the fair protocol these magnify rounding, since it may tip the acceptance of a step.
_MAGNIFYING, _RMSE_MAGNIFIED = ("geco", "lmafit", "lrgeomcg", "rp", "scgrass"), 0.02
_ERROR_SHARE, _ERROR_FLOOR = 0.02, 1e-13
_SECONDS_PER_ENTRY = 2e-8  # to generate or split the data


@dataclass(frozen=True)
class Published:
    cell: Cell
    record: Record

    @property
    def seconds(self) -> float:
        metrics, (m, n) = self.record.metrics, self.record.data["shape"]
        fits = metrics["fit_seconds"] + metrics.get("select_seconds", 0)
        return 0.1 + 1.3 * fits + _SECONDS_PER_ENTRY * metrics.get("train_entries", m * n)


def published(results: Results) -> list[Published]:
    """A time limit falls elsewhere in every run, so those that met one cannot be repeated."""
    cells = (cell for study in results.cells.values() for cell in study)
    found = ((cell, results.record(cell)) for cell in cells)
    return [
        Published(cell, record) for cell, record in found if record and record.status != "timeout"
    ]


def sample(every: Sequence[Published], seconds: float, seed: int) -> list[Published]:
    """Each method, then each data set of each study, then any, for as long as the time lasts."""
    shuffled, chosen = random.Random(seed).sample(range(len(every)), len(every)), set[int]()
    strata: list[tuple[Callable[[Cell], Hashable], float]] = [
        (lambda cell: cell.method, seconds / 50),
        (lambda cell: (cell.study, cell.data), seconds / 10),
        (lambda cell: (cell.study, cell.data, cell.method), seconds / 20),
        (lambda cell: cell, seconds / 20),
    ]
    for stratum, longest in strata:
        covered = {stratum(every[index].cell) for index in chosen}
        for index in shuffled:
            item = every[index]
            if stratum(item.cell) not in covered and item.seconds <= min(longest, seconds):
                covered.add(stratum(item.cell))
                chosen.add(index)
                seconds -= item.seconds
    return [every[index] for index in sorted(chosen)]


class Verifier:
    def __init__(self, results: Results, setup: Setup) -> None:
        self._results = results
        self._planners = {name: Planner(study, setup) for name, study in results.studies.items()}

    def job(self, cell: Cell) -> Job:
        how = self._results.tuning.get(cell.family)
        winners = as_point(how.settings) if how and not how.stored else ()
        return self._planners[cell.study].job(cell, winners)

    def has_present_settings(self, item: Published) -> bool:
        return self.job(item.cell).key() == key_of_settings(item.record.settings)

    def faults(self, item: Published) -> Iterator[str]:
        record, job = item.record, self.job(item.cell)
        if size := job.data.size():
            check_fits(job, *size)
        data = planning.load(job)
        if identity_of(data) != record.data:
            yield "its record is of other data"
            return
        metrics = asdict(job.evaluate_once(data).metrics)
        for name in ("test_rmse", "validation_rmse", "relative_error"):
            then, now = record.metrics.get(name), metrics.get(name)
            if then is None or now is None:
                agree = then is now
            else:
                agree = abs(now - then) <= _tolerance(name, then, record)
            if not agree:
                yield f"{name} is {now}, but its record has {then}"


def is_repeatable(record: Record) -> bool:
    """Only rounding error leads away from the complement start."""
    return record.settings.get("start") != "complement" or _is_from_here(record)


def _tolerance(name: str, value: float, record: Record) -> float:
    if name == "relative_error":
        return _ERROR_FLOOR + _ERROR_SHARE * value
    if _is_from_here(record):
        return _RMSE_HERE
    method, protocol = (record.settings[part]["name"] for part in ("method", "protocol"))
    return _RMSE_MAGNIFIED if method in _MAGNIFYING and protocol != "fair" else _RMSE_ELSEWHERE


def _is_from_here(record: Record) -> bool:
    then, now = record.environment, environment.describe()
    libraries = ("numpy", "scipy", "numba")
    same = all(then["versions"].get(name) == now["versions"].get(name) for name in libraries)
    return same and all(then.get(key) == now[key] for key in ("cpu", "threads", "arithmetic"))
