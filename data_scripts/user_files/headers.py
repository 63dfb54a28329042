"""Tell the first rows of a text file apart: titles and comments, a header, and data."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.cells import as_float, is_missing, is_number, is_word
from sni.data_scripts.user_files.column_names import PAIR, TRIPLE, named_roles
from sni.data_scripts.user_files.fields import TextRow
from sni.data_scripts.user_files.options import WHITESPACE, ReadOptions

_COMMENT_MARKS = ("#", "%", "//")
_FIELDS_SEARCHED_FOR_NAMES = 100


@dataclass(frozen=True)
class TableStart:
    """The first row of a table, below any titles and comments."""

    index: int  # among the rows that were examined
    is_header: bool


def find_start(sample: list[TextRow], roles: tuple[str, ...], options: ReadOptions) -> TableStart:
    """Find where the table starts among a file's first rows."""
    width = usual_width(sample)
    if options.skip_lines is not None:
        index = 0
    elif (named := _find_named_header(sample, width, options)) is not None:
        return TableStart(named, is_header=True)
    else:
        others = (k for k, row in enumerate(sample) if not _is_title(row, sample[k + 1 :], width))
        index = next(others, 0)
    if options.has_header is not None:
        return TableStart(index, options.has_header)
    return TableStart(index, _is_header(sample[index], sample[index + 1 :], roles, options))


def usual_width(rows: list[TextRow]) -> int:
    """Return the commonest number of fields. Several beat one, and in a tie three wins."""
    uncommented = [row for row in rows if not _is_comment(row)]
    counts = Counter(len(row.fields) for row in uncommented or rows)
    return max(counts, key=lambda width: (width > 1, counts[width], width == len(TRIPLE)))


def is_named_header(row: TextRow, options: ReadOptions) -> bool:
    """Return whether a row names two roles or more, and is not data such as "user,item,4"."""
    roles = named_roles(row.fields[:_FIELDS_SEARCHED_FOR_NAMES], options)
    return len(roles) == len(TRIPLE) or (len(roles) == 2 and not _has_number(row.fields))


def column_names(
    header: list[str], below: list[TextRow], delimiter: str, options: ReadOptions
) -> list[str]:
    """Return a name for each column, given the header's fields and the first rows below it."""
    width = usual_width(below) if below else len(header)
    may_be_commented = delimiter == WHITESPACE or header[0][1:2] == " "
    names = _without_comment_mark(header) if may_be_commented else header
    while len(names) > width and not names[-1]:
        names = names[:-1]
    rows = [row.fields for row in below if len(row.fields) == width]
    if len(names) == width - 1 and _have_unnamed_labels(rows, names, delimiter, options):
        return ["", *names]
    return names


def _have_unnamed_labels(
    rows: list[list[str]], names: list[str], delimiter: str, options: ReadOptions
) -> bool:
    """Return whether rows with one field more than the header start with labels, as R writes."""
    end_in_a_separator = not any(fields[-1] for fields in rows)
    if end_in_a_separator:
        return False
    labels = [fields[0] for fields in rows]
    if len(named_roles(names, options)) < 2:
        return _are_distinct(labels)
    # Unquoted decimal commas also add a field, so triples must have R's own labels 1, 2, 3, ...
    are_numbered = len(rows) > 1 and labels == [str(k + 1) for k in range(len(rows))]
    return are_numbered and delimiter != ","


def _find_named_header(sample: list[TextRow], width: int, options: ReadOptions) -> int | None:
    """Return the index of a header of known names, such as "user,item,rating", above the data."""
    if options.header is False:
        return None
    found = None
    for index, row in enumerate(sample):
        if is_named_header(row, options):
            if found is not None and row.fields == sample[found].fields:
                break
            # A title such as "User item ratings" gives way to a header right below it.
            if not _is_comment(row) or len(_without_comment_mark(row.fields)) == width:
                found = index
        elif _is_comment(row) and found is None:
            continue
        elif found is not None or _begins_the_data(sample, index):
            break
    return found


def _begins_the_data(sample: list[TextRow], index: int) -> bool:
    """Return whether a row has a number and enough fields for a triple.

    A first line such as "Export, March, 2024" is told from data by the blank line below it.
    """
    row = sample[index]
    is_set_apart = index == 0 and len(sample) > 1 and sample[1].line > row.last_line + 1
    if is_set_apart and is_word(row.fields[0]):
        return False
    return row.n_filled >= len(TRIPLE) and _has_number(row.fields)


