"""Find the delimiter, the header and the start of the table in a text file."""

import re
from collections import Counter
from itertools import islice, pairwise

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import as_float, is_missing, is_number, is_word
from sni.data_scripts.user_files.column_names import PAIR, TRIPLE, named_roles
from sni.data_scripts.user_files.fields import DelimitedText, TextRow
from sni.data_scripts.user_files.options import DELIMITERS, WHITESPACE, ReadOptions
from sni.data_scripts.user_files.table import CellTable, shown

# Those least likely to occur inside a field come first.
_CANDIDATES = ("\t", "::", ";", ",", "|", WHITESPACE)
_SAMPLE_RECORDS = 200
_SAMPLE_FIELDS = 50_000
_COMMENT_MARKS = ("#", "%", "//")
_EXCEL_SEPARATOR_LINE = re.compile(rb'"?sep=([^\n"])"?[^\w\n]*\n', re.I)


def read_delimited(
    text: bytes, roles: tuple[str, ...], options: ReadOptions, notes: list[Note]
) -> CellTable:
    skipped, declared = options.skip_lines or 0, options.separator
    if (match := _EXCEL_SEPARATOR_LINE.match(text)) and match[1].isascii():
        skipped, declared = max(skipped, 1), declared or match[1].decode()
    rest = DelimitedText(text, ",", options).after_line(skipped)
    candidates = [
        DelimitedText(rest.text, delimiter, options, rest.first_line)
        for delimiter in ([declared] if declared else _CANDIDATES)
    ]
    source, sample = _choose_delimiter(candidates, roles, options)
    name = {mark: name for name, mark in DELIMITERS.items()}.get(source.delimiter)
    notes.append(Note(f"{name or shown(source.delimiter)}-separated text"))

    start, has_header = _find_start(sample, roles, options)
    _report_lines_above(sample[:start], source.delimiter, notes)
    first, below = sample[start], sample[start + 1 :]
    if not has_header:
        notes.append(Note("no header"))
        if first.fields == ["0", "1", "2"][: len(roles)] and options.has_header is None:
            notes.append(
                Note.warning(
                    f"line {first.line} was read as data; if it numbers the columns, "
                    f"set {options.setting('header', True)}"
                )
            )
        width = _usual_width(sample[start:])
        if len(first.fields) == width - 1 and options.header is None:
            raise DataError(
                f"line {first.line} has {width - 1} field(s) where {width} are expected; if it is "
                f"a header above row labels, as R writes, set {options.setting('header', True)}"
            )
        above = sample[start - 1].last_line if start else source.first_line - 1
        return source.after_line(above).table(width)
    notes.append(Note(f"header on line {first.line}"))
    names = _column_names(first.fields, below, source.delimiter, options)
    return source.after_line(first.last_line).table(len(names), names)


def _sample(source: DelimitedText) -> list[TextRow]:
    sample, n_fields = [], 0
    for record in islice(source.records(strict=False), _SAMPLE_RECORDS):
        sample.append(record)
        n_fields += len(record.fields)
        if n_fields > _SAMPLE_FIELDS and len(sample) >= 5:
            break
    return sample


def _is_comment(record: TextRow) -> bool:
    return record.fields[0].startswith(_COMMENT_MARKS)


def _usual_width(records: list[TextRow]) -> int:
    """The commonest number of fields, preferring one that could be a table's."""
    counts = Counter(len(r.fields) for r in [r for r in records if not _is_comment(r)] or records)
    return max(counts, key=lambda width: (width > 1, counts[width], width == 3))


def _is_named_header(record: TextRow, options: ReadOptions) -> bool:
    """Whether it names at least two roles, and is not data with ids like "user" and "item"."""
    roles = named_roles(record.fields[:100], options)
    return len(roles) == 3 or (len(roles) == 2 and not any(map(is_number, record.fields)))


def _choose_delimiter(
    candidates: list[DelimitedText], roles: tuple[str, ...], options: ReadOptions
) -> tuple[DelimitedText, list[TextRow]]:
    scored = []
    for source in candidates:
        if not (sample := _sample(source)):
            continue
        width = _usual_width(sample)
        rows = [record for record in sample if len(record.fields) == width > 1]
        if any(_is_named_header(record, options) for record in rows[:20]):
            return source, sample
        score = float(len(rows))
        if roles == TRIPLE:
            score = sum(1 if any(map(is_number, row.fields)) else 0.5 for row in rows)
            score /= 1 if width >= 3 else 2
        scored.append((score, source, sample))
    if not scored:
        for source in candidates:
            next(source.records(), None)  # raises if a broken first line hid the rest
        raise DataError("is empty")
    best = max(score for score, _, _ in scored)
    if best == 0:
        record = scored[-1][2][0]
        raise DataError(
            f"line {record.line} does not split into columns: {shown(record.fields[0])}; "
            f"name the separator with {options.setting('delimiter', 'CHARACTER')}"
        )
    return next((source, sample) for score, source, sample in scored if score >= 0.7 * best)


def _find_start(
    sample: list[TextRow], roles: tuple[str, ...], options: ReadOptions
) -> tuple[int, bool]:
    """The index of the table's first record, and whether that is a header."""
    width = _usual_width(sample)
    if options.skip_lines is not None:
        start = 0
    elif (named := _find_named_header(sample, width, options)) is not None:
        return named, True
    else:
        start = next(
            (index for index in range(len(sample)) if not _is_title(sample, index, width)), 0
        )
    if options.has_header is not None:
        return start, options.has_header
    return start, _is_header(sample[start], sample[start + 1 :], roles, options)


