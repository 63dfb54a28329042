"""What can be said about a data set without loading it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sni.data_scripts.generated import twins
from sni.data_scripts.official.discovery import find
from sni.data_scripts.official.sets import RATING_SETS
from sni.data_scripts.settings import whole_number

__all__ = ["expected_size", "is_available"]

_DENSE = ("synthetic_a", "synthetic_b", "synthetic_c")
_GENERATED = ("demo", *_DENSE, *twins.TWINS)


def is_available(name: str, data_dir: str | Path, cache_dir: str | Path) -> bool:
    """Whether the set is generated or has files on disk; only loading verifies them."""
    if name in RATING_SETS:
        folders = Path(data_dir).expanduser(), Path(cache_dir).expanduser()
        return bool(find(RATING_SETS[name], *folders))
    if name in _GENERATED:
        return True
    known = ", ".join([*RATING_SETS, *_GENERATED])
    raise ValueError(f"unknown data set {name!r}; choose from {known}")


def expected_size(data_config: Mapping[str, Any]) -> tuple[int, int, int] | None:
    """Rows, columns and entries of a `conf/data` config; None for a file or a partial copy."""
    name = data_config.get("name")
    if "path" in data_config:  # a user's file, whatever it is called
        return None
    if name in RATING_SETS and not data_config.get("partial"):
        return (*RATING_SETS[name].shape, RATING_SETS[name].entries)
    if name in twins.TWINS:
        return twins.size(name, data_config.get("fraction", 1.0))
    if name in _DENSE:
        size = whole_number("data.size", data_config["size"], 2)
        return size, size, size * size
    if name == "demo":
        m, n, entries = (
            whole_number(f"data.{key}", data_config[key], 1) for key in ("rows", "cols", "entries")
        )
        return m, n, entries
    return None
