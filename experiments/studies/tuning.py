"""Choosing a method's settings: the trials that it gets, and the winner among their records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from sni.experiments.job import tuned
from sni.experiments.job.config import Job
from sni.experiments.job.overrides import as_overrides, key_of
from sni.experiments.records.record import Record
from sni.experiments.studies.planner import Grid, Planner
from sni.experiments.studies.study import TRIALS_STUDY, Cell, Value
from sni.experiments.studies.winners import Tuning

MethodSettings = dict[str, Value]


@dataclass(frozen=True)
class Trial:
    """A run that scores one point of a grid on validation entries, and never sees the test set."""

    settings: MethodSettings
    cell: Cell
    job: Job


def grid_points(grid: Grid, at_most: int | None = None) -> list[MethodSettings]:
    """Return all points of a grid, or a fixed random choice if there are more than `at_most`."""
    if not grid:
        return []
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    if at_most is None or len(points) <= at_most:
        return points
    chosen = np.random.default_rng(0).permutation(len(points))[:at_most]
    return [points[index] for index in sorted(chosen)]


def is_tunable(job: Job) -> bool:
    """Return whether the job's protocol tunes. The others take each method as it comes."""
    return job.protocol is not None and job.protocol.name in ("fair", "exact")


def stored_winners(planner: Planner, cell: Cell) -> Tuning | None:
    """Return what `sni tune` stored for a cell, if the cell's own trials would be the same ones."""
    study, job = planner.study, planner.job(cell)
    stored = tuned.find(job)
    if stored is None:
        return None
    # The file does not say which settings, sample or version of a user's code it was made with.
    changes_settings = bool(cell.point) or any("." in key_of(item) for item in cell.overrides)
    needs_a_sample = planner.size(cell).entries > study.tuning_entries
    if changes_settings or needs_a_sample or job.method_source.code_digest():
        return None

    grid = planner.grid(cell)
    points = grid_points(grid)
    has_equal_effort = stored.trials == len(points) and study.trials in (0, len(points))
    is_applied = all(job.method_source.arguments.get(k) == v for k, v in stored.settings.items())
    if not (has_equal_effort and is_applied and stored.settings in points):
        return None
    return Tuning(
        settings=stored.settings,
        trials=stored.trials,
        planned=stored.trials,
        stored=True,
        edges=settings_on_edge(stored.settings, grid),
    )


def plan_trials(planner: Planner, cell: Cell) -> list[Trial]:
    """Return a cell's trials, which are scored on the validation entries of the cell's seed."""
    size = planner.size(cell)
    for_all_trials: dict[str, Value] = {"protocol.score_test": False}
    if planner.job(cell).save_model:
        for_all_trials["save_model"] = False
    if size.entries > planner.study.tuning_entries:
        for_all_trials["sample_entries"] = planner.study.tuning_entries

    trials = []
    grid = _with_possible_ranks(planner.grid(cell), min(size.shape))
    for settings in grid_points(grid, planner.study.trials):
        added = (*as_method_overrides(settings), *as_overrides(for_all_trials))
        trial_cell = replace(cell, study=TRIALS_STUDY, overrides=cell.overrides + added)
        try:
            job = planner.job(trial_cell)
            job.method.check(size.shape, None)
        except ValueError:
            continue  # This point of the grid does not suit this data.
        trials.append(Trial(settings, trial_cell, job))
    return trials


def choose_winners(trials: Sequence[Trial], records: Sequence[Record | None]) -> Tuning:
    """Choose the trial with the least score. `records` has None for a trial that has not run."""
    scored, scores = [], []
    for trial, record in zip(trials, records, strict=True):
        if record is not None and record.has_result and record.score is not None:
            scored.append(trial)
            scores.append(record.score)
    if not scored:
        return Tuning(planned=len(trials))
    best = scored[scores.index(min(scores))]
    tried = {name: [trial.settings[name] for trial in scored] for name in best.settings}
    return Tuning(
        settings=best.settings,
        rmse=min(scores),
        trials=len(scored),
        planned=len(trials),
        edges=settings_on_edge(best.settings, tried),
        sample_entries=best.job.sample_entries,
    )


def settings_on_edge(settings: MethodSettings, grid: Grid) -> list[str]:
    """Return the settings whose value is the least or the greatest in the grid.

    A setting with only two values is a switch, which has no inside and so no edge.
    """
    on_edge = []
    for name, values in grid.items():
        numbers = {value for value in values if isinstance(value, int | float)}
        if len(numbers) > 2 and settings[name] in (min(numbers), max(numbers)):
            on_edge.append(name)
    return on_edge


def as_method_overrides(settings: MethodSettings) -> list[str]:
    """Write {"rank": 5} as ["method.rank=5"]."""
    return as_overrides({f"method.{name}": value for name, value in settings.items()})


def _with_possible_ranks(grid: Grid, highest: int) -> Grid:
    """Lower the ranks that a small matrix cannot have.

    Dropping them would be unfair to a method whose rank is only a cap, and which needs its highest.
    """
    if "rank" not in grid:
        return grid
    ranks = (min(rank, highest) if isinstance(rank, int) else rank for rank in grid["rank"])
    return grid | {"rank": list(dict.fromkeys(ranks))}
