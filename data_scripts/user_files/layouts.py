"""Tell whether a table holds (user, item, value) triples or a wide matrix, and read it so.

The settings or the header may state the layout. Otherwise it is guessed in two steps: first from
the table's outline (its width, its header and the kinds of cell in its first columns), and then by
asking whether any two columns behave as user and item ids.
"""

import re
from dataclasses import dataclass
from enum import Enum

import numpy as np

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.column_names import TRIPLE, named_roles, names_ids
from sni.data_scripts.user_files.evidence import (
    ColumnSample,
    IdPair,
    find_id_pairs,
    first_samples,
    share_a_scale,
)
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, Entries
from sni.data_scripts.user_files.trimming import trimmed
from sni.data_scripts.user_files.triples import read_triples
from sni.data_scripts.user_files.wide import names_row_labels, read_wide

_SMALLEST_TIMESTAMP = 1e8  # 1973, in seconds
_MOST_COLUMNS_OF_TRIPLES = 12  # a labelled table with more columns is a matrix
_MOST_VALUE_COLUMNS_OF_TRIPLES = 3
_IDS_PER_DAMAGED_LINE = 50  # up to one blank id in so many is damage, and not a matrix's gaps
_DENSE_SHARE_OF_PAIRS = 0.15
# The stems of the names that programs give to unnamed columns, such as R's V1, V2, V3.
_STOCK_NAMES = ("v", "x", "c", "_c", "f", "col", "col_", "column", "column_", "var", "field")
_SERIES_SUFFIX = re.compile(r"[0-9]+$|(?<=..)[a-z]$")  # the 1 of "week1", or the a of "testa"


class TableLayout(Enum):
    """How a table holds a matrix. The values are those of the setting `layout`."""

    TRIPLES = "triples"
    WIDE = "wide"


def table_entries(table: CellTable, options: ReadOptions, notes: list[Note]) -> Entries:
    """Return the entries of a table, in whichever layout it has."""
    table = trimmed(table, options, notes)
    stated = _stated_layout(table, options)
    if (stated or _guessed_layout(table, options)) is TableLayout.WIDE:
        return read_wide(table, options, notes)
    try:
        return read_triples(table, options, notes)
    except DataError as error:
        if stated or len(table.columns) < 2:
            raise
        remedy = options.setting("layout", "wide")
        raise DataError(f"{error}; if this is a wide table, set {remedy}") from None


def ambiguous_layout(options: ReadOptions) -> DataError:
    """Return the error that asks the user to name the layout."""
    return DataError(
        "could hold (user, item, value) triples or a wide matrix; set "
        f"{options.setting('layout', 'triples')} or {options.setting('layout', 'wide')}"
    )


def _stated_layout(table: CellTable, options: ReadOptions) -> TableLayout | None:
    """Return the layout that the settings or the file itself leave no doubt about, if any."""
    if options.layout is not None:
        return TableLayout(options.layout)
    if options.chooses_columns:
        return TableLayout.TRIPLES
    if options.row_labels is not None:
        return TableLayout.WIDE
    names_every_role = named_roles(table.names or [], options) == set(TRIPLE)
    is_from_movielens = table.delimiter == "::"
    return TableLayout.TRIPLES if names_every_role or is_from_movielens else None


def _guessed_layout(table: CellTable, options: ReadOptions) -> TableLayout:
    """Guess the layout from the table's outline, then ask whether its cells bear the guess out."""
    samples = first_samples(table, options)
    layout = _Outline.of(table, samples, options).layout()
    if layout is TableLayout.TRIPLES and _could_be_a_narrow_matrix(table, samples):
        layout = None
    elif layout is TableLayout.WIDE:
        layout = _layout_by_id_pairs(table, samples, options)
    if layout is None:
        raise ambiguous_layout(options)
    return layout


