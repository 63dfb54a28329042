"""Write a filled table as delimited text, in the manner of the file that it came from."""

import codecs
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy import ndarray as Array

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files import ReadOptions
from sni.data_scripts.user_files.cells import cell_text, is_number
from sni.data_scripts.user_files.contents import is_workbook
from sni.data_scripts.user_files.decoding import to_utf8
from sni.experiments.imputing.table import GappyTable, with_blank_rows

_DIGITS_OF_SPREAD = 5  # An estimate is written to this many digits of its column's deviation.
_MOST_DECIMALS = 12
# A lone sign, the usual mark for "none", is no formula.
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠].", re.DOTALL)
# Spreadsheets in some regions split on semicolons or tabs, whatever the file uses.
_NEEDS_QUOTES = re.compile(r'[,;\t"\r\n]')


@dataclass(frozen=True)
class TextStyle:
    """How the output is written, apart from its cells."""

    delimiter: str
    decimal_mark: str
    line_end: str
    guards_formulas: bool
    blank_last_rows: int  # of bare separators, which the readers leave out

    @classmethod
    def of(
        cls, table: GappyTable, options: ReadOptions, *, default_delimiter: str, raw_text: bool
    ) -> "TextStyle":
        """Take the style of the input. Where that is not delimited text, use the default."""
        is_text = table.cells.delimiter is not None and not is_workbook(table.raw, options)
        delimiter = str(table.cells.delimiter) if is_text else default_delimiter
        mark = _decimal_mark_in(table) or options.decimal_mark or ("," if delimiter == ";" else ".")
        line_end = "\r\n" if is_text and b"\r" in table.raw else "\n"
        blank = _count_blank_last_rows(to_utf8(table.raw, options, []), delimiter) if is_text else 0
        return cls(delimiter, mark, line_end, guards_formulas=not raw_text, blank_last_rows=blank)

    def field(self, cell: str) -> str:
        """Quote a cell if it would otherwise fall apart, or vanish between spaces."""
        is_plain = is_number(cell) or not _NEEDS_QUOTES.search(cell)
        if is_plain and self.delimiter not in cell and (cell or self.delimiter != " "):
            return cell
        return '"' + cell.replace('"', '""') + '"'


def refuse_nested_cells(table: GappyTable) -> None:
    for column, cells in enumerate(table.cells.columns):
        if pa.types.is_nested(cells.type):
            raise DataError(
                f"{table.cells.title(column)} holds lists or objects, which delimited text cannot "
                "keep; remove it, or fill a Parquet file and name the output .parquet"
            )


def as_delimited(table: GappyTable, filled: Array, style: TextStyle, notes: list[Note]) -> bytes:
    """Return the table's text with estimates in its gaps, and every other cell as it was."""
    columns = list(table.cells.columns)
    for k, column in enumerate(table.columns):
        columns[column] = _with_estimates(table, k, filled, style.decimal_mark)
    cells = with_blank_rows(replace(table.cells, columns=columns))
    rows: list[Sequence[str]] = [] if cells.names is None else [cells.names]
    rows.extend(zip(*map(_texts, cells.columns), strict=True))
    if style.blank_last_rows:  # Spreadsheets export such rows, so filling them would invent data.
        rows.extend([[""] * len(columns)] * style.blank_last_rows)
        notes.append(Note.warning(f"{style.blank_last_rows:,} blank row(s) at the end stay blank"))

    lines, guarded = [], 0
    for row in rows:
        fields = []
        for cell in row:
            if style.guards_formulas and _FORMULA.match(cell) and not is_number(cell):
                cell, guarded = "'" + cell, guarded + 1
            fields.append(style.field(cell))
        lines.append(style.delimiter.join(fields) + style.line_end)
    if guarded:
        message = (
            f"{guarded:,} cell(s) of text begin like a formula, and were given a leading "
            "apostrophe so that a spreadsheet does not run them; --raw-text leaves them as they are"
        )
        notes.append(Note.warning(message))
    text = "".join(lines)
    return text.encode("utf-8-sig" if _needs_byte_order_mark(text, table.raw) else "utf-8")


def _with_estimates(table: GappyTable, k: int, filled: Array, decimal_mark: str) -> pa.ChunkedArray:
    """Return the k-th column of numbers as text, with the estimates from `filled` in its gaps."""
    texts, known = _texts(table.cells.columns[table.columns[k]]), table.values[:, k]
    decimals = _decimals(filled[:, k], float(np.nanstd(known)))
    for row in np.flatnonzero(np.isnan(known)):
        value = float(filled[row, k])
        text = repr(value) if decimals is None else f"{value:z.{decimals}f}"
        texts[table.first_row + row] = text.replace(".", decimal_mark)
    return pa.chunked_array([texts], pa.string())


def _decimals(column: Array, spread: float) -> int | None:
    """Return how many decimals a column's estimates get, or None for all that a float has."""
    if np.all(column == np.rint(column)) and np.abs(column).max() < 2**53:
        return 0
    if np.ptp(column) == 0 or spread == 0:
        return None
    decimals = _DIGITS_OF_SPREAD - 1 - math.floor(math.log10(spread))
    if decimals == 3:  # 12,345 and 12.345 could be read as thousands.
        return 4
    return max(decimals, 0) if abs(decimals) <= _MOST_DECIMALS else None


def _texts(cells: pa.ChunkedArray) -> list[str]:
    # Arrow writes the float32 nearest to 0.1 as 0.1, where Python would write 17 digits.
    if pa.types.is_floating(cells.type):
        cells = cells.cast(pa.string())
    return [cell_text(cell) for cell in cells.to_pylist()]


def _decimal_mark_in(table: GappyTable) -> str | None:
    """Return the mark of the first known number that has one. The reader allows only one kind."""
    for column, known in zip(table.columns, table.values.T, strict=True):
        cells = table.cells.columns[column][table.first_row :].filter(pa.array(~np.isnan(known)))
        for mark in ",.":
            if pc.any(pc.match_substring(cells.cast(pa.string()), mark)).as_py():
                return mark
    return None


def _count_blank_last_rows(text: bytes, delimiter: str) -> int:
    after_last_cell = text[len(text.rstrip(f'{delimiter} "\t\n'.encode())) :]
    return sum(delimiter.encode() in line.strip(b" ") for line in after_last_cell.split(b"\n")[1:])


def _needs_byte_order_mark(text: str, raw: bytes) -> bool:
    """Without the mark, Excel misreads accents. But input in plain UTF-8 stays plain."""
    if raw.startswith(codecs.BOM_UTF8):
        return True
    try:
        raw.decode()
    except UnicodeDecodeError:
        return not text.isascii()
    return False
