"""The two forms a file passes through: a table of cells, then a list of entries."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


@dataclass(frozen=True)
class CellTable:
    """Columns of cells whose meaning is still open. Text cells have no spaces around them."""

    names: list[str] | None  # None: there is no header
    columns: list[pa.ChunkedArray]
    place: Callable[[int], str]  # where a row is in the file, as in "line 7"; may be slow
    row_numbers: Callable[[], np.ndarray]  # from 0, counting rows whose cells are all blank
    positions: list[int]  # of the columns in the file, from 0
    delimiter: str | None = None
    has_index: bool = False  # whether the first column is known to be a DataFrame's index

    @classmethod
    def of_columns(cls, names: list[str] | None, columns: list[pa.ChunkedArray]) -> "CellTable":
        """From columns that have types."""
        return cls(
            names and [name.strip() for name in names],
            [_plain(column) for column in columns],
            lambda row: f"row {row + 1}",
            lambda: np.arange(len(columns[0])),
            list(range(len(columns))),
        )

    @property
    def n_rows(self) -> int:
        return len(self.columns[0])

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def title(self, column: int) -> str:
        name = self.name(column)
        return f"column {shown(name) if name else self.positions[column] + 1}"

    def reference(self, column: int) -> str | int:
        """What a setting would call the column: its name, or else its position from 1."""
        name = self.name(column)
        return name if name and (self.names or []).count(name) == 1 else self.positions[column] + 1

    def without(self, unwanted: set[int]) -> "CellTable":
        kept = [column for column in range(len(self.columns)) if column not in unwanted]
        return replace(
            self,
            names=self.names and [self.names[column] for column in kept],
            columns=[self.columns[column] for column in kept],
            positions=[self.positions[column] for column in kept],
            has_index=self.has_index and 0 in kept,
        )


@dataclass(frozen=True)
class IdColumn:
    """One id per entry, stored as positions in a short list of labels."""

    labels: np.ndarray
    codes: np.ndarray

    @classmethod
    def of_integers(cls, ids: np.ndarray) -> "IdColumn":
        encoded = pa.array(ids).dictionary_encode()
        return cls(encoded.dictionary.to_numpy(), encoded.indices.to_numpy())

    def select(self, keep: np.ndarray) -> "IdColumn":
        used = IdColumn.of_integers(self.codes[keep])
        return IdColumn(self.labels[used.labels], used.codes)


@dataclass(frozen=True)
class Entries:
    """Finite values in the order of the file; a pair may occur more than once."""

    users: IdColumn
    items: IdColumn
    values: np.ndarray


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column.type in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        return pc.utf8_trim_whitespace(column.cast(pa.string()))
    return column.cast(pa.float32()) if column.type == pa.float16() else column


def shown(value: object) -> str:
    """Part of a file, made short and printable for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
