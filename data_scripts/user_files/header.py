"""Find where a table starts, by telling its first rows apart: titles, a header, and data."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import (
    cell_text,
    is_gap,
    is_number,
    is_word,
    listed,
    number_in,
    shown,
)
from sni.data_scripts.user_files.conversion import words_for_gaps
from sni.data_scripts.user_files.names import PAIR, names_labels, role_of, roles_among
from sni.data_scripts.user_files.options import Purpose, ReadOptions
from sni.data_scripts.user_files.table import Table
from sni.data_scripts.user_files.text import COMMENT_MARKS, DelimitedText, Row, usual_width

_ROWS_EXAMINED = 200


def below_header(source: DelimitedText | Table, options: ReadOptions, notes: list[Note]) -> Table:
    """Return the rows of data, in columns that are named after the header."""
    table = source if isinstance(source, Table) else _split_below_titles(source, options, notes)
    count = (options.header_rows or int(bool(options.header))) - len(table.header)
    if len(table) <= max(count, 0):
        raise DataError("is empty: it has no rows of data")
    if count <= 0:
        return table
    rows = [[cell_text(column.cells[k].as_py()) for column in table.columns] for k in range(count)]
    return _with_header(table.take(np.arange(count, len(table))), table.header + rows)


def merged_names(rows: list[list[str]]) -> list[str]:
    """Return the first of several header rows that tells the columns apart, or else all joined.

    ",Spring,,Autumn," above "name,art,maths,art,maths" gives "Spring art", "Spring maths" and more.
    """
    for row in rows:
        if len(rows) == 1 or (all(row[1:]) and len(set(row)) == len(row)):
            return row
    names, parts = [], [""] * len(rows)
    for cells in zip(*rows, strict=True):
        # A merged cell holds its text once, and stands above the blanks to its right too.
        parts = [cell or part for cell, part in zip(cells, parts, strict=True)]
        names.append(" ".join(filter(None, parts)))
        parts = parts if len(names) > 1 else [""] * len(rows)
    return names


def _with_header(table: Table, header: list[list[str]]) -> Table:
    named = zip(table.columns, merged_names(header), strict=True)
    return replace(table, columns=[replace(c, name=name) for c, name in named], header=header)


def _split_below_titles(text: DelimitedText, options: ReadOptions, notes: list[Note]) -> Table:
    if not (rows := text.first_rows(_ROWS_EXAMINED)):
        raise DataError("is empty")
    width = usual_width(rows)
    options.check_entries(0, width)
    n_titles = 0 if options.skip_lines is not None else _count_titles(rows, width, options)
    titles, (first, *below) = rows[:n_titles], rows[n_titles:]
    if titles:
        lines = [f"line {row.line} {shown(' '.join(row.fields).strip())}" for row in titles]
        notes.append(Note.warning(f"skipped above the table: {listed(lines)}"))
        text = text.from_line(first.line)
    has_header = options.has_header
    if not (_is_header(first, below, options) if has_header is None else has_header):
        notes.append(Note("no header"))
        if len(first.fields) < width and any(any(r.fields[len(first.fields) :]) for r in below):
            start = next(row.line for row in below if len(row.fields) >= width)
            message = text.wrong_width(first, width)
            if len(first.fields) == width - 1:
                message += f"; if it is a header from R, set {options.setting('header', True)}"
            skipping = options.setting("skip_lines", start - 1)
            raise DataError(f"{message}; if the table starts on line {start}, set {skipping}")
        return text.table(min(width, len(first.fields)))
    notes.append(Note(f"header on line {first.line}"))
    names = _column_names(first.fields, below, text.delimiter)
    last_line = first.line + sum(field.count("\n") for field in first.fields)
    return _with_header(text.from_line(last_line + 1).table(len(names)), [names])


def _count_titles(rows: list[Row], width: int, options: ReadOptions) -> int:
    """Count the rows above a header of known names, or else those that are plainly prose."""
    for k, row in enumerate(rows if options.header is not False else []):
        following = rows[k + 1] if k + 1 < len(rows) else Row(0, [])
        fits = not row.is_comment or len(_uncommented(row.fields, width)) == width
        if _names_roles(row, options) and fits:
            # A title such as "User item ratings" gives way to a header right below it.
            return k + _names_roles(following, options)
        is_set_apart = k == 0 and following.line > row.line + 1 and is_word(row.fields[0])
        is_data = sum(map(bool, row.fields)) >= 3 and _numbers(row.fields)
        if is_data and not (is_set_apart or row.is_comment):
            break
    return next((k for k, row in enumerate(rows) if not _is_title(row, rows[k + 1 :], width)), 0)


def _is_title(row: Row, below: list[Row], width: int) -> bool:
    """Return whether a row is prose above the table. A damaged row of data must not pass."""
    fields, n_filled = row.fields, sum(map(bool, row.fields))
    if not below:
        return False
    if row.is_comment:
        # A header may begin so too, as in "% fat,weight", and so may an id, as in "#17,Up,4".
        is_above_header = not _numbers(below[0].fields) and not _numbers(fields)
        is_sentence = fields[0] in COMMENT_MARKS and all(" " not in field for field in fields)
        return len(fields) != width or n_filled == 1 or is_above_header or is_sentence
    if not is_word(fields[0]) or any(fields[0] == other.fields[0] for other in below):
        return False
    if n_filled == 1:
        return True
    if len(fields) == width == 3 and is_word(fields[1]) and is_number(fields[2]):
        return all(
            is_number(field) for other in below for field in other.fields[:2]
        )  # "Made in 2024"
    if len(fields) == width:  # A spreadsheet pads a title to the table's width.
        return 2 * n_filled <= width and not any(fields[n_filled:]) and not _numbers(fields)
    if len(fields) == width - 1 and len(below[0].fields) == width:
        # Directly above numbers it is a header, from R or without the rows' last separator.
        return not _numbers(below[0].fields[1:])
    is_unlike_the_users = all(is_number(other.fields[0]) for other in below[2:] or below)
    return not _numbers(fields) or is_unlike_the_users or not _numbers(below[0].fields)


def _is_header(first: Row, below: list[Row], options: ReadOptions) -> bool:
    """Return whether the table's first row is a header, where no setting says so."""
    gives_a_name = any(isinstance(c, str) for c in [*options.columns.values(), *options.ignored])
    if gives_a_name or _names_roles(first, options):
        return True
    fields = _without_blank_end(first.fields)
    rows = [row.fields for row in below if len(row.fields) >= len(fields)]
    columns = [[row[k] for row in rows] for k in range(len(fields))]
    gaps = words_for_gaps(options)
    words = {field for field in fields if is_word(field) and field.lower() not in gaps}
    above_numbers = {
        field
        for field, cells in zip(fields, columns, strict=True)
        if field in words and any(map(is_number, cells)) and not any(map(is_word, cells))
    }
    recurs = [field in cells for field, cells in zip(fields[:2], columns, strict=False)]
    if options.purpose is Purpose.PREDICT:
        names_a_role = bool(roles_among(fields)) and not any(recurs)
        is_above_ids = len(rows) > 1 and above_numbers >= set(fields[:2])
        return not _numbers(fields) and (names_a_role or is_above_ids)
    if not _numbers(fields):
        is_damaged_triple = len(first.fields) == 3 and (any(recurs) or is_gap(first.fields[2]))
        is_data = fields[0] != "" and (recurs[0] or is_damaged_triple)
        return bool(words - {fields[0]}) and not is_data
    if len(above_numbers) > 1 or (_are_years(fields) and not any(map(_are_years, rows))):
        return True
    if len(fields) > 3 and fields == [str(k) for k in range(len(fields))]:
        return True  # the names that pandas gives to unnamed columns
    return _are_item_ids(first.line, fields, columns[0], fields[0] in above_numbers, options)


