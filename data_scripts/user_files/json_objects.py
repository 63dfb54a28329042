"""Read JSON objects as the rows of a table. They stand one after another, or in one array."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text
from sni.data_scripts.user_files.frames import plain
from sni.data_scripts.user_files.names import PAIR, TRIPLE, naming, role_of, roles_among
from sni.data_scripts.user_files.options import Purpose, ReadOptions
from sni.data_scripts.user_files.table import SAMPLE_ROWS, Table

# An object or an array of rows, perhaps below comments or a code fence, which are then refused.
START = re.compile(rb'((#|//|```).*\n)*\s*(\{\s*"|\[\s*[\[{])')
_SPACE = re.compile(r"\s*")
_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
_BYTES_PER_CELL = 40  # blank or not, on its way from objects to a matrix
_REMEDY = 'save one object for each row, as pandas\' to_json(orient="records") does'

Row = tuple[int, dict[str, Any]]  # an object, after the number of its line or its place in an array


def json_table(text: bytes, options: ReadOptions, notes: list[Note]) -> Table:
    """Return a row for each object, and a column for each key that may matter."""
    is_array = re.match(rb"\s*\[", text) is not None
    notes.append(Note("JSON array" if is_array else "JSON Lines"))
    rows = _array_rows(text) if is_array else _line_rows(text)
    sample = list(islice(rows, SAMPLE_ROWS))
    keys = _keys_of_triples(sample, options)
    table = None if is_array else _read_by_arrow(text, sample, keys, options)
    if table is None:
        table = _read_by_object(chain(sample, rows), keys, options)
    if all(pa.types.is_nested(column.cells.type) for column in table.columns):
        raise DataError(f"is JSON, but its objects are not the rows of a table; {_REMEDY}")
    return replace(table, unit="object" if is_array else "line")


def _array_rows(text: bytes) -> Iterator[Row]:
    try:
        elements = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"is truncated or is not valid JSON ({error})") from None
    for number, found in enumerate(elements, 1):
        if not isinstance(found, dict):
            raise DataError(f"element {number} of the array is not a JSON object; {_REMEDY}")
        yield number, found


def _line_rows(raw: bytes) -> Iterator[Row]:
    text, decode, line, start, end = raw.decode(), json.JSONDecoder().raw_decode, 1, 0, 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        line, start = line + text.count("\n", start, space.end()), space.end()
        try:
            found, end = decode(text, start)
        except (ValueError, RecursionError):
            found = None
        if not isinstance(found, dict):
            raise DataError(f"line {line} is not a whole JSON object, or nests too deep; {_REMEDY}")
        yield line, found


def _keys_of_triples(sample: list[Row], options: ReadOptions) -> list[str] | None:
    """Return the keys to read if the first objects name every role, or None for all keys."""
    seen = list(dict.fromkeys(key for _, found in sample for key in found))
    chosen = {role: name for role, name in options.columns.items() if name in seen}
    needed = PAIR if options.purpose is Purpose.PREDICT else TRIPLE
    is_named = roles_among(seen) | set(chosen) >= set(needed) and chosen == options.columns
    is_wide = options.layout == "wide" or options.row_labels is not None
    if not is_named or is_wide or options.ignored or options.purpose is Purpose.FILL:
        return None
    return [key for key in seen if role_of(key) or key in chosen.values()]


def _read_by_arrow(
    text: bytes, sample: list[Row], keys: list[str] | None, options: ReadOptions
) -> Table | None:
    """Read quickly, or return None unless each line is an object like the first ones."""
    names = keys or list(dict.fromkeys(key for _, found in sample for key in found))
    n_lines = text.count(b"\n") + (not text.endswith(b"\n"))
    _check_size(n_lines, len(names), keys, options)
    types = [_column([found.get(name) for _, found in sample]).type for name in names]
    with suppress(pa.ArrowException, UnicodeError):
        table = pyarrow.json.read_json(
            pa.BufferReader(text),
            # Arrow crashes if a later block starts with the line "null".
            pyarrow.json.ReadOptions(use_threads=False, block_size=min(len(text) + 1, 2**31 - 1)),
            # Left to itself, it would make a column of every key at every depth.
            pyarrow.json.ParseOptions(
                explicit_schema=pa.schema(zip(names, types, strict=True)),
                unexpected_field_behavior="ignore" if keys else "error",
            ),
        )
        table.validate(full=True)
        floats = [cells for cells in table.columns if pa.types.is_floating(cells.type)]
        has_lost_digits = any((pc.max(pc.abs(cells)).as_py() or 0) >= 2**53 for cells in floats)
        if table.num_rows == n_lines and not has_lost_digits:
            return Table.of([*map(str.strip, names)], [*map(plain, table.columns)])
    return None


def _read_by_object(rows: Iterator[Row], keys: list[str] | None, options: ReadOptions) -> Table:
    fields: dict[str, list[Any]] = {key: [] for key in keys or []}
    lines: list[int] = []
    for line, found in rows:
        if keys is None and not found.keys() <= fields.keys():
            _check_size(len(lines), len(fields | found), keys, options)
            fields |= {key: [None] * len(lines) for key in found if key not in fields}
        for key, values in fields.items():
            values.append(found.get(key))
        lines.append(line)
        if len(lines) % SAMPLE_ROWS == 0:
            _check_size(len(lines), len(fields), keys, options)
    if not fields:
        raise DataError("is empty")
    table = Table.of([*map(_text, fields)], [plain(_column(cells)) for cells in fields.values()])
    return replace(table, lines=np.array(lines))


def _check_size(n_rows: int, n_keys: int, keys: list[str] | None, options: ReadOptions) -> None:
    options.check_entries(n_rows, n_keys)
    if keys is None and _BYTES_PER_CELL * n_rows * (n_keys - 3) > options.max_megabytes * 1e6:
        finding = (
            f"has {n_keys:,} keys or more; if they hold triples, set {naming(TRIPLE, options)}. "
            f"As a wide table it takes more than {options.max_megabytes:g} MB"
        )
        raise options.over_limit("max_megabytes", finding)


def _column(values: list[Any]) -> pa.ChunkedArray:
    """Return values in the type that holds them all exactly, or else as text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds and kinds <= {list, dict}:  # What they hold never matters.
        return pa.chunked_array([pa.nulls(len(values), pa.list_(pa.null()))])
    kind = float if kinds == {int, float} else next(iter(kinds), str)
    if kinds <= {kind} or kinds == {int, float}:
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.chunked_array([values], _TYPES[kind])
    return pa.chunked_array([list(map(_text, values))])


def _text(value: object) -> str:
    """Return a value as text, without the lone surrogates that JSON can spell but UTF-8 cannot."""
    return cell_text(value).encode(errors="replace").decode()
