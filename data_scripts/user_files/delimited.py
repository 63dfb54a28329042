"""Read delimited text, such as CSV, as a table: find the delimiter, and name the columns."""

import re
from dataclasses import dataclass, replace
from itertools import islice

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import is_number
from sni.data_scripts.user_files.column_names import TRIPLE
from sni.data_scripts.user_files.fields import DelimitedText, TextRow
from sni.data_scripts.user_files.headers import (
    column_names,
    find_start,
    is_named_header,
    usual_width,
)
from sni.data_scripts.user_files.options import DELIMITERS, WHITESPACE, ReadOptions
from sni.data_scripts.user_files.table import CellTable, shown

# Those least likely to occur inside a field come first.
_USUAL_DELIMITERS = ("\t", "::", ";", ",", "|", WHITESPACE)
_NEARLY_BEST = 0.7  # the first delimiter that has this share of the best score is taken
_EXCEL_SEPARATOR_LINE = re.compile(rb'"?sep=([^\n"])"?[^\w\n]*\n', re.I)

_SAMPLE_ROWS, _FEWEST_SAMPLE_ROWS = 200, 5
_SAMPLE_FIELDS = 50_000  # a very wide table is judged on fewer rows
_ROWS_SEARCHED_FOR_HEADER = 20
_SKIPPED_LINES_LISTED = 5


@dataclass(frozen=True)
class _Attempt:
    """A text with one of the possible delimiters, and its first rows when split at that one."""

    source: DelimitedText
    sample: list[TextRow]

    @property
    def table_rows(self) -> list[TextRow]:
        """The rows that have the usual number of fields, if that is more than one."""
        width = usual_width(self.sample)
        return [row for row in self.sample if len(row.fields) == width] if width > 1 else []

    def score(self, roles: tuple[str, ...]) -> float:
        """Count the rows that look like a table's.

        Where values are expected, a row counts half if it holds no number, and half again if it is
        too short for a triple.
        """
        if roles != TRIPLE:
            return len(self.table_rows)
        score = sum(1 if any(map(is_number, row.fields)) else 0.5 for row in self.table_rows)
        return score if usual_width(self.sample) >= len(TRIPLE) else score / 2


def read_delimited(
    text: bytes, roles: tuple[str, ...], options: ReadOptions, notes: list[Note]
) -> CellTable:
    """Return the table in UTF-8 text. `roles` says whether triples or pairs are expected."""
    chosen = _choose_delimiter(_possible_readings(text, options), roles, options)
    source, sample = chosen.source, chosen.sample
    name = {mark: name for name, mark in DELIMITERS.items()}.get(source.delimiter)
    notes.append(Note(f"{name or shown(source.delimiter)}-separated text"))

    start = find_start(sample, roles, options)
    above, rows = sample[: start.index], sample[start.index :]
    if above:
        notes.append(_skipped_lines_warning(above, source.delimiter))
    if not start.is_header:
        body = source.after_line(above[-1].last_line) if above else source
        return _table_without_header(body, rows, roles, options, notes)
    header, *below = rows
    notes.append(Note(f"header on line {header.line}"))
    names = column_names(header.fields, below, source.delimiter, options)
    return source.after_line(header.last_line).table(len(names), names)


def _possible_readings(text: bytes, options: ReadOptions) -> list[DelimitedText]:
    """Return the text below any lines to skip, once with each delimiter that it may have."""
    skipped, declared = options.skip_lines or 0, options.separator
    if (match := _EXCEL_SEPARATOR_LINE.match(text)) and match[1].isascii():
        skipped, declared = max(skipped, 1), declared or match[1].decode()
    rest = DelimitedText(text, ",", options).after_line(skipped)
    delimiters = [declared] if declared else _USUAL_DELIMITERS
    return [replace(rest, delimiter=delimiter) for delimiter in delimiters]


def _choose_delimiter(
    readings: list[DelimitedText], roles: tuple[str, ...], options: ReadOptions
) -> _Attempt:
    """Take the delimiter that reveals a header of known names, or else the most regular table."""
    attempts = []
    for source in readings:
        if not (sample := _first_rows(source)):
            continue
        attempt = _Attempt(source, sample)
        top = attempt.table_rows[:_ROWS_SEARCHED_FOR_HEADER]
        if any(is_named_header(row, options) for row in top):
            return attempt
        attempts.append(attempt)
    if not attempts:
        for source in readings:
            next(source.rows(), None)  # raises if a broken first line hid the rest
        raise DataError("is empty")
    best = max(attempt.score(roles) for attempt in attempts)
    if best == 0:
        row = attempts[-1].sample[0]
        raise DataError(
            f"line {row.line} does not split into columns: {shown(row.fields[0])}; "
            f"name the separator with {options.setting('delimiter', 'CHARACTER')}"
        )
    return next(attempt for attempt in attempts if attempt.score(roles) >= _NEARLY_BEST * best)


def _first_rows(source: DelimitedText) -> list[TextRow]:
    sample, n_fields = [], 0
    for row in islice(source.rows(strict=False), _SAMPLE_ROWS):
        sample.append(row)
        n_fields += len(row.fields)
        if n_fields > _SAMPLE_FIELDS and len(sample) >= _FEWEST_SAMPLE_ROWS:
            break
    return sample


def _table_without_header(
    source: DelimitedText,
    sample: list[TextRow],
    roles: tuple[str, ...],
    options: ReadOptions,
    notes: list[Note],
) -> CellTable:
    """Read every row as data, but question a first one that could be a header after all."""
    notes.append(Note("no header"))
    first, width = sample[0], usual_width(sample)
    as_header = options.setting("header", True)
    column_numbers = [str(column) for column in range(len(roles))]
    if first.fields == column_numbers and options.has_header is None:
        message = f"line {first.line} was read as data; if it numbers the columns, set {as_header}"
        notes.append(Note.warning(message))
    if len(first.fields) < width:
        raise _short_first_row(sample, width, source.delimiter, options)
    return source.table(width)


def _short_first_row(
    sample: list[TextRow], width: int, delimiter: str, options: ReadOptions
) -> DataError:
    """Return the error for a first row with too few fields, such as a count of the users."""
    first = sample[0]
    message = (
        f"line {first.line} has {len(first.fields)} field(s) where {width} are expected: "
        f"{shown(delimiter.join(first.fields))}"
    )
    if len(first.fields) == width - 1 and options.header is None:
        as_header = options.setting("header", True)
        message += f"; if it is a header above row labels, as R writes, set {as_header}"
    start = next(row.line for row in sample if len(row.fields) >= width)
    skipping = options.setting("skip_lines", start - 1)
    return DataError(f"{message}; if the table starts on line {start}, set {skipping}")


def _skipped_lines_warning(rows: list[TextRow], delimiter: str) -> Note:
    listed = [
        f"line {row.line} {shown(delimiter.join(filter(None, row.fields)))}"
        for row in rows[:_SKIPPED_LINES_LISTED]
    ]
    if len(rows) > len(listed):
        listed.append("...")
    return Note.warning(f"skipped {len(rows)} line(s) above the table: {', '.join(listed)}")
