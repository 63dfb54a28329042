"""Read a Parquet file, or an Arrow table in memory, as a table of cells."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet

from sni.boundary.ids import id_key
from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable

# Runs of equal cells take almost no room in the file, but in memory each takes 4 bytes or more.
_BYTES_PER_CELL = 4
_UNNAMED_INDEX = "__index_level_"  # how pandas begins the name of such a column


def is_parquet(raw: bytes) -> bool:
    return raw.startswith(b"PAR1\x15")


def read_parquet(raw: bytes, options: ReadOptions, notes: list[Note]) -> CellTable:
    """Return the file's table, after checking from its metadata that it is within the limits."""
    notes.append(Note("Parquet"))
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(raw))
        metadata = file.metadata
        options.check_entries(metadata.num_rows)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        options.check_size(sum(group.total_byte_size for group in groups))
        options.check_size(_BYTES_PER_CELL * metadata.num_rows * metadata.num_columns)
        table = file.read()
        table.validate(full=True)
        return with_index_first(table)
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise DataError(f"is a truncated or damaged Parquet file ({error})") from None


def with_index_first(table: pa.Table) -> CellTable:
    """Return an Arrow table's cells, with any index from pandas in the first columns."""
    if table.num_rows == 0 or table.num_columns == 0:
        raise DataError("is empty")
    about_frame = table.schema.pandas_metadata or {}
    # pandas stores each level of an index as one of the last columns, and lists its name here. For
    # an index that is a range, it lists a description and stores no column.
    levels = about_frame.get("index_columns", [])
    stored = list(zip(table.column_names, table.columns, strict=True))
    index = _described_ranges(levels, table.num_rows)
    index += [(name, cells) for name, cells in stored if name in levels]
    others = [(name, cells) for name, cells in stored if name not in levels]
    if _header_holds_times(about_frame):
        others = [(id_key(name), cells) for name, cells in others]
    ordered = index + others
    names = ["" if name.startswith(_UNNAMED_INDEX) else name for name, _ in ordered]
    columns = [cells for _, cells in ordered]
    return replace(CellTable.of_columns(names, columns), has_index=bool(index))


def _header_holds_times(about_frame: dict) -> bool:
    """Return whether a DataFrame's columns were labelled by times, which pandas stores as text."""
    levels = about_frame.get("column_indexes", [])
    return len(levels) == 1 and str(levels[0].get("numpy_type")).startswith("datetime64")


def _described_ranges(levels: list[str | dict], n_rows: int) -> list[tuple[str, pa.ChunkedArray]]:
    """Return the name and the cells of an index that is a range, unless it is the default one."""
    ranges = []
    for level in levels:
        if isinstance(level, dict):
            labels = range(level["start"], level["stop"], level["step"])
            is_default = level["name"] is None and labels == range(n_rows)
            if not is_default and len(labels) == n_rows:
                ranges.append((str(level["name"] or ""), pa.chunked_array([pa.array(labels)])))
    return ranges
