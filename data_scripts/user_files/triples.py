"""A table of (user, item, value) triples, with a check on every column that had to be guessed."""

import numpy as np

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import is_number, is_word, read_ids, read_numbers
from sni.data_scripts.user_files.column_names import (
    TRIPLE,
    find_columns,
    is_recognised,
    named_roles,
    names_ratings,
)
from sni.data_scripts.user_files.evidence import (
    ColumnSample,
    find_id_pairs,
    first_samples,
    share_a_scale,
)
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.strays import header_question
from sni.data_scripts.user_files.table import CellTable, Entries, IdColumn, shown


def read_triples(table: CellTable, options: ReadOptions, notes: list[Note]) -> Entries:
    options.check_entries(table.n_rows)
    if table.names is None and not options.chooses_columns:
        table = _without_index(table, options, notes)
    columns = user, item, value = find_columns(table, TRIPLE, options)
    try:
        users, items = read_ids(table, user, notes), read_ids(table, item, notes)
        values, coded = read_numbers(table, [value], options, notes)
    except DataError as error:
        if (
            table.names
            and table.delimiter
            and is_word(ColumnSample.of(table, value, options).cells[0])
        ):
            raise DataError(f"{error}; or {header_question(table, options)}") from None
        raise
    refuse_missing(table, np.isnan(values) & ~coded, options)
    notes.append(
        Note(
            f"triples with users in {table.title(user)}, items in {table.title(item)} "
            f"and values in {table.title(value)}"
        )
    )
    if options.value_column is None and not names_ratings(table.name(value)):
        _doubt_values(table, columns, options, notes)
        if not named_roles(table.names or [], options) and options.user_column is None:
            _doubt_pairs(table, columns, users, items, options, notes)
    _doubt_first_line(table, users, items, options, notes)
    return observed_entries(users, items, values, coded, notes)


def observed_entries(
    users: IdColumn, items: IdColumn, values: np.ndarray, coded: np.ndarray, notes: list[Note]
) -> Entries:
    """The entries whose value is not NaN. Those that the user has not `coded` draw a warning."""
    keep = ~np.isnan(values)
    if keep.all():
        return Entries(users, items, values)
    if blank := np.count_nonzero(~keep & ~coded):
        notes.append(Note.warning(f"skipped {blank:,} entries whose value is missing"))
    return Entries(users.select(keep), items.select(keep), values[keep])


def refuse_missing(table: CellTable, missing: np.ndarray, options: ReadOptions) -> None:
    if missing.any() and not options.skip_missing:
        raise DataError(
            f"{table.place(int(missing.argmax()))} has a missing value (blank or NaN); to skip all "
            f"{np.count_nonzero(missing):,} such, set {options.setting('skip_missing', True)}"
        )


def _without_index(table: CellTable, options: ReadOptions, notes: list[Note]) -> CellTable:
    """Drop a first column that only tells the lines apart, where a whole triple follows it."""
    if len(table.columns) < 4:
        return table
    first, users, items, values = (ColumnSample.of(table, column, options) for column in range(4))
    if first.has_repeats or first.is_text or not values.could_be_values:
        return table
    if not (any(find_id_pairs([users, items])) and (table.n_rows > 5 or items.is_text)):
        return table
    notes.append(Note(f"without the index in {table.title(0)}"))
    return table.without({0})


def _doubt_values(
    table: CellTable, columns: list[int], options: ReadOptions, notes: list[Note]
) -> None:
    value = columns[2]
    sample, confirm = ColumnSample.of(table, value, options), table.reference(value)
    remedy = (
        f"name the values with {options.setting('value_column', 'NAME_OR_POSITION')}, "
        f"or confirm {options.setting('value_column', confirm)}"
    )
    if sample.is_times:
        raise DataError(f"{table.title(value)} seems to hold times, not values; {remedy}")
    if sample.is_row_numbers:
        notes.append(Note.warning(f"the values in {table.title(value)} count up by one; {remedy}"))
    rivals = [
        table.title(column)
        for column, other in enumerate(first_samples(table, options))
        if column not in columns and other.could_be_values
        if table.names is None or not is_recognised(table.name(column))
    ]
    if rivals:
        notes.append(
            Note.warning(
                f"the values were taken from {table.title(value)}, but could be in "
                f"{' or '.join(rivals)}; {remedy}"
            )
        )


def _doubt_pairs(
    table: CellTable,
    columns: list[int],
    users: IdColumn,
    items: IdColumn,
    options: ReadOptions,
    notes: list[Note],
) -> None:
    """Ids recur and their pairs do not. Otherwise the columns may well hold something else."""
    pairs = (users.codes[:100_000].astype(np.int64) << 32) + items.codes[:100_000]
    samples = [ColumnSample.of(table, column, options) for column in columns]
    if len(np.unique(pairs)) < 0.9 * len(pairs):
        finding = "many pairs recur"
    elif len(users.labels) == table.n_rows > 3:
        finding = "no user has a second entry"
    elif share_a_scale(samples) and all(ids.numbers.min() not in (0, 1) for ids in samples[:2]):
        finding = "the ids look like the values"
    else:
        return
    confirm = " ".join(
        options.setting(f"{role}_column", table.reference(column))
        for role, column in zip(TRIPLE, columns, strict=True)
    )
    notes.append(
        Note.warning(
            f"the columns were guessed, and {finding}; confirm or correct {confirm}, "
            f"or for a wide table set {options.setting('layout', 'wide')}"
        )
    )


def _doubt_first_line(
    table: CellTable, users: IdColumn, items: IdColumn, options: ReadOptions, notes: list[Note]
) -> None:
    if table.names and table.delimiter and options.has_header is None:
        is_guessed = not named_roles(table.names, options) and options.value_column is None
        is_whole = len(table.positions) == table.positions[-1] + 1 and all(table.names)
        if is_guessed and is_whole and is_word(users.labels[0]) and is_word(items.labels[0]):
            notes.append(
                Note.warning(
                    f"{shown(table.delimiter.join(table.names))} was taken for a header; "
                    f"confirm with {options.setting('header', True)}, or mend it if it is data"
                )
            )
    if table.names is None and all(map(_only_first_is_word, (users, items))):
        notes.append(
            Note.warning(
                f"{table.place(0)} was read as data, though only its ids are not numbers; "
                f"if it is a title, set {options.setting('skip_lines', 'N')}"
            )
        )


def _only_first_is_word(ids: IdColumn) -> bool:
    return len(ids.labels) > 1 and is_word(ids.labels[0]) and all(map(is_number, ids.labels[1:100]))