def _is_title(row: TextRow, below: list[TextRow], width: int) -> bool:
    """Return whether a row is prose above the table. A damaged row of data must not pass."""
    fields = row.fields
    if _is_comment(row):
        # Ids may begin with "#" too, as in "#17,Up,4".
        return len(fields) != width or fields[0] in _COMMENT_MARKS or " " in fields[0]
    starts_with_an_id = any(fields[0] == other.fields[0] for other in below)
    if not is_word(fields[0]) or starts_with_an_id:
        return False
    if row.n_filled == 1:
        return True
    if len(fields) == width:
        return False
    if len(fields) == width - 1 and below and len(below[0].fields) == width:
        # Directly above numbers, it is a header from R, which leaves out the corner.
        return not _has_number(below[0].fields[1:])
    if not _has_number(fields):
        return True
    # "Ratings for 2024" is no row of data if the users are numbers. The next two rows may be a
    # further title and a header.
    return bool(below) and all(is_number(other.fields[0]) for other in below[2:] or below)


def _is_header(
    first: TextRow, below: list[TextRow], roles: tuple[str, ...], options: ReadOptions
) -> bool:
    """Return whether the table's first row is a header, where no setting says so."""
    fields = first.fields
    if is_named_header(first, options) or options.names_a_column:
        return True
    if len(fields) > len(TRIPLE) and fields == [str(column) for column in range(len(fields))]:
        return True  # the names that pandas gives to unnamed columns
    rows = [row.fields for row in below if len(row.fields) >= len(fields)]
    # The columns are aligned at the right, since R's header has no field above the row labels.
    columns = [[row[k - len(fields)] for row in rows] for k in range(len(fields))]
    if roles == PAIR:
        return _is_header_of_pairs(fields, columns, options)
    if not _has_number(fields):
        return _words_are_a_header(fields, rows, columns)
    return _numbers_are_a_header(first, columns, options)


def _is_header_of_pairs(fields: list[str], columns: list[list[str]], options: ReadOptions) -> bool:
    """Return whether a row names a role, as "user,wine" does, or has words above numeric ids."""
    if _has_number(fields):
        return False
    if named_roles(fields, options) and not _ids_recur(fields, columns):
        return True
    has_several_rows = len(columns[0]) > 1
    return has_several_rows and all(map(_is_word_above_numbers, fields[:2], columns[:2]))


def _words_are_a_header(fields: list[str], rows: list[list[str]], columns: list[list[str]]) -> bool:
    """Return whether a row without numbers is a header, and not data like "Ann,Up,NA"."""
    if len(fields) == len(TRIPLE) and (_ids_recur(fields, columns) or is_missing(fields[-1])):
        return False
    if any(fields[0] == row[0] for row in rows):
        return False
    return any(map(is_word, fields[1:]))


def _numbers_are_a_header(first: TextRow, columns: list[list[str]], options: ReadOptions) -> bool:
    """Return whether a row with numbers holds a wide table's item ids, as "userId,10,20" does.

    Raises DataError if it could be either those or data.
    """
    fields, labels = first.fields, columns[0]
    corner, items = fields[0], fields[1:]
    has_row_labels = bool(labels) and all(labels) and _are_distinct(labels)
    if not (has_row_labels and all(items) and _are_distinct(fields)):
        return False
    if _names_row_labels(corner, options):
        return True
    if corner == "":
        numbers = [as_float(item) for item in items if is_number(item)]
        if any(map(is_word, labels)):
            return True
        if any(map(is_word, items)) or all(a < b for a, b in pairwise(numbers)):
            return all(number.is_integer() for number in numbers)
    if corner == "" or (_is_word_above_numbers(corner, labels) and len(fields) > len(TRIPLE)):
        raise DataError(
            f"line {first.line} could be a header or data; set "
            f"{options.setting('header', True)} or {options.setting('header', False)}"
        )
    return False


def _names_row_labels(corner: str, options: ReadOptions) -> bool:
    if corner.startswith(tuple("0123456789")):
        return False
    return corner.casefold() == "id" or bool(named_roles([corner], options))


def _ids_recur(fields: list[str], columns: list[list[str]]) -> bool:
    """Return whether either of the first two fields occurs again in the column below it."""
    return any(field in cells for field, cells in zip(fields[:2], columns, strict=False))


def _is_word_above_numbers(field: str, cells: list[str]) -> bool:
    return is_word(field) and _has_number(cells) and not any(map(is_word, cells))


def _has_number(cells: list[str]) -> bool:
    return any(map(is_number, cells))


def _are_distinct(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells)


def _is_comment(row: TextRow) -> bool:
    return row.fields[0].startswith(_COMMENT_MARKS)


def _without_comment_mark(fields: list[str]) -> list[str]:
    """Return a header without the comment mark that NumPy's `savetxt` puts before it."""
    if fields[0] in _COMMENT_MARKS:
        return fields[1:]
    return [fields[0].removeprefix("# "), *fields[1:]]
