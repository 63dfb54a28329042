"""What a user can say about a file, where it cannot or should not be detected."""

import codecs
from dataclasses import dataclass

from sni.data_scripts.datasets import DataError

WHITESPACE = " "
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "whitespace": WHITESPACE}
_DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The reading keys of conf/data/file.yaml. None means that it is detected."""

    layout: str | None = None
    user_column: str | int | None = None
    item_column: str | int | None = None
    value_column: str | int | None = None
    row_labels: bool | None = None
    skip_missing: bool = False
    header: bool | None = None
    skip_lines: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    quoted: bool = True
    max_megabytes: float = 2000
    max_entries: int = 100_000_000
    on_command_line: bool = False  # messages name --flags instead of config keys

    def __post_init__(self) -> None:
        self._require("layout", self.layout in (None, "triples", "wide"), "triples or wide")
        self._require("decimal", self.decimal_mark in (None, ".", ","), "point or comma")
        for key in ("row_labels", "skip_missing", "header", "quoted"):
            self._require(key, isinstance(getattr(self, key), bool | None), "true or false")
        for key in ("max_megabytes", "max_entries"):
            limit = getattr(self, key)
            is_valid = isinstance(limit, int | float) and 0 < limit < float("inf")
            self._require(key, is_valid, "a positive number")
        lines = self.skip_lines
        self._require("skip_lines", lines is None or (type(lines) is int and lines >= 0), "a count")
        mark = self.separator
        is_valid = mark is None or (isinstance(mark, str) and mark != "" and '"' not in mark)
        self._require("delimiter", is_valid, f"{', '.join(DELIMITERS)} or other characters")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(str(self.encoding)).name)
            except LookupError:
                self._require("encoding", False, "a known encoding, such as cp1252")

    @property
    def separator(self) -> str | None:
        if self.delimiter == r"\t":
            return "\t"
        return DELIMITERS.get(str(self.delimiter), self.delimiter)

    @property
    def decimal_mark(self) -> str | None:
        return _DECIMAL_MARKS.get(str(self.decimal), self.decimal)

    @property
    def columns(self) -> dict[str, str | int | None]:
        return {"user": self.user_column, "item": self.item_column, "value": self.value_column}

    def setting(self, key: str, value: str) -> str:
        """How the user would type this setting, for messages."""
        if self.on_command_line:
            return f"--{key.replace('_', '-')} {value}"
        return f"data.{key}={value}"

    def check_size(self, n_bytes: int) -> None:
        if n_bytes > self.max_megabytes * 1e6:
            raise DataError(
                f"holds more than the limit of {self.max_megabytes:g} MB; if memory allows, "
                f"raise it with {self.setting('max_megabytes', 'N')}"
            )

    def check_entries(self, count: int) -> None:
        if count > self.max_entries:
            raise DataError(
                f"holds {count:,} entries, more than the limit of {self.max_entries:,.0f}; "
                f"if memory allows, raise it with {self.setting('max_entries', 'N')}"
            )

    def _require(self, key: str, holds: bool, expected: str) -> None:
        if not holds:
            raise DataError(f"{self.setting(key, repr(getattr(self, key)))} must be {expected}")
