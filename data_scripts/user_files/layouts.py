"""Read a table as (user, item, value) triples or as a wide matrix, and tell which it is."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from sni.boundary.ids import id_key
from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.cells import (
    as_float,
    is_missing,
    is_number,
    is_word,
    read_ids,
    read_numbers,
)
from sni.data_scripts.user_files.column_names import TRIPLE, find_columns, named_roles
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import Entries, IdColumn, Table, shown

_SAMPLE_ROWS = 1000
_SMALLEST_TIMESTAMP = 1e8  # 1973, in seconds
_TOTALS = ("total", "totals", "grand total", "sum", "all", "mean", "average")


def table_entries(table: Table, options: ReadOptions, notes: list[str]) -> Entries:
    if table.n_rows == 0:
        raise DataError("is empty: it has a header but no rows of data")
    if (options.layout or _detect_layout(table, options)) == "wide":
        return _read_wide(table, options, notes)
    return _read_triples(table, options, notes)


def observed_entries(
    users: IdColumn, items: IdColumn, values: np.ndarray, notes: list[str]
) -> Entries:
    """The entries whose value is not NaN, with a warning that counts the others."""
    keep = ~np.isnan(values)
    if keep.all():
        return Entries(users, items, values)
    notes.append(f"warning: skipped {np.count_nonzero(~keep):,} entries whose value is missing")
    return Entries(users.select(keep), items.select(keep), values[keep])


def refuse_missing(table: Table, values: np.ndarray, options: ReadOptions) -> None:
    missing = np.isnan(values)
    if missing.any() and not options.skip_missing:
        raise DataError(
            f"{table.place(int(missing.argmax()))} has a missing value (blank or NaN); to skip all "
            f"{np.count_nonzero(missing):,} such, set {options.setting('skip_missing', 'true')}"
        )


def ambiguous_layout(options: ReadOptions) -> DataError:
    return DataError(
        "could hold (user, item, value) triples or a wide matrix; set "
        f"{options.setting('layout', 'triples')} or {options.setting('layout', 'wide')}"
    )


def _read_triples(table: Table, options: ReadOptions, notes: list[str]) -> Entries:
    options.check_entries(table.n_rows)
    user, item, value = find_columns(table.names, len(table.columns), TRIPLE, options)
    users, items = read_ids(table, user, notes), read_ids(table, item, notes)
    values = read_numbers(table, [value], options, notes)
    refuse_missing(table, values, options)
    notes.append(
        f"triples with users in {table.title(user)}, items in {table.title(item)} "
        f"and values in {table.title(value)}"
    )
    if table.names and table.delimiter and options.header is None:
        is_guessed = not named_roles(table.names, options) and options.value_column is None
        if is_guessed and is_word(users.labels[0]) and is_word(items.labels[0]):
            notes.append(
                f"warning: {shown(table.delimiter.join(table.names))} was taken for a header; "
                f"confirm with {options.setting('header', 'true')}, or mend it if it is data"
            )
    if table.names is None and _first_row_is_odd(users, items):
        notes.append(
            f"warning: {table.place(0)} was read as data, though only its ids are not numbers; "
            f"if it is a title, set {options.setting('skip_lines', 'N')}"
        )
    return observed_entries(users, items, values, notes)


def _first_row_is_odd(users: IdColumn, items: IdColumn) -> bool:
    return all(
        len(ids.labels) > 1 and is_word(ids.labels[0]) and all(map(is_number, ids.labels[1:100]))
        for ids in (users, items)
    )


def _read_wide(table: Table, options: ReadOptions, notes: list[str]) -> Entries:
    labelled = _label_column(table, options)
    columns = [column for column in range(len(table.columns)) if column != labelled]
    if not columns:
        raise DataError("has row labels but no columns of values")
    if labelled is None:
        row_ids = IdColumn.of_integers(table.row_numbers())
    else:
        row_ids = read_ids(table, labelled, notes)
    values = read_numbers(table, columns, options, notes)
    observed = np.flatnonzero(~np.isnan(values))
    options.check_entries(len(observed))
    cols, rows = np.divmod(observed, table.n_rows)

    items = IdColumn.of_integers(cols)
    if table.names is not None:
        names = np.array(table.names, dtype=object)[columns]
        items = replace(items, labels=names[items.labels])
        if "" in items.labels:
            column = columns[cols[np.argmax((items.labels == "")[items.codes])]]
            raise DataError(f"column {column + 1} has values but no name in the header")
    notes.append(
        f"wide table of {table.n_rows:,} × {len(columns):,} with "
        + ("rows numbered from 0" if labelled is None else f"users in {table.title(labelled)}")
        + (" and items in the header" if table.names else " and columns numbered from 0")
    )
    for kind, labels in (("row", row_ids.labels), ("column", items.labels)):
        if len(labels) and id_key(labels[-1]).casefold() in _TOTALS:
            notes.append(
                f"warning: the last {kind}, {shown(labels[-1])}, was read as data; "
                "remove it if it sums up the others"
            )
    return Entries(row_ids.select(rows), items, values[observed])


def _sample(table: Table, column: int) -> list[str]:
    cells = table.columns[column][:_SAMPLE_ROWS].to_pylist()
    return ["" if cell is None else str(cell) for cell in cells]


def _is_mostly_text(cells: list[str]) -> bool:
    return sum(map(is_word, cells)) > sum(map(is_number, cells))


def _could_be_ids(cells: list[str]) -> bool:
    """Whether a column has neither the gaps nor the fractions of a column of values."""
    return _is_mostly_text(cells) or not any(
        is_missing(cell) or (is_number(cell) and not as_float(cell).is_integer()) for cell in cells
    )


def _is_extra(cells: list[str]) -> bool:
    """Whether a column holds text, timestamps, a constant or nothing, unlike a wide table's."""
    if len(cells) > 5 and len(set(cells)) == 1:
        return True
    numbers = [as_float(cell) for cell in cells if is_number(cell)]
    return _is_mostly_text(cells) or all(number >= _SMALLEST_TIMESTAMP for number in numbers)


