"""A wide table: a row for each user and a column for each item."""

from dataclasses import replace

import numpy as np

from sni.boundary.ids import id_key
from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files import strays
from sni.data_scripts.user_files.cells import read_ids, read_numbers
from sni.data_scripts.user_files.column_names import TOTALS, find_columns, named_roles
from sni.data_scripts.user_files.evidence import ColumnSample
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, Entries, IdColumn, shown

_INDEX_NAMES = ("", "index", "unnamed: 0")


def read_wide(table: CellTable, options: ReadOptions, notes: list[Note]) -> Entries:
    if options.row_labels is not False and _has_index_before_labels(table, options):
        notes.append(Note(f"without the index in {table.title(0)}"))
        table = table.without({0})
    labelled = _label_column(table, options)
    columns = [column for column in range(len(table.columns)) if column != labelled]
    if not columns:
        raise DataError("has row labels but no columns of values")
    try:
        values, _ = read_numbers(table, columns, options, notes)
    except DataError:
        strays.refuse_text(table, columns, options)
        raise
    by_column = values.reshape(len(columns), -1)
    strays.examine(table, columns, by_column.T, options, notes)
    if labelled is None:
        row_ids = IdColumn.of_integers(table.row_numbers())
    else:
        row_ids = read_ids(table, labelled, notes)
    observed = np.flatnonzero(~np.isnan(values))
    options.check_entries(len(observed))
    cols, rows = np.divmod(observed, table.n_rows)

    items = IdColumn.of_integers(cols)
    if table.names is not None:
        names = np.array(table.names, dtype=object)[columns]
        items = replace(items, labels=names[items.labels])
        if "" in items.labels:
            column = columns[cols[np.argmax((items.labels == "")[items.codes])]]
            raise DataError(
                f"{table.title(column)} has values but no name in the header; "
                f"to leave it out, set {options.also_ignoring([table.reference(column)])}"
            )
    notes.append(
        Note(
            f"wide table of {table.n_rows:,} × {len(columns):,} with "
            + ("rows numbered from 0" if labelled is None else f"users in {table.title(labelled)}")
            + (" and items in the header" if table.names else " and columns numbered from 0")
        )
    )
    last, first_columns = row_ids.labels[row_ids.codes[-1]], by_column[:20]
    is_total = table.n_rows > 1 and strays.sums_up(first_columns[:, -1], first_columns[:, :-1])
    if is_total or id_key(last).casefold() in TOTALS:
        notes.append(
            Note.warning(
                f"the last row, {shown(last)}, was read as data; remove it if it sums up the others"
            )
        )
    return Entries(row_ids.select(rows), items, values[observed])


def names_row_labels(table: CellTable, options: ReadOptions) -> bool:
    if table.names is None:
        return False
    corner = table.names[0]
    is_generic = corner.casefold() in (*_INDEX_NAMES, "id", "name")
    return table.has_index or is_generic or bool(named_roles([corner], options) - {"value"})


def _has_index_before_labels(table: CellTable, options: ReadOptions) -> bool:
    """As pandas writes a pivot after `reset_index`."""
    if not table.names or len(table.names) < 3 or table.names[0].casefold() not in _INDEX_NAMES:
        return False
    index, labels = (ColumnSample.of(table, column, options) for column in (0, 1))
    if index.is_text or labels.has_repeats or labels.has_gaps:
        return False
    if options.user_column is not None:
        return find_columns(table, ("user",), options) == [1]
    return labels.is_text or "user" in named_roles(table.names[1:2], options)


def _label_column(table: CellTable, options: ReadOptions) -> int | None:
    """The column that holds the users' ids, if there is one."""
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
