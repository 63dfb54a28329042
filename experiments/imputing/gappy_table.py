"""Read the table that is to be filled, and choose the cells that get an estimate."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy import ndarray as Array

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import listed
from sni.data_scripts.user_files.files import is_workbook, parsed, unpacked
from sni.data_scripts.user_files.layout import interpret
from sni.data_scripts.user_files.matrices import array_table
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.ratings import Reading, assemble, entries_in, reading_of
from sni.data_scripts.user_files.table import Entries, Table
from sni.data_scripts.user_files.wide import WideTable

# A short list can span a huge table, and the imputer works on every cell of it.
_MOST_CELLS_FROM_A_LIST = 1_000_000


@dataclass(frozen=True)
class GappyTable:
    """A file's cells, and the matrix of numbers among them."""

    raw: bytes  # the file, unpacked
    delimiter: str | None  # None unless the file was a wide table in delimited text
    decimal_mark: str
    cells: Table
    rows: Array  # those of `cells` that `values` holds
    columns: list[int]  # likewise
    values: Array  # with NaN for a gap
    notes: list[Note]

    @property
    def titles(self) -> list[str]:
        """What messages call the columns of `values`."""
        return [self.cells.columns[k].title for k in self.columns]


def read_table(path: Path, options: ReadOptions) -> GappyTable:
    """Read a file, and note whatever the user should know about the reading."""
    with reading_of(str(path)) as notes:
        raw = unpacked(path, options, notes)
        source = parsed(raw, options, notes)
        as_gaps = replace(options, skip_missing=True)
        found = source if isinstance(source, Entries) else interpret(source, as_gaps, notes)
        if isinstance(found, Entries):
            found, raw = _laid_out(entries_in(found, options, notes), options, notes), b""
        rows, values = _rows_to_fill(found)
        is_empty = np.isnan(values).all(axis=0)
        if is_empty.any():
            titles = [c.title for c, empty in zip(found.columns, is_empty, strict=True) if empty]
            notes.append(Note.warning(f"left empty, for want of any value: {listed(titles)}"))
        if count := np.count_nonzero(np.isnan(values).all(axis=1)):
            notes.append(Note.warning(f"{count:,} row(s) have no value, and get only averages"))
    is_text = not is_workbook(raw)
    return GappyTable(
        raw=raw,
        delimiter=found.table.delimiter if is_text else None,
        decimal_mark=found.decimal_mark,
        cells=found.table,
        rows=rows,
        columns=[found.columns[k].position - 1 for k in np.flatnonzero(~is_empty)],
        values=values[:, ~is_empty],
        notes=notes,
    )


def _rows_to_fill(found: WideTable) -> tuple[Array, Array]:
    """Return the rows that are data and not spacing, and their values."""
    table, rows, values = found.table, found.rows, found.values
    if table.delimiter is None:
        return rows, values
    positions = {column.position for column in found.columns}
    copied = [c for c in table.columns if c.position not in positions and pc.max(c.cells).as_py()]
    if copied:  # A row with neither a label nor a value is a spacer.
        has_label = pc.not_equal(copied[0].cells, "").to_numpy()[rows]
        has_value = ~np.isnan(values).all(axis=1)
        is_data = has_label | has_value
        # Below the last value, the table ends at the first spacer. Footnotes may follow.
        last = np.flatnonzero(has_value)[-1]
        follows_on = is_data[last + 1 :] & (np.diff(table.lines[rows[last:]]) == 1)
        is_data[last + 1 :] = np.logical_and.accumulate(follows_on)
        return rows[is_data], values[is_data]
    # With no labels to show otherwise, a blank row above the last one is a row of gaps.
    every = np.full((rows[-1] + 1, values.shape[1]), np.nan)
    every[rows] = values
    return np.arange(len(every)), every


def _laid_out(entries: Entries, options: ReadOptions, notes: list[Note]) -> WideTable:
    """Return triples or a sparse matrix as a table whose gaps are the pairs without a value."""
    ratings = assemble(Reading("its list", entries, []), None, options, name="list")
    notes.extend(note for note in ratings.notes if note.is_warning)
    known, users, items = ratings.observations, ratings.row_ids, ratings.col_ids
    assert users is not None and items is not None
    m, n = known.shape if entries.axes is None else map(len, entries.axes)
    if m * n > _MOST_CELLS_FROM_A_LIST:
        raise DataError(
            f"its entries span a table of {m:,} × {n:,}, and at most {_MOST_CELLS_FROM_A_LIST:,} "
            "cells are filled from a list of entries. To predict chosen pairs of a large, sparse "
            "matrix, use `sni run data=file save_model=true` and then `sni predict`"
        )
    values = np.full((m, n), np.nan)
    if entries.axes is not None:
        first = entries.axes[0].start
        values[users[known.rows] - first, items[known.cols] - first] = known.values
        table = replace(array_table(values), first_id=first)
    else:
        values[known.rows, known.cols] = known.values
        columns = [pa.chunked_array([cells]) for cells in [list(map(str, users)), *values.T]]
        table = Table.of(["", *map(str, items)], columns)
        if options.layout is None and not options.columns:
            remedy = options.setting("layout", "wide")
            notes.append(Note.warning(f"is laid out anew; to fill it as it is, set {remedy}"))
    return WideTable(table, np.arange(m), table.columns[-n:], None, values, ".")
