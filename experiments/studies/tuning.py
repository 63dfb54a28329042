"""Choosing a method's settings: the trials that it gets, and the winner among their records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from sni.experiments.job import tuned
from sni.experiments.job.composition import key_of
from sni.experiments.job.config import Job
from sni.experiments.records.record import Record
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.results import Tuning
from sni.experiments.studies.study import Cell, Point, Value, as_overrides

Grid = dict[str, list[Value]]
Settings = dict[str, Value]
TRIALS = "tuning"  # the file of their records


@dataclass(frozen=True)
class Trial:
    settings: Settings
    cell: Cell
    job: Job


def points(grid: Grid, most: int | None = None) -> list[Settings]:
    """All of the grid, or if that is more than `most`, a fixed random choice."""
    every = [dict(zip(grid, at, strict=True)) for at in product(*grid.values())] if grid else []
    if most is None or len(every) <= most:
        return every
    return [every[k] for k in sorted(np.random.default_rng(0).permutation(len(every))[:most])]


def is_tunable(job: Job) -> bool:
    """Other protocols are defined by taking the methods as they come."""
    return job.protocol is not None and job.protocol.name == "fair"


def stored_winner(planner: Planner, cell: Cell) -> Tuning | None:
    """What `sni tune` found for exactly this method and named set, which Hydra applies."""
    job, grid = planner.job(cell), planner.grid(cell)
    path = tuned.find(tuned.file_name(*job.configs()), planner.study.config_dir)
    plain = not cell.point and not any("." in key_of(item) for item in cell.shared)
    # A file says nothing of samples or of edits to a method; then the store's trials are reused.
    whole = planner.size(job)[2] <= planner.study.tuning_entries
    if path is None or not plain or not whole or "source_digest" in job.settings()["method"]:
        return None
    winner, count = tuned.read(path), len(points(grid))
    applied = all(getattr(job.method, key, None) == value for key, value in winner.items())
    equal_effort = count == tuned.trials(path) == (planner.study.trials or count)
    if not (applied and equal_effort and winner in points(grid)):
        return None
    edges = on_edge(winner, grid)
    return Tuning(settings=winner, trials=count, planned=count, stored=True, edges=edges)


def trials(planner: Planner, cell: Cell) -> list[Trial]:
    """On the first seed's validation entries. No trial scores the test set."""
    study, base = planner.study, planner.job(cell)
    m, n, entries = planner.size(base)
    common: Point = (("protocol.score_test", False), ("save_model", False))[: 1 + base.save_model]
    if entries > study.tuning_entries:
        common += (("sample_entries", study.tuning_entries),)
    grid, found = planner.grid(cell), []
    if "rank" in grid:  # for some methods it is a cap, and they must still get their highest
        possible = (min(rank, m, n) if isinstance(rank, int) else rank for rank in grid["rank"])
        grid["rank"] = list(dict.fromkeys(possible))
    for settings in points(grid, study.trials):
        more = (*as_point(settings), *common)
        try:
            job = planner.job(cell, more)
            job.method.check((m, n), None)
        except ValueError:  # this point of the grid does not suit this data
            continue
        shared = (*cell.shared, *as_overrides(more))
        found.append(Trial(settings, replace(cell, study=TRIALS, shared=shared), job))
    return found


def winner(tried: Sequence[tuple[Trial, Record | None]]) -> Tuning:
    scored = [
        (record.score, trial)
        for trial, record in tried
        if record is not None and record.has_result and record.score is not None
    ]
    if not scored:
        return Tuning(planned=len(tried))
    rmse, best = min(scored, key=lambda entry: entry[0])
    grid = {key: list({trial.settings[key]: 0 for _, trial in scored}) for key in best.settings}
    return Tuning(
        settings=best.settings,
        rmse=rmse,
        trials=len(scored),
        planned=len(tried),
        edges=on_edge(best.settings, grid),
        sample_entries=best.job.sample_entries,
    )


def on_edge(settings: Settings, grid: Grid) -> list[str]:
    """A setting with two values is a switch, and has no inside."""
    ranges = {
        key: numbers
        for key, values in grid.items()
        if len(numbers := [value for value in values if isinstance(value, int | float)]) > 2
    }
    return [key for key, values in ranges.items() if settings[key] in (min(values), max(values))]


def as_point(settings: Settings) -> Point:
    return tuple((f"method.{key}", value) for key, value in settings.items())
