"""Read JSON objects as the rows of a table, whose columns are named by their keys.

The objects stand one on each line (JSON Lines), or in one array. Keys inside a field never
become columns, so time and memory stay in proportion to the file, whatever unused fields hold.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import MAX_EXACT_INTEGER, cell_text
from sni.data_scripts.user_files.column_names import best_named, named_roles
from sni.data_scripts.user_files.evidence import SAMPLE_COLUMNS
from sni.data_scripts.user_files.fields import MAX_COLUMNS, MAX_LINE_BYTES
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, shown

MAX_DEPTH = 100
_SAMPLE_OBJECTS = 1000  # from which the keys and their types are learnt
_MOST_CELLS_PER_VALUE = 4  # in a table that Arrow may build without a check of its size
_EXCERPT_LENGTH = 30
_BYTES_PER_CELL = 40  # filled or not, on its way from a table to a matrix
_NESTED = pa.list_(pa.null())  # the type of a column that stands in for lists and objects

# An object or an array of rows, perhaps below comments or a code fence, which are then refused.
_START = re.compile(rb'((#|//|```).*\n)*\s*(\{\s*"|\[\s*[\[{])')
_SPACE = re.compile(r"\s*")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}\n'))
_STRING = re.compile(rb'"[^"\n]*"')
_REMEDY = 'save one object for each row, as pandas\' to_json(orient="records") does'

JsonObject = dict[str, Any]


def is_json(text: bytes) -> bool:
    return _START.match(text) is not None


def read_json(
    text: bytes, roles: tuple[str, ...], options: ReadOptions, notes: list[Note]
) -> CellTable:
    """Return a row for each object. `roles` says whether triples or pairs are expected."""
    source = _JsonText(text.decode())
    notes.append(Note("JSON array" if source.is_array else "JSON Lines"))
    sample = list(islice(source.objects(), _SAMPLE_OBJECTS))
    _check_depth(text)
    keys = _keys_to_read(_all_keys(sample), roles, options)
    columns = None if source.is_array else _parse_with_arrow(text, sample, keys)
    if columns is None:
        columns = _parse_in_python(source, keys, options)
    if all(column.type == _NESTED for column in columns.values()):
        raise DataError(f"is JSON, but its objects are not the rows of a table; {_REMEDY}")
    names = [_encodable(key) for key in columns]
    return replace(CellTable.of_columns(names, list(columns.values())), place=source.place)


class _JsonText:
    """Text that holds JSON objects, either one after another or in one array."""

    def __init__(self, text: str) -> None:
        self._text, self._decoder = text, json.JSONDecoder()
        self._start = self._after_space(0)
        self.is_array = text.startswith("[", self._start)

    def objects(self) -> Iterator[JsonObject]:
        return (found for _, found in self._objects_with_offsets())

    def place(self, row: int) -> str:
        """Return where an object is, for a message."""
        offset, _ = next(islice(self._objects_with_offsets(), row, None))
        return self._describe(row, offset)

    def _objects_with_offsets(self) -> Iterator[tuple[int, JsonObject]]:
        text = self._text
        offset = self._after_space(self._start + 1) if self.is_array else self._start
        row = 0
        while offset < len(text):
            found, end = self._object_at(row, offset)
            yield offset, found
            offset, row = self._after_space(end), row + 1
            if self.is_array:
                if not text.startswith(",", offset):
                    break
                offset = self._after_space(offset + 1)
        if self.is_array and text[offset:].rstrip() != "]":
            raise DataError(
                f"line {self._line_at(offset)}: after object {row:,}, the JSON array must go on "
                "with a comma or end the file with ]; the file is truncated or was edited"
            )

    def _object_at(self, row: int, offset: int) -> tuple[JsonObject, int]:
        """Return the object that starts at `offset`, and the offset of its end."""
        try:
            found, end = self._decoder.raw_decode(self._text, offset)
        except RecursionError:
            raise _too_deep(self._describe(row, offset)) from None
        except json.JSONDecodeError as error:
            cause = f"{error.msg}: {self._excerpt(error.pos)}"
        except ValueError:
            cause = "a number has too many digits"
        else:
            if isinstance(found, dict):
                return found, end
            cause = f"found {self._excerpt(offset)}"
        place = self._describe(row, offset)
        raise DataError(f"{place} is not a whole JSON object ({cause}); {_REMEDY}")

    def _excerpt(self, offset: int) -> str:
        rest_of_line, _, _ = self._text[offset : offset + _EXCERPT_LENGTH].partition("\n")
        return shown(rest_of_line) if offset < len(self._text) else "the end of the file"

    def _describe(self, row: int, offset: int) -> str:
        line = f"line {self._line_at(offset)}"
        return f"element {row + 1} of the array ({line})" if self.is_array else line

    def _line_at(self, offset: int) -> int:
        return self._text.count("\n", 0, offset) + 1

    def _after_space(self, offset: int) -> int:
        space = _SPACE.match(self._text, offset)
        return space.end() if space else offset


def _check_depth(text: bytes) -> None:
    """Refuse brackets that are nested so deeply that they could overflow a parser's stack."""
    # Keep only the brackets outside strings, and the line ends. Most strings hold no bracket, and
    # go with the quick `replace`.
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    brackets = _STRING.sub(b"", marks)
    steps = np.zeros(256, np.int8)
    steps[list(b"[{")], steps[list(b"]}")] = 1, -1
    is_too_deep = steps[np.frombuffer(brackets, np.uint8)].cumsum(dtype=np.int32) > MAX_DEPTH
    if is_too_deep.any():
        line = brackets.count(b"\n", 0, int(is_too_deep.argmax())) + 1
        raise _too_deep(f"line {line}")


