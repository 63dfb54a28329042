"""What can be said about a data set without loading it: whether it is there, and its size."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sni.data_scripts.generated import low_rank, stand_in, twins
from sni.data_scripts.official.discovery import find
from sni.data_scripts.official.sets import RATING_SETS
from sni.data_scripts.settings import whole_number

__all__ = ["Size", "expected_size", "is_available"]

DataConfig = Mapping[str, Any]  # the keys of a file in conf/data


class Size(NamedTuple):
    """The shape of a matrix, and how many of its entries are known."""

    rows: int
    cols: int
    entries: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols


def _demo_size(config: DataConfig) -> Size:
    return Size(**{key: whole_number(f"data.{key}", config[key], 1) for key in Size._fields})


def _dense_size(config: DataConfig) -> Size:
    side = whole_number("data.size", config["size"], 2)
    return Size(rows=side, cols=side, entries=side * side)


def _low_rank_size(config: DataConfig) -> Size:
    rows, cols = config["rows"], config["cols"]
    entries = low_rank.training_entries(rows, cols, config["rank"], config["oversampling"])
    return Size(rows, cols, entries)


def _twin_size(config: DataConfig) -> Size:
    return Size(*twins.size(config["name"], config.get("fraction", 1.0)))


# Each generated set, with the function that works out its size from its config.
_GENERATED: dict[str, Callable[[DataConfig], Size]] = {
    "demo": _demo_size,
    "low_rank": _low_rank_size,
    "synthetic_a": _dense_size,
    "synthetic_b": _dense_size,
    "synthetic_c": _dense_size,
    **dict.fromkeys(twins.TWINS, _twin_size),
    stand_in.NAME: lambda config: Size(*twins.size(stand_in.TWIN, config["fraction"])),
}


def is_available(name: str, data_dir: str | Path, cache_dir: str | Path) -> bool:
    """Return whether a set is generated or has files on disk. Only loading verifies the files."""
    if name in RATING_SETS:
        files = find(RATING_SETS[name], Path(data_dir).expanduser(), Path(cache_dir).expanduser())
        return bool(files)
    if name in _GENERATED:
        return True
    known = ", ".join([*RATING_SETS, *_GENERATED])
    raise ValueError(f"unknown data set {name!r}; choose from {known}")


def expected_size(data_config: DataConfig) -> Size | None:
    """Return the size of the set that a config describes, or None for a file or a partial copy."""
    name = data_config.get("name")
    if "path" in data_config:  # a user's file, whatever it is called
        return None
    if name in RATING_SETS and not data_config.get("partial"):
        return Size(*RATING_SETS[name].shape, RATING_SETS[name].entries)
    if name in _GENERATED:
        return _GENERATED[name](data_config)
    return None
