"""Read a wide table: a row for each user and a column for each item."""

from dataclasses import replace

import numpy as np

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files import strays
from sni.data_scripts.user_files.cells import read_ids, read_numbers
from sni.data_scripts.user_files.column_names import find_columns, named_roles, names_a_total
from sni.data_scripts.user_files.evidence import ColumnSample
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, Entries, IdColumn, shown

_INDEX_NAMES = ("", "index", "unnamed: 0")
_COLUMNS_CHECKED_FOR_SUMS = 20


def read_wide(table: CellTable, options: ReadOptions, notes: list[Note]) -> Entries:
    """Return an entry for each cell of the table that holds a value."""
    if options.row_labels is not False and _has_index_before_labels(table, options):
        notes.append(Note(f"without the index in {table.title(0)}"))
        table = table.without({0})
    label_column = _label_column(table, options)
    columns = [column for column in range(len(table.columns)) if column != label_column]
    if not columns:
        raise DataError("has row labels but no columns of values")
    matrix = _read_matrix(table, columns, options, notes)
    if label_column is None:
        row_ids = IdColumn.of_integers(table.first_id + table.row_numbers())
    else:
        row_ids = read_ids(table, label_column, notes)

    is_observed = ~np.isnan(matrix.T)  # the entries are listed column by column
    options.check_entries(int(np.count_nonzero(is_observed)))
    cols, rows = np.nonzero(is_observed)
    items = _item_ids(table, columns, cols, options)
    notes.append(_describe_layout(table, label_column, len(columns)))
    _check_last_row(matrix, row_ids.labels[row_ids.codes[-1]], notes)
    return Entries(row_ids.select(rows), items, matrix[rows, cols])


def names_row_labels(table: CellTable, options: ReadOptions) -> bool:
    """Return whether the first column is named as row labels are: "user", "id", "" and the like."""
    if table.names is None:
        return False
    corner = table.names[0]
    is_generic = corner.casefold() in (*_INDEX_NAMES, "id", "name")
    return table.has_index or is_generic or bool(named_roles([corner], options) - {"value"})


def _has_index_before_labels(table: CellTable, options: ReadOptions) -> bool:
    """Return whether the header is like ",user,Up,Big", as for a pivot after `reset_index`."""
    if not table.names or len(table.names) < 3 or table.names[0].casefold() not in _INDEX_NAMES:
        return False
    index, labels = (ColumnSample.of(table, column, options) for column in (0, 1))
    if index.is_text or labels.has_repeats or labels.has_gaps:
        return False
    if options.user_column is not None:
        return find_columns(table, ("user",), options) == [1]
    return labels.is_text or "user" in named_roles([table.names[1]], options)


def _label_column(table: CellTable, options: ReadOptions) -> int | None:
    """Return the column that holds the users' ids, or None if the rows have no labels."""
    if options.user_column is not None:
        return find_columns(table, ("user",), options)[0]
    if options.row_labels is not None:
        return 0 if options.row_labels else None
    first, last = (ColumnSample.of(table, column, options) for column in (0, -1))
    if names_row_labels(table, options) or first.is_text:
        return 0
    if last.is_text and not last.has_repeats:
        return len(table.columns) - 1
    if not first.could_be_ids or first.has_repeats:
        return None
    raise DataError(
        "is a wide table whose first column could hold ids or values; set "
        f"{options.setting('row_labels', True)} or {options.setting('row_labels', False)}"
    )


def _read_matrix(
    table: CellTable, columns: list[int], options: ReadOptions, notes: list[Note]
) -> np.ndarray:
    """Return the numbers in `columns` with NaN for a gap, after checking that they are values."""
    try:
        values, _ = read_numbers(table, columns, options, notes)
    except DataError:
        strays.refuse_text(table, columns, options)  # a better explanation, where there is one
        raise
    matrix = values.reshape(len(columns), -1).T
    strays.examine(table, columns, matrix, options, notes)
    return matrix


def _item_ids(
    table: CellTable, columns: list[int], cols: np.ndarray, options: ReadOptions
) -> IdColumn:
    """Return the item of each entry, where `cols` gives its position among `columns`."""
    items = IdColumn.of_integers(cols)
    if table.names is None:
        return replace(items, labels=table.first_id + items.labels)
    used = [columns[position] for position in items.labels]
    for column in used:
        if not table.names[column]:
            raise DataError(
                f"{table.title(column)} has values but no name in the header; "
                f"to leave it out, set {options.also_ignoring([table.reference(column)])}"
            )
    return replace(items, labels=np.array([table.names[column] for column in used], dtype=object))


def _describe_layout(table: CellTable, label_column: int | None, n_items: int) -> Note:
    numbered = f"numbered from {table.first_id}"
    users = f"rows {numbered}" if label_column is None else f"users in {table.title(label_column)}"
    items = "items in the header" if table.names else f"columns {numbered}"
    return Note(f"wide table of {table.n_rows:,} × {n_items:,} with {users} and {items}")


def _check_last_row(matrix: np.ndarray, label: object, notes: list[Note]) -> None:
    """Warn if the last row is called "Total" or the like, or sums up the rows above it."""
    by_column = matrix.T[:_COLUMNS_CHECKED_FOR_SUMS]
    is_sum = len(matrix) > 1 and strays.sums_up(by_column[:, -1], by_column[:, :-1])
    if is_sum or names_a_total(str(label)):
        finding = f"the last row, {shown(label)}, was read as data"
        notes.append(Note.warning(f"{finding}; remove it if it sums up the others"))
