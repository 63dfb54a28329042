"""A study, and the cells that it expands into."""

import dataclasses
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from sni.boundary.checks import check_flag, check_integer, check_number, refuse_unknown, suggest
from sni.experiments.job.composition import options
from sni.experiments.job.overrides import (
    as_overrides,
    is_local,
    key_of,
    last_of_each_key,
    quoted,
    readable,
)
from sni.experiments.job.targets import split_file_target
from sni.experiments.records.hints import shortened

Value = bool | int | float | str | None
# One value for each setting that a study varies, as in (("method.rank", 5),).
Point = tuple[tuple[str, Value], ...]

TRIALS_STUDY = "tuning"  # All tuning trials are stored as the cells of a study of this name.

# A study's three lists of choices, each with the Hydra config group that it chooses from.
GROUP_OF_LIST = {"methods": "method", "data": "data", "protocols": "protocol"}


@dataclass(frozen=True)
class Choice:
    """One method, data set or protocol of a study: its name, and the overrides that select it."""

    name: str
    overrides: tuple[str, ...]

    @classmethod
    def parse(cls, group: str, given: object) -> "Choice":
        """Read an item of a study's list, which is a name or a mapping with overrides."""
        if not isinstance(given, Mapping):
            return cls._from_name(group, str(given))
        refuse_unknown(f"{group}.", given, ["name", "overrides"])
        if "name" not in given:
            raise ValueError(f"each {group} of a study needs a name, but {given} has none")
        name, overrides = str(given["name"]), _checked_overrides(given.get("overrides", []))
        if group not in map(key_of, overrides):
            named = cls._from_name(group, name)
            return cls(named.name, (*named.overrides, *overrides))
        return cls(name, overrides)

    @classmethod
    def _from_name(cls, group: str, name: str) -> "Choice":
        """Select a config by its name, a user's data by its path, or a method as FILE.py:NAME."""
        if group == "method" and ":" in name:
            return cls.for_target(name.rpartition(":")[2], name)
        if group == "method" and name.endswith(".py"):
            raise ValueError(f"name the function or imputer in the file too, as in {name}:NAME")
        is_path = not re.fullmatch(r"[\w-]+", name) or Path(name).is_file()
        if group == "data" and is_path and name not in options("data"):
            return cls(name, ("data=file", f"data.path={quoted(name)}"))
        return cls(name, (f"{group}={name}",))

    @classmethod
    def for_target(cls, name: str, target: str) -> "Choice":
        """Select a method that has no config of its own; see `job.targets` for the target."""
        path, attribute = split_file_target(target)
        if path is not None:  # One spelling for each file, since it becomes part of a label.
            target = f"{shortened(path.resolve())}:{attribute}"
        selection = {"method": "outside", "method._target_": target, "method.name": name}
        return cls(name, tuple(as_overrides(selection)))

    def as_written(self, group: str) -> object:
        """Return the shortest form that `parse` turns back into this choice."""
        if self == self._from_name(group, self.name):
            return self.name
        return {"name": self.name, "overrides": list(self.overrides)}


class ConfigFiles(NamedTuple):
    """The three overrides that choose a cell's config files, such as "method=sni"."""

    method: str
    data: str
    protocol: str


@dataclass(frozen=True, kw_only=True)
class Cell:
    """One run of a study: one method on one data set, under one protocol and with one seed.

    Attributes:
        study, method, data, protocol: Their names, as reports show them.
        point: The values of the settings that the study varies.
        overrides: All that it has besides its config files, its point and its seed.
        is_tuned_alone: Its settings are chosen on its own split, and not on the first seed's.
    """

    study: str
    method: str
    data: str
    protocol: str
    point: Point = field(hash=False)  # A varied value may be a list, which has no hash.
    seed: int
    config_files: ConfigFiles
    overrides: tuple[str, ...]
    is_tuned_alone: bool = False

    @property
    def is_trial(self) -> bool:
        return self.study == TRIALS_STUDY

    @cached_property
    def label(self) -> str:
        """The text that ties a stored record to this cell, whatever has become of the configs."""
        return label_of([*self._all_but_the_seed(), f"seed={self.seed}"])

    @cached_property
    def family(self) -> str:
        """The label of the cells that are tuned together, which usually lacks only the seed."""
        return self.label if self.is_tuned_alone else label_of(self._all_but_the_seed())

    @property
    def value(self) -> Value:
        """The value of the last setting that the study varies, or None if it varies none."""
        if not self.point:
            return None
        _, value = self.point[-1]
        return value

    def _all_but_the_seed(self) -> list[str]:
        return [*self.config_files, *self.overrides, *as_overrides(self.point)]


