"""A Parquet file as a table."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable


def read_parquet(raw: bytes, options: ReadOptions, notes: list[Note]) -> CellTable:
    notes.append(Note("Parquet"))
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(raw))
        metadata = file.metadata
        options.check_entries(metadata.num_rows)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        options.check_size(sum(group.total_byte_size for group in groups))
        # Runs of equal cells take almost no room in the file, but up to 8 bytes each in memory.
        options.check_size(4 * metadata.num_rows * metadata.num_columns)
        table = file.read()
        table.validate(full=True)
        return with_index_first(table)
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise DataError(f"is a truncated or damaged Parquet file ({error})") from None


def with_index_first(table: pa.Table) -> CellTable:
    if table.num_rows == 0 or table.num_columns == 0:
        raise DataError("is empty")

    # pandas stores a frame's index last, or only describes it if it is a range.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    stored = [name for name in index if name in table.column_names]
    order = sorted(range(table.num_columns), key=lambda c: table.column_names[c] not in stored)
    names = [table.column_names[c] for c in order]
    names = ["" if name.startswith("__index_level_") else name for name in names]
    columns = [table.column(c) for c in order]
    for span in index:
        if isinstance(span, dict):
            labels = range(span["start"], span["stop"], span["step"])
            is_default = span["name"] is None and labels == range(table.num_rows)
            if not is_default and len(labels) == table.num_rows:
                names.insert(0, str(span["name"] or ""))
                columns.insert(0, pa.chunked_array([pa.array(labels)]))
    has_index = bool(stored) or len(columns) > table.num_columns
    return replace(CellTable.of_columns(names, columns), has_index=has_index)
