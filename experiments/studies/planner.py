"""From a study's cells to jobs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import OverrideType
from omegaconf import DictConfig, OmegaConf

from sni.experiments.job.composition import compose, key_of, options, suggest
from sni.experiments.job.config import Job
from sni.experiments.job.data import Data, LastLoaded, Size, identity_of, size_of
from sni.experiments.studies.study import Cell, Point, Study, Value, as_overrides

_LARGE_ENTRIES = 3_000_000  # midway between MovieLens 1M and 10M, by ratio
_RANK_CAP = "method.max_rank"
_loaded = LastLoaded()


def load(job: Job) -> Data:
    """Once for all the jobs that follow each other on one data set in this process."""
    sample = job.sample_entries and (job.sample_entries, job.seed, job.protocol)
    return _loaded.get((job.data, sample), job.load_data)


def unload() -> None:
    _loaded.clear()


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Where and how a study runs, which decides none of its figures.

    Attributes:
        overrides: Local ones, such as `data_dir=…`, and the launcher's.
        retime: Repeat timed cells whose runs shared the cores, were made elsewhere or lack repeats.
        afresh: Repeat runs that another version of the numerical code made.
    """

    overrides: tuple[str, ...] = ()
    offline: bool = False
    launcher: str = "basic"
    retime: bool = False
    afresh: bool = False


class Planner:
    def __init__(self, study: Study, setup: Setup) -> None:
        self.study, self._offline = study, setup.offline
        self._local = [item for item in setup.overrides if not item.lstrip("+").startswith("hydra")]
        self._composed: dict[tuple[str, ...], DictConfig] = {}
        self._plain: dict[tuple[str, ...], dict[str, Any]] = {}  # their values, unresolved
        self._facts: dict[str, tuple[Size, dict[str, Any]]] = {}
        self._jobs: dict[tuple[Cell, Point], Job] = {}

    def check(self) -> None:
        """Refuse a misspelt name or setting before any work is done."""
        cells = [cell for cell in self.study.cells() if cell.seed == 0]
        for cell in cells:
            self.job(cell)
        for key in [*map(key_of, self.study.overrides), *self.study.vary]:
            added = any(
                item.startswith("+") and key_of(item) == key for item in self.study.overrides
            )
            if cells and not added and not any(self._has(cell, key) for cell in cells):
                raise ValueError(f"no method of the study has the setting {key}")

    def job(self, cell: Cell, more: Point = ()) -> Job:
        """A `method.` setting of the whole study passes over the methods that lack it."""
        if (cell, more) not in self._jobs:
            protocols = (item for choice in self.study.protocols for item in choice.overrides)
            general = {*self.study.overrides, *protocols, *as_overrides(cell.point)}
            given = [*cell.shared, *as_overrides((*cell.point, *more)), f"seed={cell.seed}"]
            kept = [o for o in given if o not in general or self._has(cell, key_of(o), o)]
            if self._has(cell, _RANK_CAP):  # it finds its own rank, up to the others'
                ranks = (o for o in given if o not in kept and key_of(o) == "method.rank")
                kept[3:3] = [f"{_RANK_CAP}={o.partition('=')[2]}" for o in ranks][-1:]
            with self._composed_with(cell, kept) as config:
                job = Job.from_config(config, kept, self.study.config_dir)
            job = replace(job, time_limit=job.time_limit or self.study.time_limit)
            if job.data.size() is None:
                job = job.suited_to(load(replace(job, sample_entries=None)))
            self._jobs[cell, more] = job
        return self._jobs[cell, more]

    def size(self, job: Job) -> Size:
        """Of the whole data set, even for a job on a sample."""
        return job.data.size() or self._facts_of(job)[0]

    def identity(self, job: Job) -> dict[str, Any] | None:
        """Of data that planning has had to load, such as a user's file."""
        return None if job.data.size() else self._facts_of(job)[1]

    def has_grid(self, cell: Cell) -> bool:
        return bool(self._method(cell).get("search"))

    def grid(self, cell: Cell) -> dict[str, list[Value]]:
        """The method's grid for data of this size, less the settings that the study fixes."""
        job = self.job(cell)
        given = [item for item in job.overrides if key_of(item).startswith("method.search")]
        method = self._compose(cell, [*cell.shared[:3], *given]).method
        search = method.get("search") or {}
        changed = any(key_of(item).split(".")[1] == "search" for item in given)
        if self.size(job)[2] > _LARGE_ENTRIES and not changed:
            search = method.get("search_large") or search
        fixed = {*map(key_of, cell.shared), *dict(cell.point)}
        fixed |= {_RANK_CAP} if "method.rank" in fixed else set()
        return {key: list(values) for key, values in search.items() if f"method.{key}" not in fixed}

    def _facts_of(self, job: Job) -> tuple[Size, dict[str, Any]]:
        if (key := repr(job.data)) not in self._facts:
            data = load(replace(job, sample_entries=None))
            self._facts[key] = size_of(data), identity_of(data)
        return self._facts[key]

    def _has(self, cell: Cell, key: str, override: str = "") -> bool:
        group, _, name = key.partition(".")
        if group != "method" or override.startswith("+") or name in self._method(cell):
            return True
        return key in self._plain[tuple(cell.shared[:3])]  # one axis of a grid

    def _method(self, cell: Cell) -> DictConfig:
        method: DictConfig = self._compose(cell, cell.shared[:3]).method
        return method

    @contextmanager
    def _composed_with(self, cell: Cell, overrides: list[str]) -> Iterator[DictConfig]:
        """Composing, or even copying, takes far longer than setting plain values and undoing it."""
        groups, settings = overrides[:3], overrides[3:]
        config, plain = self._compose(cell, groups), self._plain[tuple(groups)]
        if self._offline and "download" in config.data:
            settings = [*settings, "data.download=false"]
        parsed = list(map(_parse, settings))
        if not all(item and item[0] in plain for item in parsed):
            yield self._compose(cell, [*groups, *settings])
            return
        changes = dict(filter(None, parsed))
        try:
            for key, value in changes.items():
                OmegaConf.update(config, key, value, merge=False)
            yield config
        finally:
            for key in changes:
                OmegaConf.update(config, key, plain[key], merge=False)

    def _compose(self, cell: Cell, overrides: Sequence[str]) -> DictConfig:
        if (key := tuple(overrides)) not in self._composed:
            for group, _, name in (item.partition("=") for item in cell.shared[:3]):
                if name not in (known := options(group, self.study.config_dir)):
                    raise ValueError(f"there is no {group}={name}; {suggest(name, known)}")
            self._composed[key] = compose([*overrides, *self._local], self.study.config_dir)
            self._plain[key] = dict(_leaves(OmegaConf.to_container(self._composed[key])))
        return self._composed[key]


@cache
def _parse(override: str) -> tuple[str, Any] | None:
    """None unless it sets a key to one value."""
    parsed = OverridesParser.create().parse_override(override)
    plain = parsed.type == OverrideType.CHANGE and not parsed.is_sweep_override()
    return (parsed.key_or_group, parsed.value()) if plain else None


def _leaves(tree: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
