"""What a user can say about a file, where it cannot or should not be detected."""

import codecs
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.spelling import as_config_key
from sni.data_scripts.user_files.table import shown

WHITESPACE = " "
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "whitespace": WHITESPACE}
_DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keys of conf/data/file.yaml that say how to read a file. None means: detect it."""

    layout: str | None = None
    user_column: str | int | None = None
    item_column: str | int | None = None
    value_column: str | int | None = None
    row_labels: bool | None = None
    ignore_columns: Sequence[str | int] | str | int | None = None
    missing: Sequence[str | float] | str | float | None = None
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
    spelling: Callable[[str, object], str] = as_config_key  # of the settings in messages

    def __post_init__(self) -> None:
        self._check_choices()
        self._check_numbers()
        self._check_lists()
        self._check_text_format()

    def _check_choices(self) -> None:
        self._require("layout", self.layout in (None, "triples", "wide"), "triples or wide")
        self._require("decimal", self.decimal_mark in (None, ".", ","), "point or comma")
        for key in ("row_labels", "skip_missing", "header", "quoted"):
            self._require(key, isinstance(getattr(self, key), bool | None), "true or false")

    def _check_numbers(self) -> None:
        for key in ("max_megabytes", "max_entries"):
            limit = getattr(self, key)
            is_valid = isinstance(limit, int | float) and 0 < limit < float("inf")
            self._require(key, is_valid, "a positive number")
        lines = self.skip_lines
        self._require("skip_lines", lines is None or (type(lines) is int and lines >= 0), "a count")
        rows = self.header_rows
        is_valid = rows is None or (type(rows) is int and rows > 0 and self.header is not False)
        self._require("header_rows", is_valid, "a count from 1, for a file that has a header")

    def _check_lists(self) -> None:
        is_valid = all(
            isinstance(code, str | Real) and type(code) is not bool for code in self.missing_codes
        )
        self._require("missing", is_valid, "a number, a word or a list of them")
        is_valid = all(type(column) in (str, int) for column in self.ignored)
        self._require("ignore_columns", is_valid, "a list of names or positions")

    def _check_text_format(self) -> None:
        mark = self.separator
        is_valid = mark is None or (isinstance(mark, str) and mark != "" and '"' not in mark)
        self._require("delimiter", is_valid, f"{', '.join(DELIMITERS)} or other characters")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(str(self.encoding)).name)  # refuses base64 and the like
            except LookupError:
                self._require("encoding", False, "a known encoding, such as cp1252")

    @property
    def separator(self) -> str | None:
        """The characters that `delimiter` stands for."""
        if self.delimiter == r"\t":
            return "\t"
        return DELIMITERS.get(str(self.delimiter), self.delimiter)

    @property
    def decimal_mark(self) -> str | None:
        """The character that `decimal` stands for."""
        return _DECIMAL_MARKS.get(str(self.decimal), self.decimal)

    @property
    def columns(self) -> dict[str, str | int | None]:
        """The column that is configured for each role."""
        return {"user": self.user_column, "item": self.item_column, "value": self.value_column}

    @property
    def chooses_columns(self) -> bool:
        """Whether any role has a configured column."""
        return any(column is not None for column in self.columns.values())

    @property
    def names_a_column(self) -> bool:
        """Whether any setting gives a column by its name, which implies a header."""
        return any(isinstance(column, str) for column in [*self.columns.values(), *self.ignored])

    @property
    def says_every_column_is_data(self) -> bool:
        """Whether `ignore_columns` is an empty list, as opposed to unset."""
        return self.ignore_columns is not None and not self.ignored

    @property
    def says_nothing_is_missing(self) -> bool:
        """Whether `missing` is an empty list, as opposed to unset."""
        return self.missing is not None and not self.missing_codes

    @property
    def has_header(self) -> bool | None:
        """Whether the settings say that there is a header, or None if they say nothing."""
        return True if self.header_rows else self.header

    @property
    def ignored(self) -> list[str | int]:
        """`ignore_columns` as a list."""
        return as_list(self.ignore_columns)

    @property
    def missing_codes(self) -> list[str | float]:
        """`missing` as a list."""
        return as_list(self.missing)

    @property
    def missing_words(self) -> set[str]:
        """Those of the `missing` codes that are text, in lower case."""
        return {code.strip().lower() for code in self.missing_codes if isinstance(code, str)}

    def setting(self, key: str, value: object) -> str:
        """Return a setting as the user would type it, for messages."""
        return self.spelling(key, value)

    def also_missing(self, codes: Sequence[str | float]) -> str:
        """Return the setting that adds `codes` to those that mark a gap."""
        every = [*self.missing_codes, *codes]
        return self.setting("missing", every if len(every) > 1 else every[0])

    def also_ignoring(self, columns: Sequence[str | int]) -> str:
        """Return the setting that adds `columns` to those that are ignored."""
        return self.setting("ignore_columns", [*self.ignored, *columns])

    def chosen_sheet(self, names: list[str]) -> str:
        """Return the one of `names` that `sheet` means: by name in any letter case, or position."""
        if self.sheet in names:
            return str(self.sheet)
        for name in names:
            if name.strip().casefold() == str(self.sheet).strip().casefold():
                return name
        if type(self.sheet) is int and 1 <= self.sheet <= len(names):
            return names[self.sheet - 1]
        raise DataError(
            f"{self.setting('sheet', self.sheet)} must be one of {', '.join(map(shown, names))}, "
            "or a position from 1"
        )

    def refuse_ignored(self, kind: str) -> None:
        """Raise an error if `ignore_columns` is set, for a `kind` of file that has no table."""
        self._require("ignore_columns", not self.ignored, f"left out for {kind}")

    def check_size(self, n_bytes: int) -> None:
        """Raise an error if so many bytes are more than `max_megabytes`."""
        if n_bytes > self.max_megabytes * 1e6:
            raise DataError(
                f"holds more than the limit of {self.max_megabytes:g} MB; if memory allows, "
                f"raise it with {self.setting('max_megabytes', 'N')}"
            )

    def check_entries(self, count: int) -> None:
        """Raise an error if so many entries are more than `max_entries`."""
        if count > self.max_entries:
            raise DataError(
                f"holds {count:,} entries, more than the limit of {self.max_entries:,.0f}; "
                f"if memory allows, raise it with {self.setting('max_entries', 'N')}"
            )

    def _require(self, key: str, holds: bool, expected: str) -> None:
        if not holds:
            raise DataError(f"{self.setting(key, getattr(self, key))} must be {expected}")


def as_list(given: Any) -> list[Any]:
    """Return as a list a setting that may be absent, one value or several."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
