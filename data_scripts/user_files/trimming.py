"""Take from a table what is not data: further header rows, and the columns to ignore."""

from dataclasses import replace
from itertools import accumulate

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text
from sni.data_scripts.user_files.column_names import configured_column
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable


def trimmed(table: CellTable, options: ReadOptions, notes: list[Note]) -> CellTable:
    further = (options.header_rows or int(bool(options.header))) - (table.names is not None)
    if table.n_rows <= max(further, 0):
        raise DataError("is empty: it has a header but no rows of data")
    if further > 0:
        table = _with_header_rows(table, further)
    ignored = {
        configured_column(table, "ignore_columns", wanted, options) for wanted in options.ignored
    }
    if ignored:
        notes.append(Note(f"without {' and '.join(map(table.title, sorted(ignored)))}"))
    ignored |= _margins(table)
    if len(ignored) == len(table.columns):
        raise DataError("has no columns besides those to ignore")
    return table.without(ignored)


def merged_names(rows: list[list[str]]) -> list[str]:
    """From several header rows, the first that tells the columns apart, or else all joined."""
    for row in rows:
        if all(row[1:]) and len(set(row)) == len(row):
            return row
    # A merged cell has its text in its first column only.
    filled = [accumulate(row, _or_last) for row in rows if any(row[1:])]
    return [" ".join(filter(None, parts)) for parts in zip(*filled, strict=True)] or rows[0]


def _or_last(last: str, name: str) -> str:
    return name or last


def _with_header_rows(table: CellTable, count: int) -> CellTable:
    rows = [[cell_text(cells[row].as_py()) for cells in table.columns] for row in range(count)]
    return replace(
        table,
        names=merged_names([table.names, *rows] if table.names else rows),
        columns=[cells[count:] for cells in table.columns],
        place=lambda row: table.place(row + count),
        row_numbers=lambda: (numbers := table.row_numbers())[count:] - numbers[count - 1] - 1,
    )


def _margins(table: CellTable) -> set[int]:
    """The columns with neither a name nor a cell, as a sheet has beside its table."""
    unnamed = [column for column, name in enumerate(table.names or []) if not name]
    return {column for column in unnamed if table.columns[column].unique().to_pylist() == [""]}
