"""Read a wide table: a row for each user and a column for each item."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text, listed
from sni.data_scripts.user_files.conversion import check_magnitudes, read_ids, read_numbers
from sni.data_scripts.user_files.gap_codes import erase_codes, refuse_likely_codes
from sni.data_scripts.user_files.names import (
    chosen_column,
    names_a_total,
    names_an_index,
    names_ids,
    names_labels,
    names_times,
    role_of,
)
from sni.data_scripts.user_files.options import Purpose, ReadOptions
from sni.data_scripts.user_files.table import (
    SAMPLE_ROWS,
    Column,
    Entries,
    Ids,
    Table,
    are_dates,
    are_times,
    count_up,
)

_LEAST_SHARE_OF_DISTINCT_LABELS = 0.9
# These may follow a mean. On their own, "SD" and "Max" could be a state and a person.
_STATISTICS = ("sd", "std", "stdev", "se", "sem", "median", "min", "max", "n", "count")
_PADDED_CODE = re.compile(r"0[0-9]{3,}")  # such as the postcode 02134


@dataclass(frozen=True)
class WideTable:
    """A table, and the matrix of values among its cells."""

    table: Table  # with every column, and every row below the header
    rows: np.ndarray  # those that `values` holds
    columns: list[Column]  # likewise
    labels: Column | None
    values: np.ndarray  # with NaN for a gap
    decimal_mark: str

    def entries(self, notes: list[Note]) -> Entries:
        """Return an entry for each cell that holds a value."""
        is_known = ~np.isnan(self.values)
        is_used = is_known.any(axis=1)
        rows, first = self.rows[is_used], self.table.first_id or 0
        if self.labels is None:
            users = Ids(first + rows, np.arange(len(rows)))
        else:
            labels = [self.table.columns[self.labels.position - 1]]
            labelled = replace(self.table, columns=labels).take(rows)
            users = read_ids(labelled, labelled.columns[0], notes)
        of_item, of_user = np.nonzero(is_known[is_used].T)  # in the order of the values in memory
        items = _item_ids(self.table, self.columns).select(of_item)
        return Entries(Ids(users.labels, users.codes[of_user]), items, self.values.T[is_known.T])


def names_row_labels(table: Table) -> bool:
    """Return whether the first column is named as row labels are: "user", "id", "" and the like."""
    name = table.columns[0].name
    return bool(table.header) and (table.has_index or names_an_index(name) or names_labels(name))


def read_wide(
    whole: Table, rows: np.ndarray, table: Table, options: ReadOptions, notes: list[Note]
) -> WideTable:
    """Find the values in `table`, which is those `rows` and some columns of the `whole` one."""
    labels = _label_column(table, options)
    # An index is never data, even where another column labels the rows.
    has_index = table.has_index or (table.header and names_an_index(table.columns[0].name))
    index = table.columns[0] if has_index and options.row_labels is not False else None
    unlabelled = [column for column in table.columns if column != labels]
    others = [column for column in unlabelled if column.is_text or column == index]
    columns = [column for column in unlabelled if not (column.is_text or column == index)]
    values, decimal_mark = read_numbers(table, columns, options, notes)
    erase_codes(values, _item_ids(table, columns), options, notes)
    check_magnitudes(values, lambda row, k: f"{table.place(row)}, {columns[k].title}")
    data = _rows_of_data(table, columns, values)
    if data.start > 0:
        notes.append(Note.warning(f"{table.place(0)} sums up the others, and was left out"))
    if data.stop < len(rows):
        place = table.place(data.stop)
        notes.append(Note.warning(f"{place} sums up the others, and was left out with any below"))
    rows, values = rows[data], values[data]

    codes = _columns_of_codes(columns, values[:SAMPLE_ROWS], options)
    if options.purpose is Purpose.FILL:
        others += [columns[k] for k in codes]
        kept = [k for k in range(len(columns)) if k not in codes]
        columns, values = [columns[k] for k in kept], values[:, kept]
    is_gap = np.isnan(values)
    if is_gap.all():
        raise DataError("has no column that holds numbers, or every value is missing")
    refuse_likely_codes(values, _item_ids(table, columns).labels, not is_gap.any(), options)
    if _could_head_columns(table, columns, values[:SAMPLE_ROWS], options):
        raise DataError(table.header_question(options))
    if options.purpose is not Purpose.FILL:
        _check_columns(table, columns, values[:SAMPLE_ROWS], codes, options, notes)
        _check_names(table, columns, is_gap, options)

    users = f"users in {labels.title}" if labels else f"rows counted from {table.first_id or 0}"
    notes.append(Note(f"wide table of {len(rows):,} × {len(columns):,} with {users}"))
    if others:
        finding = f"without {listed([column.title for column in others])} (text, dates or ids)"
        if options.purpose is Purpose.FILL or others == [index]:
            notes.append(Note(finding))
        else:
            remedy = options.also_ignoring([column.reference for column in others])
            notes.append(Note.warning(f"was read {finding}; {remedy} confirms that"))
    return WideTable(whole, rows, columns, labels, values, decimal_mark)


def _item_ids(table: Table, columns: list[Column]) -> Ids:
    places = np.arange(len(columns))
    if table.header:
        return Ids(np.array([column.name for column in columns], dtype=object), places)
    return Ids((table.first_id or 0) + places, places)


def _label_column(table: Table, options: ReadOptions) -> Column | None:
    """Return the column that holds the users' ids, or None if the rows are to be numbered."""
    first, second = table.columns[0], table.columns[:2][-1]
    if options.user_column is not None:
        return chosen_column(table.columns, "user_column", options.user_column, options)
    if options.row_labels is False or (options.row_labels is None and table.first_id is not None):
        return None
    # After `reset_index`, pandas writes a header such as ",user,Up,Big".
    is_index = table.has_index or bool(table.header and names_an_index(first.name))
    could_follow = second.is_text or role_of(second.name) == "user"
    is_unique = could_follow and second.share_distinct == 1 and not second.share_of_gaps
    if is_index and names_an_index(first.name) and not first.is_text and is_unique:
        return second
    is_named = names_row_labels(table) and first.could_be_ids
    if options.purpose is Purpose.FILL:
        is_named = is_named and not options.says_all_columns_are_data
    elif is_named and role_of(first.name) == "user":
        return first
    if options.row_labels:
        return first
    candidates = [first] if is_named or is_index else []
    candidates += [column for column in table.columns if column.is_text]
    for column in candidates:  # A label that recurred would merge its rows.
        if column.share_distinct >= _LEAST_SHARE_OF_DISTINCT_LABELS:
            return column
    could_be_labels = first.could_be_ids and first.share_distinct == 1 and not first.share_of_gaps
    if could_be_labels and options.purpose is not Purpose.FILL:
        remedy = options.either("row_labels", True, False)
        raise DataError(
            f"is a wide table whose first column could hold ids or values; set {remedy}"
        )
    return None


