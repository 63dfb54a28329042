"""Turning a study's cells into jobs."""

from dataclasses import replace
from functools import partial

from sni.boundary.checks import refuse_unknown
from sni.data_scripts.sizes import Size
from sni.experiments.job.composition import ConfigCache
from sni.experiments.job.configs import job_from
from sni.experiments.job.data import DataCache
from sni.experiments.job.job import Job
from sni.experiments.job.method_source import Grid, declared_settings
from sni.experiments.job.overrides import Settings, is_for_hydra, key_of, value_of
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.study import Cell, Study
from sni.outside import OutsideMethod

_LARGE_ENTRIES = 3_000_000  # Midway between MovieLens 1M and 10M, by ratio.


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
        added = {key_of(item) for item in self.study.overrides if item.startswith("+")}
        for key in {*map(key_of, self.study.overrides), *self.study.vary} - added:
            if cells and not any(self._has_setting(cell, key) for cell in cells):
                raise ValueError(f"no method of the study has the setting {key}")
        for cell in cells:
            self._check_grid(cell)

    def job(self, cell: Cell, chosen: Settings | None = None) -> Job:
        """Return a cell's job, with any further values, such as those that tuning has chosen."""
        request = repr((cell.label, chosen or {}))
        if request not in self._jobs:
            overrides, point = self._settings_of(cell)
            values = {**point, **(chosen or {}), "seed": cell.seed}
            if self._offline and "data.download" in self._configs.keys(cell.config_files):
                values["data.download"] = False
            with self._configs.overridden(cell.config_files, overrides) as config:
                every_override = [*cell.config_files, *overrides]
                build = partial(job_from, config, every_override, self.study.config_dir, self.cache)
                job = build(values)
                # Methods are judged on the data as given. That can change the default rank.
                if job.protocol and job.protocol.prepare:
                    job = replace(build(values | {"protocol.prepare": False}), name=job.name)
            self._jobs[request] = replace(job, time_limit=job.time_limit or self.study.time_limit)
        return self._jobs[request]

    def size(self, cell: Cell) -> Size:
        """Return the size of a cell's whole data set."""
        return self.cache.size(self.job(cell).data)

    def grid(self, cell: Cell) -> Grid:
        """Return the method's grid, without the settings that the study has fixed.

        A large set has `search_large`, unless the study changes `search`.
        """
        overrides, point = self._settings_of(cell)
        fixed, source = {*map(key_of, overrides), *point}, self.job(cell).method_source
        changes_search = any(f"{key}.".startswith("method.search.") for key in fixed)
        grid = source.search
        if grid and not changes_search and self.size(cell).entries > _LARGE_ENTRIES:
            grid = source.search_large or grid
        return {name: values for name, values in grid.items() if f"method.{name}" not in fixed}

    def _check_grid(self, cell: Cell) -> None:
        """Refuse a grid over a setting that the method lacks, whose trials would all be skipped."""
        job, grid = self.job(cell), self.grid(cell)
        for name, values in grid.items():
            if not isinstance(values, list) or not values:
                raise ValueError(f"the grid of {cell.method} needs a list of values for {name}")
        source = job.method_source
        if isinstance(job.method, OutsideMethod):
            source.with_arguments(**{name: values[0] for name, values in grid.items()}).build()
        else:
            refuse_unknown("method.", grid, declared_settings(source.name, source.target))

    def _settings_of(self, cell: Cell) -> tuple[list[str], dict[str, object]]:
        """Return the overrides and the varied values that apply to a cell's method."""
        for_all_methods = {*self.study.overrides}
        for protocol in self.study.protocols:
            for_all_methods.update(protocol.overrides)

        overrides = []
        for override in cell.overrides:
            key = key_of(override)
            if override in for_all_methods and not override.startswith("+"):
                key = self._key_for_method(cell, key)
            if override.startswith("+"):
                overrides.append(override)
            elif key:  # Hydra adds a key that the config lacks only with ++.
                prefix = "" if self._is_in_config(cell, key) else "++"
                overrides.append(f"{prefix}{key}={value_of(override)}")
        point = {self._key_for_method(cell, key): value for key, value in cell.point}
        return overrides, {key: value for key, value in point.items() if key}

    def _key_for_method(self, cell: Cell, key: str) -> str:
        """Return the key under which a setting for all methods reaches this one, or "" for none.

        A rank for all becomes the cap of a method that finds its own rank, unless it has been
        given one.
        """
        if not key.startswith("method.") or self._has_setting(cell, key):
            return key
        has_a_cap = "method.max_rank" in (*map(key_of, cell.overrides), *dict(cell.point))
        if key == "method.rank" and not has_a_cap and self._has_setting(cell, "method.max_rank"):
            return "method.max_rank"
        return ""

    def _is_in_config(self, cell: Cell, key: str) -> bool:
        keys = self._configs.keys(cell.config_files)
        return key in keys or any(other.startswith(f"{key}.") for other in keys)

    def _has_setting(self, cell: Cell, key: str) -> bool:
        """Return whether a cell's config lists a key, or a method without one declares it."""
        if self._is_in_config(cell, key):
            return True
        if cell.config_files.method != "method=outside" or not key.startswith("method."):
            return False
        target = [item for item in cell.overrides if key_of(item) == "method._target_"]
        with self._configs.overridden(cell.config_files, target) as config:
            declared = declared_settings(cell.method, config.method._target_)
        return key.removeprefix("method.") in declared