@dataclass(frozen=True, kw_only=True)
class Study:
    """Methods × data sets × protocols × seeds. docs/comparing.md explains each field."""

    name: str
    methods: tuple[Choice, ...] = ()
    data: tuple[Choice, ...] = ()
    protocols: tuple[Choice, ...] = (Choice.parse("protocol", "fair"),)
    vary: Mapping[str, list[Value]] = field(default_factory=dict)
    overrides: tuple[str, ...] = ()
    seeds: int = 5
    seeds_by_data: Mapping[str, int] = field(default_factory=dict)
    trials: int = 12
    tuning_entries: int = 12_000_000
    tune_each_seed: bool = False
    time_limit: float = 3600.0
    timed: bool = True
    config_dir: str | None = None

    def __post_init__(self) -> None:
        for seeds in (self.seeds, *self.seeds_by_data.values()):
            check_integer("seeds", seeds)
        check_integer("trials", self.trials, minimum=0)
        check_integer("tuning_entries", self.tuning_entries)
        check_number("time_limit", self.time_limit, positive=True)
        check_flag("timed", self.timed)
        check_flag("tune_each_seed", self.tune_each_seed)
        for list_name in GROUP_OF_LIST:
            names = [choice.name for choice in getattr(self, list_name)]
            for name in names:
                if names.count(name) > 1:
                    raise ValueError(f"the study's {list_name} list {name} twice")
        for key in map(key_of, self.overrides):
            if key in ("method", "data", "protocol", "seed"):
                raise ValueError(
                    f"{key}=… cannot be an override of a study: use its own flag or list"
                )
        for key, values in self.vary.items():
            if not isinstance(values, list):
                raise ValueError(f"vary needs a list of values for {key}, not {values!r}")

    @classmethod
    def field_names(cls) -> list[str]:
        """Return the fields that a study's file may have. The name is not among them."""
        return [item.name for item in dataclasses.fields(cls) if item.name != "name"]

    @classmethod
    def parse(cls, name: str, given: Mapping[str, Any]) -> "Study":
        """Build a study from fields as its file has them."""
        refuse_unknown("", given, cls.field_names())
        fields = dict(given)
        for list_name, group in GROUP_OF_LIST.items():
            if list_name in fields:
                items = as_list(fields[list_name])
                fields[list_name] = tuple(Choice.parse(group, item) for item in items)
        if fields.get("data") and all("data=low_rank" in c.overrides for c in fields["data"]):
            fields.setdefault("protocols", (Choice.parse("protocol", "recovery"),))
        for key in ("vary", "seeds_by_data"):
            if not isinstance(fields.get(key, {}), dict):
                raise ValueError(f"a study's {key} must be a mapping, not {fields[key]!r}")
        fields["overrides"] = _checked_overrides(fields.get("overrides", []))
        return cls(name=name, **fields)

    def extended(self, given: Mapping[str, Any]) -> "Study":
        """Return the study with these fields. Choices and overrides are added to those it has."""
        other = Study.parse(self.name, given)
        changes = {key: getattr(other, key) for key in given}
        for list_name in changes.keys() & GROUP_OF_LIST.keys():
            both = (*getattr(self, list_name), *changes[list_name])
            changes[list_name] = tuple({choice.name: choice for choice in both}.values())
        changes["overrides"] = tuple(last_of_each_key(self.overrides + other.overrides).values())
        return replace(self, **changes)

    def with_grid(self, method: str, grid: Mapping[str, Sequence[Value]]) -> "Study":
        """Return the study with these values to try for some settings of one of its methods."""
        names = [choice.name for choice in self.methods]
        if method not in names:
            raise ValueError(
                f"there is a grid for {method}, but no such method; {suggest(method, names)}"
            )
        added = as_overrides({f"method.search.{key}": list(values) for key, values in grid.items()})
        methods = list(self.methods)
        overrides = last_of_each_key([*methods[names.index(method)].overrides, *added])
        methods[names.index(method)] = Choice(method, tuple(overrides.values()))
        return replace(self, methods=tuple(methods))

    def only_on(self, data: Sequence[str]) -> "Study":
        """Return the study on just these data sets, or on all of its sets if none is named."""
        if not data:
            return self
        return replace(self, data=tuple(choice for choice in self.data if choice.name in data))

    def only_under(self, protocols: Sequence[str]) -> "Study":
        """Return the study under just these protocols, or under all of its own if none is named."""
        if not protocols:
            return self
        return replace(self, protocols=tuple(c for c in self.protocols if c.name in protocols))

    def points(self) -> list[Point]:
        """Return every combination of the varied settings; one empty point if there are none."""
        combinations = product(*self.vary.values())
        return [tuple(zip(self.vary, values, strict=True)) for values in combinations]

    def cells(self) -> Iterator[Cell]:
        """Yield the cells in the order in which they run.

        The methods take turns within each seed. So a generated matrix is built only once, and a
        drift in the machine's speed treats all methods alike.
        """
        for data, protocol, point in product(self.data, self.protocols, self.points()):
            seeds = min(self.seeds, self.seeds_by_data.get(data.name, self.seeds))
            for seed, method in product(range(seeds), self.methods):
                # The more particular override comes later, and wins.
                overrides = last_of_each_key(
                    self.overrides + protocol.overrides + data.overrides + method.overrides
                )
                config_files = ConfigFiles(*(overrides.pop(group) for group in ConfigFiles._fields))
                yield Cell(
                    study=self.name,
                    method=method.name,
                    data=data.name,
                    protocol=protocol.name,
                    point=point,
                    seed=seed,
                    config_files=config_files,
                    overrides=tuple(overrides.values()),
                    is_tuned_alone=self.tune_each_seed,
                )


def label_of(overrides: Iterable[str]) -> str:
    """Join overrides into a cell's label. Labels are stored, so their form must never change."""
    return " ".join(sorted(set(overrides) - {"protocol=fair"}))  # The default may go unsaid.


def as_list(given: Any) -> list[Any]:
    """Return a list of a study's file, where a single item may stand without brackets."""
    return given if isinstance(given, list) else [given]


def _checked_overrides(given: object) -> tuple[str, ...]:
    if not isinstance(given, list | tuple) or not all("=" in str(item) for item in given):
        raise ValueError(f"overrides must be a list of key=value, not {given!r}")
    overrides = tuple(readable(str(item)) for item in given)
    if local := next(filter(is_local, overrides), None):
        raise ValueError(f"{key_of(local)} is no part of a study: give it on the command line")
    return overrides