def _find_named_header(sample: list[TextRow], width: int, options: ReadOptions) -> int | None:
    if options.header is False:
        return None
    found = None
    for index, record in enumerate(sample):
        if _is_named_header(record, options):
            # A title such as "User item ratings" gives way to a header right below it.
            if found is not None and record.fields == sample[found].fields:
                break
            if not _is_comment(record) or len(_uncommented(record.fields)) == width:
                found = index
        elif _is_comment(record) and found is None:
            continue
        elif found is not None or _begins_the_data(sample, index):
            break
    return found


def _begins_the_data(sample: list[TextRow], index: int) -> bool:
    """A first line such as "Export, March, 2024" is told from data by the blank line below it."""
    record = sample[index]
    is_set_apart = index == 0 and len(sample) > 1 and sample[1].line > record.last_line + 1
    if is_set_apart and is_word(record.fields[0]):
        return False
    return _filled(record) >= 3 and any(map(is_number, record.fields))


def _filled(record: TextRow) -> int:
    return sum(map(bool, record.fields))


def _is_title(sample: list[TextRow], index: int, width: int) -> bool:
    """Whether a record is prose above the table. A damaged row of data must not pass for that."""
    record, below = sample[index], sample[index + 1 :]
    fields = record.fields
    if _is_comment(record):
        # Ids may begin with "#" too.
        return len(fields) != width or fields[0] in _COMMENT_MARKS or " " in fields[0]
    if not is_word(fields[0]) or any(fields[0] == other.fields[0] for other in below):
        return False
    if _filled(record) == 1:
        return True
    if len(fields) == width:
        return False
    if len(fields) == width - 1 and below and len(below[0].fields) == width:
        # R leaves the corner above its row labels out of the header.
        return not any(map(is_number, below[0].fields[1:]))
    return not any(map(is_number, fields)) or (
        bool(below) and all(is_number(other.fields[0]) for other in below[2:] or below)
    )


def _is_header(
    first: TextRow, below: list[TextRow], roles: tuple[str, ...], options: ReadOptions
) -> bool:
    fields = first.fields
    settings = [*options.columns.values(), *options.ignored]
    if _is_named_header(first, options) or any(isinstance(name, str) for name in settings):
        return True
    if len(fields) > 3 and fields == [str(column) for column in range(len(fields))]:
        return True  # the names that pandas gives to unnamed columns
    rows = [record.fields for record in below if len(record.fields) >= len(fields)]
    columns = [[row[c - len(fields)] for row in rows] for c in range(len(fields))]
    over_numbers = [
        is_word(name) and any(map(is_number, cells)) and not any(map(is_word, cells))
        for name, cells in zip(fields, columns, strict=True)
    ]
    ids_recur = any(name in cells for name, cells in zip(fields[:2], columns, strict=False))
    if not any(map(is_number, fields)):
        if roles == PAIR:
            is_named = bool(named_roles(fields, options)) and not ids_recur
            return is_named or (len(rows) > 1 and all(over_numbers[:2]))
        if len(fields) == 3 and (ids_recur or is_missing(fields[2])):
            return False
        if any(fields[0] == row[0] for row in rows):
            return False
        return any(map(is_word, fields[1:]))
    if roles == PAIR or not rows or not all(fields[1:]):
        return False

    # What is left is a row of data, or the numeric item ids of a wide table.
    labels = columns[0]
    if not all(labels) or len(set(labels)) < len(labels) or len(set(fields)) < len(fields):
        return False
    corner = fields[0]
    if not corner.startswith(tuple("0123456789")) and (
        corner.casefold() == "id" or named_roles([corner], options)
    ):
        return True
    if corner == "":
        numbers = [as_float(name) for name in fields[1:] if is_number(name)]
        if any(map(is_word, labels + fields)) or all(a < b for a, b in pairwise(numbers)):
            return all(number.is_integer() for number in numbers) or any(map(is_word, labels))
    if corner == "" or (over_numbers[0] and len(fields) > 3):
        raise DataError(
            f"line {first.line} could be a header or data; set "
            f"{options.setting('header', True)} or {options.setting('header', False)}"
        )
    return False


def _uncommented(fields: list[str]) -> list[str]:
    """A header without the comment mark that NumPy's savetxt puts before it."""
    if fields[0] in _COMMENT_MARKS:
        return fields[1:]
    return [fields[0].removeprefix("# "), *fields[1:]]


def _column_names(
    fields: list[str], below: list[TextRow], delimiter: str, options: ReadOptions
) -> list[str]:
    width = _usual_width(below) if below else len(fields)
    names = _uncommented(fields) if delimiter == WHITESPACE or fields[0][1:2] == " " else fields
    while len(names) > width and not names[-1]:
        names = names[:-1]
    if len(names) == width - 1:
        rows = [record.fields for record in below if len(record.fields) == width]
        if not any(row[-1] for row in rows):
            return names  # the rows end in a separator
        # R writes row labels without a name. Unquoted decimal commas also add a field, so
        # triples are only taken this way if the labels are R's own 1, 2, 3, ...
        labels = [row[0] for row in rows]
        is_numbered = len(rows) > 1 and labels == [str(n + 1) for n in range(len(rows))]
        if len(named_roles(names, options)) < 2:
            return ["", *names] if len(set(labels)) == len(labels) else names
        if is_numbered and delimiter != ",":
            return ["", *names]
    return names


def _report_lines_above(records: list[TextRow], delimiter: str, notes: list[Note]) -> None:
    if records:
        lines = ", ".join(
            f"line {record.line} {shown(delimiter.join(filter(None, record.fields)))}"
            for record in records[:5]
        )
        more = ", ..." if len(records) > 5 else ""
        notes.append(Note.warning(f"skipped {len(records)} line(s) above the table: {lines}{more}"))
