"""Read a table in which each row is a user, an item and a value."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import listed
from sni.data_scripts.user_files.conversion import (
    check_magnitudes,
    read_ids,
    read_numbers,
    words_for_gaps,
)
from sni.data_scripts.user_files.gap_codes import erase_codes, refuse_likely_codes
from sni.data_scripts.user_files.names import (
    PAIR,
    TRIPLE,
    find_columns,
    names_a_total,
    names_ratings,
    naming,
    roles_among,
)
from sni.data_scripts.user_files.options import Purpose, ReadOptions
from sni.data_scripts.user_files.table import FEW_ROWS, Column, Entries, Table


def triple_columns(table: Table, options: ReadOptions) -> list[Column]:
    """Return the columns of the users, the items and the values."""
    columns = table.columns
    if len(columns) > 3 and len(table) > FEW_ROWS and not (table.header or options.columns):
        first, second = columns[:2]
        is_index = not first.is_text and first.share_distinct == 1 > second.share_distinct
        if is_index and columns[3].could_be_values:
            columns = columns[1:]
    return find_columns(columns, TRIPLE, options)


def read_triples(table: Table, options: ReadOptions, notes: list[Note]) -> Entries:
    """Return an entry for each row that has a value."""
    if options.purpose is Purpose.PREDICT:
        return _read_pairs(table, options, notes)
    options.check_entries(len(table))
    user, item, value = triple_columns(table, options)
    notes.append(
        Note(f"triples with users in {user.title}, items in {item.title}, values in {value.title}")
    )
    if all(names_a_total(str(ids.cells[-1])) for ids in (user, item)) and len(table) > 1:
        notes.append(Note.warning(f"{table.place(-1)} sums up the others, and was left out"))
        table = table.take(np.arange(len(table) - 1))
        user, item, value = triple_columns(table, options)
    if options.value_column is None and not names_ratings(value.name):
        _check_guessed_values(table, [user, item], value, options, notes)
    is_guessed = options.has_header is None and not roles_among([user.name, item.name, value.name])
    if is_guessed and table.delimiter and value.name and user.is_text and item.is_text:
        confirming = options.setting("header", True)  # It could be damaged, as "Cy,Her,five" is.
        notes.append(
            Note.warning(f"the first row was taken for a header; {confirming} confirms it")
        )
    users, items = read_ids(table, user, notes), read_ids(table, item, notes)
    values = read_numbers(table, [value], options, notes)[0].ravel()
    _check_blanks(table, value, np.isnan(values), options, notes)
    entries = known_entries(Entries(users, items, values), options, notes, value.name)
    check_magnitudes(values, lambda row: f"{table.place(row)}, {value.title}")
    return entries


def known_entries(
    entries: Entries, options: ReadOptions, notes: list[Note], value_name: str = ""
) -> Entries:
    """Return the entries without gaps, whose values become NaN. Stop at a likely code for one."""
    users, items, values = entries.users, entries.items, entries.values
    erase_codes(values, items, options, notes, value_name)
    is_known = ~np.isnan(values)
    if not is_known.all():
        users, items, values = users.select(is_known), items.select(is_known), values[is_known]
    is_complete = len(values) >= len(entries.users.labels) * len(entries.items.labels)
    refuse_likely_codes(values, [], is_complete, options)
    return replace(entries, users=users, items=items, values=values)


def _read_pairs(table: Table, options: ReadOptions, notes: list[Note]) -> Entries:
    user, item = find_columns(table.columns, PAIR, options)
    notes.append(Note(f"users in {user.title} and items in {item.title}"))
    if len(table.columns) > 2 and not (table.header or options.columns) and user.counts_up:
        remedy = f"{options.setting('user_column', 2)} {options.setting('item_column', 3)}"
        notes.append(Note.warning(f"if {user.title} only numbers the rows, set {remedy}"))
    users, items = read_ids(table, user, notes), read_ids(table, item, notes)
    return Entries(users, items, np.full(len(table), np.nan))


def _check_guessed_values(
    table: Table, ids: list[Column], value: Column, options: ReadOptions, notes: list[Note]
) -> None:
    """Stop if the values seem to be times, and warn if another column could hold them."""
    confirming = options.setting("value_column", value.reference)
    remedy = f"choose with {naming(['value'], options)}, or confirm {confirming}"
    if value.holds_times:
        raise DataError(f"{value.title} seems to hold times, not values; {remedy}")
    others = [c for c in table.columns[:12] if c not in [*ids, value] and not c.name]
    if rivals := [c.title for c in others if c.position > value.position and c.could_be_values]:
        notes.append(Note.warning(f"the values could also be in {listed(rivals)}; {remedy}"))


def _check_blanks(
    table: Table, value: Column, is_blank: np.ndarray, options: ReadOptions, notes: list[Note]
) -> None:
    """Stop at a value that is blank or NaN, unless such are to be skipped."""
    if is_blank.any() and pa.types.is_string(value.cells.type):
        marks = pa.array(words_for_gaps(options), pa.string())
        is_blank = is_blank & ~pc.is_in(pc.utf8_lower(value.cells), marks).to_numpy()
    count = np.count_nonzero(is_blank)
    if count and not options.skip_missing:
        raise DataError(
            f"{table.place(int(is_blank.argmax()))} has a missing value (blank or NaN); "
            f"to skip all {count:,} such, set {options.setting('skip_missing', True)}"
        )
    if count:
        notes.append(Note.warning(f"skipped {count:,} entries whose value is missing"))
