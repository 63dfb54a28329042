"""Decide what a table means: where it starts, whether it is triples or wide, and its columns."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pyarrow.compute as pc

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import listed
from sni.data_scripts.user_files.header import below_header
from sni.data_scripts.user_files.names import (
    PAIR,
    TRIPLE,
    chosen_column,
    names_an_index,
    names_ratings,
    naming,
    role_of,
    roles_among,
)
from sni.data_scripts.user_files.options import Purpose, ReadOptions
from sni.data_scripts.user_files.table import Column, Entries, Table
from sni.data_scripts.user_files.text import DelimitedText
from sni.data_scripts.user_files.triples import read_triples, triple_columns
from sni.data_scripts.user_files.wide import WideTable, names_row_labels, read_wide

_COLUMNS_EXAMINED = 12  # a table with row labels and more columns is wide
_ROWS_EXAMINED = 100_000
_SHORT_LIST = 10  # rows; so few cannot show how their ids behave
_MOST_VALUE_COLUMNS = 3  # of a table that may still be triples


def interpret(
    source: DelimitedText | Table, options: ReadOptions, notes: list[Note]
) -> Entries | WideTable:
    """Return what a table holds, and note how it was read. Raise an error where that is unclear."""
    whole = below_header(source, options, notes)
    rows = _filled_rows(whole)
    table = _without_ignored(whole.take(rows), options, notes)
    layout = _stated_layout(table, options)
    if layout == "wide" or (layout is None and not _holds_triples(table, options)):
        return read_wide(whole, rows, table, options, notes)
    try:
        return read_triples(table, options, notes)
    except DataError as error:
        if layout is not None or roles_among(c.name for c in table.columns) == set(TRIPLE):
            raise
        remedy = options.setting("layout", "wide")
        raise DataError(f"{error}; if this is a wide table, set {remedy}") from None


def _filled_rows(table: Table) -> np.ndarray:
    """Return the rows that are more than bare separators."""
    is_blank = np.full(len(table), table.delimiter is not None)
    for column in table.columns:
        if is_blank.any():
            is_blank &= pc.equal(column.cells, "").to_numpy()
    if is_blank.all():
        raise DataError("is empty: it has no rows of data")
    return np.flatnonzero(~is_blank)


def _without_ignored(table: Table, options: ReadOptions, notes: list[Note]) -> Table:
    """Leave out the columns to ignore, and the margins, which have neither a name nor a cell."""
    ignored = [chosen_column(table.columns, "ignore_columns", c, options) for c in options.ignored]
    if ignored:
        notes.append(Note(f"without {listed([column.title for column in ignored])}"))
    if table.header and table.delimiter:
        ignored += [c for c in table.columns if not c.name and not pc.max(c.cells).as_py()]
    unwanted = set(ignored)
    kept = [column for column in table.columns if column not in unwanted]
    if not kept:
        raise DataError("has no columns besides those to ignore")
    return replace(table, columns=kept, has_index=table.has_index and kept[0].position == 1)


def _stated_layout(table: Table, options: ReadOptions) -> str | None:
    if options.purpose is Purpose.PREDICT:
        return "triples"
    if options.layout is not None or options.columns:
        return options.layout or "triples"
    if options.row_labels is not None:
        return "wide"
    return "triples" if table.delimiter == "::" else None  # as in MovieLens


@dataclass(frozen=True)
class _Pair:
    """How far two columns behave as users and items do: each recurs, but no pair of them does."""

    repeats: float  # how many pairs of rows agree in both columns
    by_chance: float  # how many would, if the columns were independent
    share_distinct: tuple[float, float]
    is_sorted: bool  # by either column, as a list often is and measurements seldom are

    @classmethod
    def of(cls, first: Column, second: Column) -> "_Pair":
        a, b = (_codes(column) for column in (first, second))
        n_pairs = max(len(a) * (len(a) - 1) / 2, 1)
        return cls(
            repeats=_matches(a * (b.max() + 1) + b),
            by_chance=_matches(a) * _matches(b) / n_pairs,
            share_distinct=((a.max() + 1) / len(a), (b.max() + 1) / len(a)),
            is_sorted=any(np.all(np.diff(codes) >= 0) for codes in (a, b)),
        )

    @property
    def is_possible(self) -> bool:
        """Whether the first recurs, and pairs do so ten times less than by chance."""
        return self.repeats <= self.by_chance / 10 and self.share_distinct[0] < 1

    @property
    def is_likely(self) -> bool:
        """Whether, besides, both recur often."""
        return self.is_possible and max(self.share_distinct) <= 0.7

    @property
    def is_clear(self) -> bool:
        """Whether so many repeats are lacking that it is no accident."""
        return self.is_possible and self.by_chance - self.repeats > 12


def _codes(column: Column) -> np.ndarray:
    encoded = column.cells[:_ROWS_EXAMINED].dictionary_encode(null_encoding="encode")
    return encoded.combine_chunks().indices.to_numpy().astype(np.int64)


def _matches(codes: np.ndarray) -> float:
    """Count the pairs of rows that hold the same code."""
    _, counts = np.unique(codes, return_counts=True)
    return float(counts @ (counts - 1)) / 2


def _holds_triples(table: Table, options: ReadOptions) -> bool:
    """Return whether a table holds triples or is wide. Raise an error if it could be either."""
    columns = table.columns
    roles = roles_among(column.name for column in columns)
    if options.purpose is Purpose.FILL:
        # The user has asked to fill this very table, so only plain triples are laid out anew.
        if len(columns) > 4 or roles == set(TRIPLE):
            return len(columns) <= 4
        triple = _only_triple(table, options)
        return triple is not None and _Pair.of(*triple[:2]).is_clear
    has_labels = names_row_labels(table) and columns[0].share_distinct == 1
    if roles == set(TRIPLE):
        # A survey with a row for each "customer" may ask about the "product" and "overall".
        is_survey = has_labels and role_of(columns[0].name) == "user" and len(table) > _SHORT_LIST
        answers = (column.could_be_values for column in columns[1:_COLUMNS_EXAMINED])
        if is_survey and options.purpose is Purpose.FIT and sum(answers) > 2:
            raise _unclear_layout(options, knows_columns=True)
        return True
    if roles == set(PAIR) and not (has_labels and len(columns) > _COLUMNS_EXAMINED):
        return True
    if len(columns) < 3:  # If either holds ids, the reader of triples will say what is lacking.
        has_ids = any(c.is_text for c in columns) or all(c.could_be_ids for c in columns)
        return has_ids and table.first_id is None

    triple = _only_triple(table, options)
    if table.first_id is not None:  # An array is a matrix, unless its owner says otherwise.
        is_doubtful = len(table) > 3 and (triple is not None or _has_ids(table))
    elif triple is None:
        is_doubtful = _has_ids(table)
    elif _behave_as_ids(table, triple, options):
        return True
    else:
        is_labelled = has_labels and (columns[0] not in triple or names_an_index(columns[0].name))
        is_doubtful = not is_labelled or _has_ids(table)
    if is_doubtful:
        raise _unclear_layout(options, knows_columns=triple is not None)
    return False


def _unclear_layout(options: ReadOptions, *, knows_columns: bool) -> DataError:
    as_triples = options.setting("layout", "triples")
    return DataError(
        f"could be a wide table or (user, item, value) triples; set "
        f"{options.setting('layout', 'wide')}, or "
        + (as_triples if knows_columns else f"{as_triples} {naming(TRIPLE, options)}")
    )


def _only_triple(table: Table, options: ReadOptions) -> list[Column] | None:
    """Return the columns that triples would have, if they fit and leave no other values over."""
    with suppress(DataError):
        user, item, value = triple = triple_columns(table, options)
        others = [c for c in table.columns[:_COLUMNS_EXAMINED] if c not in triple]
        others = [c for c in others if c.position > user.position or c.share_distinct < 1]
        has_rival = any(c.could_be_values for c in others) and not names_ratings(value.name)
        if user.could_be_ids and item.could_be_ids and not has_rival:
            return triple
    return None


def _behave_as_ids(table: Table, triple: list[Column], options: ReadOptions) -> bool:
    """Return whether the guessed users and items can be trusted to be such."""
    user, item, value = triple
    pair, is_first = _Pair.of(user, item), user == table.columns[0]
    if pair.is_clear or len(table) == 1:
        return True
    if is_first and options.purpose is Purpose.SCORE:
        return pair.share_distinct[0] < 1 or not names_row_labels(table)
    if is_first and not table.header:
        is_a_log = pair.is_possible and table.columns[-1].holds_times
        if len(table) <= _SHORT_LIST or pair.is_likely or is_a_log:
            return True
    if names_ratings(value.name):
        return pair.is_possible or len(table) <= _SHORT_LIST
    if is_first and pair.is_likely and (user.is_text or pair.is_sorted):
        return True
    if user.is_text and pair.is_possible and len(table) <= _SHORT_LIST:
        return True
    return item.is_text and pair.share_distinct[0] < 1 and pair.repeats <= len(table) / 10


def _has_ids(table: Table) -> bool:
    """Return whether any two columns of what looks like a wide table could be users and items."""
    columns = table.columns[:_COLUMNS_EXAMINED]
    is_index = columns[0].could_be_ids and columns[0].share_distinct == 1
    if is_index and role_of(columns[0].name) == "user" and columns[0].name.casefold() != "row":
        return False
    has_text_labels = is_index and columns[0].is_text
    candidates = [c for c in columns if c.could_be_ids or _has_grouped_ids(c)]
    for ids in combinations(candidates, 2):
        pair = _Pair.of(*ids)
        if not pair.is_possible:
            continue
        values = [c for c in columns[is_index:] if c not in ids and c.could_be_values]
        if len(values) > _MOST_VALUE_COLUMNS:
            # Text, such as a date and an hour, is left out. Numbers would be fitted as values.
            is_telling = pair.is_clear and not all(column.is_text for column in ids)
        else:
            is_full = values and not has_text_labels and not any(c.share_of_gaps for c in values)
            is_telling = pair.is_clear or pair.is_likely or bool(is_full)
        if is_telling:
            return True
    return False


def _has_grouped_ids(column: Column) -> bool:
    """Return whether it could be ids of which a spreadsheet has written some as 1.001."""
    is_grouped = pc.match_substring_regex(column.sample, r"^[1-9][0-9]{0,2}(\.[0-9]{3})?$|^0$")
    return pc.all(is_grouped).as_py() and any("." not in cell for cell in column.sample)
