"""JSON Lines as a table: an object on each line, whose keys name the columns."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text
from sni.data_scripts.user_files.fields import MAX_COLUMNS, MAX_LINE_BYTES
from sni.data_scripts.user_files.table import CellTable

_START = re.compile(rb'((#|//|```).*\n)*\s*(\{\s*"|\[\s*[\[{])')
_REMEDY = 'save one object on each line, as pandas\' to_json(orient="records", lines=True) does'


def is_json(text: bytes) -> bool:
    return _START.match(text) is not None


def read_json_lines(text: bytes, notes: list[Note]) -> CellTable:
    notes.append(Note("JSON Lines"))
    cells = _parse_with_arrow(text) or _parse_by_line(text)
    if all(pa.types.is_nested(column.type) for column in cells.columns):
        raise DataError(f"is JSON, but not a table of JSON Lines; {_REMEDY}")
    return replace(
        CellTable.of_columns(cells.column_names, cells.columns),
        place=lambda row: f"line {next(islice(_lines(text), row, None))[0]}",
    )


def _lines(text: bytes) -> Iterator[tuple[int, bytes]]:
    return ((n, line) for n, line in enumerate(io.BytesIO(text), 1) if not line.isspace())


def _parse_with_arrow(text: bytes) -> pa.Table | None:
    """None if a column mixes types, or if what may be ids lost its spelling."""
    with suppress(pa.ArrowException):
        reading = pyarrow.json.ReadOptions(use_threads=False, block_size=MAX_LINE_BYTES)
        cells = pyarrow.json.read_json(pa.BufferReader(text), reading)
        if not any(map(_may_be_altered, cells.columns)):
            return cells
    return None


def _may_be_altered(column: pa.ChunkedArray) -> bool:
    if pa.types.is_floating(column.type):
        return bool(pc.any(pc.greater(pc.abs(column), 2.0**53)).as_py())
    return pa.types.is_timestamp(column.type)


def _parse_by_line(text: bytes) -> pa.Table:
    decoder = json.JSONDecoder(parse_int=str, parse_float=str)
    columns: dict[str, list[str]] = {}
    for row, (number, line) in enumerate(_lines(text)):
        try:
            record = decoder.decode(line.decode())
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise DataError(f"line {number} is not a whole JSON object; {_REMEDY}")
        for name in [name for name in record if name not in columns]:
            columns[name] = [""] * row
        if len(columns) > MAX_COLUMNS:
            raise DataError(f"has more keys than the limit of {MAX_COLUMNS:,}")
        for name, cells in columns.items():
            cells.append(cell_text(record.get(name)).encode(errors="replace").decode())
    return pa.table(columns)