@dataclass(frozen=True)
class _Outline:
    """What can be seen of a table at a glance. Its methods return None for an unclear layout."""

    table: CellTable
    samples: list[ColumnSample]
    roles: set[str]  # those of user, item and value that the header names
    has_row_labels: bool  # the first column is named as labels are, and none of its cells recurs

    @classmethod
    def of(cls, table: CellTable, samples: list[ColumnSample], options: ReadOptions) -> "_Outline":
        has_row_labels = names_row_labels(table, options) and not samples[0].has_repeats
        return cls(table, samples, named_roles(table.names or [], options), has_row_labels)

    def layout(self) -> TableLayout | None:
        if self._is_two_columns_of_values():
            return TableLayout.WIDE
        if len(self.table.columns) < len(TRIPLE):
            return TableLayout.TRIPLES  # whose reader says which column is missing
        if self._header_names_two_roles() or self._second_column_holds_items():
            return TableLayout.TRIPLES
        if self._has_only_extras_after_a_triple():
            return self._layout_of_three_columns()
        return self._layout_of_many_numeric_columns()

    def _is_two_columns_of_values(self) -> bool:
        """Return whether the table is like "1.5,2.5": no header, and no ids in second place."""
        is_bare_pair = len(self.table.columns) == 2 and self.table.names is None
        return is_bare_pair and not self.samples[1].could_be_ids

    def _header_names_two_roles(self) -> bool:
        """Return whether the header is like "user,item,grade".

        A matrix with many columns may have an item that happens to be called "Book" or "Score".
        """
        is_broad_matrix = self.has_row_labels and len(self.table.columns) > _MOST_COLUMNS_OF_TRIPLES
        return len(self.roles) == 2 and not is_broad_matrix

    def _second_column_holds_items(self) -> bool:
        """Return whether it holds text, or whole numbers under a header like "who,what,rating"."""
        second = self.samples[1]
        has_at_most_one_extra = len(self.table.columns) <= len(TRIPLE) + 1
        names_only_the_value = self.roles == {"value"} and has_at_most_one_extra
        return second.is_text or (names_only_the_value and second.could_be_ids)

    def _has_only_extras_after_a_triple(self) -> bool:
        """Return whether the columns from the fourth on, if any, are unlike a matrix's columns.

        The timestamp in "196,242,3,881250949" is such a column.
        """
        extras = self.samples[len(TRIPLE) :]
        return all(map(_is_extra, extras)) or any(extra.is_text for extra in extras)

    def _layout_of_three_columns(self) -> TableLayout | None:
        """Decide between triples and a matrix of two or three columns."""
        if not self._starts_with_ids_but_for_damage():
            return TableLayout.WIDE
        if not self.has_row_labels:
            return TableLayout.TRIPLES
        if not self._starts_with_ids():
            return TableLayout.WIDE
        if self.table.n_rows == 1:  # in a single row, no label can recur
            return TableLayout.TRIPLES
        # Under "user,a,b", each user may have a row of a matrix, or a single triple. A blank
        # corner, as in ",a,b", is written only above a matrix.
        return None if self.table.name(0) else TableLayout.WIDE

    def _layout_of_many_numeric_columns(self) -> TableLayout | None:
        """Take the table for a matrix, unless it starts as triples do: "1,2,3,4" and "1,3,5,2"."""
        users_recur = not self.has_row_labels and self.samples[0].has_repeats
        return None if users_recur and self._starts_with_ids() else TableLayout.WIDE

    def _starts_with_ids(self) -> bool:
        return all(sample.could_be_ids for sample in self.samples[:2])

    def _starts_with_ids_but_for_damage(self) -> bool:
        """Return whether the first two columns could be ids, allowing for a few blanks.

        Those are damaged lines, which the reader of triples reports by their numbers.
        """
        if self._starts_with_ids() and not (self.has_row_labels and self.table.n_rows > 1):
            return True
        first, second = self.samples[:2]
        ids = first.cells + second.cells
        filled = ColumnSample(first.column, [cell for cell in ids if cell])
        return filled.could_be_ids and ids.count("") <= 1 + len(ids) // _IDS_PER_DAMAGED_LINE


