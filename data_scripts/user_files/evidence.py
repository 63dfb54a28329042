"""What a column's first cells say about its job: ids, row numbers, times or values."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sni.data_scripts.user_files.cells import as_float, cell_text, is_missing, is_number, is_word
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable

SAMPLE_ROWS = 1000
_SAMPLE_COLUMNS = 12
_PAIR_ROWS = 100_000
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,][0-9]{3})?")
# From 1989 to 2039: in seconds since 1970 or a finer unit, and written as YYYYMMDD[hhmmss].
_EPOCH_RANGES = [(6e8 * unit, 2.2e9 * unit) for unit in (1, 1e3, 1e6, 1e9)]
_TIME_RANGES = [*_EPOCH_RANGES, (19890101, 20391231), (19890101e6, 20391232e6)]


@dataclass(frozen=True)
class ColumnSample:
    """One column. `cells` are its first few as text, with the user's words for a gap blanked."""

    column: pa.ChunkedArray
    cells: list[str]

    @classmethod
    def of(cls, table: CellTable, column: int, options: ReadOptions) -> "ColumnSample":
        cells = map(cell_text, table.columns[column][:SAMPLE_ROWS].to_pylist())
        gaps = options.missing_words
        return cls(table.columns[column], ["" if c.lower() in gaps else c for c in cells])

    @cached_property
    def numbers(self) -> np.ndarray:
        return np.array([as_float(cell) for cell in self.cells if is_number(cell)])

    @cached_property
    def is_text(self) -> bool:
        return sum(map(is_word, self.cells)) > len(self.numbers)

    @cached_property
    def has_gaps(self) -> bool:
        return any(map(is_missing, self.cells))

    @property
    def has_fractions(self) -> bool:
        return not self.is_text and not all(number.is_integer() for number in self.numbers)

    @property
    def could_be_ids(self) -> bool:
        """Whether it has neither the gaps nor the fractions of a column of values."""
        return self.is_text or not (self.has_gaps or self.has_fractions)

    @property
    def could_be_values(self) -> bool:
        is_varied = len(set(self.numbers)) > 1
        return is_varied and not (self.is_text or self.is_times or self.is_row_numbers)

    @property
    def is_times(self) -> bool:
        return len(self.numbers) > 0 and bool(are_times(self.numbers[:, None])[0])

    @property
    def is_row_numbers(self) -> bool:
        numbers = self.numbers
        return len(numbers) == len(self.cells) > 5 and bool(are_consecutive(numbers[:, None])[0])

    @cached_property
    def has_repeats(self) -> bool:
        return not pa.types.is_nested(self.column.type) and (
            len(self.column.unique()) < len(self.column)
        )

    @cached_property
    def codes(self) -> np.ndarray:
        """Equal for equal cells, over many more rows than `cells`."""
        encoded = self.column[:_PAIR_ROWS].dictionary_encode(null_encoding="encode")
        return encoded.combine_chunks().indices.to_numpy().astype(np.int64)


def first_samples(table: CellTable, options: ReadOptions) -> list[ColumnSample]:
    return [
        ColumnSample.of(table, c, options) for c in range(min(len(table.columns), _SAMPLE_COLUMNS))
    ]


def are_times(columns: np.ndarray) -> np.ndarray:
    lowest, highest = np.fmin.reduce(columns), np.fmax.reduce(columns)
    return np.any([(low <= lowest) & (highest <= high) for low, high in _TIME_RANGES], axis=0)


def are_consecutive(columns: np.ndarray) -> np.ndarray:
    return (columns[1:] == columns[:-1] + 1).all(axis=0) & (columns[0] == np.floor(columns[0]))


def share_a_scale(samples: list[ColumnSample]) -> bool:
    """As a wide table's columns do, and users, items and values seldom."""
    if any(sample.is_text or len(sample.numbers) == 0 for sample in samples):
        return False
    for a, b in combinations([sample.numbers for sample in samples], 2):
        narrow, broad = sorted([np.ptp(a), np.ptp(b)])
        if broad > 4 * (narrow + 1) or max(a.min() - b.max(), b.min() - a.max()) > broad + 2:
            return False
    return True


class IdPair(NamedTuple):
    """Two columns whose cells recur though their pairs do not, as with users and items."""

    columns: tuple[int, int]
    is_clear: bool  # far fewer pairs recur than would by chance
    density: float  # the share of all possible pairs that occur


def find_id_pairs(samples: list[ColumnSample]) -> Iterator[IdPair]:
    usable = [c for c, sample in enumerate(samples) if _nearly_ids(sample) and sample.has_repeats]
    for a, b in combinations(usable, 2):
        left, right = samples[a].codes, samples[b].codes
        n, width = len(left), right.max() + 1
        by_chance = _equal_pairs(left) * _equal_pairs(right) / (n * (n - 1) / 2)
        if (found := _equal_pairs(left * width + right)) <= by_chance / 10:
            yield IdPair((a, b), by_chance - found > 12, n / ((left.max() + 1) * width))


def _nearly_ids(sample: ColumnSample) -> bool:
    """Ids, allowing for a few gaps and for a spreadsheet's thousands separators."""
    filled = [cell for cell in sample.cells if not is_missing(cell)]
    is_whole = not sample.has_fractions or all(map(_GROUPED.fullmatch, filled))
    return sample.is_text or (is_whole and len(filled) >= 0.98 * len(sample.cells))


def _equal_pairs(codes: np.ndarray) -> float:
    counts = np.unique(codes, return_counts=True)[1]
    return float(counts @ (counts - 1)) / 2
