"""Write a filled table, with every known cell as it was."""

import codecs
import io
import json
import math
import re
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
from numpy import ndarray as Array

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text, is_number
from sni.data_scripts.user_files.frames import read_parquet
from sni.data_scripts.user_files.options import ReadOptions
from sni.experiments.imputing.gappy_table import GappyTable

_DIGITS_OF_SPREAD = 5  # An estimate is written to this many digits of its column's deviation.
_MOST_DECIMALS = 12
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠].", re.DOTALL)  # A lone sign is none.
# Spreadsheets in some regions split on semicolons or tabs, whatever the file uses.
_NEEDS_QUOTES = re.compile(r'[,;\t"\r\n]')


def refuse_nested_cells(table: GappyTable) -> None:
    for column in table.cells.columns:
        if pa.types.is_nested(column.cells.type):
            raise DataError(
                f"{column.title} holds lists or objects, which delimited text cannot keep; "
                "remove it, or fill a Parquet file and name the output .parquet"
            )


def as_delimited(
    table: GappyTable, filled: Array, *, delimiter: str, raw_text: bool, notes: list[Note]
) -> bytes:
    """Return the table as text, in the manner of the file that it came from."""
    columns = [_texts(column.cells) for column in table.cells.columns]
    for k, position in enumerate(table.columns):
        is_gap = np.isnan(table.values[:, k])
        estimates = _written(filled[:, k], is_gap, table.decimal_mark)
        for row, text in zip(table.rows[is_gap], estimates, strict=True):
            columns[position][row] = text

    guarded = 0

    def field(cell: str) -> str:
        nonlocal guarded
        if not raw_text and _FORMULA.match(cell) and not is_number(cell):
            cell, guarded = "'" + cell, guarded + 1
        is_plain = not _NEEDS_QUOTES.search(cell) or is_number(cell)
        if is_plain and delimiter not in cell and (cell or delimiter != " "):
            return cell
        return '"' + cell.replace('"', '""') + '"'

    line_end = "\r\n" if table.delimiter and b"\r" in table.raw else "\n"
    rows = [*table.cells.header, *zip(*columns, strict=True)]
    text = "".join(delimiter.join(map(field, row)) + line_end for row in rows)
    if guarded:
        message = (
            f"{guarded:,} cell(s) of text begin like a formula, and were given a leading "
            "apostrophe so that a spreadsheet does not run them; --raw-text leaves them as they are"
        )
        notes.append(Note.warning(message))
    # Without a byte-order mark, Excel misreads accents. But input in plain UTF-8 stays plain.
    was_recoded = not text.isascii() and table.raw.decode(errors="ignore").encode() != table.raw
    return text.encode(
        "utf-8-sig" if was_recoded or table.raw.startswith(codecs.BOM_UTF8) else "utf-8"
    )


def as_npy(table: GappyTable, filled: Array) -> bytes:
    """Return the table as an array, which keeps its type if the estimates fit it."""
    columns = [column.cells for column in table.cells.columns]
    for k, position in enumerate(table.columns):
        columns[position] = _with_estimates(columns[position], table, k, filled)
    file = io.BytesIO()
    np.save(file, np.column_stack([cells.to_numpy() for cells in columns]))
    return file.getvalue()


def as_parquet(table: GappyTable, filled: Array, *, options: ReadOptions) -> bytes:
    """Return the original Parquet file with estimates in its gaps."""
    stored = read_parquet(table.raw, options)
    names, about = [name.strip() for name in stored.column_names], stored.schema.pandas_metadata
    for k in np.flatnonzero(np.isnan(table.values).any(axis=0)).tolist():
        column = table.cells.columns[table.columns[k]]
        if len(table.cells) < len(stored) or names.count(column.name) != 1:
            raise DataError(f"{column.title} has no name of its own, so write a .csv file")
        index, cells = names.index(column.name), _with_estimates(column.cells, table, k, filled)
        field = stored.field(index)
        stored = stored.set_column(index, field.with_type(cells.type), cells)
        # pandas would convert the column back to the type that its own description names.
        for described in about["columns"] if about and cells.type != field.type else []:
            if described.get("field_name") == field.name:
                described.update(pandas_type="object", numpy_type="object", metadata=None)
    if about:
        stored = stored.replace_schema_metadata(
            stored.schema.metadata | {b"pandas": json.dumps(about)}
        )
    file = io.BytesIO()
    pyarrow.parquet.write_table(stored, file)
    return file.getvalue()


def _with_estimates(
    cells: pa.ChunkedArray, table: GappyTable, k: int, filled: Array
) -> pa.ChunkedArray:
    """Return the k-th column of numbers with its estimates, in a type that keeps known cells."""
    is_gap, kind = np.isnan(table.values[:, k]), cells.type
    estimates = filled[is_gap, k]
    if pa.types.is_string(kind):
        estimates = _written(filled[:, k], is_gap, table.decimal_mark)
    elif pa.types.is_decimal(kind):
        kind = pa.decimal128(38, kind.scale) if kind.precision <= 38 else kind
        estimates = [Decimal(f"{value:.{kind.scale}f}") for value in estimates]
    elif pa.types.is_integer(kind):
        is_beyond_floats = np.abs(filled[:, k]).max() > 2**53
        limits = np.iinfo(kind.to_pandas_dtype())
        fits = np.all((estimates % 1 == 0) & (limits.min <= estimates) & (estimates <= limits.max))
        kind = kind if fits or is_beyond_floats else pa.float64()
        estimates = np.rint(estimates) if is_beyond_floats else estimates
    is_replaced = np.zeros(len(cells), bool)
    is_replaced[table.rows[is_gap]] = True
    known = cells.cast(kind).combine_chunks()
    return pa.chunked_array(
        [pc.replace_with_mask(known, is_replaced, pa.array(estimates).cast(kind))]
    )


def _written(column: Array, is_gap: Array, decimal_mark: str) -> list[str]:
    """Return a column's estimates as text, with as many decimals as its spread calls for."""
    known = column[~is_gap]
    usual = np.median(np.abs(known - np.median(known))) or np.inf
    spread = min(np.std(known), 10 * usual)  # A gross error must not cost the estimates digits.
    if column.min() > 0:  # The least of skewed values keeps three digits.
        spread = min(spread, 100 * column.min())
    if np.all(column == np.rint(column)) and np.abs(column).max() < 2**53:
        style = "z.0f"
    elif np.ptp(column) == 0 or spread == 0:
        style = ""
    else:
        decimals = _DIGITS_OF_SPREAD - 1 - math.floor(math.log10(spread))
        decimals += decimals == 3  # 12,345 and 12.345 could be read as thousands.
        style = f"z.{max(decimals, 0)}f" if abs(decimals) <= _MOST_DECIMALS else ""
    return [format(value, style).replace(".", decimal_mark) for value in column[is_gap].tolist()]


def _texts(cells: pa.ChunkedArray) -> list[str]:
    # Arrow writes the float32 nearest to 0.1 as 0.1, where Python would write 17 digits.
    if pa.types.is_floating(cells.type):
        cells = cells.cast(pa.string())
    return [cell_text(cell) for cell in cells.to_pylist()]
