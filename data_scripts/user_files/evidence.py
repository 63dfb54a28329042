"""What a column's first cells say about its job: ids, row numbers, times or values."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pyarrow as pa

from sni.data_scripts.user_files.cells import as_float, cell_text, is_missing, is_number, is_word
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable

SAMPLE_ROWS = 1000  # on which a single column is judged
PAIR_ROWS = 100_000  # on which a pair of columns is judged
FEW_ROWS = 5  # so few cells may be equal, or count up, by chance
SAMPLE_COLUMNS = 12  # on which a table's layout is judged

_GROUPED_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([.,][0-9]{3})?")  # the id 1001 as "1.001"
_LEAST_SHARE_OF_IDS_FILLED = 0.98
# Two columns may be ids if at most a tenth as many pairs recur as would by chance, and clearly are
# if the shortfall is more than a dozen.
_TIMES_FEWER_THAN_CHANCE = 10
_CLEAR_SHORTFALL = 12

# Times from 1989 to 2039: in seconds since 1970 or a finer unit, and written as YYYYMMDD[hhmmss].
_EPOCH_RANGES = [(6e8 * unit, 2.2e9 * unit) for unit in (1, 1e3, 1e6, 1e9)]
_TIME_RANGES = [*_EPOCH_RANGES, (19890101, 20391231), (19890101e6, 20391232e6)]


@dataclass(frozen=True)
class ColumnSample:
    """One column of a table, with the tests that its first cells allow."""

    column: pa.ChunkedArray
    cells: list[str]  # the first few as text, with the user's words for a gap made blank

    @classmethod
    def of(cls, table: CellTable, column: int, options: ReadOptions) -> "ColumnSample":
        cells = map(cell_text, table.columns[column][:SAMPLE_ROWS].to_pylist())
        gaps = options.missing_words
        return cls(table.columns[column], ["" if cell.lower() in gaps else cell for cell in cells])

    @cached_property
    def numbers(self) -> np.ndarray:
        return np.array([as_float(cell) for cell in self.cells if is_number(cell)])

    @cached_property
    def is_text(self) -> bool:
        """Whether it holds more words than numbers."""
        return sum(map(is_word, self.cells)) > len(self.numbers)

    @cached_property
    def has_gaps(self) -> bool:
        return any(map(is_missing, self.cells))

    @property
    def has_fractions(self) -> bool:
        return not self.is_text and not all(number.is_integer() for number in self.numbers)

    @property
    def is_constant(self) -> bool:
        return len(self.cells) > FEW_ROWS and len(set(self.cells)) == 1

    @property
    def could_be_ids(self) -> bool:
        """Whether it has neither the gaps nor the fractions of a column of values."""
        return self.is_text or not (self.has_gaps or self.has_fractions)

    @property
    def could_be_values(self) -> bool:
        """Whether it holds numbers that vary, and that are neither times nor row numbers."""
        is_varied = len(set(self.numbers)) > 1
        return is_varied and not (self.is_text or self.is_times or self.is_row_numbers)

    @property
    def is_times(self) -> bool:
        return len(self.numbers) > 0 and bool(are_times(self.numbers[:, None])[0])

    @property
    def is_row_numbers(self) -> bool:
        if len(self.cells) <= FEW_ROWS or len(self.numbers) < len(self.cells):
            return False
        return bool(are_consecutive(self.numbers[:, None])[0])

    @cached_property
    def has_repeats(self) -> bool:
        """Whether any cell occurs twice in the whole column."""
        if pa.types.is_nested(self.column.type):
            return False
        return len(self.column.unique()) < len(self.column)

    @cached_property
    def codes(self) -> np.ndarray:
        """A number for each of the first `PAIR_ROWS` cells, which is equal for equal cells."""
        encoded = self.column[:PAIR_ROWS].dictionary_encode(null_encoding="encode")
        return encoded.combine_chunks().indices.to_numpy().astype(np.int64)


def first_samples(table: CellTable, options: ReadOptions) -> list[ColumnSample]:
    """Return a sample of each of the table's first few columns."""
    count = min(len(table.columns), SAMPLE_COLUMNS)
    return [ColumnSample.of(table, column, options) for column in range(count)]


def are_times(columns: np.ndarray) -> np.ndarray:
    """Return for each column whether all its numbers could be recent times, such as 881250949."""
    lowest, highest = np.fmin.reduce(columns), np.fmax.reduce(columns)
    return np.any([(low <= lowest) & (highest <= high) for low, high in _TIME_RANGES], axis=0)


def are_consecutive(columns: np.ndarray) -> np.ndarray:
    """Return for each column whether it holds whole numbers that count up by one."""
    return (columns[1:] == columns[:-1] + 1).all(axis=0) & (columns[0] == np.floor(columns[0]))


def share_a_scale(samples: list[ColumnSample]) -> bool:
    """Return whether the columns cover much the same range of numbers.

    A wide table's columns do. Users, items and values seldom do.
    """
    if any(sample.is_text or len(sample.numbers) == 0 for sample in samples):
        return False
    return all(_ranges_are_alike(a.numbers, b.numbers) for a, b in combinations(samples, 2))


def _ranges_are_alike(a: np.ndarray, b: np.ndarray) -> bool:
    """Return whether two ranges are of similar length and near each other.

    1 to 5 is like 2 to 4, but neither like 1 to 900 nor like 101 to 105.
    """
    narrow, broad = sorted([np.ptp(a), np.ptp(b)])
    distance = max(a.min() - b.max(), b.min() - a.max())
    differ_in_length = broad > 4 * (narrow + 1)
    are_far_apart = distance > broad + 2
    return not (differ_in_length or are_far_apart)


@dataclass(frozen=True)
class IdPair:
    """Two columns whose cells recur though their pairs do not, as with users and items."""

    columns: tuple[int, int]
    is_clear: bool  # so many fewer pairs recur than would by chance that it is no accident
    density: float  # the share of all possible pairs that occur


def find_id_pairs(samples: list[ColumnSample]) -> Iterator[IdPair]:
    """Yield each two columns that behave as user and item ids."""
    usable = [
        column
        for column, sample in enumerate(samples)
        if _is_nearly_ids(sample) and sample.has_repeats
    ]
    for a, b in combinations(usable, 2):
        left, right = samples[a].codes, samples[b].codes
        n_rows, n_left, n_right = len(left), left.max() + 1, right.max() + 1
        # If the columns were independent, so many pairs of rows would agree in both.
        by_chance = _count_matches(left) * _count_matches(right) / (n_rows * (n_rows - 1) / 2)
        found = _count_matches(left * n_right + right)
        if found <= by_chance / _TIMES_FEWER_THAN_CHANCE:
            yield IdPair(
                columns=(a, b),
                is_clear=by_chance - found > _CLEAR_SHORTFALL,
                density=n_rows / (n_left * n_right),
            )


def _is_nearly_ids(sample: ColumnSample) -> bool:
    """Return whether a column could be ids, allowing for a few gaps and thousands separators."""
    filled = [cell for cell in sample.cells if not is_missing(cell)]
    is_whole = not sample.has_fractions or all(map(_GROUPED_THOUSANDS.fullmatch, filled))
    is_nearly_full = len(filled) >= _LEAST_SHARE_OF_IDS_FILLED * len(sample.cells)
    return sample.is_text or (is_whole and is_nearly_full)


def _count_matches(codes: np.ndarray) -> float:
    """Count the pairs of rows that hold the same code."""
    _, counts = np.unique(codes, return_counts=True)
    return float(counts @ (counts - 1)) / 2