def _rows_of_data(table: Table, columns: list[Column], values: np.ndarray) -> slice:
    """Return the rows between any totals at the top, and any totals, means or the like below."""
    filled = np.flatnonzero(~np.isnan(values).all(axis=1))
    if len(filled) < 2 or table.first_id is not None:
        return slice(0, len(values))
    first, end = table.columns[0], len(values)
    for row in filled[:0:-1]:
        if _is_called_a_total(first, row) or _sums_up(values[row, :20], values[:row, :20].T):
            end = row
        elif cell_text(first.cells[row].as_py()).casefold() not in _STATISTICS:
            break
    return slice(int(first not in columns and _is_called_a_total(first, 0)), end)


def _is_called_a_total(labels: Column, row: int) -> bool:
    """Return whether a row has such a label to itself. One that recurs is a category."""
    label = labels.cells[row]
    is_named = names_a_total(cell_text(label.as_py()))
    return is_named and pc.sum(pc.equal(labels.cells, label)).as_py() == 1


def _sums_up(line: np.ndarray, others: np.ndarray) -> bool:
    """Return whether each cell of `line` is the sum or the rounded mean of its row of `others`."""
    if others.shape[1] < 3:
        return False
    # A row of equal cells is no evidence, since any further cell like them equals their mean.
    is_telling = (np.fmax.reduce(others, axis=1) > np.fmin.reduce(others, axis=1)) & ~np.isnan(line)
    if np.count_nonzero(is_telling) < 3:
        return False
    line, others = line[is_telling], others[is_telling]
    is_sum = np.allclose(line, np.nansum(others, axis=1), atol=0)
    rounding = min(0.006, 0.01 * np.nanstd(others))  # of a mean to two decimals
    return is_sum or bool(np.all(np.abs(line - np.nanmean(others, axis=1)) <= rounding))


