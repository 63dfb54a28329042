"""Decode text, find its delimiter, and split it into fields."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import is_number, shown
from sni.data_scripts.user_files.options import DELIMITERS, Purpose, ReadOptions
from sni.data_scripts.user_files.table import Table

COMMENT_MARKS = ("#", "%", "//")
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_ENCODINGS = [f"utf_{bits}{order}" for bits in (16, 32) for order in ("", "_le", "_be")]
# Western European text has its accents singly or in pairs. Longer runs are another script, and a
# sequence that is valid UTF-8 means a file of mixed encodings.
_NOT_WESTERN = re.compile(rb"[\xc0-\xff]{3}|[\xc2-\xdf][\x80-\xbf]")
_SEPARATOR_LINE = re.compile(rb'"?sep=([\t -!#-~])"?[^\w\n]*\n', re.I)  # from Excel
_STAND_IN = "\x1f"  # for a delimiter that is longer than the one byte which the parsers allow
_LONGEST_LINE = 1 << 22
_USUAL_DELIMITERS = ("\t", "::", ";", ",", "|", " ")  # first those least likely inside a field
_ROWS_FOR_DELIMITER = 50
_MOST_FIRST_FIELDS, _FEWEST_FIRST_ROWS = 20_000, 10  # a very wide table is judged on fewer rows
_ROWS_PER_CHUNK = 50_000


def as_utf8(raw: bytes, options: ReadOptions, notes: list[Note]) -> bytes:
    """Return text as UTF-8 with line feeds, and without byte-order marks."""
    encoding = None if raw.startswith(_BYTE_ORDER_MARKS) else options.encoding
    if encoding is None and b"\0" in raw[:4]:  # UTF-16 can be valid UTF-8
        encoding = _detected_encoding(raw, options, notes)
    try:
        text = (
            raw if encoding is None and raw.isascii() else raw.decode(encoding or "utf-8").encode()
        )
    except UnicodeDecodeError as error:
        if encoding is None and (encoding := _detected_encoding(raw, options, notes)):
            text = raw.decode(encoding).encode()
        else:
            line = raw.count(b"\n", 0, error.start) + 1
            raise DataError(
                f"line {line} is not valid {error.encoding}; save the file as UTF-8, or name its "
                f"encoding, such as cp1252 or gbk, with {options.setting('encoding', 'NAME')}"
            ) from None
    if not text.isascii():
        text = text.replace(codecs.BOM_UTF8, b"")  # joined files have marks in the middle too
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in text:
        line = text.count(b"\n", 0, text.index(b"\0")) + 1
        raise DataError(f"line {line} holds a NUL byte: the file is damaged, or is not text")
    return text.removesuffix(b"\x1a")  # the end-of-file mark of DOS tools


def _detected_encoding(raw: bytes, options: ReadOptions, notes: list[Note]) -> str | None:
    import charset_normalizer

    # Given more code pages to choose from, it would garble ids in silence.
    found = charset_normalizer.from_bytes(raw, cp_isolation=[*_ENCODINGS, "cp1252"]).best()
    if found is None or (found.encoding == "cp1252" and _NOT_WESTERN.search(raw)):
        return None
    if found.encoding == "cp1252":
        remedy = options.setting("encoding", "NAME")
        notes.append(Note.warning(f"was taken for cp1252; if ids look wrong, set {remedy}"))
    return found.encoding


class Row(NamedTuple):
    """The fields of one row of text, and the line on which it starts."""

    line: int
    fields: list[str]

    @property
    def is_comment(self) -> bool:
        return self.fields[0].startswith(COMMENT_MARKS)


@dataclass(frozen=True)
class DelimitedText:
    """A file's text from some line on, with the delimiter at which it is split."""

    text: bytes  # UTF-8 with line feeds
    delimiter: str
    options: ReadOptions
    first_line: int = 1

    @classmethod
    def of(cls, text: bytes, options: ReadOptions, notes: list[Note]) -> "DelimitedText":
        """Return the text below any lines to skip, with the delimiter that is given or found."""
        skipped, delimiter = options.skip_lines or 0, options.separator
        if match := _SEPARATOR_LINE.match(text):
            skipped, delimiter = max(skipped, 1), delimiter or match[1].decode()
        rest = cls(text, ",", options).from_line(skipped + 1)
        delimiter = delimiter or _likeliest_delimiter(rest)
        name = {mark: name for name, mark in DELIMITERS.items()}.get(delimiter, shown(delimiter))
        notes.append(Note(f"{name}-separated text"))
        return replace(rest, delimiter=delimiter)

    def from_line(self, line: int) -> "DelimitedText":
        skipped = sum(map(len, islice(io.BytesIO(self.text), line - self.first_line)))
        return replace(self, text=self.text[skipped:], first_line=line)

    def rows(self, *, strict: bool = True) -> Iterator[Row]:
        """Yield the rows, but not the empty lines. Unless `strict`, allow stray quotes."""
        reader = csv.reader(
            self._lines(),
            delimiter=self._mark,
            quoting=csv.QUOTE_MINIMAL if self.options.quoted else csv.QUOTE_NONE,
            skipinitialspace=True,
            strict=strict,
        )
        line, has_stand_in = self.first_line, self._mark == _STAND_IN
        try:
            for cells in reader:
                fields = [cell.strip() for cell in cells]
                if has_stand_in:
                    fields = [field.replace(_STAND_IN, self.delimiter) for field in fields]
                if len(fields) > 1 or any(fields):
                    yield Row(line, fields)
                line = self.first_line + reader.line_num
        except csv.Error as error:
            if not strict and line > self.first_line:
                return
            raise DataError(
                f"line {line} has an unmatched double quote or an overlong field ({error}); "
                f"if quotes are part of the ids, set {self.options.setting('quoted', False)}"
            ) from None

    def first_rows(self, count: int) -> list[Row]:
        """Return the first rows that are not blank, and any comments among them."""
        rows, n_fields = [], 0
        for row in self.rows(strict=False):
            if any(row.fields):
                rows.append(row)
                n_fields += len(row.fields)
                count -= not row.is_comment
            if count == 0 or (n_fields > _MOST_FIRST_FIELDS and len(rows) >= _FEWEST_FIRST_ROWS):
                break
        return rows

    def table(self, width: int) -> Table:
        """Return all rows as a table. Each must have `width` fields, and then only blank ones."""
        self.options.check_entries(self._n_lines, width)
        columns, lines = self._split_by_arrow(width) or self._split_by_row(width)
        return replace(Table.of(None, columns), lines=lines, unit="line", delimiter=self.delimiter)

    def wrong_width(self, row: Row, width: int) -> str:
        """Say that a row has too many fields or too few."""
        content = shown(self.delimiter.join(row.fields))
        return (
            f"line {row.line} has {len(row.fields)} field(s) where {width} are expected: {content}"
        )

    @cached_property
    def _n_lines(self) -> int:
        return self.text.count(b"\n") + (not self.text.endswith(b"\n"))

    @property
    def _mark(self) -> str:
        return self.delimiter if len(self.delimiter.encode()) == 1 else _STAND_IN

    def _lines(self) -> Iterator[str]:
        stream, mark = io.BytesIO(self.text), self._mark
        padding_after_quote = re.compile(rf'(?<!")" +(?={re.escape(mark)}|$)')
        for number, raw in enumerate(iter(lambda: stream.readline(_LONGEST_LINE), b"")):
            if len(raw) == _LONGEST_LINE:
                raise DataError(f"line {self.first_line + number} is longer than the limit of 4 MB")
            line = raw.decode().replace(self.delimiter, mark)
            if mark == " ":
                yield line.replace("\t", " ").strip(" \n") + "\n"
            elif self.options.quoted and '" ' in line:
                yield padding_after_quote.sub('"', line)
            else:
                yield line

    def _split_by_row(self, width: int) -> tuple[list[pa.ChunkedArray], np.ndarray]:
        """Split in Python, which is slow, but takes ragged text and names the line of a fault."""
        rows, lines = self.rows(), []
        chunks: list[list[pa.Array]] = [[] for _ in range(width)]
        while True:
            cells: list[str] = []
            for row in islice(rows, _ROWS_PER_CHUNK):
                fields = row.fields
                if len(fields) != width:
                    if any(fields[width:]) or (len(fields) < width and any(fields)):
                        raise DataError(self.wrong_width(row, width))
                    fields = (fields + [""] * width)[:width]
                cells += fields
                lines.append(row.line)
            if not cells:
                return [pa.chunked_array(parts, pa.string()) for parts in chunks], np.array(lines)
            for k, parts in enumerate(chunks):
                parts.append(pa.array(cells[k::width], pa.string()))

    def _split_by_arrow(self, width: int) -> tuple[list[pa.ChunkedArray], np.ndarray] | None:
        """Split quickly, or return None unless every line is a row with as many plain fields."""
        text, mark, first = self.text, self._mark, next(self.rows(strict=False), None)
        has_quotes = self.options.quoted and b'"' in text
        if first is None or (has_quotes and not _has_plain_quotes(text, self.delimiter)):
            return None
        if mark == _STAND_IN:
            text = text.replace(self.delimiter.encode(), mark.encode())
        elif mark == " " and not has_quotes:
            text = _single_spaced(text)
        names = [str(k) for k in range(max(width, len(first.fields)))]
        try:
            columns = pyarrow.csv.read_csv(
                pa.BufferReader(text),
                pyarrow.csv.ReadOptions(
                    column_names=names, block_size=_LONGEST_LINE, use_threads=False
                ),
                pyarrow.csv.ParseOptions(delimiter=mark, quote_char=has_quotes and '"'),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            ).columns
        except pa.ArrowInvalid:
            return None
        if not text.isascii() or any(space in text for space in {b" ", b"\t"} - {mark.encode()}):
            columns = [pc.utf8_trim_whitespace(column) for column in columns]
        if any(pc.max(column).as_py() for column in columns[width:]):
            return None
        lines = np.arange(len(columns[0]))
        if self._n_lines > len(lines):  # Some lines are empty.
            ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
            lines = np.flatnonzero(np.diff(ends, prepend=-1, append=len(text)) > 1)
        return columns[:width], self.first_line + lines


