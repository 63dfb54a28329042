"""What a user can say about a table, and how a message spells those settings."""

import re
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from numbers import Real
from typing import Any

from sni.data_scripts.datasets import DataError

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "whitespace": " "}
_DECIMAL_MARKS = {"point": ".", "comma": ","}
_MOST_COLUMNS = 100_000
_BARE_IN_HYDRA = re.compile(r"(?!(true|false|null|inf|nan)$)([a-z_][a-z0-9_./:-]*|[-.]+)", re.I)
_MARK_OF_A_COLUMN = re.compile(r"(.*\w.*)=(.+)")


class Purpose(Enum):
    """What a table is read for, which settles some of the doubts about it."""

    FIT = auto()
    FILL = auto()  # by `sni impute`, which needs no row labels and copies what is not a value
    SCORE = auto()  # against a model, which would report ids that it does not know
    PREDICT = auto()  # pairs without values


def as_config_key(key: str, value: object) -> str:
    """Spell a setting as an override of `sni run`, such as `data.header=true`."""
    override = f"data.{key}={_in_hydra(value)}"
    return shlex.quote(override) if '"' in override else override


def _in_hydra(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_in_hydra, value))}]"
    if not isinstance(value, str):
        return str(value).lower()
    if _BARE_IN_HYDRA.fullmatch(value):
        return value
    return '"' + value.replace('"', '\\"').replace("${", "\\${") + '"'


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keys of conf/data/file.yaml that say how to read a file. None means: detect it."""

    layout: str | None = None
    user_column: str | int | None = None
    item_column: str | int | None = None
    value_column: str | int | None = None
    row_labels: bool | None = None
    ignore_columns: Sequence[str | int] | str | int | None = None
    missing: Any = None
    skip_missing: bool = False
    sheet: str | int | None = None
    header: bool | None = None
    header_rows: int | None = None
    skip_lines: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    quoted: bool = True
    max_megabytes: float = 2000
    max_entries: int = 100_000_000
    purpose: Purpose = Purpose.FIT
    setting: Callable[[str, Any], str] = as_config_key  # spells one as the user would type it

    def __post_init__(self) -> None:
        self._require("layout", self.layout in (None, "triples", "wide"), "triples or wide")
        self._require("decimal", self.decimal_mark in (None, ".", ","), "point or comma")
        for key in ("row_labels", "skip_missing", "header", "quoted"):
            self._require(key, isinstance(getattr(self, key), bool | None), "true or false")
        for key in ("max_megabytes", "max_entries"):
            limit = getattr(self, key)
            self._require(key, isinstance(limit, int | float) and 0 < limit < 1e30, "positive")
        for key, least in (("skip_lines", 0), ("header_rows", 1)):
            count = getattr(self, key)
            is_count = type(count) is int and count >= least
            self._require(key, count is None or is_count, f"a count from {least}")
        has_conflict = self.header is False and self.header_rows is not None
        self._require("header_rows", not has_conflict, "left out if there is no header")
        are_marks = all(type(mark) in (str, int, float) or mark == [] for mark in self.marks)
        self._require("missing", are_marks, "a number, a word or a list of them")
        are_columns = all(type(column) in (str, int) for column in self.ignored)
        self._require("ignore_columns", are_columns, "a list of names or positions")
        is_delimiter = isinstance(self.separator, str) and re.fullmatch('[^"\n]+', self.separator)
        expected = f"{', '.join(DELIMITERS)} or other characters"
        self._require("delimiter", self.delimiter is None or bool(is_delimiter), expected)
        try:
            "".encode(str(self.encoding or "utf-8"))
        except LookupError:
            self._require("encoding", False, "a known encoding, such as cp1252")

    @property
    def separator(self) -> str | None:
        """The characters that `delimiter` stands for."""
        return (DELIMITERS | {r"\t": "\t"}).get(str(self.delimiter), self.delimiter)

    @property
    def decimal_mark(self) -> str | None:
        """The character that `decimal` stands for."""
        return _DECIMAL_MARKS.get(str(self.decimal), self.decimal)

    @property
    def has_header(self) -> bool | None:
        """Whether the settings say that there is a header, or None if they say nothing."""
        return True if self.header_rows else self.header

    @property
    def columns(self) -> dict[str, str | int]:
        """The columns that are chosen, by their roles."""
        given = {"user": self.user_column, "item": self.item_column, "value": self.value_column}
        return {role: column for role, column in given.items() if column is not None}

    @property
    def ignored(self) -> list[str | int]:
        """`ignore_columns` as a list."""
        return as_list(self.ignore_columns)

    @property
    def says_all_columns_are_data(self) -> bool:
        """Whether `ignore_columns` is an empty list, as opposed to unset."""
        return self.ignore_columns is not None and not self.ignored

    @cached_property
    def marks(self) -> list[Any]:
        """`missing` as a flat list, such as [99, "glucose=0"]. A [] in it says: no more."""
        return [] if self.missing is None else flat_marks(self.missing)

    @cached_property
    def marks_by_column(self) -> list[tuple[str | None, str]]:
        """Each mark of a gap as text, after its column or None if it applies to all."""
        texts = [str(mark).strip() for mark in self.marks if mark != []]
        matches = [(text, _MARK_OF_A_COLUMN.fullmatch(text)) for text in texts]
        return [(found[1], found[2]) if found else (None, text) for text, found in matches]

    def also_missing(self, marks: Sequence[Any]) -> str:
        """Spell the setting that adds `marks` to those of a gap."""
        every = [*self.marks, *marks]
        return self.setting("missing", every if len(every) > 1 else every[0])

    def also_ignoring(self, columns: Sequence[str | int]) -> str:
        """Spell the setting that adds `columns` to those that are ignored."""
        return self.setting("ignore_columns", [*self.ignored, *columns])

    def either(self, key: str, *values: object) -> str:
        """Spell the values that a setting could take."""
        return " or ".join(self.setting(key, value) for value in values)

    def check_size(self, n_bytes: int) -> None:
        """Raise an error if so many bytes are more than `max_megabytes`."""
        if n_bytes > self.max_megabytes * 1e6:
            raise self.over_limit("max_megabytes", f"takes more than {self.max_megabytes:g} MB")

    def check_entries(self, n_rows: int, n_columns: int = 1) -> None:
        """Raise an error if a table could hold more than `max_entries`, or has too many columns."""
        if n_columns > _MOST_COLUMNS:
            raise DataError(f"has {n_columns:,} columns, more than the limit of {_MOST_COLUMNS:,}")
        count = n_rows * max(1, n_columns - 3)  # two ids and a time are no entries
        if count > self.max_entries:
            finding = f"holds {count:,} entries, more than {self.max_entries:,.0f}"
            raise self.over_limit("max_entries", finding)

    def over_limit(self, key: str, finding: str) -> DataError:
        """Return the error for a file that is past the limit `key`."""
        remedy = self.setting(key, "N")
        return DataError(f"{finding}; if memory allows, raise that limit with {remedy}")

    def _require(self, key: str, holds: bool, expected: str) -> None:
        if not holds:
            raise DataError(f"{self.setting(key, getattr(self, key))} must be {expected}")


def as_list(given: Any) -> list[Any]:
    """Return as a list a setting that may be absent, one value or several."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def flat_marks(missing: Any) -> list[Any]:
    """Return any form of the setting `missing` as a flat list that JSON can hold."""
    if isinstance(missing, Mapping):
        return [f"{name}={mark}" for name, marks in missing.items() for mark in as_list(marks)]
    if isinstance(missing, str):
        return [str(missing)]
    if isinstance(missing, Iterable):
        return [mark for part in missing for mark in flat_marks(part)] or [[]]
    if isinstance(missing, Real) and not isinstance(missing, bool):
        number = float(missing)
        return [int(number) if number.is_integer() and abs(number) < 1e15 else number]
    return [missing]
