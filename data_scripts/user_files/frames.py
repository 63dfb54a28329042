"""Make a table of a DataFrame, an Arrow table, an array in memory or a Parquet file."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
from pandas.api.types import infer_dtype

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text
from sni.data_scripts.user_files.header import merged_names
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import Table

_BYTES_PER_CELL = 4  # at least, in memory; in a Parquet file, equal cells take almost no room


def frame_table(frame: object) -> Table:
    """Return a frame's cells. Any index but the default 0, 1, 2, ... becomes the first columns."""
    if isinstance(frame, np.ndarray):
        frame = pd.DataFrame(frame)  # a masked cell becomes NaN
    elif isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    elif not isinstance(frame, pd.DataFrame):
        if not hasattr(frame, "__arrow_c_stream__"):  # as Arrow and Polars have
            kind = type(frame).__name__
            raise TypeError(f"expected a DataFrame, an Arrow table or a NumPy array, not {kind}")
        frame = pa.table(frame).to_pandas(types_mapper=_kept_type, use_threads=False)
    assert isinstance(frame, pd.DataFrame)
    if frame.empty:
        raise DataError("is empty")
    header, index = frame.columns, frame.index
    levels = [["", *map(cell_text, header.get_level_values(k))] for k in range(header.nlevels)]
    names, columns = merged_names(levels)[1:], [column for _, column in frame.items()]
    # pandas' names for the blank cells of a header
    names = ["" if name.startswith("Unnamed: ") else name for name in names]
    has_index = any(index.names) or not index.equals(pd.RangeIndex(len(frame)))
    if has_index:
        defaults = ["index"] if index.nlevels == 1 else [f"level_{k}" for k in range(index.nlevels)]
        names = [cell_text(a) or b for a, b in zip(index.names, defaults, strict=True)] + names
        columns = [index.get_level_values(k) for k in range(index.nlevels)] + columns
    table = Table.of(names, [plain(_as_arrow(column)) for column in columns])
    return replace(table, has_index=has_index, unit="the row at position", lines=table.lines - 1)


def is_parquet(raw: bytes) -> bool:
    return raw.startswith(b"PAR1\x15")


def read_parquet(raw: bytes, options: ReadOptions) -> pa.Table:
    """Return a file's contents, after checking from its metadata that it is within the limits."""
    try:
        # In nanoseconds, the old type of times that Spark writes would overflow after 2262.
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(raw), coerce_int96_timestamp_unit="us")
        about = file.metadata
        options.check_entries(about.num_rows, about.num_columns)
        stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        options.check_size(max(stored, _BYTES_PER_CELL * about.num_rows * about.num_columns))
        table = file.read()
        table.validate(full=True)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise DataError(f"is a truncated or damaged Parquet file ({error})") from None
    return table


def parquet_table(raw: bytes, options: ReadOptions, notes: list[Note]) -> Table:
    notes.append(Note("Parquet"))
    return frame_table(read_parquet(raw, options))


def plain(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column in a type that Arrow's functions accept, with its text trimmed."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if isinstance(cells.type, pa.BaseExtensionType):  # UUIDs, periods and intervals
        is_uuid = cells.type.extension_name == "arrow.uuid"
        objects = (
            cells.to_pylist() if is_uuid else cells.to_pandas().to_numpy(object, na_value=None)
        )
        return pa.chunked_array([list(map(cell_text, objects))])
    if cells.type in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        return pc.utf8_trim_whitespace(cells.cast(pa.string()))
    return cells.cast(pa.float32()) if cells.type == pa.float16() else cells


def _kept_type(kind: pa.DataType) -> pd.ArrowDtype | None:
    """Keep Arrow's types, in which a gap does not turn whole numbers into floats."""
    is_left_to_pandas = isinstance(kind, pa.BaseExtensionType | pa.DictionaryType)
    return None if is_left_to_pandas else pd.ArrowDtype(kind)


def _as_arrow(column: pd.Series | pd.Index) -> pa.ChunkedArray:
    """Return a column in Arrow's own type for it, or as text where none would keep every cell."""
    # Arrow would cut a time to its day if a date came first, and give all times one zone.
    if not (column.dtype == object and infer_dtype(column) in ("date", "datetime")):
        with suppress(pa.ArrowException, TypeError, OverflowError):  # mixed types, or sparse
            cells = pa.array(column, from_pandas=True)
            return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
    pairs = zip(column, column.isna(), strict=True)
    return pa.chunked_array([["" if is_gap else cell_text(cell) for cell, is_gap in pairs]])
