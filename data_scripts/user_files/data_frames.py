"""A DataFrame, an Arrow table or an array in memory, read by the rules for files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from sni.data_scripts.datasets import DataError, Ratings
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text
from sni.data_scripts.user_files.formats import checked_entries
from sni.data_scripts.user_files.layouts import table_entries
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.parquet import with_index_first
from sni.data_scripts.user_files.ratings import assemble
from sni.data_scripts.user_files.table import CellTable, Entries
from sni.data_scripts.user_files.trimming import merged_names

_SOURCE = "the table"


def load_frame(frame: object, options: ReadOptions, scale: Sequence[float] | None) -> Ratings:
    def read(notes: list[Note]) -> Entries:
        return table_entries(_as_table(frame), options, notes)

    entries, notes = checked_entries(_SOURCE, read, options)
    return assemble([(_SOURCE, entries, notes)], options, name="frame", scale=scale)


def _as_table(frame: object) -> CellTable:
    if isinstance(frame, np.ndarray):
        frame = pd.DataFrame(frame)  # a masked cell becomes NaN
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if isinstance(frame, pd.DataFrame):
        return _from_pandas(frame)
    if hasattr(frame, "__arrow_c_stream__"):  # Arrow and Polars
        return with_index_first(pa.table(frame))
    raise TypeError(
        f"expected a DataFrame, an Arrow table or a NumPy array, not {type(frame).__name__}"
    )


def _from_pandas(frame: pd.DataFrame) -> CellTable:
    """Any index but the default 0, 1, 2, ... comes first, as columns."""
    if frame.empty:
        raise DataError("is empty")
    header, index = frame.columns, frame.index
    levels = [header.get_level_values(level) for level in range(header.nlevels)]
    rows = [["", *map(cell_text, level)] for level in levels]
    names = (merged_names(rows) if len(rows) > 1 else rows[0])[1:]
    columns = [column for _, column in frame.items()]
    has_index = any(index.names) or not index.equals(pd.RangeIndex(len(frame)))
    if has_index:
        unnamed = ["index"] if index.nlevels == 1 else [f"level_{k}" for k in range(index.nlevels)]
        given = map(cell_text, index.names)
        names = [name or stock for name, stock in zip(given, unnamed, strict=True)] + names
        columns = [*map(index.get_level_values, range(index.nlevels)), *columns]
    return replace(
        CellTable.of_columns(names, [_cells(column) for column in columns]),
        place=lambda row: f"the row at position {row}",
        has_index=has_index,
    )


def _cells(column: pd.Series | pd.Index) -> pa.ChunkedArray:
    try:
        cells = pa.array(column, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):  # mixed types, or a sparse column
        pairs = zip(column, column.isna(), strict=True)
        cells = pa.array(["" if is_gap else cell_text(cell) for cell, is_gap in pairs])
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