def usual_width(rows: list[Row]) -> int:
    """Return the commonest number of fields. Several beat one, and in a tie three wins."""
    counts = Counter(len(row.fields) for row in [r for r in rows if not r.is_comment] or rows)
    return max(counts, key=lambda width: (width > 1, counts[width], width == 3))


def _likeliest_delimiter(text: DelimitedText) -> str:
    """Return the delimiter that makes the most regular table of the first rows."""
    scores = {}
    for delimiter in _USUAL_DELIMITERS:
        if text.text.find(delimiter.encode(), 0, _LONGEST_LINE) >= 0:
            rows = replace(text, delimiter=delimiter).first_rows(_ROWS_FOR_DELIMITER)
            width = usual_width(rows) if rows else 0
            regular = [row.fields for row in rows if len(row.fields) == width > 1]
            score = sum(1 if any(map(is_number, fields)) else 0.5 for fields in regular)
            could_be_decimal = delimiter == "," and text.options.purpose is not Purpose.PREDICT
            scores[delimiter] = score / 2 if could_be_decimal and width == 2 else score
    best = max(scores.values(), default=0)
    if best == 0:
        for line, fields in text.rows():
            remedy = text.options.setting("delimiter", "CHARACTER")
            raise DataError(f"line {line} does not split: {shown(fields[0])}; set {remedy}")
        raise DataError("is empty")
    return next(delimiter for delimiter, score in scores.items() if score >= 0.7 * best)


def _single_spaced(text: bytes) -> bytes:
    text = text.replace(b"\t", b" ")
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")


def _has_plain_quotes(text: bytes, delimiter: str) -> bool:
    """Return whether quotes only enclose whole fields within a line. Arrow lets others pass."""
    if len(delimiter.encode()) > 1 or (delimiter == " " and b"\t" in text):
        return False
    mark = f"\\x{ord(delimiter):02x}"
    field = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]{"+" if delimiter == " " else "*"})'
    line = rf"(?:{field}(?:{mark}{field})*)?"
    whole = pa.scalar(text, pa.large_binary())
    return pc.match_substring_regex(whole, rf"\A{line}(?:\n{line})*\z").as_py()
