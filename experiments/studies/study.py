"""A study, as a YAML file states it, and the cells that it expands into."""

import dataclasses
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from sni.boundary.checks import check_flag, check_integer, check_number
from sni.experiments.job.composition import key_of, options, quoted, refuse_unknown
from sni.experiments.job.config import is_local
from sni.experiments.records.files import write_atomically

STUDY_VERSION = 1
Value = bool | int | float | str | None
Point = tuple[tuple[str, Value], ...]  # settings, by their keys


@dataclass(frozen=True)
class Choice:
    """One method, data set or protocol of a study, and the overrides that select it."""

    name: str
    overrides: tuple[str, ...]

    @classmethod
    def parse(cls, group: str, given: object) -> "Choice":
        if isinstance(given, Mapping):
            refuse_unknown(f"{group}.", given, ["name", "overrides"])
            if "name" not in given:
                raise ValueError(f"each {group} of a study needs a name, but {given} has none")
            name, overrides = str(given["name"]), _overrides(given.get("overrides", []))
            if group not in map(key_of, overrides):
                overrides = (*cls.parse(group, name).overrides, *overrides)
            return cls(name, overrides)
        name = str(given)
        is_path = not re.fullmatch(r"[\w-]+", name) or Path(name).is_file()
        if group == "data" and is_path and name not in options("data"):
            return cls(name, ("data=file", f"data.path={quoted(name)}"))
        return cls(name, (f"{group}={name}",))

    def plain(self, group: str) -> object:
        if self == self.parse(group, self.name):
            return self.name
        return {"name": self.name, "overrides": list(self.overrides)}


@dataclass(frozen=True)
class Cell:
    """One run of a study."""

    study: str
    method: str
    data: str
    protocol: str
    point: Point
    seed: int
    shared: tuple[str, ...]  # its overrides, but for the point and the seed

    @property
    def label(self) -> str:
        """What ties a record to its cell, whatever has become of the configs since."""
        return label_of([*self.shared, *as_overrides(self.point), f"seed={self.seed}"])

    @property
    def family(self) -> str:
        """The same for all seeds."""
        return label_of([*self.shared, *as_overrides(self.point)])

    @property
    def value(self) -> Value:
        """Of the last setting that its study varies."""
        return self.point[-1][1] if self.point else None


@dataclass(frozen=True, kw_only=True)
class Study:
    """docs/comparing.md explains the fields."""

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
        for axis in _AXES:
            names = [choice.name for choice in getattr(self, axis)]
            if twice := {name for name in names if names.count(name) > 1}:
                raise ValueError(f"the study's {axis} list {twice.pop()} twice")
        for key in {key_of(item) for item in self.overrides} & {*_AXES.values(), "seed"}:
            raise ValueError(f"{key}=… cannot be an override of a study: use its own flag or list")
        for key, values in self.vary.items():
            if not isinstance(values, list):
                raise ValueError(f"vary needs a list of values for {key}, not {values!r}")

    @classmethod
    def parse(cls, name: str, given: Mapping[str, Any]) -> "Study":
        refuse_unknown("", given, [item.name for item in dataclasses.fields(cls)][1:])
        fields = dict(given)
        for axis, group in _AXES.items():
            if axis in fields:
                listed = fields[axis] if isinstance(fields[axis], list) else [fields[axis]]
                fields[axis] = tuple(Choice.parse(group, item) for item in listed)
        for key in ("vary", "seeds_by_data"):
            if not isinstance(fields.get(key, {}), dict):
                raise ValueError(f"a study's {key} must be a mapping, not {fields[key]!r}")
        fields["overrides"] = _overrides(fields.get("overrides", []))
        return cls(name=name, **fields)

    def extended(self, given: Mapping[str, Any], *, keep_lists: bool) -> "Study":
        """With the given fields; with `keep_lists`, lists are added to, and not replaced."""
        other = Study.parse(self.name, given)
        changes = {key: getattr(other, key) for key in given}
        for axis in changes.keys() & _AXES.keys() if keep_lists else ():
            by_name = {choice.name: choice for choice in (*getattr(self, axis), *changes[axis])}
            changes[axis] = tuple(by_name.values())
        if keep_lists and "overrides" in changes:
            by_key = {key_of(item): item for item in (*self.overrides, *other.overrides)}
            changes["overrides"] = tuple(by_key.values())
        return dataclasses.replace(self, **changes)

    def only_on(self, data: Sequence[str]) -> "Study":
        """On these data sets, or on all if none is named."""
        kept = tuple(choice for choice in self.data if not data or choice.name in data)
        return dataclasses.replace(self, data=kept)

    def save(self, path: Path) -> None:
        fields = {item.name: getattr(self, item.name) for item in dataclasses.fields(self)[1:]}
        for axis, group in _AXES.items():
            fields[axis] = [choice.plain(group) for choice in fields[axis]]
        fields = {"version": STUDY_VERSION, **fields, "overrides": list(self.overrides)}
        write_atomically(path, OmegaConf.to_yaml(fields))

    def points(self) -> list[Point]:
        return [tuple(zip(self.vary, at, strict=True)) for at in product(*self.vary.values())]

    def cells(self) -> Iterator[Cell]:
        """Methods take turns within a seed: a matrix is built once, and drift treats all alike."""
        for data, protocol, point in product(self.data, self.protocols, self.points()):
            seeds = min(self.seeds, self.seeds_by_data.get(data.name, self.seeds))
            for seed, method in product(range(seeds), self.methods):
                names = (self.name, method.name, data.name, protocol.name)
                # The more particular comes later, and wins.
                given = (*self.overrides, *protocol.overrides, *data.overrides, *method.overrides)
                last = {key_of(item): item for item in given}
                groups = [last.pop(group) for group in _AXES.values()]
                yield Cell(*names, point, seed, (*groups, *last.values()))


_AXES = {"methods": "method", "data": "data", "protocols": "protocol"}


def read_study_file(path: Path) -> dict[str, Any]:
    """Its fields, for `Study.parse`."""
    try:
        text = path.read_bytes()  # so that YAML's reader sees any byte-order mark
        fields = OmegaConf.to_container(OmegaConf.create(_as_yaml(text)))
    except yaml.YAMLError as error:
        raise ValueError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(fields, dict) or not fields:
        raise ValueError(f"{path} must hold a study's fields, such as `methods:` and `data:`")
    version = fields.pop("version", STUDY_VERSION)
    if not isinstance(version, int) or version > STUDY_VERSION:
        raise ValueError(f"{path} has study format {version}: upgrade sni to read it")
    return {str(key): value for key, value in fields.items() if value is not None}


def as_overrides(point: Point) -> list[str]:
    return [f"{key}={_as_text(value)}" for key, value in point]


def label_of(overrides: Iterable[str]) -> str:
    return " ".join(sorted(set(overrides) - {"protocol=fair"}))  # the default may go unsaid


def _as_text(value: object) -> str:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return quoted(value) if isinstance(value, str) else str(value).replace(" ", "")


def _as_yaml(content: bytes) -> str:
    """OmegaConf reads 1e-3 as a number, as Hydra does, but takes only text."""
    return str(yaml.serialize(node)) if (node := yaml.compose(content, yaml.SafeLoader)) else ""


def _overrides(given: object) -> tuple[str, ...]:
    if not isinstance(given, list | tuple) or not all("=" in str(item) for item in given):
        raise ValueError(f"overrides must be a list of key=value, not {given!r}")
    for key in (key_of(str(item)) for item in given if is_local(str(item))):
        raise ValueError(f"{key} is no part of a study: give it on the command line")
    return tuple(map(str, given))
