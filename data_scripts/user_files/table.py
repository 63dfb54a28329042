"""The two forms that a user's data pass through: a table of cells, then a list of entries."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from sni.data_scripts.user_files.cells import (
    cell_text,
    is_gap,
    is_number,
    is_word,
    number_in,
    shown,
)
from sni.data_scripts.user_files.options import ReadOptions

SAMPLE_ROWS = 1000  # on which a column is judged
FEW_ROWS = 5  # so few cells may be equal, or count up, by chance
_SPELLINGS_EXAMINED = 20


@dataclass(frozen=True)
class Column:
    """A column of cells, and what its first ones say about it. Text has no spaces around it."""

    name: str  # "" if it has none
    position: int  # in the file, from 1
    cells: pa.ChunkedArray = field(compare=False)

    @property
    def title(self) -> str:
        """What a message calls it."""
        return f"column {shown(self.name) if self.name else self.position}"

    @property
    def reference(self) -> str | int:
        """What a setting calls it."""
        return self.name or self.position

    @cached_property
    def sample(self) -> list[str]:
        return list(map(cell_text, self.cells[:SAMPLE_ROWS].to_pylist()))

    @cached_property
    def numbers(self) -> np.ndarray:
        """Those in the sample."""
        numbers = np.array(list(map(number_in, self.sample)))
        return numbers[~np.isnan(numbers)]

    @cached_property
    def is_text(self) -> bool:
        """Whether it holds more words than numbers. Dates are words."""
        kind, types = self.cells.type, pa.types
        if not types.is_string(kind):
            numeric = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
            return not any(is_kind(kind) for is_kind in numeric)
        # Each spelling counts once, so that a frequent mark for a gap does not make numbers text.
        spellings = self.cells[:SAMPLE_ROWS].unique()[:_SPELLINGS_EXAMINED].to_pylist()
        words = sum(is_word(cell) for cell in spellings if cell)
        return words > 0 and words > sum(is_number(cell) for cell in spellings if cell)

    @cached_property
    def share_of_gaps(self) -> float:
        return sum(map(is_gap, self.sample)) / len(self.sample)

    @cached_property
    def share_distinct(self) -> float:
        """How many different cells it has, for each of its rows."""
        if pa.types.is_nested(self.cells.type):
            return 0
        return len(self.cells.unique()) / len(self.cells)

    @property
    def could_be_ids(self) -> bool:
        """Whether it holds text, or whole numbers with no more gaps than damage would explain."""
        if self.is_text:
            return not pa.types.is_nested(self.cells.type)
        return self.share_of_gaps <= 0.02 and bool(np.all(self.numbers == np.rint(self.numbers)))

    @property
    def could_be_values(self) -> bool:
        """Whether it holds numbers that vary, and that are neither times nor row numbers."""
        if self.is_text or len(self.numbers) == 0:
            return False
        is_constant = len(self.sample) > FEW_ROWS and len(set(self.sample)) == 1
        return not (is_constant or self.holds_times or self.counts_up)

    @property
    def holds_times(self) -> bool:
        return len(self.numbers) > 0 and bool(are_times(self.numbers) | are_dates(self.numbers))

    @property
    def counts_up(self) -> bool:
        return len(self.numbers) == len(self.sample) and bool(count_up(self.numbers))


@dataclass(frozen=True, kw_only=True)
class Table:
    """Columns of cells whose meaning is still open."""

    columns: list[Column]
    header: list[list[str]]  # its rows as they stood in the file, if there are any
    lines: np.ndarray  # what messages call each row, after the `unit`
    unit: str = "row"
    delimiter: str | None = None  # None: it was not delimited text
    has_index: bool = False  # whether the first column is a DataFrame's index
    first_id: int | None = None  # only of an array: the number of its first row and column

    @classmethod
    def of(cls, names: list[str] | None, columns: list[pa.ChunkedArray]) -> "Table":
        """Return a table whose rows are counted from 1."""
        named = zip(names or [""] * len(columns), columns, strict=True)
        return cls(
            columns=[Column(name, k, cells) for k, (name, cells) in enumerate(named, 1)],
            header=[] if names is None else [names],
            lines=np.arange(1, len(columns[0]) + 1),
        )

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """Return where a row is, as in "line 7"."""
        return f"{self.unit} {self.lines[row]}"

    def header_question(self, options: ReadOptions) -> str:
        """Ask whether the first row of data belongs to the header."""
        rows = len(self.header)
        key, yes, no = ("header_rows", rows + 1, rows) if rows else ("header", True, False)
        return (
            f"{self.place(0)} could be a header row; if it is, set {options.setting(key, yes)}, "
            f"and if it is data, {options.setting(key, no)}"
        )

    def take(self, rows: np.ndarray) -> "Table":
        """Return the table of these rows, which are in ascending order."""
        if len(rows) == len(self):
            return self
        columns = [replace(column, cells=column.cells.take(rows)) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])


@dataclass(frozen=True)
class Ids:
    """The id of each entry, as a position in a short list of labels."""

    labels: np.ndarray
    codes: np.ndarray

    @classmethod
    def of_integers(cls, ids: np.ndarray) -> "Ids":
        encoded = pa.array(ids).dictionary_encode()
        return cls(encoded.dictionary.to_numpy(), encoded.indices.to_numpy())

    def select(self, entries: np.ndarray) -> "Ids":
        """Return the ids of some entries, with only the labels that those use."""
        used = Ids.of_integers(self.codes[entries])
        return Ids(self.labels[used.labels], used.codes)


@dataclass(frozen=True)
class Entries:
    """Values, each with its user and item. A pair may occur more than once."""

    users: Ids
    items: Ids
    values: np.ndarray
    axes: tuple[range, range] | None = None  # all the rows and columns, if the format states them


# Each of these judges one column of numbers, or every column of a matrix.


def count_up(numbers: np.ndarray) -> np.ndarray:
    """Return whether they are whole, rise by one, and are too many to do so by chance."""
    rises = np.all(np.diff(numbers, axis=0) == 1, axis=0)
    return rises & (numbers[0] == np.rint(numbers[0])) & (len(numbers) > FEW_ROWS)


def are_times(numbers: np.ndarray) -> np.ndarray:
    """Return whether they could be times from 1989 to 2039, in seconds or a finer unit."""
    low, high = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    ranges = [(6e8 * unit, 2.2e9 * unit) for unit in (1, 1e3, 1e6, 1e9)] + [(1989e10, 2040e10)]
    return np.any([(first <= low) & (high <= last) for first, last in ranges], axis=0)


def are_dates(numbers: np.ndarray) -> np.ndarray:
    """Return whether they could be dates that are written as 20240131 is."""
    in_range = (np.fmin.reduce(numbers) > 1900e4) & (np.fmax.reduce(numbers) < 2100e4)
    if not in_range.any():
        return in_range
    month, day = np.divmod(numbers % 1e4, 100)
    is_no_date = (month < 1) | (month > 12) | (day < 1) | (day > 31) | (day % 1 > 0)
    return in_range & ~is_no_date.any(axis=0)