def _too_deep(place: str) -> DataError:
    return DataError(
        f"{place} nests lists and objects deeper than the limit of {MAX_DEPTH} levels; "
        "save the file without that field"
    )


def _all_keys(objects: list[JsonObject]) -> list[str]:
    return list(dict.fromkeys(key for found in objects for key in found))


def _keys_to_read(
    seen: list[str], roles: tuple[str, ...], options: ReadOptions
) -> list[str] | None:
    """Return the keys that matter, or None if any key may, as in a wide table.

    If the keys `seen` in the first objects name every role, only those keys matter, and the first
    few, with which a guessed column of values is compared.
    """
    may_be_wide = options.layout == "wide" or options.row_labels is not None
    uses_positions = any(isinstance(column, int) for column in options.columns.values())
    if may_be_wide or uses_positions or not set(options.ignored) <= set(seen):
        return None
    usable = [key for key in seen if key not in options.ignored]
    if not set(roles) <= named_roles(usable, options):
        return None
    with_roles = [usable[k] for role in roles for k in best_named(usable, role, options)]
    wanted = {*with_roles, *options.ignored, *seen[:SAMPLE_COLUMNS]}
    return [key for key in seen if key in wanted]


def _common_type(values: list[Any]) -> pa.DataType | None:
    """Return the Arrow type that holds all these values exactly, or None if there is none."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {str}:
        return pa.string()
    if kinds <= {list, dict}:
        return _NESTED
    if kinds == {bool}:
        return pa.bool_()
    if kinds <= {int, float}:
        sizes = [abs(value) for value in values if value is not None]
        if kinds == {int}:
            return pa.int64() if max(sizes) < 2**63 else None
        return None if any(size >= MAX_EXACT_INTEGER for size in sizes) else pa.float64()
    return None


def _stand_in_for_nested(n_rows: int) -> pa.ChunkedArray:
    return pa.chunked_array([pa.repeat(pa.scalar([], _NESTED), n_rows)])


def _parse_with_arrow(
    text: bytes, sample: list[JsonObject], keys: list[str] | None
) -> dict[str, pa.ChunkedArray] | None:
    """Parse JSON Lines quickly, or return None if the sample does not show what each field holds.

    Arrow is told the type of each field. Left to itself, it would make a column of every key at
    every depth.
    """
    names = keys or _all_keys(sample)
    n_lines, n_values = text.count(b"\n"), text.count(b":")  # both are close enough
    if keys is None and len(names) * n_lines > _MOST_CELLS_PER_VALUE * n_values:
        return None  # a sparse table, whose size must be checked before it is built
    types = {key: _common_type([found.get(key) for found in sample]) for key in names}
    if any(kind is None for kind in types.values()):
        return None
    try:
        schema = pa.schema({key: kind for key, kind in types.items() if kind != _NESTED})
        table = pyarrow.json.read_json(
            pa.BufferReader(text),
            pyarrow.json.ReadOptions(use_threads=False, block_size=MAX_LINE_BYTES),
            pyarrow.json.ParseOptions(
                explicit_schema=schema,
                unexpected_field_behavior="error" if keys is None else "ignore",
            ),
        )
        table.validate(full=True)
    except (pa.ArrowException, UnicodeError):
        return None
    if any(map(_may_have_lost_digits, table.columns)):
        return None
    return {
        key: _stand_in_for_nested(table.num_rows) if kind == _NESTED else table[key]
        for key, kind in types.items()
    }


def _may_have_lost_digits(column: pa.ChunkedArray) -> bool:
    if not pa.types.is_floating(column.type):
        return False
    return bool(pc.any(pc.greater_equal(pc.abs(column), float(MAX_EXACT_INTEGER))).as_py())


@dataclass
class _Field:
    """The values of one key, and the rows that have it."""

    rows: list[int] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)

    def as_column(self, n_rows: int) -> pa.ChunkedArray:
        """Return the values in their common type, or else as text, with nulls in the other rows."""
        kind = _common_type(self.values)
        if kind == _NESTED:
            return _stand_in_for_nested(n_rows)
        if kind is None or kind == pa.string():
            cells = pa.array([_encodable(cell_text(value)) for value in self.values], pa.string())
        else:
            cells = pa.array(self.values, kind)
        positions = np.full(n_rows, -1)
        positions[self.rows] = np.arange(len(self.rows))
        return pa.chunked_array([cells.take(pa.array(positions, mask=positions < 0))])


def _parse_in_python(
    source: _JsonText, keys: list[str] | None, options: ReadOptions
) -> dict[str, pa.ChunkedArray]:
    """Parse the objects one by one, keeping the given `keys`, or all if there are none."""
    fields = {key: _Field() for key in keys or []}
    n_rows = 0
    for found in source.objects():
        for key, value in found.items():
            if key not in fields:
                if keys is not None:
                    continue
                fields[key] = _Field()
            fields[key].rows.append(n_rows)
            fields[key].values.append(value)
        n_rows += 1
        if len(fields) > MAX_COLUMNS:
            raise DataError(f"has more keys than the limit of {MAX_COLUMNS:,}; {_advice(options)}")
    _check_sparse_size(fields, n_rows, options)
    return {key: found.as_column(n_rows) for key, found in fields.items()}


def _check_sparse_size(fields: dict[str, _Field], n_rows: int, options: ReadOptions) -> None:
    """Refuse objects whose keys differ so much that the blank cells would exhaust memory."""
    n_blank = sum(n_rows - len(found.rows) for found in fields.values())
    try:
        options.check_size(_BYTES_PER_CELL * n_blank)
    except DataError as error:
        raise DataError(
            f"has {len(fields):,} different keys in {n_rows:,} objects; {_advice(options)}. "
            f"As a wide table it {error}"
        ) from None


def _advice(options: ReadOptions) -> str:
    settings = " ".join(options.setting(f"{role}_column", "NAME") for role in options.columns)
    return f"if only some keys matter, name them with {settings}"


def _encodable(text: str) -> str:
    """Return text without the lone surrogates that JSON can spell but UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()