def _is_extra(sample: ColumnSample) -> bool:
    """Return whether a column holds text, timestamps, a constant or nothing, unlike a matrix's."""
    holds_timestamps_or_nothing = bool(np.all(sample.numbers >= _SMALLEST_TIMESTAMP))
    return sample.is_constant or sample.is_text or holds_timestamps_or_nothing


def _could_be_a_narrow_matrix(table: CellTable, samples: list[ColumnSample]) -> bool:
    """Return whether what looks like triples could be answers under a header like "q1,q2,q3"."""
    is_numeric = not any(sample.is_text for sample in samples[1:])
    has_clear_ids = any(pair.is_clear for pair in find_id_pairs(samples[:2]))
    return is_numeric and _names_a_series(table) and not has_clear_ids


def _names_a_series(table: CellTable) -> bool:
    """Return whether the header reads like "s1,s2,s3" or "101,102".

    A program's own names for unnamed columns, such as "0,1,2" or "V1,V2,V3", do not count.
    """
    names = [name.casefold() for name in table.names or []][1:]
    numberings = [[str(first + k) for k in range(len(names))] for first in (0, 1)]
    if len(names) < 2 or names in numberings:
        return False
    stems = {_SERIES_SUFFIX.sub("", name) for name in names}
    return len(stems) == 1 and stems.isdisjoint(_STOCK_NAMES)


def _layout_by_id_pairs(
    table: CellTable, samples: list[ColumnSample], options: ReadOptions
) -> TableLayout | None:
    """Check a table that looks wide for two columns that behave as user and item ids."""
    for pair in find_id_pairs(samples):
        values = _value_columns(samples, pair)
        if _is_index_and_triple(table, pair, values):
            return TableLayout.TRIPLES
        if pair.is_clear or _could_be_few_triples(table, samples, pair, values, options):
            return None
    return TableLayout.WIDE


def _value_columns(samples: list[ColumnSample], pair: IdPair) -> list[ColumnSample]:
    """Return the columns that could hold values, besides the pair of ids and any index."""
    taken = set(pair.columns)
    if not samples[0].has_repeats and samples[0].could_be_ids:
        taken.add(0)
    return [
        sample
        for column, sample in enumerate(samples)
        if column not in taken and sample.could_be_values
    ]


def _is_index_and_triple(table: CellTable, pair: IdPair, values: list[ColumnSample]) -> bool:
    """Return whether the columns are clearly an index, users, items and values, as from pandas."""
    has_four_columns = len(table.columns) == 1 + len(TRIPLE)
    return has_four_columns and pair.is_clear and pair.columns == (1, 2) and len(values) == 1


def _could_be_few_triples(
    table: CellTable,
    samples: list[ColumnSample],
    pair: IdPair,
    values: list[ColumnSample],
    options: ReadOptions,
) -> bool:
    """Return whether a table too short to show its ids clearly could be triples beside an index."""
    if _is_headed_as_a_matrix(table, samples[0], options):
        return False
    if len(values) > _MOST_VALUE_COLUMNS_OF_TRIPLES:
        return False
    # Triples have gaps among their values only if they list every pair, as a melted pivot does.
    if pair.density < 1 and any(sample.has_gaps for sample in values):
        return False
    if len(values) <= 1 and pair.density >= _DENSE_SHARE_OF_PAIRS:
        return True
    ids = [samples[column] for column in pair.columns]
    return not share_a_scale(ids + values)


def _is_headed_as_a_matrix(table: CellTable, first: ColumnSample, options: ReadOptions) -> bool:
    """Return whether the header is a series, or puts users or other labels in the first column."""
    corner = table.name(0)
    # "row" may name the users, but as often it names an index.
    names_a_role = bool(named_roles([corner], options)) and corner.casefold() != "row"
    holds_labels = first.is_text and bool(table.names) and not names_ids(corner)
    return _names_a_series(table) or names_a_role or holds_labels