def _are_item_ids(
    line: int, fields: list[str], labels: list[str], is_above_numbers: bool, options: ReadOptions
) -> bool:
    """Return whether a row with numbers heads a column of row labels, as "userId,10,20" does."""
    corner, items = fields[0], fields[1:]
    has_labels = bool(labels) and all(labels) and len(set(labels)) == len(labels)
    if not (has_labels and all(items) and len(set(fields)) == len(fields)):
        return False
    if names_labels(corner) or role_of(corner):
        return True
    numbers = _numbers(items)
    if corner == "" and any(map(is_word, labels)):
        return True
    if corner == "" and (any(map(is_word, items)) or numbers == sorted(numbers)):
        return all(number.is_integer() for number in numbers)
    if corner == "" or (is_above_numbers and len(fields) > 3):
        remedy = options.either("header", True, False)
        raise DataError(f"line {line} could be a header or data; set {remedy}")
    return False


def _are_years(fields: list[str]) -> bool:
    """Return whether a row's numbers are evenly spaced years."""
    years = _numbers(fields)
    if len(years) < 2 + is_number(fields[0]) or not all(1800 <= year <= 2100 for year in years):
        return False
    steps = {later - earlier for earlier, later in pairwise(years)}
    return len(steps) == 1 and steps != {0} and all(year.is_integer() for year in years)


def _column_names(fields: list[str], below: list[Row], delimiter: str) -> list[str]:
    """Return a name for each column, given the header's fields and the first rows below it."""
    width = usual_width(below) if below else len(fields)
    names = _uncommented(fields, width)
    rows = [row.fields for row in below if len(row.fields) == width]
    if len(names) > width or any(len(row.fields) == len(names) - 1 for row in below):
        names = names[:width] if len(names) > width and not any(names[width:]) else names
        names = _without_blank_end(names) if not any(row[-1] for row in rows) else names
    labels = [row[0] for row in rows]
    if len(names) == width - 1 and any(row[-1] for row in rows):
        # R writes no name above its row labels. But unquoted decimal commas add a field too.
        are_numbered = len(rows) > 1 and labels == [str(k + 1) for k in range(len(rows))]
        if roles_among(names) >= set(PAIR):
            return ["", *names] if are_numbered and delimiter != "," else names
        return ["", *names] if len(set(labels)) == len(labels) else names
    return names


def _names_roles(row: Row, options: ReadOptions) -> bool:
    """Return whether a row names two roles or more, and is not data such as "user,item,4"."""
    chosen = {role for role, name in options.columns.items() if name in row.fields}
    roles = roles_among(row.fields[:100]) | chosen
    return len(roles) == 3 or (len(roles) == 2 and not _numbers(row.fields))


def _uncommented(fields: list[str], width: int) -> list[str]:
    """Return a header without the comment mark that NumPy's `savetxt` puts before it."""
    if fields[0] in COMMENT_MARKS and len(fields) > width:
        return fields[1:]
    return [fields[0].removeprefix("# "), *fields[1:]]


def _without_blank_end(fields: list[str]) -> list[str]:
    return fields[: max(k for k, field in enumerate(fields) if field or k == 0) + 1]


def _numbers(fields: list[str]) -> list[float]:
    return [number_in(field) for field in fields if is_number(field)]