def _has_repeats(table: Table, column: int) -> bool:
    return len(pc.unique(table.columns[column])) < table.n_rows


def _names_row_labels(table: Table, options: ReadOptions) -> bool:
    if table.names is None:
        return False
    corner = table.names[0]
    generic = ("", "id", "index", "name", "unnamed: 0")
    return corner.casefold() in generic or bool(named_roles([corner], options) - {"value"})


def _detect_layout(table: Table, options: ReadOptions) -> str:
    width = len(table.columns)
    if any(column is not None for column in options.columns.values()):
        return "triples"
    if options.row_labels is not None:
        return "wide"
    roles = named_roles(table.names or [], options)
    if len(roles) == 3 or table.delimiter == "::":
        return "triples"
    is_labelled = _names_row_labels(table, options) and not _has_repeats(table, 0)
    if width == 2 and table.names is None and not _could_be_ids(_sample(table, 1)):
        return "wide"
    if width < 3 or (len(roles) == 2 and not (is_labelled and width > 12)):
        return "triples"

    first, second = _sample(table, 0), _sample(table, 1)
    if _is_mostly_text(second) or (roles == {"value"} and width <= 4 and _could_be_ids(second)):
        return "triples"
    could_be_triples = _could_be_ids(first) and _could_be_ids(second)
    extras = [_sample(table, column) for column in range(3, min(width, 12))]
    if all(map(_is_extra, extras)) or any(map(_is_mostly_text, extras)):
        if could_be_triples and not (is_labelled and table.n_rows > 1):
            return "triples"
        # Few gaps are damaged lines, which the reader of triples reports by number.
        ids = first + second
        if _could_be_ids([cell for cell in ids if cell]) and ids.count("") <= 1 + len(ids) // 50:
            if not is_labelled:
                return "triples"
            if could_be_triples and table.names and table.names[0]:
                raise ambiguous_layout(options)
        return "wide"
    if is_labelled or not could_be_triples or not _has_repeats(table, 0):
        return "wide"
    raise ambiguous_layout(options)


def _label_column(table: Table, options: ReadOptions) -> int | None:
    """The column of a wide table that holds the users' ids, if there is one."""
    width, first = len(table.columns), _sample(table, 0)
    if options.user_column is not None:
        return find_columns(table.names, width, ("user",), options)[0]
    if options.row_labels is not None:
        return 0 if options.row_labels else None
    if _names_row_labels(table, options) or _is_mostly_text(first):
        return 0
    if _is_mostly_text(_sample(table, width - 1)) and not _has_repeats(table, width - 1):
        return width - 1
    if not _could_be_ids(first) or _has_repeats(table, 0):
        return None
    raise DataError(
        "is a wide table whose first column could hold ids or values; set "
        f"{options.setting('row_labels', 'true')} or {options.setting('row_labels', 'false')}"
    )
