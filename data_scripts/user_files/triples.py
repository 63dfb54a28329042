"""Read a table of (user, item, value) triples, and check every column that had to be guessed."""

from typing import NamedTuple

import numpy as np

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import (
    MissingId,
    as_float,
    cell_text,
    is_number,
    is_word,
    read_ids,
    read_numbers,
)
from sni.data_scripts.user_files.column_names import (
    TRIPLE,
    find_columns,
    is_recognised,
    named_roles,
    names_a_total,
    names_ratings,
)
from sni.data_scripts.user_files.evidence import (
    FEW_ROWS,
    PAIR_ROWS,
    ColumnSample,
    find_id_pairs,
    first_samples,
    share_a_scale,
)
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.strays import header_question
from sni.data_scripts.user_files.table import CellTable, Entries, IdColumn, shown

_LEAST_SHARE_OF_DISTINCT_PAIRS = 0.9
_IDS_EXAMINED = 100


class _Columns(NamedTuple):
    """Which column of the table has each role."""

    user: int
    item: int
    value: int


def read_triples(table: CellTable, options: ReadOptions, notes: list[Note]) -> Entries:
    """Return an entry for each row of the table."""
    options.check_entries(table.n_rows)
    if table.names is None and not options.chooses_columns and _starts_with_index(table, options):
        notes.append(Note(f"without the index in {table.title(0)}"))
        table = table.without({0})
    columns = _Columns(*find_columns(table, TRIPLE, options))
    try:
        users, items = read_ids(table, columns.user, notes), read_ids(table, columns.item, notes)
        values, is_coded = read_numbers(table, [columns.value], options, notes)
    except DataError as error:
        if _first_row_could_be_header(table, columns, options):
            raise DataError(f"{error}; or {header_question(table, options)}") from None
        if isinstance(error, MissingId):
            raise DataError(f"{error}{_why_no_id(table, error.row, columns, options)}") from None
        raise
    refuse_missing(table, np.isnan(values) & ~is_coded, options)
    description = (
        f"triples with users in {table.title(columns.user)}, items in {table.title(columns.item)} "
        f"and values in {table.title(columns.value)}"
    )
    notes.append(Note(description))
    if options.value_column is None and not names_ratings(table.name(columns.value)):
        _check_guessed_values(table, columns, options, notes)
        if not named_roles(table.names or [], options) and options.user_column is None:
            _check_guessed_ids(table, columns, users, items, options, notes)
    _check_first_line(table, users, items, options, notes)
    _check_last_line(users, items, notes)
    return observed_entries(users, items, values, is_coded, notes)


def observed_entries(
    users: IdColumn, items: IdColumn, values: np.ndarray, is_coded: np.ndarray, notes: list[Note]
) -> Entries:
    """Return the entries whose value is not NaN.

    The others draw a warning, unless `is_coded` says that they held the user's own code for a gap.
    """
    keep = ~np.isnan(values)
    if keep.all():
        return Entries(users, items, values)
    if n_blank := np.count_nonzero(~keep & ~is_coded):
        notes.append(Note.warning(f"skipped {n_blank:,} entries whose value is missing"))
    return Entries(users.select(keep), items.select(keep), values[keep])


def refuse_missing(table: CellTable, missing: np.ndarray, options: ReadOptions) -> None:
    """Raise an error at the first row whose value is `missing`, unless such are to be skipped."""
    if missing.any() and not options.skip_missing:
        raise DataError(
            f"{table.place(int(missing.argmax()))} has a missing value (blank or NaN); to skip all "
            f"{np.count_nonzero(missing):,} such, set {options.setting('skip_missing', True)}"
        )


def _starts_with_index(table: CellTable, options: ReadOptions) -> bool:
    """Return whether the first column only tells the lines apart, and a whole triple follows it."""
    if len(table.columns) <= len(TRIPLE):
        return False
    first, users, items, values = (ColumnSample.of(table, column, options) for column in range(4))
    if first.has_repeats or first.is_text or not values.could_be_values:
        return False
    return any(find_id_pairs([users, items])) and (table.n_rows > FEW_ROWS or items.is_text)


def _first_row_could_be_header(table: CellTable, columns: _Columns, options: ReadOptions) -> bool:
    """Return whether a second header row, such as the units "id,id,stars", was taken for data."""
    if not (table.names and table.delimiter):
        return False
    return is_word(ColumnSample.of(table, columns.value, options).cells[0])


def _why_no_id(table: CellTable, row: int, columns: _Columns, options: ReadOptions) -> str:
    """Return the end of a message that explains a row without an id, or "" if nothing does."""
    user, item, value = (cell_text(table.columns[column][row].as_py()) for column in columns)
    is_last = row == table.n_rows - 1
    is_sum = is_last and is_number(value) and _sums_up(as_float(value), table, columns, options)
    if is_sum or names_a_total(user) or names_a_total(item):
        return "; it seems to be a row of sums, so remove it"
    # A spreadsheet pads a count above the table to the table's width, as in "943,,".
    if row == 0 and table.delimiter and table.names is None and not value:
        return f"; if it stands above the table, set {options.setting('skip_lines', 'N')}"
    return ""


