"""Take from a table what is not data: further header rows, and the columns to ignore."""

from dataclasses import replace

import numpy as np

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text
from sni.data_scripts.user_files.column_names import configured_column
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable


def trimmed(table: CellTable, options: ReadOptions, notes: list[Note]) -> CellTable:
    """Return the table with all its header rows made into names, and only its columns of data."""
    n_header_rows = _header_rows_among_cells(table, options)
    if table.n_rows <= n_header_rows:
        raise DataError("is empty: it has a header but no rows of data")
    if n_header_rows > 0:
        table = _with_rows_as_header(table, n_header_rows)
    ignored = {
        configured_column(table, "ignore_columns", wanted, options) for wanted in options.ignored
    }
    if ignored:
        notes.append(Note(f"without {' and '.join(map(table.title, sorted(ignored)))}"))
    unwanted = ignored | _margins(table)
    if len(unwanted) == len(table.columns):
        raise DataError("has no columns besides those to ignore")
    return table.without(unwanted)


def merged_names(rows: list[list[str]]) -> list[str]:
    """Return the first of several header rows that tells the columns apart, or else all joined.

    ",Spring,,Autumn," above "name,art,maths,art,maths" gives "Spring art", "Spring maths" and more.
    """
    for row in rows:
        if all(row[1:]) and len(set(row)) == len(row):
            return row
    filled = [_with_merged_cells_filled(row) for row in rows if any(row[1:])]
    if not filled:
        return rows[0]
    return [" ".join(filter(None, parts)) for parts in zip(*filled, strict=True)]


def _with_merged_cells_filled(row: list[str]) -> list[str]:
    """Repeat each name over the blanks to its right, since a merged cell holds its text once."""
    filled = row[:1]
    for name in row[1:]:
        filled.append(name or filled[-1])
    return filled


def _header_rows_among_cells(table: CellTable, options: ReadOptions) -> int:
    """Count the rows that the settings put in the header, but that the reader left as cells."""
    if not options.has_header:
        return 0
    stated = options.header_rows or 1
    return stated if table.names is None else stated - 1


def _with_rows_as_header(table: CellTable, count: int) -> CellTable:
    rows = [[cell_text(cells[row].as_py()) for cells in table.columns] for row in range(count)]

    def row_numbers() -> np.ndarray:
        numbers = table.row_numbers()
        first_below_header = numbers[count - 1] + 1
        return numbers[count:] - first_below_header

    return replace(
        table,
        names=merged_names([table.names, *rows] if table.names else rows),
        columns=[cells[count:] for cells in table.columns],
        place=lambda row: table.place(row + count),
        row_numbers=row_numbers,
    )


def _margins(table: CellTable) -> set[int]:
    """Return the columns with neither a name nor a cell, as a sheet has beside its table."""
    unnamed = [column for column, name in enumerate(table.names or []) if not name]
    return {column for column in unnamed if table.columns[column].unique().to_pylist() == [""]}