def _could_head_columns(
    table: Table, columns: list[Column], values: np.ndarray, options: ReadOptions
) -> bool:
    """Return whether the first row of values could be item ids, or doses such as 0.1, 1 and 10."""
    if not table.delimiter or options.header is False or options.header_rows is not None:
        return False
    is_used = ~np.isnan(values).all(axis=0)
    is_used[0] &= ~np.isnan(values[0, 0])  # a blank corner
    first, rest = values[0, is_used], values[1:, is_used]
    known = rest[~np.isnan(rest)]
    if len(first) < 2 or len(known) < 3 or len({*first}) < len(first):
        return False
    rises = bool(np.all(np.diff(first) > 0))
    if np.any(first % 1 != 0) and (table.header or not rises or len(first) < 4):
        return False
    names = [column.name for column, used in zip(columns, is_used, strict=True) if used]
    if table.header and ("" in names or len(set(names)) < len(names)):
        return True  # as under ",Spring,,Autumn,", which needs a second row
    low, high = np.fmin.reduce(rest), np.fmax.reduce(rest)
    margin = np.nanmedian(high - low) or np.ptp(known)
    is_far = len(rest) > 1 and np.mean((first > high + margin) | (first < low - margin)) > 0.5
    steps = np.diff(rest)
    others_rise = np.count_nonzero(steps > 0) > 10 * np.count_nonzero(steps <= 0) + 2
    if table.header:
        return bool(is_far and rises)
    is_long = len(first) > (2 if len(known) < rest.size else 5)
    return bool(is_far or (rises and is_long and not others_rise))


def _columns_of_codes(
    columns: list[Column], values: np.ndarray, options: ReadOptions
) -> dict[int, str]:
    """Return the places of the columns whose numbers are ids or dates, and what they are."""
    if options.says_all_columns_are_data:
        return {}
    codes, is_date, is_time = {}, are_dates(values), are_times(values)
    is_whole = ~np.any(values != np.rint(values), axis=0, where=~np.isnan(values))
    highest = np.fmax.reduce(values)
    for k in np.flatnonzero(is_whole & ~np.isnan(highest)).tolist():
        column = columns[k]
        if options.purpose is Purpose.FILL and pa.types.is_boolean(column.cells.type):
            codes[k] = "true and false"
        elif is_date[k] or (is_time[k] and names_times(column.name)):
            codes[k] = "dates"
        elif names_ids(column.name) or (highest[k] > 999 and _is_padded(column)):
            codes[k] = "ids"
    return codes


def _is_padded(column: Column) -> bool:
    return any(_PADDED_CODE.fullmatch(str(cell)) for cell in column.cells[:100].to_pylist())


def _check_columns(
    table: Table,
    columns: list[Column],
    values: np.ndarray,
    codes: dict[int, str],
    options: ReadOptions,
    notes: list[Note],
) -> None:
    """Stop at a column that very likely holds no values, and warn of one that may hold none."""
    if options.says_all_columns_are_data or min(values.shape) < 2:
        return
    is_known = ~np.isnan(values)
    is_full, reach = is_known.all(axis=0), np.fmax.reduce(np.abs(values))
    is_far = np.fmin.reduce(np.abs(values)) > 3 * np.nanquantile(reach, 0.5, method="lower")
    steps = np.diff(values, axis=0)
    all_rise = np.count_nonzero(steps > 0) > 10 * np.count_nonzero(steps <= 0)
    is_named_total = np.array([names_a_total(column.name) for column in columns])
    is_sum = np.zeros(len(columns), bool)
    is_sum[0] = _sums_up(values[:, 0], values[:, 1:])
    is_sum[-1] = _sums_up(values[:, -1], values[:, :-1])
    counts_others = np.all(values == is_known.sum(axis=1, keepdims=True) - 1, axis=0)
    possible = {
        "ids": is_far & is_full & np.all(values == np.rint(values), axis=0),
        "a count of each row's values": counts_others & (np.ptp(values, axis=0) > 0),
        "a summary of the others": is_named_total | is_sum,
    }
    likely = {
        "row numbers": count_up(values) & ~all_rise,
        "times": are_times(values) & is_far,
        "each row's sum or mean": is_named_total & is_sum,
    }
    suspects = {
        int(k): what for what, flags in (possible | likely).items() for k in np.flatnonzero(flags)
    } | codes
    if not suspects:
        return
    findings = [f"{columns[k].title} seems to hold {what}" for k, what in suspects.items()]
    references = [columns[k].reference for k in suspects]
    message = f"{listed(findings)}; if so, set {options.also_ignoring(references)}"
    if not options.ignored:
        message += f", and if not, {options.setting('ignore_columns', [])}"
    if options.user_column is None and {"ids", "row numbers"} & set(suspects.values()):
        as_wide = options.setting("layout", "wide")
        message += f"; for the users' ids, set {as_wide} {options.setting('user_column', 'NAME')}"
    # A user who has named columns to ignore has looked at them, so a warning is enough.
    if (codes or any(flags.any() for flags in likely.values())) and not options.ignored:
        raise DataError(message)
    notes.append(Note.warning(message))


def _check_names(
    table: Table, columns: list[Column], is_gap: np.ndarray, options: ReadOptions
) -> None:
    for k, column in enumerate(columns if table.header else []):
        if not column.name and not is_gap[:, k].all():
            raise DataError(
                f"{column.title} has values but no name in the header; "
                f"to leave it out, set {options.also_ignoring([column.reference])}"
            )