def _sums_up(number: float, table: CellTable, columns: _Columns, options: ReadOptions) -> bool:
    """Return whether a number is the sum of the values above the last row."""
    try:
        values, _ = read_numbers(table, [columns.value], options, notes=[])
    except DataError:
        return False
    return len(values) > 2 and bool(np.isclose(number, np.nansum(values[:-1])))


def _check_guessed_values(
    table: CellTable, columns: _Columns, options: ReadOptions, notes: list[Note]
) -> None:
    """Stop if the values are times. Warn if they count up, or if another column could hold them."""
    sample, title = ColumnSample.of(table, columns.value, options), table.title(columns.value)
    remedy = (
        f"name the values with {options.setting('value_column', 'NAME_OR_POSITION')}, "
        f"or confirm {options.setting('value_column', table.reference(columns.value))}"
    )
    if sample.is_times:
        raise DataError(f"{title} seems to hold times, not values; {remedy}")
    if sample.is_row_numbers:
        notes.append(Note.warning(f"the values in {title} count up by one; {remedy}"))
    rivals = [
        table.title(column)
        for column, other in enumerate(first_samples(table, options))
        if column not in columns and other.could_be_values
        if table.names is None or not is_recognised(table.name(column))
    ]
    if rivals:
        finding = f"the values were taken from {title}, but could be in {' or '.join(rivals)}"
        notes.append(Note.warning(f"{finding}; {remedy}"))


def _check_guessed_ids(
    table: CellTable,
    columns: _Columns,
    users: IdColumn,
    items: IdColumn,
    options: ReadOptions,
    notes: list[Note],
) -> None:
    """Warn unless the ids behave as users and items do: they recur, and their pairs do not."""
    pairs = (users.codes[:PAIR_ROWS].astype(np.int64) << 32) + items.codes[:PAIR_ROWS]
    if len(np.unique(pairs)) < _LEAST_SHARE_OF_DISTINCT_PAIRS * len(pairs):
        finding = "many pairs recur"
    elif table.n_rows > 3 and len(users.labels) == table.n_rows:
        finding = "no user has a second entry"
    elif _ids_look_like_values(table, columns, options):
        finding = "the ids look like the values"
    else:
        return
    as_guessed = " ".join(
        options.setting(f"{role}_column", table.reference(column))
        for role, column in zip(TRIPLE, columns, strict=True)
    )
    message = (
        f"the columns were guessed, and {finding}; confirm or correct {as_guessed}, "
        f"or for a wide table set {options.setting('layout', 'wide')}"
    )
    notes.append(Note.warning(message))


def _ids_look_like_values(table: CellTable, columns: _Columns, options: ReadOptions) -> bool:
    """Return whether all three columns are on one scale, as three marks from 40 to 100 are."""
    users, items, values = (ColumnSample.of(table, column, options) for column in columns)
    if not share_a_scale([users, items, values]):
        return False
    # Ids that are numbers usually count from 0 or 1.
    return all(ids.numbers.min() not in (0, 1) for ids in (users, items))


def _check_first_line(
    table: CellTable, users: IdColumn, items: IdColumn, options: ReadOptions, notes: list[Note]
) -> None:
    """Warn of a header that could be damaged data, and of data that could be a title."""
    # "Cy,Her,five" has no number, so it passes for a header, but its ids are like those below it.
    if (
        _header_was_guessed(table, options)
        and is_word(users.labels[0])
        and is_word(items.labels[0])
    ):
        header = (table.delimiter or "").join(table.names or [])
        message = (
            f"{shown(header)} was taken for a header; "
            f"confirm with {options.setting('header', True)}, or mend it if it is data"
        )
        notes.append(Note.warning(message))
    # "Ratings for 2024" splits at its spaces into a triple.
    if table.names is None and _only_first_is_word(users) and _only_first_is_word(items):
        message = (
            f"{table.place(0)} was read as data, though only its ids are not numbers; "
            f"if it is a title, set {options.setting('skip_lines', 'N')}"
        )
        notes.append(Note.warning(message))


def _check_last_line(users: IdColumn, items: IdColumn, notes: list[Note]) -> None:
    """Warn of a last row like "Total,all,1234", whose user and item both stand for a sum."""
    last_ids = [ids.labels[ids.codes[-1]] for ids in (users, items)]
    if all(map(names_a_total, last_ids)):
        finding = f"the last row, {shown(last_ids[0])}, was read as data"
        notes.append(Note.warning(f"{finding}; remove it if it sums up the others"))


def _header_was_guessed(table: CellTable, options: ReadOptions) -> bool:
    """Return whether nothing but its lack of numbers made a text file's first row the header."""
    if not (table.names and table.delimiter) or options.has_header is not None:
        return False
    if named_roles(table.names, options) or options.value_column is not None:
        return False
    no_column_was_dropped = len(table.positions) == table.positions[-1] + 1
    return no_column_was_dropped and all(table.names)


def _only_first_is_word(ids: IdColumn) -> bool:
    first, others = ids.labels[0], ids.labels[1:_IDS_EXAMINED]
    return len(others) > 0 and is_word(first) and all(map(is_number, others))
