"""The two forms a file passes through: a table of cells, then a list of entries."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_LONGEST_SHOWN = 60  # characters


@dataclass(frozen=True)
class CellTable:
    """Columns of cells whose meaning is still open. Text cells have no spaces around them."""

    names: list[str] | None  # None: there is no header
    columns: list[pa.ChunkedArray]
    place: Callable[[int], str]  # where a row is in the file, as in "line 7"; may be slow
    row_numbers: Callable[[], np.ndarray]  # from 0, counting rows whose cells are all blank
    positions: list[int]  # of the columns in the file, from 0
    delimiter: str | None = None  # None: the table was not delimited text
    has_index: bool = False  # whether the first column is known to be a DataFrame's index
    first_id: int = 0  # of a wide table's rows and columns, where they have no labels

    @classmethod
    def of_columns(cls, names: list[str] | None, columns: list[pa.ChunkedArray]) -> "CellTable":
        """Return a table of columns that already have types, such as a DataFrame's."""
        return cls(
            names=None if names is None else [name.strip() for name in names],
            columns=[_in_plain_type(column) for column in columns],
            place=lambda row: f"row {row + 1}",
            row_numbers=lambda: np.arange(len(columns[0])),
            positions=list(range(len(columns))),
        )

    @property
    def n_rows(self) -> int:
        return len(self.columns[0])

    def name(self, column: int) -> str:
        """Return a column's name in the header, or "" if it has none."""
        return self.names[column] if self.names else ""

    def title(self, column: int) -> str:
        """Return what a message calls a column: "column 'rating'", or else "column 3"."""
        name = self.name(column)
        return f"column {shown(name) if name else self.positions[column] + 1}"

    def reference(self, column: int) -> str | int:
        """Return what a setting would call a column: its name, or else its position from 1."""
        name = self.name(column)
        is_unique = bool(name) and (self.names or []).count(name) == 1
        return name if is_unique else self.positions[column] + 1

    def without(self, unwanted: set[int]) -> "CellTable":
        """Return the table without the `unwanted` columns."""
        kept = [column for column in range(len(self.columns)) if column not in unwanted]
        return replace(
            self,
            names=None if self.names is None else [self.names[column] for column in kept],
            columns=[self.columns[column] for column in kept],
            positions=[self.positions[column] for column in kept],
            has_index=self.has_index and 0 in kept,
        )


@dataclass(frozen=True)
class IdColumn:
    """The id of each entry, stored as a position in a short list of labels."""

    labels: np.ndarray  # the distinct ids
    codes: np.ndarray  # for each entry, the position of its id in `labels`

    @classmethod
    def of_integers(cls, ids: np.ndarray) -> "IdColumn":
        encoded = pa.array(ids).dictionary_encode()
        return cls(encoded.dictionary.to_numpy(), encoded.indices.to_numpy())

    def select(self, keep: np.ndarray) -> "IdColumn":
        """Return the ids of the entries that `keep` selects, with only the labels still in use."""
        used = IdColumn.of_integers(self.codes[keep])
        return IdColumn(self.labels[used.labels], used.codes)


@dataclass(frozen=True)
class StatedSize:
    """The size that a matrix format states, which counts rows and columns without entries too."""

    n_rows: int
    n_cols: int
    first_id: int  # of both the rows and the columns


@dataclass(frozen=True)
class Entries:
    """The finite values of a file, each with its user and item. A pair may occur more than once."""

    users: IdColumn
    items: IdColumn
    values: np.ndarray
    stated_size: StatedSize | None = None


def _in_plain_type(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column in a type that Arrow's functions accept, with its text trimmed."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    extension = getattr(column.type, "extension_name", None)
    if extension == "arrow.uuid":
        return _as_text(column.to_pylist())
    if extension in ("pandas.period", "pandas.interval"):  # Only pandas knows how to spell these.
        return _as_text(column.to_pandas().to_numpy(object, na_value=None))
    if column.type in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        return pc.utf8_trim_whitespace(column.cast(pa.string()))
    return column.cast(pa.float32()) if column.type == pa.float16() else column


def _as_text(cells: Iterable[object]) -> pa.ChunkedArray:
    return pa.chunked_array([[None if cell is None else str(cell) for cell in cells]], pa.string())


def shown(value: object) -> str:
    """Return part of a file, made short and printable for a message."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "...")
