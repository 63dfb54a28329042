"""Turning a study's cells into jobs."""

from dataclasses import replace
from typing import Any

from omegaconf import OmegaConf

from sni.boundary.checks import refuse_unknown
from sni.data_scripts.sizes import Size
from sni.experiments.job.config import Job
from sni.experiments.job.data import DataCache
from sni.experiments.job.method_source import declared_settings
from sni.experiments.job.overrides import as_overrides, is_for_hydra, key_of, value_of
from sni.experiments.job.resolving import resolve_job
from sni.experiments.job.targets import check_neighbours_are_used
from sni.experiments.studies.configs import ConfigCache
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.study import Cell, Study, Value
from sni.experiments.studies.winners import Tuning
from sni.outside import OutsideMethod

Grid = dict[str, list[Value]]  # The values to try, by the names of a method's settings.

_LARGE_ENTRIES = 3_000_000  # Midway between MovieLens 1M and 10M, by ratio.
_GRID_KEYS = ("method.search", "method.search_large")


class Planner:
    """Gives the job and the tuning grid of each cell of one study."""

    def __init__(self, study: Study, options: RunOptions, cache: DataCache | None = None) -> None:
        self.study = study
        self.cache = cache or DataCache()
        self._offline = options.offline
        local_overrides = [item for item in options.overrides if not is_for_hydra(item)]
        self._configs = ConfigCache(study.config_dir, local_overrides)
        self._jobs: dict[str, Job] = {}

    def check(self) -> None:
        """Refuse a misspelt name or setting before any work is done."""
        cells = [cell for cell in self.study.cells() if cell.seed == 0]
        for cell in cells:
            job = self.job(cell)
            job.key()
            self._check_grid(cell, job)
        for cell in cells:  # Only now are all the users' files loaded.
            check_neighbours_are_used(self.job(cell).method_source.target)
        changed = [item for item in self.study.overrides if not item.startswith("+")]
        added = {key_of(item) for item in self.study.overrides if item.startswith("+")}
        for key in [*map(key_of, changed), *self.study.vary]:
            if cells and key not in added and not any(self._has_setting(c, key) for c in cells):
                raise ValueError(f"no method of the study has the setting {key}")

    def job(self, cell: Cell, tuning: Tuning | None = None) -> Job:
        """Return a cell's job, with the settings that its tuning has chosen."""
        winners = tuning.settings if tuning and not tuning.stored else {}
        request = repr((cell.label, winners))
        if request not in self._jobs:
            self._jobs[request] = self._build_job(cell, winners)
        return self._jobs[request]

    def size(self, cell: Cell) -> Size:
        """Return the size of a cell's whole data set."""
        return self.cache.size(self.job(cell).data)

    def has_grid(self, cell: Cell) -> bool:
        """Return whether the cell's method has any settings to tune."""
        return bool(self._whole_grid(cell))

    def grid(self, cell: Cell) -> Grid:
        """Return the method's grid, without the settings that the study has fixed."""
        fixed = {key_of(override) for override in self._overrides_of(cell)}
        whole = self._whole_grid(cell)
        return {name: values for name, values in whole.items() if f"method.{name}" not in fixed}

    def _check_grid(self, cell: Cell, job: Job) -> None:
        """Refuse a grid over a setting that the method lacks, whose trials would all be skipped."""
        grid = self._whole_grid(cell)
        for name, values in grid.items():
            if not isinstance(values, list) or not values:
                raise ValueError(f"the grid of {cell.method} needs a list of values for {name}")
        source = job.method_source
        if isinstance(job.method, OutsideMethod):
            source.with_arguments(**{name: values[0] for name, values in grid.items()}).build()
        else:
            refuse_unknown("method.", grid, declared_settings(source.name, source.target))

    def _build_job(self, cell: Cell, winners: dict[str, Value]) -> Job:
        overrides = [*self._overrides_of(cell), f"seed={cell.seed}"]
        if self._offline and "data.download" in self._configs.leaf_keys(cell.config_files):
            overrides.append("data.download=false")
        with self._configs.overridden(cell.config_files, overrides) as config:
            job = resolve_job(
                config, [*cell.config_files, *overrides], self.study.config_dir, self.cache, winners
            )
        return job if job.time_limit else replace(job, time_limit=self.study.time_limit)

    def _overrides_of(self, cell: Cell) -> list[str]:
        """Return the overrides that apply to a cell's method, besides its config files and seed.

        A setting that the study gives to all methods passes over those that lack it. But a rank
        for all becomes the cap of a method that finds its own rank.
        """
        point = as_overrides(cell.point)
        for_all_methods = {*self.study.overrides, *point}
        for protocol in self.study.protocols:
            for_all_methods.update(protocol.overrides)
        rank_caps, kept = [], []
        for override in (*cell.overrides, *point):
            key = key_of(override)
            if override.startswith("+") or self._is_in_config(cell, key):
                kept.append(override)
            elif override not in for_all_methods or self._has_setting(cell, key):
                kept.append(f"++{override}")  # Hydra adds a key that the config lacks only so.
            elif key == "method.rank" and self._has_setting(cell, "method.max_rank"):
                prefix = "" if self._is_in_config(cell, "method.max_rank") else "++"
                rank_caps = [f"{prefix}method.max_rank={value_of(override)}"]
        return [*rank_caps, *kept]  # The cap comes first, so that an explicit one beats it.

    def _is_in_config(self, cell: Cell, key: str) -> bool:
        """Return False if a key belongs to the method, and the cell's method config lacks it."""
        leaves = self._configs.leaf_keys(cell.config_files)
        if not key.startswith("method.") or key in leaves:
            return True
        return any(leaf.startswith(f"{key}.") for leaf in leaves)

    def _has_setting(self, cell: Cell, key: str) -> bool:
        """Return whether a cell's config lists a key, or a method without one declares it."""
        if self._is_in_config(cell, key):
            return True
        if cell.config_files.method != "method=outside":
            return False
        target = [item for item in cell.overrides if key_of(item) == "method._target_"]
        method = self._configs.composed(cell.config_files, target).method
        return key.removeprefix("method.") in declared_settings(cell.method, method._target_)

    def _whole_grid(self, cell: Cell) -> Grid:
        """Return `search`, or for a large set `search_large` unless the study changes `search`."""
        changes = [item for item in self._overrides_of(cell) if key_of(item).startswith(_GRID_KEYS)]
        method = self._configs.composed(cell.config_files, changes).method
        changes_search = any(not key_of(item).startswith("method.search_large") for item in changes)
        grid = method.get("search")
        if grid and not changes_search and self.size(cell).entries > _LARGE_ENTRIES:
            grid = method.get("search_large") or grid
        values: Any = OmegaConf.to_container(grid, resolve=True) if grid else {}
        return dict(values)
