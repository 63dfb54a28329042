"""Choosing a method's settings: the trials that it gets, and the winner among their records."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from sni.experiments.job import tuned
from sni.experiments.job.job import Job
from sni.experiments.job.method_source import Grid
from sni.experiments.job.overrides import as_overrides, key_of
from sni.experiments.records.record import Record
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.study import TRIALS_STUDY, Cell, Value
from sni.protocol import Protocol

MethodSettings = dict[str, Value]


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The settings that won, and how they were chosen. A results folder stores these fields.

    Attributes:
        settings: The winners, by name. It is empty if the config's own values are used.
        rmse: The winners' score on the validation entries.
        trials: How many trials gave a score.
        planned: How many trials there were.
        failure: Why the first of the others gave none.
        stored: The winners come from a file that `sni tune` wrote, which every job applies.
        edges: The settings whose winner is the least or the greatest value that was tried.
        sample_entries: The trials saw only this many entries of a large set.
    """

    settings: MethodSettings = field(default_factory=dict)
    rmse: float | None = None
    trials: int = 0
    planned: int = 0
    failure: str | None = None
    stored: bool = False
    edges: list[str] = field(default_factory=list)
    sample_entries: int | None = None

    @property
    def has_failed(self) -> bool:
        """Whether there were trials, and none of them gave a score."""
        return self.planned > 0 and self.trials == 0

    @property
    def chosen(self) -> dict[str, Value]:
        """The values that a study has to put into the jobs of its cells."""
        return {} if self.stored else with_keys(self.settings)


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


def stored_winners(planner: Planner, cell: Cell) -> Tuning | None:
    """Return what `sni tune` stored for a cell, if the cell's own trials would be the same ones."""
    study, job = planner.study, planner.job(cell)
    stored = tuned.find(job.tuned_file, study.config_dir) if job.tuned_file else None
    if stored is None or cell.seed != 0 or job.data.is_user_file or not is_plainly_fair(job):
        return None

    # The file does not say which settings, sample or version of a user's code it was made with.
    changes_settings = bool(cell.point) or any("." in key_of(item) for item in cell.overrides)
    needs_a_sample = planner.size(cell).entries > study.tuning_entries
    if changes_settings or needs_a_sample or "source_digest" in job.settings["method"]:
        return None

    grid = planner.grid(cell)
    points = grid_points(grid)
    has_equal_effort = stored.trials == len(points) and study.trials in (0, len(points))
    if not (has_equal_effort and stored.settings in points):
        return None
    return Tuning(
        settings=stored.settings,
        trials=stored.trials,
        planned=stored.trials,
        stored=True,
        edges=settings_on_edge(stored.settings, grid),
    )


def is_plainly_fair(job: Job) -> bool:
    """Return whether a job's protocol has the fields of `fair`, whose winners `sni tune` keeps."""
    if job.protocol is None:
        return False
    return replace(job.protocol, name="fair", offsets_fallback=True) == Protocol()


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
        chosen = with_keys(settings) | for_all_trials
        try:
            job = planner.job(cell, chosen)
            job.method.check(size.shape, None)
        except ValueError:
            continue  # This point of the grid does not suit this data.
        overrides = (*cell.overrides, *as_overrides(chosen))
        trials.append(Trial(settings, replace(cell, study=TRIALS_STUDY, overrides=overrides), job))
    return trials


def choose_winners(trials: Sequence[Trial], outcomes: Sequence[Record | str]) -> Tuning:
    """Choose the trial with the least score. An outcome is a record, or why there is none."""
    scored, scores, failures = [], [], []
    for trial, outcome in zip(trials, outcomes, strict=True):
        if isinstance(outcome, str):
            failures.append(outcome)
        elif outcome.has_result and outcome.score is not None:
            scored.append(trial)
            scores.append(outcome.score)
        else:
            failures.append(outcome.error or outcome.status)
    tuning = Tuning(planned=len(trials), failure=next(iter(failures), None))
    if not scored:
        return tuning

    best = scored[scores.index(min(scores))]
    tried = {name: [trial.settings[name] for trial in scored] for name in best.settings}
    return replace(
        tuning,
        settings=best.settings,
        rmse=min(scores),
        trials=len(scored),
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


def with_keys(settings: MethodSettings) -> dict[str, Value]:
    """Write {"rank": 5} as {"method.rank": 5}."""
    return {f"method.{name}": value for name, value in settings.items()}


def _with_possible_ranks(grid: Grid, highest: int) -> Grid:
    """Lower the ranks that a small matrix cannot have.

    Dropping them would be unfair to a method whose rank is only a cap, and which needs its highest.
    """
    if "rank" not in grid:
        return grid
    ranks = (min(rank, highest) if isinstance(rank, int) else rank for rank in grid["rank"])
    return grid | {"rank": list(dict.fromkeys(ranks))}
