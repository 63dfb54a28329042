"""Split delimited text into fields.

`DelimitedText.rows` defines the result and knows line numbers. Arrow's much faster parser is
used on text that is regular enough for the two to agree.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.column_names import names_a_total
from sni.data_scripts.user_files.options import WHITESPACE, ReadOptions
from sni.data_scripts.user_files.table import CellTable, shown

MAX_COLUMNS = 100_000
MAX_LINE_BYTES = 1 << 22
_STAND_IN = "\x1f"  # for delimiters longer than the one byte that both parsers require
_ROWS_PER_CHUNK = 50_000


class TextRow(NamedTuple):
    """The fields of one row of a text file, and the lines that the row stands on."""

    line: int
    last_line: int  # a quoted field may span lines
    fields: list[str]

    @property
    def n_filled(self) -> int:
        return sum(1 for field in self.fields if field)


@dataclass(frozen=True)
class DelimitedText:
    """A file's text, or the end of it, with the delimiter at which its lines are split."""

    text: bytes  # UTF-8 with "\n"
    delimiter: str
    options: ReadOptions
    first_line: int = 1  # the number that the first line of `text` has in the file

    def after_line(self, line: int) -> "DelimitedText":
        """Return the text below a line, which is given by its number in the file."""
        stream = io.BytesIO(self.text)
        skipped = sum(map(len, islice(stream, line - self.first_line + 1)))
        return DelimitedText(self.text[skipped:], self.delimiter, self.options, line + 1)

    def rows(self, strict: bool = True) -> Iterator[TextRow]:
        """Yield every row that is not blank. Unless `strict`, end quietly at a broken quote."""
        reader = csv.reader(
            self._lines(),
            delimiter=self._one_byte_delimiter,
            quoting=csv.QUOTE_MINIMAL if self.options.quoted else csv.QUOTE_NONE,
            skipinitialspace=True,
            strict=strict,
        )
        line, has_stand_in = self.first_line, self._one_byte_delimiter == _STAND_IN
        try:
            for cells in reader:
                following = self.first_line + reader.line_num
                fields = [cell.strip() for cell in cells]
                if has_stand_in:
                    fields = [field.replace(_STAND_IN, self.delimiter) for field in fields]
                if any(fields):
                    yield TextRow(line, following - 1, fields)
                line = following
        except csv.Error as error:
            if strict:
                raise DataError(
                    f"line {line} has an unmatched double quote or an overlong field ({error}); "
                    f"if quotes are part of the ids, set {self.options.setting('quoted', False)}"
                ) from None

    def table(self, width: int, names: list[str] | None = None) -> CellTable:
        """Return all rows as a table. Each must have `width` fields."""
        if width > MAX_COLUMNS:
            raise DataError(f"has {width:,} columns, more than the limit of {MAX_COLUMNS:,}")
        columns = self._split_with_arrow(width) or self._split_by_row(width)

        def place(row: int) -> str:
            return f"line {next(islice(self.rows(), row, None)).line}"

        return CellTable(
            names=names,
            columns=columns,
            place=place,
            row_numbers=self._row_numbers,
            positions=list(range(width)),
            delimiter=self.delimiter,
        )

    def _row_numbers(self) -> np.ndarray:
        """Number the rows that have a cell.

        A line of bare separators counts, as a row with every value missing. An empty line does not.
        """
        lines = (line.decode().strip(" \n") for line in io.BytesIO(self.text))
        is_filled = [bool(line.strip(f'{self.delimiter} "\t')) for line in lines if line]
        return np.flatnonzero(is_filled)

    @property
    def _one_byte_delimiter(self) -> str:
        return self.delimiter if len(self.delimiter.encode()) == 1 else _STAND_IN

    def _lines(self) -> Iterator[str]:
        """Yield the lines as the `csv` module needs them, with a one-byte delimiter."""
        mark = self._one_byte_delimiter
        padding_after_quote = re.compile(rf'(?<!")" +(?={re.escape(mark)}|$)')
        stream = io.BytesIO(self.text)
        for number, raw in enumerate(iter(lambda: stream.readline(MAX_LINE_BYTES), b"")):
            if len(raw) == MAX_LINE_BYTES:
                raise DataError(
                    f"line {self.first_line + number} is longer than the limit of "
                    f"{MAX_LINE_BYTES >> 20} MB"
                )
            line = raw.decode()
            if mark == WHITESPACE:
                yield line.replace("\t", " ").strip(" \n") + "\n"
            elif self.options.quoted and '" ' in line:
                yield padding_after_quote.sub('"', line.replace(self.delimiter, mark))
            else:
                yield line.replace(self.delimiter, mark)

    def _split_by_row(self, width: int) -> list[pa.ChunkedArray]:
        """Return the columns, split in Python. This is slow, but names the line of any fault."""
        rows = (self._fields_of_width(row, width) for row in self.rows())
        chunks: list[list[pa.Array]] = [[] for _ in range(width)]
        while cells := list(chain.from_iterable(islice(rows, _ROWS_PER_CHUNK))):
            for index, column in enumerate(chunks):
                column.append(pa.array(cells[index::width], pa.string()))
        return [pa.chunked_array(column, pa.string()) for column in chunks]

    def _fields_of_width(self, row: TextRow, width: int) -> list[str]:
        """Return a row's `width` fields. Only blank ones may follow them."""
        fields = row.fields
        if len(fields) < width or any(fields[width:]):
            message = (
                f"line {row.line} has {len(fields)} field(s) where {width} are expected: "
                f"{shown(self.delimiter.join(fields))}"
            )
            if names_a_total(fields[0]):
                message += "; it seems to be a row of sums, so remove it"
            raise DataError(message)
        return fields[:width]

    def _split_with_arrow(self, width: int) -> list[pa.ChunkedArray] | None:
        """Return the columns, split by Arrow, or None if the text is irregular or has a fault."""
        mark = self._one_byte_delimiter
        has_quotes = self.options.quoted and b'"' in self.text
        text = self._regular_text(has_quotes)
        if text is None:
            return None
        names = [str(index) for index in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text),
                # Arrow's threads can abort the interpreter at exit if they hold a Python callback.
                pyarrow.csv.ReadOptions(
                    column_names=names, block_size=MAX_LINE_BYTES, use_threads=False
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=mark,
                    quote_char='"' if has_quotes else False,
                    invalid_row_handler=lambda row: (
                        "error" if row.text.strip(f" \t{mark}") else "skip"
                    ),
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        return _without_blank_rows([pc.utf8_trim_whitespace(column) for column in table.columns])

    def _regular_text(self, has_quotes: bool) -> bytes | None:
        """Return the text with a one-byte delimiter, or None if Arrow might split it otherwise."""
        text, mark = self.text, self._one_byte_delimiter
        if mark == _STAND_IN:
            if has_quotes:
                return None
            text = text.replace(self.delimiter.encode(), mark.encode())
        if mark == WHITESPACE:
            if has_quotes and b"\t" in text:
                return None
            text = text if has_quotes else _single_spaced(text)
        if has_quotes and not _has_regular_quotes(text, mark):
            return None
        return text


def _single_spaced(text: bytes) -> bytes:
    """Return the text with one space between fields, and none at the ends of its lines."""
    text = text.replace(b"\t", b" ")
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")


def _has_regular_quotes(text: bytes, delimiter: str) -> bool:
    """Return whether quotes only ever enclose a whole field within one line."""
    mark = f"\\x{ord(delimiter):02x}"
    field = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]{"+" if delimiter == WHITESPACE else "*"})'
    line = rf"(?:{field}(?:{mark}{field})*)?"
    whole = pa.scalar(text, pa.large_binary())
    return pc.match_substring_regex(whole, rf"\A{line}(?:\n{line})*\z").as_py()


def _without_blank_rows(columns: list[pa.ChunkedArray]) -> list[pa.ChunkedArray]:
    blank = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        blank &= pc.equal(column, "").to_numpy()
        if not blank.any():
            return columns
    return [column.filter(pa.array(~blank)) for column in columns]
