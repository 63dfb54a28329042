"""Read a DataFrame, an Arrow table or an array in memory, by the rules for files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import infer_dtype

from sni.data_scripts.datasets import DataError, Ratings
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text
from sni.data_scripts.user_files.formats import checked_reading
from sni.data_scripts.user_files.layouts import table_entries
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.parquet import with_index_first
from sni.data_scripts.user_files.ratings import assemble
from sni.data_scripts.user_files.table import CellTable, Entries
from sni.data_scripts.user_files.trimming import merged_names


def load_frame(frame: object, options: ReadOptions, scale: Sequence[float] | None) -> Ratings:
    """Return the ratings that a table in memory holds, as triples or as a wide matrix."""

    def read(notes: list[Note]) -> Entries:
        return table_entries(_as_table(frame), options, notes)

    reading = checked_reading("the table", read, options)
    return assemble(reading, test=None, options=options, name="frame", scale=scale)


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
    """Return a frame's cells. Any index but the default 0, 1, 2, ... becomes the first columns."""
    if frame.empty:
        raise DataError("is empty")
    names, columns = _column_names(frame.columns), [column for _, column in frame.items()]
    index = frame.index
    has_index = any(index.names) or not index.equals(pd.RangeIndex(len(frame)))
    if has_index:
        names = _index_names(index) + names
        columns = [index.get_level_values(level) for level in range(index.nlevels)] + columns
    return replace(
        CellTable.of_columns(names, [_as_arrow(column) for column in columns]),
        place=lambda row: f"the row at position {row}",
        has_index=has_index,
    )


def _column_names(header: pd.Index) -> list[str]:
    """Return one name for each column, merging the levels of a header as a file's rows are."""
    rows = [list(map(cell_text, header.get_level_values(k))) for k in range(header.nlevels)]
    if len(rows) == 1:
        return rows[0]
    # In a file, each header row begins with a corner above the row labels.
    _corner, *names = merged_names([["", *row] for row in rows])
    return names


def _index_names(index: pd.Index) -> list[str]:
    """Return the names that `reset_index` would give to the levels of an index."""
    defaults = ["index"] if index.nlevels == 1 else [f"level_{k}" for k in range(index.nlevels)]
    return [cell_text(name) or default for name, default in zip(index.names, defaults, strict=True)]


def _as_arrow(column: pd.Series | pd.Index) -> pa.ChunkedArray:
    """Return a column in Arrow's own type for it, or as text where none would keep every cell."""
    # Arrow would cut a time to its day if a date came first, and give all times one zone.
    may_mix_dates = column.dtype == object and infer_dtype(column) in ("date", "datetime")
    if not may_mix_dates:
        with suppress(pa.ArrowException, TypeError, OverflowError):  # mixed types, or sparse
            cells = pa.array(column, from_pandas=True)
            return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
    pairs = zip(column, column.isna(), strict=True)
    return pa.chunked_array([["" if is_gap else cell_text(cell) for cell, is_gap in pairs]])
